"""All that the adapter keeps for one request.

The state is in a context variable and not on the request, which middleware may clone.
"""

from __future__ import annotations

from contextvars import ContextVar
from functools import cached_property
from typing import Any

from aiohttp import web

from errcore import adapter


class Exchange:
    """What is known of one request and its response."""

    started_response: web.StreamResponse | None = None
    """The response whose headers have been sent. After that, an error cannot be answered."""
    events: adapter.EventStream | None = None
    """If that response is a stream of server-sent events, what has been written to it."""

    @cached_property
    def store(self) -> dict[str, Any]:
        """Where the core keeps its own state. It is made at the first failure."""
        return {}


current_exchange: ContextVar[Exchange | None] = ContextVar("errcore_aiohttp.exchange", default=None)
