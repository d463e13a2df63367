"""Can a patient source gain by steering what an adaptive mechanism learns?

A history is played twice on the same draws: once with every source truthful, and once with one source keeping
to a distortion. The gain is the difference in that source's mean payoff, undiscounted. Distortions are
chosen on one history and tested on fresh ones, by a one-sided t-test: each history's gain is a mean over
thousands of rounds, and so close to normal.
"""

import time
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from scipy.special import stdtrit

from aoiagents.auditing.distortions import Distortion, distortions
from aoiagents.auditing.oracle import OutOfTime
from aoiagents.auditing.points import TestPoints
from aoiagents.auditing.trials import LONG_RUN, TOLERANCE
from aoiagents.plugins.adaptive_rule import (
    LEAST_PERIODS,
    MOST_ROUNDS,
    Adaptation,
    rounds_to_learn,
    truthful_rounds,
)
from aoiagents.text.number_text import format_number
from aoiagents.text.suggestions import suggest
from mechanisms import Estimate, InputError
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array

#: A history is played, and its payoffs are given, in so many stretches of equal length.
STRETCHES = 10
_LEAST_ROUNDS = 2_000
_USUAL_PERIODS = 100
#: The test looks after so many histories.
_LOOKS = (8, 16, 32)
#: The chance of a false alarm at each look.
_LEVEL = 1e-6
_FINALISTS = 3


@dataclass(frozen=True)
class LongRunGain:
    """What one source gains a round by keeping to one distortion, while its rivals are truthful."""

    source: int
    distortion: str
    words: str
    #: The mean over the histories, with its standard error.
    gain: Estimate
    #: Whether the test has shown that it is above 0.
    confirmed: bool
    #: The source's mean payoff in each stretch of a history, with the truth and with the distortion.
    truthful_payoffs: tuple[float, ...]
    payoffs: tuple[float, ...]
    rounds: int
    histories: int
    seed: int

    def replay_arguments(self) -> list[str]:
        """The options with which `aoiagents audit` plays the same histories again."""
        return ["--replay", f"{self.source}:{self.distortion}", "--seed", str(self.seed)]

    def record(self) -> dict[str, Any]:
        gains = {"gain": self.gain, "expected_gain": self.gain, "expected_gain_error": self.gain.error}
        return {"check": LONG_RUN, **vars(self), **gains}

    def __str__(self) -> str:
        verb = "gains" if self.gain >= 0 else "loses"
        error = f" ± {format_number(self.gain.error, 2)}" if self.gain.error > 0 else ""
        lying, truthful = (format_number(fmean(each), 3) for each in (self.payoffs, self.truthful_payoffs))
        return (
            f"source {self.source} {verb} {format_number(abs(self.gain), 3)}"
            f"{error} a round if it {self.words}: it earns {lying}, against {truthful} for the truth "
            f"({self.histories} histories of {self.rounds:,} rounds)"
        )


def history_lengths(prototype: AdaptiveMechanism, scenario_rounds: int) -> list[int]:
    """100 periods, but from 2,000 to 20,000 rounds; or 20 periods if that is more.

    A rule may begin to heed the past only later, so the scenario's rounds follow if they are more.
    """
    period = _first_period(prototype)
    slow = prototype.randomized or prototype.one_profile_at_a_time
    usual = min(_USUAL_PERIODS * period, _LEAST_ROUNDS if slow else MOST_ROUNDS)
    short = max(usual, _LEAST_ROUNDS, LEAST_PERIODS * period)
    long = rounds_to_learn(scenario_rounds, period) // STRETCHES * STRETCHES
    return [short, long] if long > short else [short]


def replayed(
    prototype: AdaptiveMechanism, seed: int, scenario_rounds: int, source: int, distortion: str
) -> LongRunGain:
    """One distortion, on the histories on which an audit would have confirmed it, or else on the longest."""
    for rounds in history_lengths(prototype, scenario_rounds):
        found = Histories(prototype, seed, rounds).test(source, distortion)
        if found.confirmed:
            break
    return found


