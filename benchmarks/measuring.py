"""Timing two pieces of work against each other, and what a benchmark reports."""

import gc
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

Work = Callable[[], object]


@dataclass(frozen=True)
class Row:
    work: str
    value: float
    #: The value should be at most this or, if `at_least`, at least this. None where there is no target.
    target: float | None
    at_least: bool = False
    unit: str = "×"
    peak_megabytes: float | None = None

    @property
    def holds(self) -> bool:
        return self.target is None or (
            self.value >= self.target if self.at_least else self.value <= self.target
        )


def seconds(work: Work) -> float:
    gc.collect()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def time_ratio(work: Work, baseline: Work, repeats: int = 5) -> float:
    """The best time of `work` over that of `baseline`. They take turns, so both meet the same machine."""
    times = [(seconds(work), seconds(baseline)) for _ in range(repeats)]
    return min(pair[0] for pair in times) / min(pair[1] for pair in times)


def peak_megabytes(work: Work) -> float:
    """The most that Python and NumPy hold at once for the work."""
    gc.collect()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
