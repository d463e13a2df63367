"""Reading what the sources have learned. It changes nothing, and draws from no stream of the run."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.learners import TabularQ, Truthful
from aoiagents.learners.base.built_in import BuiltInLearner, FormulaLearner
from aoiagents.learners.base.records import PRICE_BANDS
from aoiagents.simulation.compiled import compile_rounds
from aoiagents.simulation.compiled.layout import RECENT_ROUNDS
from aoiagents.simulation.compiled.learning import extend_profile, state_of
from aoiagents.simulation.population import Population
from mechanisms import InputError, Mechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.numerics.arrays import Array

#: Each state costs an assessment. If the recent rounds hold more states, the last few rounds stand for them.
_MOST_STATES, _LAST_FEW = 16, 4


class TrainedLearner:
    """A frozen copy of one source's built-in learner. One with memory stays in the state that it was in."""

    def __init__(self, population: Population, row: int, source: int, rounds: int, situation: int) -> None:
        settings = population.sources.view(np.recarray)[source]
        #: The learner as the scenario gave it, with its options.
        self.learner = population.learners[source]
        #: The reports that it chooses from. Empty if they are a formula of the cost.
        self.candidates = population.grid(source).copy()
        self._players, self._source, self._number = (
            population.players,
            population.market.sources[source],
            source,
        )
        self._memory = population.state.memory[row, settings.memory_start : settings.memory_end].copy()
        self._rounds, self._state = (
            rounds,
            state_of(settings, situation % PRICE_BANDS, situation // PRICE_BANDS),
        )

    def __repr__(self) -> str:
        return f"<{type(self.learner).__name__} of source {self._number} after {self._rounds:,} rounds>"

    def report(self, costs: ArrayLike) -> Array:
        """Its likeliest report at each cost, leaving exploration aside."""
        costs = np.asarray(costs, dtype=float)
        if isinstance(self.learner, FormulaLearner):
            return self.learner.reports_at(costs, self._source, self._memory[:1].sum())
        return self.candidates[self._weigh(costs)[0].argmax(axis=-1)]

    def chances(self, costs: ArrayLike) -> Array:
        """The chance of each of its `candidates` in the next round, along a new last axis."""
        if isinstance(self.learner, FormulaLearner):
            raise InputError(f"{type(self.learner).__name__} makes one report at each cost; call report")
        weights, exploring = self._weigh(np.asarray(costs, dtype=float))
        weights *= (1 - exploring) / weights.sum(axis=-1, keepdims=True)
        return weights + exploring / len(self.candidates)

    def strategy(self, kept_cost: float | None = None) -> Strategy:
        prior, size = self._source.prior, len(self._players.sources)
        if isinstance(self.learner, Truthful):
            return Strategy.truthful(self._source, size, kept_cost)
        if isinstance(self.learner, FormulaLearner):
            costs, weights = cost_nodes(prior, size, PURE_NODES, kept_cost)
            return Strategy.pure(costs, weights, self.report(costs))
        costs, weights = cost_nodes(prior, size, 512 if size <= 32 else 256, kept_cost)
        return Strategy(costs, weights, self.candidates, self.chances(costs))

    def _weigh(self, costs: Array) -> tuple[Array, float]:
        weights = np.empty((costs.size, len(self.candidates)))
        exploring = compile_rounds().weigh_costs(
            self._players, self._number, self._memory, costs.flatten(), self._rounds, self._state, weights
        )
        return weights.reshape(*costs.shape, len(self.candidates)), exploring


def trained_learners(
    population: Population, row: int, rounds: int, situation: int | None = None
) -> list[Any]:
    """Each source's learner, or None. A `situation` is an entry of `State.recent`; by default the last."""
    if situation is None:
        last = population.state.replications[row]
        situation = int(last["profile"] * PRICE_BANDS + last["band"])
    return [
        TrainedLearner(population, row, source, rounds, situation)
        if isinstance(learner, BuiltInLearner)
        else (learner.trained(row) if source in population.plugins else None)
        for source, learner in enumerate(population.learners)
    ]


def situation_after(population: Population, mechanism: Mechanism, reports: Array) -> int:
    """What learners with memory would know after a round with these reports."""
    players, band, profile = population.players, 0, 0
    if players.sees_profile:
        for source, report in zip(population.sources.view(np.recarray), reports, strict=True):
            profile = extend_profile(profile, source, report)
    if players.sees_price:
        outcome = clear_profiles(mechanism, reports)
        total = outcome.rates.sum()
        band = int(players.band_edges.searchsorted(outcome.payments.sum() / total if total > 0 else np.inf))
    return int(profile * PRICE_BANDS + band)


def weighted_strategies(
    population: Population, row: int, rounds: int, kept_costs: list[Any]
) -> list[tuple[float, dict[int, Strategy]]]:
    """The strategies of the sources that act alone, in each recent state, with that state's share."""
    built_in = [k for k, learner in enumerate(population.learners) if isinstance(learner, BuiltInLearner)]
    remembering = [k for k in built_in if population.learners[k].remembers]

    def read(sources: list[int], situation: int) -> dict[int, Strategy]:
        return {
            k: TrainedLearner(population, row, k, rounds, situation).strategy(kept_costs[k]) for k in sources
        }

    steady = read([k for k in built_in if not population.learners[k].remembers], 0)
    steady |= {k: plugin.strategy(row, kept_costs[k]) for k, plugin in population.plugins.items()}
    situations = [0]
    if remembering and rounds:
        newest_first = (rounds - 1 - np.arange(min(rounds, RECENT_ROUNDS))) % RECENT_ROUNDS
        situations = population.state.recent[row, newest_first].tolist()
        situations = situations if len(set(situations)) <= _MOST_STATES else situations[:_LAST_FEW]
    found: dict[bytes, tuple[float, dict[int, Strategy]]] = {}
    for situation, count in Counter(situations).items():
        varying = read(remembering, situation)
        play = b"".join(strategy.policy.tobytes() for strategy in varying.values())
        share = count / len(situations) + (found[play][0] if play in found else 0.0)
        found[play] = share, dict(sorted((steady | varying).items()))
    return list(found.values())


def learner_notes(population: Population, keeps_costs: bool) -> list[str]:
    market, learners, notes = population.market, population.learners, []
    kinds = {each.feedback for each in learners if isinstance(each, BuiltInLearner) and each.remembers}
    if kinds:
        last = " and ".join(sorted("price" if kind == "market" else "reports" for kind in kinds))
        notes.append(
            f"Some sources remember the last {last}. Regret is that of a change in one round, and leaves "
            "out its effect on later ones."
        )
    private = np.flatnonzero(market.lows < market.highs)
    if not keeps_costs and any(isinstance(learners[source], TabularQ) for source in private):
        notes.append("A tabular-q source has a private cost, which that rule ignores; q-learning heeds it.")
    return notes
