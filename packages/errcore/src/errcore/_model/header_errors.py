"""The statuses that come with a header, and take it as an argument."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from errcore._safety.headers import is_token, quoted
from errcore._safety.values import Cleaner

from .declared_fields import Converted, argument
from .errors import HTTPError, declaration_of
from .retry import Delay


class Unauthorized(HTTPError):
    """401. `scheme` is a name, or a list of whole challenges, for WWW-Authenticate.

    With a name, `attributes` is a mapping of the challenge's parameters, or a token. The detail
    becomes the `error` parameter, unless the mapping has one.
    """

    status = 401
    scheme: str | Sequence[str] | None = None
    attributes: Mapping[str, Any] | str | None = None
    _repeated_detail = ""

    if not TYPE_CHECKING:  # type checkers derive a stricter signature from the annotations

        def __init__(
            self,
            detail: str | None = None,
            scheme: Any = None,
            attributes: Any = None,
            **kwargs: Any,
        ) -> None:
            super().__init__(detail, **kwargs)
            self._challenge(scheme or self.scheme, attributes or self.attributes)

    def _challenge(
        self, scheme: str | Sequence[str] | None, attributes: Mapping[str, Any] | str | None
    ) -> None:
        self.scheme, self.attributes = scheme, None
        if attributes and not is_token(scheme):
            raise ValueError('attributes need the name of one scheme, such as scheme="Bearer"')
        if not scheme:
            return
        if not isinstance(scheme, str):
            header = ", ".join(scheme)
        elif isinstance(attributes, str):
            self.attributes = attributes
            header = f"{scheme} {attributes}"
        else:
            given = {key: "" if item is None else item for key, item in (attributes or {}).items()}
            if self.detail and "error" not in given:
                given["error"] = self._repeated_detail = self.detail
            self.attributes = given or None
            header = scheme + (" " if is_token(scheme) else ", ") + _parameters(given)
        self.headers.append(("WWW-Authenticate", header.rstrip(", ")))

    @property
    def is_missing(self) -> bool:
        """Whether the client sent no credentials. This is true of an error without a detail."""
        return not self.detail


def _parameters(attributes: Mapping[str, Any]) -> str:
    if bad := [name for name in attributes if not is_token(name)]:
        raise ValueError(f"{bad[0]!r} cannot name a challenge's attribute; use letters, - and _")
    return ", ".join(
        f"{name}={quoted(value if isinstance(value, str) else Cleaner().text(value))}"
        for name, value in attributes.items()
    )


class MethodNotAllowed(HTTPError):
    """405. `allow` lists the methods for the Allow header."""

    status = 405
    allow: str | Iterable[str] | None = None

    if not TYPE_CHECKING:

        def __init__(self, detail: str | None = None, allow: Any = None, **kwargs: Any) -> None:
            super().__init__(detail, **kwargs)
            allow = self.allow if allow is None else allow
            if allow is not None:
                order = sorted if isinstance(allow, set | frozenset) else list
                self.allow = [allow] if isinstance(allow, str) else order(allow)
                self.headers["Allow"] = ", ".join(self.allow)


class _Retryable(HTTPError):
    if TYPE_CHECKING:
        retry_after: Converted[Delay, int | None] = argument(default=None)  # type: ignore[misc]
    else:
        _default_delay = None

        def __init_subclass__(cls, **kwargs: Any) -> None:
            # A default set on the class would hide the descriptor that writes the header.
            if "retry_after" in vars(cls):
                cls._default_delay = vars(cls)["retry_after"]
                del cls.retry_after
            super().__init_subclass__(**kwargs)

        def __init__(
            self, detail: str | None = None, retry_after: Delay = None, **kwargs: Any
        ) -> None:
            if retry_after is None:
                retry_after = self._default_delay
            if "retry_after" in declaration_of(self).fields:
                kwargs["retry_after"] = retry_after
            super().__init__(detail, **kwargs)
            self.retry_after = retry_after


class TooManyRequests(_Retryable):
    """429. `retry_after` is seconds, a timedelta or a datetime, for the Retry-After header."""

    status = 429


class ServiceUnavailable(_Retryable):
    """503. `retry_after` is seconds, a timedelta or a datetime, for the Retry-After header."""

    status = 503


def repeated_detail(error: BaseException) -> str:
    """Return the detail that the error's challenge repeats, if there is one."""
    return error._repeated_detail if isinstance(error, Unauthorized) else ""


def headers_for_another_status(error: HTTPError) -> list[tuple[str, str]]:
    """Return the error's headers without those that belong to its own status."""
    return [p for p in error.headers if str(p[0]).lower() not in ("www-authenticate", "allow")]
