"""The base class of every error that an application raises on purpose."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

from errcore._logger import warn
from errcore._safety.exceptions import attributes_of, has_own_text, message_of
from errcore._safety.secrets import BUILT_IN, Scrubber
from errcore._safety.values import Cleaner
from errcore._wording.templates import fill

from . import retry
from .declared_fields import (
    STATUS_ALIASES,
    Converted,
    Declarative,
    argument,
    bind_fields,
    check_template,
    collect_fields,
    is_builtin_error,
)
from .envelope import NO_NOTES, Notes
from .headers import Headers, HeadersLike, as_headers
from .statuses import TITLES, checked_status
from .violations import Violation, checked_violations


class _Container:
    """Makes an attribute's empty container on first use.

    A dataclass needs this, as does any other subclass whose constructor does not call HTTPError's.
    """

    def __init__(self, name: str, kind: Callable[[], object]) -> None:
        self._name, self._kind = name, kind

    def __get__(self, error: HTTPError | None, owner: type[HTTPError]) -> object:
        if error is None:
            raise AttributeError(f"{owner.__name__} has {self._name!r} only on its instances")
        return vars(error).setdefault(self._name, self._kind())


class _StockTitle:
    """The title of the status, until a subclass or an instance sets its own."""

    def __get__(self, error: HTTPError | None, owner: type[HTTPError]) -> str:
        return TITLES[owner.status if error is None else error.status]


class _TemplateDetail:
    """`detail`: on the class, the template. On an error with no detail, the filled template."""

    def __init__(self, template: str | None) -> None:
        self._template = template

    def __get__(self, error: HTTPError | None, owner: type[HTTPError]) -> str | None:
        return self._template if error is None else detail_under(error, BUILT_IN)


@dataclass(frozen=True, slots=True)
class Declaration:
    """What a subclass declares, read once when it is defined. errcore's classes declare nothing."""

    name: str | None
    fields: Mapping[str, Any]
    """Each field's default, or REQUIRED."""
    notes: Notes


class HTTPError(Declarative):
    """An error with a status.

    Subclass it, or a status's class, to declare an error: set `code`, `title` and a `detail`
    template, and annotate fields. The fields become keyword arguments, attributes and public
    members of the body. A `detail` passed to the constructor is plain text.

    The constructor raises `TypeError` for a missing or unknown field, and `ValueError` for a
    status outside 400 to 599.
    """

    detail: str | None = argument(default=_TemplateDetail(None), kw_only=False)
    status: int = 500
    code: str | None = None
    instance: str | None = None
    expose: bool | None = None
    if TYPE_CHECKING:
        extensions: Converted[Mapping[str, Any] | None, dict[str, Any]] = argument(default=None)
        context: Converted[object, dict[str, Any]] = argument(default=None)
        violations: Converted[Iterable[Violation], list[Violation]] = argument(default=())
        headers: Converted[HeadersLike | None, Headers] = argument(default=None)
        title: ClassVar[str]
    else:
        title = _StockTitle()
        extensions, context = _Container("extensions", dict), _Container("context", dict)
        violations, headers = _Container("violations", list), _Container("headers", Headers)
    type: ClassVar[str | None] = None

    _declaration: ClassVar[Declaration] = Declaration(None, {}, NO_NOTES)
    _upstream = False
    _borrowed: tuple[str, ...] = argument(default=(), init=False)
    # A prefix, and the error that it wraps.
    _quoted: tuple[str | None, HTTPError] | None = argument(default=None, init=False)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if is_builtin_error(cls):
            return
        fields = collect_fields(cls, cls._declaration.fields)
        cls._declaration = Declaration(cls.__name__, fields, Notes(declared=tuple(fields)))
        cls.status = checked_status(cls.status)
        for name in (*STATUS_ALIASES, "code"):
            if _is_a_lost_status(cls, vars(cls).get(name)):
                advice = "%s.%s does not set the status, which stays 500; write status = %d"
                warn(advice, cls.__name__, name, vars(cls)[name])
        if isinstance(cls.detail, str):
            check_template(cls, cls.detail, fields)
        if not hasattr(type(cls.detail), "__get__"):  # a property has the last word
            cls.detail = _TemplateDetail(cls.detail)  # type: ignore[assignment]

    def __init__(
        self,
        detail: str | None = None,
        *,
        status: int | None = None,
        code: str | None = None,
        instance: str | None = None,
        extensions: Mapping[str, Any] | None = None,
        context: object = None,
        violations: Iterable[Violation] = (),
        headers: HeadersLike | None = None,
        expose: bool | None = None,
        **fields: Any,
    ) -> None:
        if status is not None:
            self.status = checked_status(status)
        if code is not None:
            self.code = code
        if instance is not None:
            self.instance = instance
        if expose is not None:
            self.expose = expose
        self.extensions = dict(extensions) if extensions else {}
        self.context = {} if context is None else self._as_context(context)
        self.violations = checked_violations(violations) if violations else []
        self.headers = as_headers(headers) if headers else Headers()
        declared = self._declaration.fields
        if fields or declared:
            for name, value in bind_fields(type(self), declared, fields).items():
                setattr(self, name, value)
        if detail is not None:
            if not isinstance(detail, str):
                if status is None and _is_a_lost_status(type(self), detail):
                    advice = (
                        "%s(%d) is a 500, since its first argument is the detail; write status=%d"
                    )
                    warn(advice, type(self).__name__, detail, detail)
                detail = _as_detail(detail)
            self.detail = detail

    def _as_context(self, context: object) -> dict[str, Any]:
        if isinstance(context, BaseException):
            self.__cause__ = context
            return {}
        return dict(context) if isinstance(context, Mapping) else {"data": context}

    @property
    def is_server(self) -> bool:
        """Whether the status is a 5xx."""
        return self.status >= 500

    @property
    def is_client(self) -> bool:
        """Whether the status is a 4xx."""
        return self.status < 500

    @property
    def is_upstream(self) -> bool:
        """Whether `errcore.client` raised this for another service's response."""
        return self._upstream

    if TYPE_CHECKING:
        retry_after: ClassVar[Any]
    else:
        retry_after = retry.RetryAfter()

    def __str__(self) -> str:
        return message_of(self.detail or self.title)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> Any:
        # Exception's own would call the constructor, whose arguments a subclass chooses.
        return restore, (type(self), self.args), self._state()

    def _state(self) -> dict[str, Any]:
        """The attributes, with containers of their own so that a copy can be edited."""
        return {
            name: type(value)(value) if type(value) in (dict, list, Headers) else value
            for name, value in vars(self).items()
        }


