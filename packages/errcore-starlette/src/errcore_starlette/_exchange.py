"""What errcore's layers tell each other about one request, also through mounted applications."""

from __future__ import annotations

from starlette.types import Scope

import errcore
from errcore import adapter

EXCHANGE = "errcore.exchange"
"""Its key in the scope, while the outermost layer runs."""


class Exchange:
    owner: object = None
    """The outermost layer."""
    sender: adapter.ASGISender | None = None
    """That layer's."""
    routed: Scope | None = None
    """The scope that the router got. Middleware may have copied it, and changed its path."""
    reaches_server = False
    """A crash will be raised into the server, which logs it."""
    is_broken_off = False
    """The response has failed half way. BaseHTTPMiddleware would end it as if it were whole."""
    last_answer: errcore.ErrorResponse | None = None
    """The body limiter replaces the answer to its own error, so that one is sent again."""


def exchange_of(scope: Scope) -> Exchange:
    """Middleware that makes a scope from nothing cuts the layers off from each other."""
    exchange: Exchange = scope.get(EXCHANGE) or Exchange()
    return exchange
