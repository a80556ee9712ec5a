"""Turns another service's error response back into an envelope or an exception.

It needs no HTTP library, and works on the responses of requests, httpx and aiohttp.
"""

from ._client.parser import parse
from ._client.upstream_errors import raise_for_error, raise_for_error_async

__all__ = ["parse", "raise_for_error", "raise_for_error_async"]
