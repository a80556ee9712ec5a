"""A class for every registered 4xx and 5xx status, named as in RFC 9110."""

from __future__ import annotations

from functools import cache
from typing import Any

from .errors import HTTPError, restore
from .header_errors import MethodNotAllowed, ServiceUnavailable, TooManyRequests, Unauthorized
from .statuses import checked_status


class BadRequest(HTTPError):
    status = 400


class PaymentRequired(HTTPError):
    status = 402


class Forbidden(HTTPError):
    status = 403


class NotFound(HTTPError):
    status = 404


class NotAcceptable(HTTPError):
    status = 406


class ProxyAuthenticationRequired(HTTPError):
    status = 407


class RequestTimeout(HTTPError):
    status = 408


class Conflict(HTTPError):
    status = 409


class Gone(HTTPError):
    status = 410


class LengthRequired(HTTPError):
    status = 411


class PreconditionFailed(HTTPError):
    status = 412


class ContentTooLarge(HTTPError):
    status = 413


class URITooLong(HTTPError):
    status = 414


class UnsupportedMediaType(HTTPError):
    status = 415


class RangeNotSatisfiable(HTTPError):
    status = 416


class ExpectationFailed(HTTPError):
    status = 417


class Teapot(HTTPError):
    status = 418


class MisdirectedRequest(HTTPError):
    status = 421


class UnprocessableContent(HTTPError):
    status = 422


class Locked(HTTPError):
    status = 423


class FailedDependency(HTTPError):
    status = 424


class TooEarly(HTTPError):
    status = 425


class UpgradeRequired(HTTPError):
    status = 426


class PreconditionRequired(HTTPError):
    status = 428


class RequestHeaderFieldsTooLarge(HTTPError):
    status = 431


class UnavailableForLegalReasons(HTTPError):
    status = 451


class InternalServerError(HTTPError):
    status = 500


class Unimplemented(HTTPError):
    status = 501


class BadGateway(HTTPError):
    status = 502


class GatewayTimeout(HTTPError):
    status = 504


class HTTPVersionNotSupported(HTTPError):
    status = 505


class VariantAlsoNegotiates(HTTPError):
    status = 506


class InsufficientStorage(HTTPError):
    status = 507


class LoopDetected(HTTPError):
    status = 508


class NotExtended(HTTPError):
    status = 510


class NetworkAuthenticationRequired(HTTPError):
    status = 511


_BY_STATUS: dict[int, type[HTTPError]] = {
    cls.status: cls for cls in HTTPError.__subclasses__() if cls.__module__ == __name__
} | {401: Unauthorized, 405: MethodNotAllowed, 429: TooManyRequests, 503: ServiceUnavailable}


def for_status(status: int) -> type[HTTPError]:
    """Return the error class of any status from 400 to 599."""
    status = checked_status(status)
    return _BY_STATUS.get(status) or _unregistered(status)


@cache
def _unregistered(status: int) -> type[HTTPError]:
    def reduce(error: HTTPError) -> Any:
        # Pickle finds classes by name, and these have none in any module.
        stock = HTTPError.__reduce__(error)
        return (
            (_restore_unregistered, (status, error.args), stock[2]) if type(error) is cls else stock
        )

    members = {"status": status, "__module__": __name__, "__reduce__": reduce}
    cls = type(f"HTTPError{status}", (HTTPError,), members)
    return cls


def _restore_unregistered(status: int, args: tuple[Any, ...]) -> HTTPError:
    return restore(for_status(status), args)
