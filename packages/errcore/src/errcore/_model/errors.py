"""The base class of every error that an application raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from .._safety.exceptions import message_of
from .._safety.secrets import BUILT_IN, Scrubber
from .._safety.values import Cleaner
from . import retry
from .fields import (
    Converted,
    Declarative,
    argument,
    bind_fields,
    check_template,
    collect_fields,
    is_stock,
)
from .headers import Headers, HeadersLike, as_headers
from .statuses import TITLES, checked_status
from .templates import fill
from .violations import Violation, checked_violations

_CONTAINERS = {"extensions": dict, "context": dict, "violations": list, "headers": Headers}


class _StockTitle:
    """The title of the status, until a subclass or an instance sets its own."""

    def __get__(self, error: HTTPError | None, owner: type[HTTPError]) -> str:
        return TITLES[owner.status if error is None else error.status]


class HTTPError(Declarative):
    """An error with a status.

    Subclass it, or a status's class, to declare an error: set `code`, `title` and a `detail`
    template, and annotate fields. The fields become keyword arguments, attributes and public
    members of the body. A `detail` passed to the constructor is plain text.
    """

    detail: str | None = argument(default=None, kw_only=False)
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
    type: ClassVar[str | None] = None

    _fields: ClassVar[Mapping[str, Any]] = {}
    _declared_name: ClassVar[str | None] = None
    _upstream = False
    _from_template: str | None = None
    _quoted: tuple[str | None, HTTPError] | None = None  # a prefix, and the error that it wraps

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if is_stock(cls):
            return
        cls._fields = collect_fields(cls)
        cls.status = checked_status(cls.status)
        cls._declared_name = cls.__name__
        if isinstance(cls.detail, str):
            check_template(cls, cls.detail, cls._fields)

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
        if fields or self._fields:
            for name, value in bind_fields(type(self), self._fields, fields).items():
                setattr(self, name, value)
        if detail is not None:
            self.detail = detail if isinstance(detail, str) else _as_detail(detail)
        elif self._has_template_detail():
            self.detail = self._from_template = self._filled_template(BUILT_IN)

    def _has_template_detail(self) -> bool:
        if "detail" not in vars(self):
            return self.detail is not None and self.detail is type(self).detail
        return self.detail is not None and self.detail == self._from_template

    def _filled_template(self, scrubber: Scrubber) -> str | None:
        if self._quoted is not None:
            prefix, source = self._quoted
            return ": ".join(filter(None, [prefix, source._filled_template(scrubber)])) or None
        values = Cleaner(scrubber).members(self._field_values(), self._fields)
        return fill(message_of(type(self).detail), values)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            # For a dataclass, or any other subclass whose constructor does not call this one.
            if name not in _CONTAINERS:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return vars(self).setdefault(name, _CONTAINERS[name]())

    def _as_context(self, context: object) -> dict[str, Any]:
        if isinstance(context, BaseException):
            self.__cause__ = context
            return {}
        return dict(context) if isinstance(context, Mapping) else {"data": context}

    def _field_values(self) -> dict[str, Any]:
        return {name: getattr(self, name, None) for name in self._fields}

    @property
    def is_server(self) -> bool:
        return self.status >= 500

    @property
    def is_client(self) -> bool:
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
        is_unfilled = "detail" not in vars(self) and self._has_template_detail()
        return message_of(
            (self._filled_template(BUILT_IN) if is_unfilled else self.detail) or self.title
        )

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


def _as_detail(value: object) -> str:
    """Word a lazy string or an exception, but never fall back on an object's repr."""
    has_own_text = type(value).__str__ is not object.__str__
    return message_of(value) if has_own_text else Cleaner().text(value)


def restore(cls: type[HTTPError], args: tuple[Any, ...] = ()) -> HTTPError:
    """Make an error without calling its constructor."""
    return cls.__new__(cls, *args)


def subclasses_of(cls: type[HTTPError]) -> Iterator[type[HTTPError]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from subclasses_of(subclass)
