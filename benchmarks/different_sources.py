"""A whole run with a hundred different sources, against one with ten. Times are CPU times."""

import time
from collections.abc import Iterator
from itertools import count

from aoiagents import Scenario, run
from benchmarks.measuring import Row
from mechanisms import BUILT_IN, Market, PowerAgeCost, Source, Uniform

_REPEATS = 3
#: A new unit of cost for each run, so that no table of a prior is found in a cache.
_UNITS = (1 + step / 1000 for step in count())


def seconds_of_a_run(kind: str, size: int) -> float:
    """With the default learner, rounds and solver, and with the building of the scenario."""
    unit = next(_UNITS)
    began = time.process_time()
    priors = [Uniform(unit * (2 + 0.03 * k), unit * (20 + 0.1 * k)) for k in range(size)]
    market = Market([Source(prior) for prior in priors], PowerAgeCost(1))
    run(Scenario(market, [BUILT_IN[kind]]))
    return time.process_time() - began


def rows() -> Iterator[Row]:
    seconds_of_a_run("naive", 2)  # the first run loads the compiled loop
    for kind in ("optimal", "naive"):
        times = [(seconds_of_a_run(kind, 100), seconds_of_a_run(kind, 10)) for _ in range(_REPEATS)]
        hundred, ten = map(min, zip(*times, strict=True))
        yield Row(f"run, {kind}, 100 different sources", hundred, None, unit="s")
        yield Row(f"run, {kind}, 100 different sources to 10", hundred / ten, 15)
