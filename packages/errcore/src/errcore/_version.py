"""The version that all of errcore's packages share. `release.py` sets it."""

__version__ = "0.1.1+src"
"""The version of the core, which is also that of each adapter."""
