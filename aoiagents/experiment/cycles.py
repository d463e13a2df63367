"""Learners that do not come to rest, whose strategies in one round say little of how they play.

A source that never sells, for instance, may try its reports in turn for ever, and so move the price that its
rival is paid. So the last rounds of a phase are watched. In their first half a few looks find the
replications whose strategies move, and in the second half those are sampled.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.traits import is_costly, is_formula
from aoiagents.plugins.rule_state import UnstorableState
from aoiagents.scenario import Scenario
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: The strategy of each source, by its number, with the share of the rounds in which they are played together.
Play = list[tuple[float, dict[int, Strategy]]]

#: A shorter phase is not watched.
_SHORTEST_PHASE = 100
#: Each half has this share of the phase's rounds, within these limits. Both limits have many divisors.
_SHARE_OF_ROUNDS = 0.05
_FEWEST_ROUNDS = 12
_MOST_ROUNDS = 840
#: A strategy moves if its mean report shifts by this share of the range. One for many costs is noisier.
_SHIFT_AT_ONE_COST = 0.01
_SHIFT_AT_MANY_COSTS = 0.04
#: About so many strategies are sampled in all. Those for many costs are large, and slow to assess.
_SAMPLED_AT_ONE_COST = 1680
_SAMPLED_AT_MANY_COSTS = 48
_FEWEST_SAMPLES = 3
#: The strategies that are held at once are at most this many times as many.
_MOST_HELD = 16
#: Rounds are sampled at one of these distances. They are prime, so that a short cycle is seen evenly.
_STRIDES = (1, 13, 37, 139)
#: Strategies whose chances agree to this many decimals are taken as one.
_DECIMALS = 3
_QUANTILES = (np.arange(32) + 0.5) / 32


@dataclass(frozen=True)
class Cycles:
    """The replications whose strategies keep changing."""

    #: How each of them plays, by row.
    play: dict[int, Play]
    #: The sources that move in any of them.
    sources: tuple[int, ...]
    #: The rounds that the play stands for, and how many of those were sampled.
    rounds: int
    samples: int

    def likeliest_profiles(self, row: int) -> tuple[Array, Array]:
        """With known costs: the play without exploration, of shape (profiles, sources), and the shares."""
        profiles = [
            [own.reports[own.distribution.probabilities.argmax()] for own in strategies.values()]
            for _, strategies in self.play[row]
        ]
        return np.array(profiles), np.array([share for share, _ in self.play[row]])


class CycleWatch:
    """Call `look` whenever the model has played up to one of `rounds`, and `cycles` after the last."""

    def __init__(self, model: "MarketModel", scenario: Scenario, last_round: int) -> None:
        self._model = model
        self._last_round = last_round
        length = last_round - model.phase.from_round
        self._half = min(max(int(_SHARE_OF_ROUNDS * length), _FEWEST_ROUNDS), _MOST_ROUNDS)
        self._is_early = _SHARE_OF_ROUNDS * length < _FEWEST_ROUNDS
        has_one_cost = scenario.costs == "kept" or model.phase.active_market.costs_known
        least_shift = _SHIFT_AT_ONE_COST if has_one_cost else _SHIFT_AT_MANY_COSTS
        self._least_shifts = least_shift * (model.market.report_highs - model.market.report_lows)
        self._most_sampled = _SAMPLED_AT_ONE_COST if has_one_cost else _SAMPLED_AT_MANY_COSTS
        #: The rounds at which it has still to look, in ascending order. More are added halfway.
        self.rounds: list[int] = []
        if length >= _SHORTEST_PHASE and _may_cycle(model, scenario):
            self._plan(last_round - 2 * self._half)
        self._rows = list(range(len(model.replications)))
        self._samples = 0
        self._stride = 1
        #: For each row, the strategies in one look: one for each source and each remembered state.
        self._sizes: dict[int, int] = {}
        # By row: the mean reports at the first look of this half, and the sources that have moved since.
        self._first_reports: dict[int, dict[int, np.ndarray]] = {}
        self._moving: dict[int, set[int]] = defaultdict(set)
        self._play: dict[int, dict[bytes, tuple[float, dict[int, Strategy]]]] = defaultdict(dict)

    def look(self) -> None:
        self.rounds.pop(0)
        for row in self._rows:
            play = self._model.strategies(row)
            self._sizes[row] = sum(len(strategies) for _, strategies in play)
            reports = _mean_reports(play)
            for source, first in self._first_reports.setdefault(row, reports).items():
                if np.abs(reports[source] - first).mean() > self._least_shifts[source]:
                    self._moving[row].add(source)
            if self._samples:
                self._add_sample(row, play)
        if not self.rounds and not self._samples and self._moving:
            self._begin_sampling()

    def cycles(self) -> Cycles | None:
        """None if every replication is at rest."""
        if self.rounds and self._model.running:
            self._look_ahead()
        if self.rounds or not self._samples:
            return None
        play = {row: list(self._play[row].values()) for row in self._moving}
        if self._is_early:
            # The sources may still be learning fast, so only strategies that come back make a cycle.
            play = {row: own for row, own in play.items() if len(own) <= self._samples / 2}
        sources = sorted({source for row in play for source in self._moving[row]})
        return Cycles(play, tuple(sources), self._samples * self._stride, self._samples) if play else None

    def _plan(self, first: int) -> None:
        self.rounds = [first, first + 1, first + self._half // 3 - 1, first + self._half - 1]
        self._last_round = first + 2 * self._half

    def _begin_sampling(self) -> None:
        size = len(self._model.phase.present)
        most_rows = max(_MOST_HELD * self._most_sampled // (size * _FEWEST_SAMPLES), 1)
        self._rows = sorted(self._moving)[:most_rows]
        affordable = self._most_sampled // sum(self._sizes[row] for row in self._rows)
        self._samples = min(max(affordable, _FEWEST_SAMPLES), self._half)
        self._stride = max(stride for stride in _STRIDES if stride * self._samples <= self._half)
        self.rounds = sorted(self._last_round - self._stride * count for count in range(self._samples))
        self._first_reports.clear()
        self._moving.clear()

    def _add_sample(self, row: int, play: Play) -> None:
        for share, strategies in play:
            key = b"".join(map(_fingerprint, strategies.values()))
            share_so_far, first_seen = self._play[row].get(key, (0.0, strategies))
            self._play[row][key] = (share_so_far + share / self._samples, first_seen)

    def _look_ahead(self) -> None:
        """A run that was resumed within the last rounds plays on in their place, and is then put back."""
        model = self._model
        with suppress(UnstorableState):
            state = model.state()
            timeline = model.game.timeline
            timeline.phases = [each for each in timeline.phases if each.from_round <= model.phase.from_round]
            try:
                self._plan(model.round)
                while self.rounds:
                    model.advance(self.rounds[0] - model.round)
                    self.look()
            finally:
                model.restore(state)


def _may_cycle(model: "MarketModel", scenario: Scenario) -> bool:
    """A costly learner may cycle too, but its strategy cannot be asked for."""
    learners = scenario.learners
    if all(map(is_formula, learners)) or any(map(is_costly, learners)):
        return False
    return not model.mechanism.needs_true_costs


def _mean_reports(play: Play) -> dict[int, np.ndarray]:
    """Each source's mean report at some equally likely costs."""
    means: dict[int, np.ndarray] = {}
    for share, strategies in play:
        for source, strategy in strategies.items():
            chosen = np.cumsum(strategy.weights)[:-1].searchsorted(_QUANTILES)
            means[source] = means.get(source, 0.0) + share * strategy.mean_reports[chosen]
    return means


def _fingerprint(strategy: Strategy) -> bytes:
    return strategy.reports.tobytes() + strategy.policy.round(_DECIMALS).tobytes()
