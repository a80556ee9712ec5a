"""The five stages and the report, by name.

Each stage's module has a function that asks the stage's hooks. The module also has errcore's own
hooks for the stage, which come last in line.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Hooks: TypeAlias = Sequence[Callable[..., Any]]
"""A hook's implementations in order. Each takes all of the hook's arguments, and none raises."""
