"""Reading what the sources have learned. It changes nothing, and draws from no stream of the run."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.learners import TabularQ, Truthful
from aoiagents.learners.base.entry_points import compile_weighing, weigh_checked, weigh_costs
from aoiagents.learners.base.recent_play import resampled
from aoiagents.learners.base.records import PRICE_BANDS
from aoiagents.learners.base.seat import Seat
from aoiagents.learners.base.traits import kind_of_built_in, remembers
from aoiagents.simulation.compiled.layout import RECENT_ROUNDS
from aoiagents.simulation.compiled.learning import extend_profile, state_of
from aoiagents.simulation.estimation import (
    EstimatedLearner,
    LearnerView,
    costly_note,
    played_strategy,
    probed_strategy,
)
from aoiagents.simulation.population import Population
from mechanisms import InputError, Mechanism
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from aoiagents.plugins.compiling.program import Program

#: Each state costs an assessment. If the recent rounds hold more states, the last few rounds stand for them.
_MOST_STATES = 16
_LAST_FEW = 4
#: The costs that stand for the prior in a mixed strategy. Among many sources there are half as many.
_MIXED_NODES = 512
_MANY_SOURCES = 32
#: The compiled `weigh` of each kind of built-in learner that has been read in this process.
_WEIGHING: dict[Any, "Program"] = {}


class TrainedLearner(LearnerView):
    """A frozen copy of one source's built-in or grid learner. One with memory stays in one state."""

    def __init__(self, population: Population, row: int, source: int, rounds: int, situation: int) -> None:
        seat = population.seats[source]
        #: The learner as the scenario gave it, with its options.
        self.learner = seat.prototype
        self.learned = seat.trained(row)
        #: The reports that it chooses from. Empty if they are a formula of the cost.
        self.candidates = seat.grid.copy()
        self._is_built_in = seat.is_built_in
        self._market = population.market
        self._number = source
        self._rounds = rounds
        if remembers(self.learned):
            profile, band = divmod(situation, PRICE_BANDS)
            self.learned.state = int(state_of(population.sources.view(np.recarray)[source], band, profile))

    def __repr__(self) -> str:
        return f"<{type(self.learner).__name__} of source {self._number} after {self._rounds:,} rounds>"

    def report(self, costs: ArrayLike) -> Array:
        """Its likeliest report at each cost, leaving exploration aside."""
        costs = np.asarray(costs, dtype=float)
        if not len(self.candidates):
            return self.learned.report(costs.ravel()).reshape(costs.shape)[()]
        weights, _ = self._weigh(costs)
        return self.candidates[weights.argmax(axis=-1)]

    def chances(self, costs: ArrayLike) -> Array:
        """The chance of each of its `candidates` in the next round, along a new last axis."""
        if not len(self.candidates):
            raise InputError(f"{type(self.learner).__name__} makes one report at each cost; call report")
        weights, exploring = self._weigh(np.asarray(costs, dtype=float))
        weights *= (1 - exploring) / weights.sum(axis=-1, keepdims=True)
        weights += exploring / len(self.candidates)
        return weights

    def strategy(self, kept_cost: float | None = None) -> Strategy:
        source = self._market.sources[self._number]
        size = self._market.size
        if self._is_built_in and isinstance(self.learner, Truthful):
            return Strategy.truthful(source, size, kept_cost)
        if not len(self.candidates):
            costs, weights = cost_nodes(source.prior, size, PURE_NODES, kept_cost)
            return Strategy.pure(costs, weights, self.report(costs))
        nodes = _MIXED_NODES // 2 if size > _MANY_SOURCES else _MIXED_NODES
        costs, weights = cost_nodes(source.prior, size, nodes, kept_cost)
        return Strategy(costs, weights, self.candidates, self.chances(costs))

    def _weigh(self, costs: Array) -> tuple[Array, Array]:
        """The weights, and the chance of exploring, each along a new last axis."""
        weights = np.empty((costs.size, len(self.candidates)))
        exploring = np.empty(costs.size)
        if self._is_built_in:
            kind = kind_of_built_in(self.learned)
            if kind not in _WEIGHING:
                _WEIGHING[kind] = compile_weighing(self.learned)
            binding = _WEIGHING[kind].bind(self.learned)
            _WEIGHING[kind].function(weigh_costs)(binding.address, costs.flatten(), weights, exploring)
        else:
            weigh_checked(self.learned, costs.flatten(), weights, exploring)
        return weights.reshape(*costs.shape, len(self.candidates)), exploring.reshape(*costs.shape, 1)


