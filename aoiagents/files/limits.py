"""How large an input may be. Each limit lies above real use, and catches a slip before it fills memory."""

import math
from collections.abc import Sequence
from typing import Any

MAX_FILE_BYTES = 50_000_000
MAX_SOURCES = 10_000
MAX_PLACES = 10_000
MAX_MECHANISMS = 100
MAX_EVENTS = 200
MAX_ROUNDS = 10**9
MAX_REPLICATIONS = 10_000
MAX_SEED = 2**63 - 1
MAX_BINS = 100_000
MAX_SERIES = 1_000_000
MAX_EDGES = 2_000_000
MAX_LABEL_LENGTH = 200
MAX_SWEEP_POINTS = 20_000
MAX_SWEEP_RUNS = 1_000_000
MAX_WORKERS = 1_024
MAX_MEMORY_BYTES = 16 * 2**30
_USUAL_GRID = 128


def estimate_memory(learners: Sequence[Any], replications: int, mechanisms: int) -> int:
    """Roughly the bytes that a run needs, given each source's learner."""
    grids = sum(map(_grid_size, learners))
    # What is learned grows with the replications. Strategies and their curves are read one at a time.
    learned = 64 * grids + 128 * len(learners) * mechanisms
    read = 512 * grids + 8192 * len(learners) * mechanisms
    # A table of states is held twice while it is stored.
    profiles = min(math.prod(profile_levels(learners)), 2**100)
    tables = sum(2 * profiles * (learner.grid + 1) for learner in learners if _remembers_profile(learner))
    return 8 * (replications * (learned + tables) + read)


def profile_levels(learners: Sequence[Any]) -> list[int]:
    """How many of each source's reports are told apart by the learners that remember the last profile.

    Those of an even grid are seen exactly, and any others rounded to the finest such learner's grid.
    """
    finest = max((learner.grid for learner in learners if _remembers_profile(learner)), default=0)
    if not finest:
        return []
    return [each.grid if getattr(each, "has_even_grid", False) else finest for each in learners]


def _grid_size(learner: Any) -> int:
    grid = getattr(learner, "grid", None)
    return grid if isinstance(grid, int) else _USUAL_GRID


def _remembers_profile(learner: Any) -> bool:
    return getattr(learner, "has_even_grid", False) and learner.remembers
