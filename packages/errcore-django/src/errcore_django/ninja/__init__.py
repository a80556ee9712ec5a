"""errcore for Django Ninja."""

from ._install import install

__all__ = ["install"]