def trained_learners(
    population: Population, row: int, rounds: int, situation: int | None = None
) -> list[Any]:
    """Each source's learner, or None. A `situation` is an entry of `State.recent`; by default the last."""
    if situation is None:
        last = population.state.replications[row]
        situation = int(last["profile"] * PRICE_BANDS + last["band"])
    learners: list[Any] = [None] * population.market.size
    for k, seat in population.seats.items():
        if seat.recent_play is not None:
            learners[k] = EstimatedLearner(seat, row)
        elif _is_read_exactly(seat):
            learners[k] = TrainedLearner(population, row, k, rounds, situation)
        else:
            learners[k] = seat.trained(row)
    return learners


def situation_after(population: Population, mechanism: Mechanism, reports: Array, present: list[int]) -> int:
    """What learners with memory would know after a round with these reports, one for each source."""
    players = population.players
    band = 0
    profile = 0
    if players.sees_profile:
        for source, report in zip(population.sources.view(np.recarray), reports, strict=True):
            profile = extend_profile(profile, source, report)
    if players.sees_price:
        outcome = clear_profiles(mechanism, reports[present])
        total = outcome.rates.sum()
        band = int(players.band_edges.searchsorted(outcome.payments.sum() / total if total > 0 else np.inf))
    return int(profile * PRICE_BANDS + band)


def weighted_strategies(
    population: Population, row: int, rounds: int, kept_costs: list[Any], resample: np.random.Generator | None
) -> list[tuple[float, dict[int, Strategy]]]:
    """The strategies of the sources that act alone, in each recent state, with that state's share."""

    def read(seat: Seat, situation: int) -> Strategy:
        k = seat.number
        if seat.recent_play is not None:
            plays = seat.recent_play.recent(row)
            plays = plays if resample is None else resampled(plays, resample)
            return played_strategy(plays, population.market, k, kept_costs[k])
        if _is_read_exactly(seat):
            return TrainedLearner(population, row, k, rounds, situation).strategy(kept_costs[k])
        return probed_strategy(seat.trained(row), population.market, k, kept_costs[k])

    seats = population.seats
    remembering = [k for k, seat in seats.items() if remembers(seat.prototype) and _is_read_exactly(seat)]
    steady = {k: read(seat, 0) for k, seat in seats.items() if k not in remembering}
    situations = _recent_situations(population, row, rounds) if remembering and rounds else [0]
    shares: Counter[bytes] = Counter()
    strategies = {}
    for situation, count in Counter(situations).items():
        varying = {k: read(seats[k], situation) for k in remembering}
        play = b"".join(strategy.policy.tobytes() for strategy in varying.values())
        shares[play] += count
        strategies[play] = dict(sorted((steady | varying).items()))
    return [(shares[play] / len(situations), strategies[play]) for play in strategies]


def learner_notes(population: Population, keeps_costs: bool) -> list[str]:
    market = population.market
    learners = population.learners
    notes = []
    kinds = {each.feedback for each in learners if remembers(each)}
    if kinds:
        last = " and ".join(sorted("price" if kind == "market" else "reports" for kind in kinds))
        notes.append(
            f"Some sources remember the last {last}. Regret is that of a change in one round, and leaves "
            "out its effect on later ones."
        )
    private = np.flatnonzero(market.lows < market.highs)
    if not keeps_costs and any(isinstance(learners[source], TabularQ) for source in private):
        notes.append("A tabular-q source has a private cost, which that rule ignores; q-learning heeds it.")
    costly = [seat for seat in population.seats.values() if seat.recent_play is not None]
    if costly:
        notes.append(costly_note(costly, market))
    return notes


def _is_read_exactly(seat: Seat) -> bool:
    return (seat.is_built_in or seat.keeps_to_grid) and seat.recent_play is None


def _recent_situations(population: Population, row: int, rounds: int) -> list[int]:
    newest_first = (rounds - 1 - np.arange(min(rounds, RECENT_ROUNDS))) % RECENT_ROUNDS
    situations = population.state.recent[row, newest_first].tolist()
    return situations if len(set(situations)) <= _MOST_STATES else situations[:_LAST_FEW]
