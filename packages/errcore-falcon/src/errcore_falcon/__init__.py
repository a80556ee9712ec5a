"""errcore for Falcon, under WSGI and ASGI."""

from ._install import install
from ._responds import responds

__all__ = ["install", "responds"]
