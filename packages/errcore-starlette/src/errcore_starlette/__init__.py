"""errcore for Starlette and FastAPI."""

from ._install import install
from ._raises import raises
from ._responds import responds

__all__ = ["install", "raises", "responds"]
