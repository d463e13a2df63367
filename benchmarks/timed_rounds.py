"""Timing rounds in any release from 1.1 on, so it uses only their common interface.

As a script it reads the name of a case from each line of its input, and prints that case's rounds a second.
"""

import sys
import time
from typing import Any

import numpy as np

from aoiagents import Learner, MarketModel, Scenario, learners
from mechanisms import Fixed, Market, Naive, Optimal, PowerAgeCost, Source, Uniform

_LEAST_SECONDS = 0.1


class Haggler(Learner):
    """The manual's. Release 1.1 takes `compiled` for an option, and ignores it."""

    compiled = True
    step = 0.01

    def start(self) -> None:
        self.share = self.rng.random()

    def report(self, costs: Any) -> Any:
        return costs + self.share * (self.report_range[1] - costs)

    def learn(self, observed: Any) -> None:
        self.share = np.clip(self.share + (self.step if observed.rate > 0 else -self.step), 0, 0.99)


class UpperConfidence(Learner):
    """UCB over its 64 candidates."""

    compiled = True

    def start(self) -> None:
        self.rounds = 0
        self.tries = np.zeros(len(self.candidates))
        self.rates = np.zeros(len(self.candidates))
        self.payments = np.zeros(len(self.candidates))

    def report(self, costs: Any) -> Any:
        bonus = np.sqrt(2 * np.log(self.rounds + 2) / (self.tries + 1e-9))
        hopes = self.payments - costs[:, None] * self.rates + bonus
        return self.candidates[hopes.argmax(axis=1)]

    def learn(self, observed: Any) -> None:
        k = self.candidates.searchsorted(observed.report)
        self.rounds += 1
        self.tries[k] += 1
        self.rates[k] += (observed.rate - self.rates[k]) / self.tries[k]
        self.payments[k] += (observed.payment - self.payments[k]) / self.tries[k]


class Timer:
    """One model, which plays on for each measurement."""

    def __init__(self, scenario: Scenario) -> None:
        self.model = MarketModel(scenario, collect=False)
        self._rounds = 8
        self.model.advance(self._rounds)

    def rounds_a_second(self) -> float:
        """Of CPU time."""
        while True:
            began = time.process_time()
            self.model.advance(self._rounds)
            spent = time.process_time() - began
            if spent >= _LEAST_SECONDS:
                return self._rounds / spent
            self._rounds *= 2


def uniform_market(size: int) -> Market:
    return Market([Source(Uniform(5, 30))] * size, PowerAgeCost(1))


def cases() -> dict[str, Scenario]:
    two = uniform_market(2)
    known = Market([Source(Fixed(5), report_range=(6, 20))] * 2, PowerAgeCost(1))
    found = {kind: Scenario(two, [Naive], learners=cls) for kind, cls in learners.BUILT_IN.items()}
    found["tabular-q with memory"] = Scenario(known, [Naive], learners=learners.TabularQ(8, memory=True))
    found["hedge, 100 sources"] = Scenario(uniform_market(100), [Optimal])
    for name, cls in (("Haggler", Haggler), ("UCB", UpperConfidence)):
        found[f"{name}, compiled"] = Scenario(two, [Naive], learners=cls())
        found[f"{name}, in Python"] = Scenario(two, [Naive], learners=cls(compiled=False))
    return found


if __name__ == "__main__":
    scenarios = cases()
    timers: dict[str, Timer] = {}
    for line in sys.stdin:
        case = line.strip()
        timers[case] = timers.get(case) or Timer(scenarios[case])
        print(timers[case].rounds_a_second(), flush=True)
