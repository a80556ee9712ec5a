"""The five stages and the report, by name.

Each has a function that asks the stage's hooks, and errcore's own hooks, which come last in line.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Hooks: TypeAlias = Sequence[Callable[..., Any]]
"""A hook's implementations in order. Each takes all of the hook's arguments, and none raises."""
