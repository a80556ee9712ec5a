"""errcore for gRPC."""

from ._aio import AsyncInterceptor
from ._client import to_error
from ._sync import Interceptor

__all__ = ["AsyncInterceptor", "Interceptor", "to_error"]
