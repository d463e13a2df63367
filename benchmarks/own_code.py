"""The speed of a user's mechanism, by the number of sources. As a script it prints the manual's table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aoiagents import Scenario
from aoiagents.learners import Bandit, Hedge
from benchmarks.measuring import Row
from benchmarks.timed_rounds import Timer, uniform_market
from mechanisms import Mechanism, Naive, Outcome

_SIZES = (2, 3, 4, 5, 10)
#: The length of the run decides whether a table of outcomes is worth filling.
_ROUNDS = 10**6


class LowestWins(Mechanism):
    """For any array of profiles."""

    def clear(self, reports: Any) -> Outcome:
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates, rates * reports)


class CompiledLowestWins(LowestWins):
    compiled = True


class Lottery(Mechanism):
    """As in the manual."""

    compiled = randomized = one_profile_at_a_time = True
    power = 4.0

    def clear(self, reports: Any) -> Outcome:
        tickets = reports**-self.power
        winner = self.rng.choice(self.market.size, p=tickets / tickets.sum())
        rates = np.zeros(self.market.size)
        rates[winner] = min(self.market.valuation.demand(reports[winner]), self.market.caps[winner])
        return Outcome(rates=rates, payments=rates * reports)


def timer(mechanism: type[Mechanism], learner: Any, size: int) -> Timer:
    return Timer(Scenario(uniform_market(size), [mechanism], learners=learner, rounds=_ROUNDS))


def rows() -> Iterator[Row]:
    lottery = timer(Lottery, Bandit, 5)
    naive = timer(Naive, Bandit, 5)
    pairs = [(lottery.rounds_a_second(), naive.rounds_a_second()) for _ in range(7)]
    theirs, ours = map(max, zip(*pairs, strict=True))
    yield Row("5 bandits: speed under a compiled lottery to that under naive", theirs / ours, 0.5, True)


if __name__ == "__main__":
    for kind in (Bandit, Hedge):
        for rule in (Naive, LowestWins, CompiledLowestWins, Lottery):
            timers = (timer(rule, kind, size) for size in _SIZES)
            speeds = [max(each.rounds_a_second() for _ in range(2)) for each in timers]
            cells = [f"{float(f'{speed:.2g}'):,.0f}" for speed in speeds]
            print(f"| {kind.__name__} | {rule.__name__} | {' | '.join(cells)} |", flush=True)
