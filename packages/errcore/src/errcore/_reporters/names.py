"""Names an exception's class for a log or a span."""

from __future__ import annotations


def public_name(cls: type) -> str:
    """Name a class by the package that exports it, where its own module is private."""
    module = cls.__module__.partition("._")[0]
    return f"{module}.{cls.__qualname__}".removeprefix("builtins.")
