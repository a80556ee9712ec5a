"""One error shape and one error policy for every Python HTTP service."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._model.envelope import ErrorEnvelope, ErrorResponse
from ._model.errors import HTTPError
from ._model.field_errors import violations_from
from ._model.header_errors import (
    MethodNotAllowed,
    ServiceUnavailable,
    TooManyRequests,
    Unauthorized,
)
from ._model.request import RequestInfo
from ._model.status_errors import (
    BadGateway,
    BadRequest,
    Conflict,
    ContentTooLarge,
    ExpectationFailed,
    FailedDependency,
    Forbidden,
    GatewayTimeout,
    Gone,
    HTTPVersionNotSupported,
    InsufficientStorage,
    InternalServerError,
    LengthRequired,
    Locked,
    LoopDetected,
    MisdirectedRequest,
    NetworkAuthenticationRequired,
    NotAcceptable,
    NotExtended,
    NotFound,
    PaymentRequired,
    PreconditionFailed,
    PreconditionRequired,
    ProxyAuthenticationRequired,
    RangeNotSatisfiable,
    RequestHeaderFieldsTooLarge,
    RequestTimeout,
    Teapot,
    TooEarly,
    UnavailableForLegalReasons,
    Unimplemented,
    UnprocessableContent,
    UnsupportedMediaType,
    UpgradeRequired,
    URITooLong,
    VariantAlsoNegotiates,
    for_status,
)
from ._model.validation_errors import ValidationFailed
from ._model.violations import Violation
from ._model.wrap import wrap
from ._plugins.hookspecs import hookimpl
from ._plugins.validation.validate import validate, validating
from ._policy.mistakes import PolicyError
from ._policy.policy import Policy
from ._version import __version__

__all__ = [
    "BadGateway",
    "BadRequest",
    "Conflict",
    "ContentTooLarge",
    "ErrorEnvelope",
    "ErrorResponse",
    "ExpectationFailed",
    "FailedDependency",
    "Forbidden",
    "GatewayTimeout",
    "Gone",
    "HTTPError",
    "HTTPVersionNotSupported",
    "InsufficientStorage",
    "InternalServerError",
    "LengthRequired",
    "Locked",
    "LoopDetected",
    "MethodNotAllowed",
    "MisdirectedRequest",
    "NetworkAuthenticationRequired",
    "NotAcceptable",
    "NotExtended",
    "NotFound",
    "PaymentRequired",
    "Pipeline",
    "Policy",
    "PolicyError",
    "PreconditionFailed",
    "PreconditionRequired",
    "ProxyAuthenticationRequired",
    "RangeNotSatisfiable",
    "RequestHeaderFieldsTooLarge",
    "RequestInfo",
    "RequestTimeout",
    "ServiceUnavailable",
    "Teapot",
    "TooEarly",
    "TooManyRequests",
    "URITooLong",
    "Unauthorized",
    "UnavailableForLegalReasons",
    "Unimplemented",
    "UnprocessableContent",
    "UnsupportedMediaType",
    "UpgradeRequired",
    "ValidationFailed",
    "VariantAlsoNegotiates",
    "Violation",
    "__version__",
    "for_status",
    "hookimpl",
    "validate",
    "validating",
    "violations_from",
    "wrap",
]

if _TYPE_CHECKING:
    from . import adapter as adapter
    from . import client as client
    from ._pipeline.pipeline import Pipeline
else:

    def __getattr__(name: str) -> object:
        # A package that only declares errors, or only calls services, needs no pipeline.
        if name in ("adapter", "client"):
            return _import_module(f"{__name__}.{name}")
        if name == "Pipeline":
            return _import_module(f"{__name__}._pipeline.pipeline").Pipeline
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
