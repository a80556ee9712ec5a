"""How the built-in dialects differ beyond their bodies. A plugin's dialect has the defaults."""

from __future__ import annotations

from typing import NamedTuple


class Traits(NamedTuple):
    imitates: str | None = None
    """The Python framework whose stock bodies it sends. Their texts are then kept verbatim."""
    explains_malformed_bodies: bool = True
    """Whether errcore says why a body cannot be parsed. A library's dialect has its own words."""


_OF_NODE = Traits(explains_malformed_bodies=False)
TRAITS = {
    "fastapi": Traits("fastapi", explains_malformed_bodies=False),
    "drf": Traits("drf", explains_malformed_bodies=False),
    "ninja": Traits("ninja", explains_malformed_bodies=False),
    **dict.fromkeys(("boom", "hapi", "fastify", "loopback", "feathers"), _OF_NODE),
}
