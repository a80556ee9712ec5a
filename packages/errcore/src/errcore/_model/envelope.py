"""The envelope that travels through the pipeline, and the response that comes out of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .._safety.values import detached
from .headers import Headers, HeadersLike, as_headers
from .statuses import TITLES, checked_status
from .violations import Violation, checked_violations

BLANK = "about:blank"
_FORMAT_VERSION = 1
_OPTIONAL = (
    *("detail", "code", "instance", "extensions", "violations", "headers", "context", "expose"),
    *("request_id", "unhandled", "name", "members", "omitted", "challenge", "exception", "stack"),
)
_FIELDS = ("status", "title", "type", *_OPTIONAL)


class ErrorEnvelope:
    """What a failure is, apart from any framework and any body shape.

    `extensions` are public members of the body, and `context` is private. docs/plugins.md
    describes every field.
    """

    __slots__ = ("_declared", "_summary", "_title", "_unredacted", "status", "type", *_OPTIONAL)

    def __init__(
        self,
        status: int,
        *,
        title: str | None = None,
        detail: str | None = None,
        type: str | None = None,
        code: str | None = None,
        instance: str | None = None,
        extensions: Mapping[str, Any] | None = None,
        violations: Iterable[Violation] | None = None,
        headers: HeadersLike | None = None,
        context: Mapping[str, Any] | None = None,
        expose: bool | None = None,
        request_id: str | None = None,
        unhandled: bool = False,
        name: str | None = None,
        members: Iterable[ErrorEnvelope] | None = None,
        omitted: int = 0,
        challenge: Mapping[str, Any] | str | None = None,
        exception: str | None = None,
        stack: Iterable[str] | None = None,
    ) -> None:
        if status.__class__ is not int or status not in TITLES:
            status = checked_status(status)
        self.status = status
        self._title = None if title is None or title == TITLES[status] else title
        self.detail = detail
        self.type = type or BLANK
        self.code = code
        self.instance = instance
        self.extensions: dict[str, Any] = dict(extensions) if extensions else {}
        self.violations = checked_violations(violations) if violations else []
        self.headers = as_headers(headers) if headers else Headers()
        self.context: dict[str, Any] = dict(context) if context else {}
        self.expose = expose
        self.request_id = request_id
        self.unhandled = unhandled
        self.name = name
        self.members: list[ErrorEnvelope] = list(members) if members else []
        self.omitted = omitted
        self.challenge = challenge
        self.exception = exception
        self.stack = None if stack is None else list(stack)
        # The extensions that are declared fields, and so public whatever their name.
        self._declared: tuple[str, ...] = ()
        # The key under messages.<locale>.summaries that words this failure, with its values.
        self._summary: tuple[str, dict[str, Any]] | None = None
        # Set when a redact hook fails: nothing in the envelope can be trusted after that.
        self._unredacted = False

    @property
    def title(self) -> str:
        """The error's own title, or else the stock one, which follows the status."""
        return self._title or TITLES[self.status]

    @title.setter
    def title(self, title: str | None) -> None:
        self._title = None if title == TITLES.get(self.status) else title

    def to_dict(self) -> dict[str, Any]:
        """Return data that `from_dict` reads back. It includes `context`, where there is any."""
        data: dict[str, Any] = {"version": _FORMAT_VERSION}
        for field in _FIELDS:
            value = getattr(self, field)
            if value or (value is not None and field in ("expose", "detail", "code", "instance")):
                data[field] = detached(value)
        if self.violations:
            data["violations"] = [
                {**vars(item), "path": list(item.path), "params": detached(item.params)}
                for item in self.violations
            ]
        if self.headers:
            data["headers"] = [list(pair) for pair in as_headers(self.headers)]
        if self.members:
            data["members"] = [member.to_dict() for member in self.members]
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> ErrorEnvelope:
        """Rebuild an envelope from the result of `to_dict`."""
        fields = dict(data)
        if (version := fields.pop("version", _FORMAT_VERSION)) != _FORMAT_VERSION:
            raise ValueError(
                f"this envelope has format version {version!r}, and this errcore reads version "
                f"{_FORMAT_VERSION}; upgrade errcore"
            )
        try:
            fields["violations"] = [Violation(**item) for item in fields.get("violations", ())]
            fields["members"] = [cls.from_dict(item) for item in fields.get("members", ())]
            return cls(**fields)
        except TypeError as error:
            raise ValueError(
                f"this is not the result of ErrorEnvelope.to_dict(): {error}"
            ) from None

    def _is_plain(self) -> bool:
        """Say whether there is nothing here but a status, and perhaps a detail that is text."""
        return not (
            self.extensions
            or self.violations
            or self.headers
            or self.context
            or self.members
            or self.unhandled
            or self.expose is False
            or self.type is not BLANK
            or self._title is not None
            or self.code is not None
            or self.instance is not None
            or self.name is not None
            or self.request_id is not None
            or self.challenge is not None
            or self.exception is not None
            or self.stack is not None
        ) and (self.detail is None or type(self.detail) is str)

    def _copy(self) -> ErrorEnvelope:
        """Copy the envelope. A field that a plugin left with the wrong type raises here."""
        twin = ErrorEnvelope(
            self.status,
            title=self._title,
            type=self.type,
            **{field: getattr(self, field) for field in _OPTIONAL},
        )
        twin.extensions = detached(twin.extensions)
        twin.context = detached(twin.context)
        twin.violations = [
            replace(v, params=detached(v.params)) if v.params else v for v in twin.violations
        ]
        twin.members = [member._copy() for member in twin.members]
        twin.omitted = int(twin.omitted)
        twin._declared, twin._summary = self._declared, self._summary
        twin._unredacted = self._unredacted
        return twin

    def _become(self, other: ErrorEnvelope) -> None:
        for slot in ErrorEnvelope.__slots__:
            setattr(self, slot, getattr(other, slot))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ErrorEnvelope):
            return NotImplemented
        return self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<ErrorEnvelope {self.status} code={self.code!r} detail={self.detail!r}>"


class ErrorResponse:
    """What to send: a status, headers as pairs and a body, with the envelope behind them."""

    __slots__ = ("body", "envelope", "headers", "status")

    def __init__(
        self, status: int, headers: list[tuple[str, str]], body: bytes, envelope: ErrorEnvelope
    ) -> None:
        self.status = status
        self.headers = headers
        self.body = body
        self.envelope = envelope

    def __repr__(self) -> str:
        return f"<ErrorResponse {self.status}, {len(self.body)} bytes>"
