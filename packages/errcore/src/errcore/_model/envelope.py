"""The envelope that travels through the pipeline, and the response that comes out of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter, is_
from typing import Any, Final

from errcore._safety.values import detached

from .headers import Headers, HeadersLike, as_headers
from .retry import seconds_until
from .statuses import TITLES, checked_status
from .violations import Violation, as_data, checked_violations, copies_of

BLANK = "about:blank"
_FORMAT_VERSION = 1
_OPTIONAL = (
    *("detail", "code", "instance", "extensions", "violations", "headers", "context", "expose"),
    *("request_id", "unhandled", "name", "members", "omitted", "challenge", "exception", "stack"),
)
_FIELDS = ("status", "title", "type", *_OPTIONAL)
_new = object.__new__


@dataclass(slots=True)
class Notes:
    """What one stage tells a later one about an envelope, beyond its public fields.

    Envelopes share their notes, so never edit them: `_replace` makes new ones. A named tuple or a
    frozen dataclass would enforce that at run time, but is much slower to read or to make.
    """

    declared: Final[tuple[str, ...]] = ()
    """The extensions that are declared fields, and so public whatever their name."""
    summary: Final[tuple[str, dict[str, Any]] | None] = None
    """The key under messages.<locale>.summaries that words this failure, with its values."""
    summed_up: Final[str | None] = None
    """The detail that errcore has made of the violations."""
    unredacted: Final[bool] = False
    """A redact hook has failed, and nothing in the envelope can be trusted."""
    attributes: Final[tuple[str, ...]] = ()
    """The names in the context that are an exception's attributes, and not for the log."""
    with_messages: Final[tuple[str, ...]] = ()
    """The extensions that hold messages by field name, where "password" is no secret."""
    is_framework_error: Final[bool] = False
    """The error is a framework's own HTTP exception."""
    stock_text: Final[str | None] = None
    """The framework's default text for the status, which a custom `{detail}` may show."""
    description: Final[object] = None
    """The exception or data behind a framework's error, or the exception that a rule matched.

    Only classification reads this, to find a validation library's faults.
    """
    returned: Final[bool] = False
    """The envelope stands for a response that the application returned."""
    redacted_by_plugin: Final[bool] = False
    """A plugin's redact hook has changed the envelope, so a returned body must be rewritten."""
    code: Final[str | None] = None
    """The error's code, kept for `log_levels` and `grpc.codes` even if the error is hidden."""
    late: Final[bool] = False
    """The error came after the response had started, and is reported as a crash."""
    sent_to_trackers: Final[bool] = False
    """Sentry and OpenTelemetry have been told, ahead of the other `report` hooks."""
    before_plugins: Final[ErrorEnvelope | None] = None
    """The envelope as last sealed. None unless a plugin's hook has had the envelope since."""

    def _replace(self, **changes: Any) -> Notes:
        twin = Notes(*_values_of_notes(self))
        for name, value in changes.items():
            setattr(twin, name, value)
        return twin


_values_of_notes = attrgetter(*Notes.__match_args__)
NO_NOTES = Notes()
MALFORMED = "malformed_body"
UNEXPLAINED: tuple[str, dict[str, Any]] = (MALFORMED, {})
"""The summary of a body that cannot be parsed, until the classify stage has added why."""


class ErrorEnvelope:
    """What a failure is, apart from any framework and any body shape.

    `extensions` are public members of the body, and `context` is private. docs/plugins.md
    describes every field.
    """

    __slots__ = ("_notes", "_title", "status", "type", *_OPTIONAL)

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
        self._notes = NO_NOTES

    @property
    def title(self) -> str:
        """The error's own title, or else the standard title of the current status."""
        return self._title or TITLES[self.status]

    @title.setter
    def title(self, title: str | None) -> None:
        self._title = None if title == TITLES.get(self.status) else title

    @property
    def retry_after(self) -> int | None:
        """The seconds that its Retry-After header asks the client to wait, or None."""
        value = self.headers.get("Retry-After")
        return None if value is None else seconds_until(str(value).strip())

    def to_dict(self) -> dict[str, Any]:
        """Return data that `from_dict` reads back. It includes `context`, where there is any."""
        data: dict[str, Any] = {"version": _FORMAT_VERSION}
        for field in _FIELDS:
            value = getattr(self, field)
            if value or (value is not None and field in ("expose", "detail", "code", "instance")):
                data[field] = detached(value)
        if self.violations:
            data["violations"] = [*map(as_data, self.violations)]
        if self.headers:
            data["headers"] = [list(pair) for pair in as_headers(self.headers)]
        if self.members:
            data["members"] = [member.to_dict() for member in self.members]
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> ErrorEnvelope:
        """Rebuild an envelope from the result of `to_dict`. Other data raises `ValueError`."""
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ErrorEnvelope):
            return NotImplemented
        return self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<ErrorEnvelope {self.status} code={self.code!r} detail={self.detail!r}>"


