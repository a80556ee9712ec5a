"""errcore for MCP servers."""

from ._install import install

__all__ = ["install"]
