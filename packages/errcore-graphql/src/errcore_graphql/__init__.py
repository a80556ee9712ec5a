"""errcore for GraphQL."""

from ._formatter import Formatter
from ._install import install

__all__ = ["Formatter", "install"]
