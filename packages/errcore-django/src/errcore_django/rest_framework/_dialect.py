"""The only place that knows the name of REST framework's stock dialect."""

from __future__ import annotations

import errcore

STOCK_DIALECT = "drf"


def uses_stock_dialect(policy: errcore.Policy) -> bool:
    """Say whether errors are to have the bodies and the words that REST framework gives them."""
    return policy.dialect == STOCK_DIALECT