declaration_of: Callable[[HTTPError | type[HTTPError]], Declaration] = attrgetter("_declaration")


def field_values(error: HTTPError) -> dict[str, Any]:
    values = {}
    for name in error._declaration.fields:  # a comprehension takes twice as long for a few fields
        values[name] = getattr(error, name, None)
    return values


def has_template_detail(error: HTTPError) -> bool:
    template = type(error).detail
    has_template = template is not None and not hasattr(template, "__get__")
    return "detail" not in vars(error) and (has_template or error._quoted is not None)


def detail_under(error: HTTPError, scrubber: Scrubber, for_a_log: bool = False) -> str | None:
    """Return the error's detail. A policy's scrubber knows more secrets than the error did.

    A declared field is sent to the client even if it is named like a secret. With `for_a_log`, such
    a field is redacted.
    """
    if "detail" in error.__dict__:
        return error.detail
    template = type(error).detail
    if template is not None and type(template) is not str and hasattr(template, "__get__"):
        return error.detail  # a subclass's property
    if error._quoted is not None:
        prefix, source = error._quoted
        return ": ".join(filter(None, [prefix, detail_under(source, scrubber, for_a_log)])) or None
    if template is None:
        return None
    values = {}
    for name in error._declaration.fields:
        value = getattr(error, name, None)
        is_safe = type(value) is int and abs(value) < 2**64
        values[name] = value if is_safe else Cleaner(scrubber).value(value)
    if for_a_log:
        values = Cleaner(scrubber).members(values)
    return fill(template if type(template) is str else message_of(template), values)


def quote_template(error: HTTPError, prefix: str | None, source: HTTPError) -> None:
    """Make the error's detail a prefix and the source's template, to be filled under a policy."""
    vars(error).pop("detail", None)
    error._quoted = (prefix, source)


def borrow_context(error: HTTPError, source: BaseException) -> None:
    """Copy the source's context to the error. A foreign source gives its attributes instead."""
    error.context.update(source.context if isinstance(source, HTTPError) else attributes_of(source))
    error._borrowed = source._borrowed if isinstance(source, HTTPError) else tuple(error.context)


def borrowed_context(error: HTTPError) -> tuple[str, ...]:
    """Name the part of the context that the application did not give."""
    return error._borrowed


def set_upstream(error: HTTPError, is_upstream: bool) -> None:
    error._upstream = is_upstream


def _is_a_lost_status(cls: type[HTTPError], value: object) -> bool:
    """Say whether a value looks like an error's status, while the class still has the default."""
    return isinstance(value, int) and value in TITLES and value != cls.status == HTTPError.status


def _as_detail(value: object) -> str:
    """Word a lazy string or an exception, but never fall back on an object's repr."""
    return message_of(value) if has_own_text(value) else Cleaner().text(value)


def restore(cls: type[HTTPError], args: tuple[Any, ...] = ()) -> HTTPError:
    """Make an error without calling its constructor."""
    return cls.__new__(cls, *args)


def sent_code(cls: type[HTTPError]) -> str | None:
    """Return a class's code as text, as it is sent. Services declare numbers and enums too."""
    code: object = cls.code
    if type(code) is str:
        return code
    return Cleaner().identifier(code) if isinstance(code, str | int | Enum) else None


def subclasses_of(cls: type[HTTPError]) -> Iterator[type[HTTPError]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from subclasses_of(subclass)
