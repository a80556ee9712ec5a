"""How the built-in dialects differ beyond their bodies. A plugin's dialect has the defaults."""

from __future__ import annotations

from typing import NamedTuple


class Traits(NamedTuple):
    stock_validation_status: int | None = None
    """For a stock dialect, the framework's status for bad input. For any other, None."""
    explains_malformed_bodies: bool = True
    """Whether errcore says why a body cannot be parsed. A library's dialect has its own words."""
    json_has_a_charset: bool = False
    has_any_shape: bool = False
    """Whether a mapping or a list that the application gives is the whole body."""
    needs_a_body_table: bool = False


_OWN_WORDS = Traits(explains_malformed_bodies=False)
TRAITS = {
    "fastapi": _OWN_WORDS._replace(stock_validation_status=422),
    "drf": _OWN_WORDS._replace(stock_validation_status=400, has_any_shape=True),
    "ninja": _OWN_WORDS._replace(stock_validation_status=422, json_has_a_charset=True),
    "falcon": Traits(stock_validation_status=400),
    "custom": Traits(needs_a_body_table=True),
    **dict.fromkeys(("boom", "hapi", "fastify", "loopback", "feathers"), _OWN_WORDS),
}
