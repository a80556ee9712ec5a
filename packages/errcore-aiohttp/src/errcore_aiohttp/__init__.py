"""errcore for aiohttp."""

from ._install import install
from ._responds import responds

__all__ = ["install", "responds"]
