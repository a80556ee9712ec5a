"""errcore for Flask."""

from ._install import Errcore, adopt_jwt_errors, install
from ._responds import raises, responds

__all__ = ["Errcore", "adopt_jwt_errors", "install", "raises", "responds"]
