"""A class for every registered 4xx and 5xx status, named as in RFC 9110."""

from __future__ import annotations

from functools import cache
from typing import Any

from .errors import HTTPError, restore
from .header_errors import MethodNotAllowed, ServiceUnavailable, TooManyRequests, Unauthorized
from .statuses import checked_status


class BadRequest(HTTPError):
    """400. The request is malformed, or wrong in a way that no other status names."""

    status = 400


class PaymentRequired(HTTPError):
    """402. The client must pay first."""

    status = 402


class Forbidden(HTTPError):
    """403. The client is known, and may not do this."""

    status = 403


class NotFound(HTTPError):
    """404. What the request names does not exist."""

    status = 404


class NotAcceptable(HTTPError):
    """406. The service has no format that the client accepts."""

    status = 406


class ProxyAuthenticationRequired(HTTPError):
    """407. The client must sign in to the proxy."""

    status = 407


class RequestTimeout(HTTPError):
    """408. The client took too long to send its request."""

    status = 408


class Conflict(HTTPError):
    """409. The request does not fit the resource's current state."""

    status = 409


class Gone(HTTPError):
    """410. The resource existed, and will not come back."""

    status = 410


class LengthRequired(HTTPError):
    """411. The request needs a Content-Length."""

    status = 411


class PreconditionFailed(HTTPError):
    """412. A condition such as If-Match does not hold."""

    status = 412


class ContentTooLarge(HTTPError):
    """413. The request's body is larger than the service takes."""

    status = 413


class URITooLong(HTTPError):
    """414. The request's target is longer than the service takes."""

    status = 414


class UnsupportedMediaType(HTTPError):
    """415. The service cannot read a body of this type."""

    status = 415


class RangeNotSatisfiable(HTTPError):
    """416. The range that the client asked for lies outside the resource."""

    status = 416


class ExpectationFailed(HTTPError):
    """417. The service cannot meet the request's Expect header."""

    status = 417


class Teapot(HTTPError):
    """418. Reserved, and used only as a joke."""

    status = 418


class MisdirectedRequest(HTTPError):
    """421. This server does not answer for that origin."""

    status = 421


class UnprocessableContent(HTTPError):
    """422. The body can be parsed, but what it asks for cannot be done."""

    status = 422


class Locked(HTTPError):
    """423. The resource is locked."""

    status = 423


class FailedDependency(HTTPError):
    """424. Another action failed, on which this one depends."""

    status = 424


class TooEarly(HTTPError):
    """425. The service will not risk a request that may be replayed."""

    status = 425


class UpgradeRequired(HTTPError):
    """426. The client must switch to another protocol."""

    status = 426


class PreconditionRequired(HTTPError):
    """428. The request must have a condition, such as If-Match."""

    status = 428


class RequestHeaderFieldsTooLarge(HTTPError):
    """431. The request's headers are larger than the service takes."""

    status = 431


class UnavailableForLegalReasons(HTTPError):
    """451. The law forbids the service to give this."""

    status = 451


class InternalServerError(HTTPError):
    """500. The service has failed."""

    status = 500


class Unimplemented(HTTPError):
    """501. The service does not support this."""

    status = 501


class BadGateway(HTTPError):
    """502. Another service has given a bad answer."""

    status = 502


class GatewayTimeout(HTTPError):
    """504. Another service has not answered in time."""

    status = 504


class HTTPVersionNotSupported(HTTPError):
    """505. The service does not speak this version of HTTP."""

    status = 505


class VariantAlsoNegotiates(HTTPError):
    """506. The service's content negotiation goes in a circle."""

    status = 506


class InsufficientStorage(HTTPError):
    """507. The service has no room to store this."""

    status = 507


class LoopDetected(HTTPError):
    """508. The service has met an endless loop in the resource."""

    status = 508


class NotExtended(HTTPError):
    """510. The request lacks an extension that the service needs."""

    status = 510


class NetworkAuthenticationRequired(HTTPError):
    """511. The client must sign in to the network."""

    status = 511


_BY_STATUS: dict[int, type[HTTPError]] = {
    cls.status: cls for cls in HTTPError.__subclasses__() if cls.__module__ == __name__
} | {401: Unauthorized, 405: MethodNotAllowed, 429: TooManyRequests, 503: ServiceUnavailable}


def for_status(status: int) -> type[HTTPError]:
    """Return the error class of a status from 400 to 599, or raise `ValueError` for any other."""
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
