"""A sweep on two workers against one, with the workers' start-up and the report included."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from aoiagents import Scenario, sweep
from aoiagents.simulation.compiled import compile_rounds
from benchmarks.clearing import four_exponential
from benchmarks.measuring import Row, time_ratio
from mechanisms import Naive


def rows() -> Iterator[Row]:
    scenario = Scenario(four_exponential(), [Naive], rounds=750_000, replications=4, solve=False)

    def run_on(workers: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            sweep(replace(scenario, sweep={"age_cost.exponent": [0.5, 1, 2, 3]}), folder, workers=workers)

    # Otherwise the first side alone would pay for a cold cache.
    compile_rounds()
    ratio = time_ratio(partial(run_on, 1), partial(run_on, 2), repeats=1)
    yield Row("a sweep of 16 runs on one worker to two", ratio, 1.7, at_least=True)