notes_of: Callable[[ErrorEnvelope], Notes] = attrgetter("_notes")
own_title: Callable[[ErrorEnvelope], str | None] = attrgetter("_title")
"""The error's own title, or None if the envelope has its status's standard title."""


def set_notes(envelope: ErrorEnvelope, notes: Notes) -> ErrorEnvelope:
    envelope._notes = notes
    return envelope


def bare_envelope(status: int) -> ErrorEnvelope:
    """Return `ErrorEnvelope(status)`, in half the time: Python looks up each keyword's default."""
    if status.__class__ is not int or status not in TITLES:
        status = checked_status(status)
    bare = _new(ErrorEnvelope)
    bare.status, bare.type, bare._notes = status, BLANK, NO_NOTES
    bare._title = bare.detail = bare.code = bare.instance = bare.expose = bare.name = None
    bare.request_id = bare.challenge = bare.exception = bare.stack = None
    bare.unhandled, bare.omitted = False, 0
    bare.extensions, bare.context = {}, {}
    bare.violations, bare.members, bare.headers = [], [], Headers()
    return bare


def overwrite_fields(envelope: ErrorEnvelope, other: ErrorEnvelope) -> ErrorEnvelope:
    """Give the envelope the other's fields. The containers are shared, not copied."""
    for slot in ErrorEnvelope.__slots__:
        setattr(envelope, slot, getattr(other, slot))
    return envelope


def copy_of(envelope: ErrorEnvelope) -> ErrorEnvelope:
    """Copy an envelope at every depth. Spelt out, since a loop takes four times as long."""
    twin = _new(ErrorEnvelope)
    twin.status, twin._title, twin.type = envelope.status, envelope._title, envelope.type
    twin.detail, twin.code, twin.instance = envelope.detail, envelope.code, envelope.instance
    twin.expose, twin.name, twin.omitted = envelope.expose, envelope.name, envelope.omitted
    twin.request_id, twin.unhandled = envelope.request_id, envelope.unhandled
    twin.exception, twin._notes = envelope.exception, envelope._notes
    twin.headers = Headers(envelope.headers) if envelope.headers else Headers()
    twin.extensions = detached(envelope.extensions) if envelope.extensions else {}
    twin.context = detached(envelope.context) if envelope.context else {}
    twin.violations = copies_of(envelope.violations) if envelope.violations else []
    twin.members = [*map(copy_of, envelope.members)] if envelope.members else []
    twin.challenge = None if envelope.challenge is None else detached(envelope.challenge)
    twin.stack = None if envelope.stack is None else list(envelope.stack)
    return twin


def is_untouched(envelope: ErrorEnvelope, copy: ErrorEnvelope) -> bool:
    """Say for certain that an envelope has not been edited since it was copied.

    Fields are compared by identity, since True equals 1 and a lazy string equals its text.
    """
    return (
        envelope.status is copy.status
        and envelope._title is copy._title
        and envelope.detail is copy.detail
        and envelope.type is copy.type
        and envelope.code is copy.code
        and envelope.instance is copy.instance
        and envelope.name is copy.name
        and envelope.request_id is copy.request_id
        and envelope.omitted is copy.omitted
        and envelope.challenge is None
        and envelope.exception is None
        and envelope.stack is None
        and envelope.context == {}
        and envelope.members == []
        and (envelope.violations is copy.violations or envelope.violations == [] == copy.violations)
        and type(envelope.headers) is Headers
        and envelope.headers == copy.headers
        and (not copy.headers or all(map(is_, envelope.headers, copy.headers)))
        and (extensions := envelope.extensions) == copy.extensions
        and (not extensions or all(map(is_, extensions.values(), copy.extensions.values())))
    )


def conform(envelope: ErrorEnvelope) -> ErrorEnvelope:
    """Convert what a plugin has left in the envelope as the constructor would, or raise.

    Empty headers, violations and members stay as they are, since the caller replaces them.
    """
    if type(envelope.status) is not int or envelope.status not in TITLES:
        envelope.status = checked_status(envelope.status)
    if type(envelope.extensions) is not dict or type(envelope.context) is not dict:
        envelope.extensions = dict(envelope.extensions or ())
        envelope.context = dict(envelope.context or ())
    if envelope.headers:
        envelope.headers = as_headers(envelope.headers)
    if envelope.violations:
        envelope.violations = checked_violations(envelope.violations)
    if envelope.members:
        envelope.members = [copy_of(conform(member)) for member in envelope.members]
    if type(envelope.omitted) is not int:
        envelope.omitted = int(envelope.omitted)
    if envelope.stack is not None:
        envelope.stack = list(envelope.stack)
    return envelope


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
