"""How many cores there are to work on."""

import os
from functools import cache


@cache
def core_count() -> int:
    """The cores that this process may use, within a container's or a batch system's limits."""
    from joblib import cpu_count

    return int(cpu_count())


def thread_count(tasks: int) -> int:
    """The threads for so many tasks: one for each core, or fewer if a variable says so, as in a sweep."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            tasks = min(tasks, int(os.environ[name]))
            break
    return min(tasks, core_count()) if tasks > 1 else 1
