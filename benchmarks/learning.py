"""What a round of learning costs: by mechanism, by replications and by the length of the run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from aoiagents import Scenario, run
from aoiagents.simulation.model import MarketModel
from benchmarks.clearing import four_exponential
from benchmarks.measuring import Row, Work, peak_megabytes, time_ratio
from mechanisms import Mechanism, Naive, Optimal


def playing(mechanism: Mechanism, rounds: int) -> Work:
    """Work that plays so many more rounds of one model."""
    model = MarketModel(Scenario(mechanism.market, [mechanism]), mechanism)
    model.step()

    def play() -> None:
        for _ in range(rounds):
            model.step()

    return play


def rows() -> Iterator[Row]:
    for name, cap in (("no caps", None), ("caps", 0.2)):
        optimal, naive = (playing(kind(four_exponential(cap)), 1000) for kind in (Optimal, Naive))
        ratio = time_ratio(optimal, naive)
        yield Row(
            f"a round, 4 sources, {name}: optimal to naive", ratio, 3, peak_megabytes=peak_megabytes(optimal)
        )
    one = Scenario(four_exponential(), [Naive, Optimal], rounds=3000, solve=False)
    many, long = partial(run, replace(one, replications=32)), partial(run, replace(one, rounds=30_000))
    ratio = time_ratio(many, partial(run, one), repeats=2)
    yield Row("a run of 32 replications to one of 1", ratio, 8, peak_megabytes=peak_megabytes(many))
    peak = peak_megabytes(long)
    yield Row("a run of ten times the rounds: time", time_ratio(long, partial(run, one), repeats=2), 11)
    ratio = peak / peak_megabytes(partial(run, one))
    yield Row("a run of ten times the rounds: memory", ratio, 1.1, peak_megabytes=peak)
