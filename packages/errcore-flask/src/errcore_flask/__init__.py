"""errcore for Flask."""

from ._install import Errcore, adopt_jwt_errors, install
from ._responds import responds

__all__ = ["Errcore", "adopt_jwt_errors", "install", "responds"]
