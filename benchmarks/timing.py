"""Interleaved pairs: each round times both sides, and the median of the rounds' ratios counts."""

import gc
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

Batch = Callable[[int], None]
"""Does the measured work a given number of times."""

_BATCH_SECONDS = 0.01


class Comparison(NamedTuple):
    ratio: float
    microseconds: float
    baseline_microseconds: float

    def __str__(self) -> str:
        return f"{self.ratio:.2f} ({self.microseconds:.1f} / {self.baseline_microseconds:.1f})"


def _seconds(batch: Batch, count: int) -> float:
    start = time.perf_counter()
    batch(count)
    return (time.perf_counter() - start) / count


def _batch_size(batch: Batch) -> int:
    batch(5)
    return max(3, int(_BATCH_SECONDS / _seconds(batch, 10)))


def compare(measured: Batch, baseline: Batch, rounds: int) -> Comparison:
    return _compare(measured, baseline, rounds, min(_batch_size(measured), _batch_size(baseline)))


def compare_slow(measured: Batch, baseline: Batch) -> Comparison:
    """For work that takes a good part of a second."""
    return _compare(measured, baseline, rounds=7, count=1)


def _compare(measured: Batch, baseline: Batch, rounds: int, count: int) -> Comparison:
    gc.collect()
    pairs = []
    for round_ in range(rounds):
        step = 1 if round_ % 2 else -1  # each side goes first in half of the rounds
        pairs.append([_seconds(batch, count) for batch in (measured, baseline)[::step]][::step])
    return Comparison(
        statistics.median(ours / theirs for ours, theirs in pairs),
        *(statistics.median(side) * 1e6 for side in zip(*pairs, strict=True)),
    )
