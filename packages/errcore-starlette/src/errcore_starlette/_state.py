"""All that the adapter keeps for one request, in its scope or in its context.

errcore's layers share this state, including the layers of mounted applications.
"""

from __future__ import annotations

from contextvars import ContextVar

from starlette.types import Scope

import errcore
from errcore import adapter

EXCHANGE = "errcore.exchange"
"""The scope's key for the `Exchange`. It is there only while the outermost layer runs."""
_CALLED_CRASH_HANDLER = "errcore.crash_handler"

response_checks: ContextVar[list[adapter.ResponseCheck]] = ContextVar("errcore_starlette.checks")
"""The checks that `responds` has asked for.

The endpoint appends to a list, because in the thread pool it sees only a copy of the context.
"""


class Exchange:
    """What is known of one request and its response."""

    outermost_layer: object = None
    """The layer that made this exchange, and will remove it."""
    sender: adapter.ASGISender | None = None
    """The outermost layer's sender, which knows what the client has been sent."""
    routed_scope: Scope | None = None
    """The scope that the router got. Middleware may have copied it, and changed its path."""
    crash_reaches_server: bool = False
    """A crash will be raised into the server, which logs it."""
    is_broken_off: bool = False
    """The response has failed half way. BaseHTTPMiddleware would end it as if it were whole."""
    last_answer: errcore.ErrorResponse | None = None
    """errcore's latest answer. It is sent again if Starlette's body limiter replaces its 413."""


def exchange_of(scope: Scope) -> Exchange:
    """Return the request's exchange, or a blank one if middleware has built a new scope."""
    exchange: Exchange = scope.get(EXCHANGE) or Exchange()
    return exchange


def mark_crash_handler_called(scope: Scope, handler: object) -> None:
    """The mark is not in the `Exchange`, which is gone by the time Starlette calls the handler."""
    scope[_CALLED_CRASH_HANDLER] = handler


def was_crash_handler_called(scope: Scope, handler: object) -> bool:
    return scope.get(_CALLED_CRASH_HANDLER) is handler
