"""How large an input may be. Each limit lies above real use, and catches a slip before it fills memory."""

from collections.abc import Sequence

MAX_FILE_BYTES = 50_000_000
MAX_SOURCES = 10_000
MAX_MECHANISMS = 100
MAX_ROUNDS = 10**9
MAX_REPLICATIONS = 10_000
MAX_SEED = 2**63 - 1
MAX_BINS = 100_000
MAX_EDGES = 2_000_000
MAX_LABEL_LENGTH = 200
MAX_SWEEP_POINTS = 20_000
MAX_SWEEP_RUNS = 1_000_000
MAX_WORKERS = 1_024
MAX_MEMORY_BYTES = 16 * 2**30


def estimate_memory(learners: Sequence[object], replications: int, mechanisms: int) -> int:
    """Roughly the bytes that a run needs, given each source's learner."""
    grids = sum(
        grid if isinstance(grid := getattr(learner, "grid", None), int) else 128 for learner in learners
    )
    # What is learned grows with the replications. Strategies and their curves are read one at a time.
    learned, read = (
        64 * grids + 128 * len(learners) * mechanisms,
        512 * grids + 8192 * len(learners) * mechanisms,
    )
    return 8 * (replications * learned + read)