class Histories:
    """The histories of one mechanism under one seed. Number 0 is for choosing, and the others for testing."""

    def __init__(
        self, prototype: AdaptiveMechanism, seed: int, rounds: int, deadline: float = np.inf
    ) -> None:
        self._prototype = prototype
        self._seed = seed
        self.rounds = rounds
        self._deadline = deadline
        self._points = TestPoints(prototype, np.random.default_rng(seed))
        self._period = _first_period(prototype)
        self._truthful: dict[int, Array] = {}
        kinds = len(set(prototype.market.sources))
        #: The first and the last source, and a third if there are more than two kinds.
        self.sources = self._points.source_order[: 3 if kinds > 2 else 2].tolist()

    def search(self) -> LongRunGain | None:
        """The first confirmed gain. Raises `OutOfTime` if the time ends before the search does."""
        for source in self.sources:
            gains = {name: self._gain(0, source, each) for name, each in self.distortions(source).items()}
            for name in sorted(gains, key=gains.__getitem__, reverse=True)[:_FINALISTS]:
                if gains[name] <= 0:
                    break
                found = self.test(source, name)
                if found.confirmed:
                    return found
        return None

    def distortions(self, source: int) -> dict[str, Distortion]:
        low, high = float(self._points.lows[source]), float(self._points.highs[source])
        return distortions(self._prototype.market.priors[source], low, high, self._period, self.rounds)

    def test(self, source: int, name: str) -> LongRunGain:
        """Play fresh histories until the gain is clearly above 0, or clearly is not."""
        known = self.distortions(whole_number("the source", source, 0, self._prototype.market.size - 1))
        if name not in known:
            raise InputError(f"there is no distortion {name!r}. {suggest(name, list(known), 'distortions')}")
        truths: list[Array] = []
        lies: list[Array] = []
        for count in _LOOKS:
            for number in range(len(lies) + 1, count + 1):
                truths.append(self._truth(number)[..., source])
                lies.append(self._play(number, source, known[name])[..., source])
            true_payoffs, true_sizes = np.stack(truths, axis=1)
            payoffs, sizes = np.stack(lies, axis=1)
            gains = (payoffs - true_payoffs).mean(axis=1)
            gain = Estimate(gains.mean(), gains.std(ddof=1) / np.sqrt(count) if np.ptp(gains) else 0.0)
            critical_t = stdtrit(count - 1, 1 - _LEVEL)
            confirmed = bool(gain - _rounding(true_sizes, sizes) > critical_t * gain.error)
            # A gain that is not one error above 0 by now would take far more histories to show.
            if confirmed or gain <= gain.error:
                break
        return LongRunGain(
            source=source,
            distortion=name,
            words=known[name].words,
            gain=gain,
            confirmed=confirmed,
            truthful_payoffs=tuple(true_payoffs.mean(axis=0).tolist()),
            payoffs=tuple(payoffs.mean(axis=0).tolist()),
            rounds=self.rounds,
            histories=count,
            seed=self._seed,
        )

    def _gain(self, number: int, source: int, distortion: Distortion) -> float:
        true_payoffs, true_sizes = self._truth(number)[..., source]
        payoffs, sizes = self._play(number, source, distortion)[..., source]
        return float((payoffs - true_payoffs).mean() - _rounding(true_sizes, sizes))

    def _truth(self, number: int) -> Array:
        if number not in self._truthful:
            self._truthful[number] = self._play(number, 0, None)
        return self._truthful[number]

    def _play(self, number: int, source: int, distortion: Distortion | None) -> Array:
        """Shape (2, stretches, sources): the mean payoff, and the mean size of the amounts in it."""
        market = self._prototype.market
        length = self.rounds // STRETCHES
        costs_rng, learning_rng, clearing_rng = np.random.default_rng([self._seed, number]).spawn(3)
        adaptation = Adaptation(self._prototype, learning_rng)
        adaptation.mechanism.rng = clearing_rng
        totals = np.zeros((2, STRETCHES, market.size))
        together = max(1, 2**16 // market.size)
        for stretch, start in enumerate(range(0, self.rounds, length)):
            for first in range(start, start + length, together):
                if time.monotonic() > self._deadline:
                    raise OutOfTime
                rounds = np.arange(first, min(first + together, start + length))
                costs, reports = truthful_rounds(market, len(rounds), costs_rng, first)
                if distortion is not None:
                    reports[:, source] = distortion.report(reports[:, source], rounds)
                outcome = adaptation.play(market.truthful_reports(reports))
                spent = costs * outcome.rates
                totals[:, stretch] += np.sum(
                    [outcome.payments - spent, np.abs(outcome.payments) + spent], axis=1
                )
        return totals / length


def _first_period(prototype: AdaptiveMechanism) -> int:
    return Adaptation(prototype, np.random.default_rng(0)).rounds_left


def _rounding(truthful_sizes: Array, sizes: Array) -> float:
    return TOLERANCE * float(max(truthful_sizes.mean(), sizes.mean()))
