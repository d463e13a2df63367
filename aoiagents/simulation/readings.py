"""What can be read off a model. Reading changes nothing, and draws from no stream of the run."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.simulation.auctioneer import AdaptiveAuctioneer
from aoiagents.simulation.cartels import Cartel
from aoiagents.simulation.game import Game
from aoiagents.simulation.trained import learner_notes, situation_after, trained_learners, weighted_strategies
from mechanisms import Market, Mechanism
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array


class Readings:
    """The part of `MarketModel` that tells what its sources and its mechanism have learned."""

    game: Game
    market: Market
    mechanism: Mechanism
    replications: range
    cartels: list[Cartel]
    _keeps_costs: bool

    def trained(self, row: int = 0) -> list[Any]:
        """A frozen copy of each source's learner, with `report(costs)`. None for a cartel's member."""
        return trained_learners(self.game.population, row, self._rounds_of(row))

    def strategies(self, row: int = 0) -> list[tuple[float, dict[int, Strategy]]]:
        """The strategies of the sources outside cartels: one set for each recent state, with its share.

        If reports change nothing, every source's is taken as the truth.
        """
        market, kept = self.market, self.kept_costs(row)
        costs = [None] * market.size if kept is None else kept.tolist()
        if self.mechanism.needs_true_costs:
            return [
                (
                    1.0,
                    {
                        k: Strategy.truthful(market.priors[k], market.size, costs[k])
                        for k in range(market.size)
                    },
                )
            ]
        return weighted_strategies(self.game.population, row, self._rounds_of(row), costs)

    def greedy_reports(self, row: int, last_reports: ArrayLike) -> Array:
        """What each frozen learner would report at its last cost, after a round with these reports.

        A cartel's member repeats its last real report.
        """
        population, turns = self.game.population, self.game.population.state.turns[row]
        situation = situation_after(
            population, self.mechanism_of(row), self.market.check_reports(last_reports)
        )
        learners = trained_learners(population, row, self._rounds_of(row), situation)
        return np.array(
            [
                turns["report"][k] if learner is None else learner.report(turns["cost"][k : k + 1].copy())[0]
                for k, learner in enumerate(learners)
            ]
        )

    def kept_costs(self, row: int = 0) -> Array | None:
        """The costs, if they were drawn once and kept."""
        return self.game.costs.of(slice(row, row + 1), range(1))[0, 0].copy() if self._keeps_costs else None

    @property
    def settled_rounds(self) -> np.ndarray:
        """For each replication, the round at which the stopping rule ended it, or 0."""
        return self.game.settled.copy()

    @property
    def cartel_numbers(self) -> list[int]:
        """Each source's place in `cartels`, or −1."""
        numbers = {id(cartel): number for number, cartel in enumerate(self.cartels)}
        return [numbers.get(id(learner), -1) for learner in self.game.population.learners]

    @property
    def notes(self) -> list[str]:
        """What a reader of its results should know of the learners."""
        return (
            [] if self.mechanism.needs_true_costs else learner_notes(self.game.population, self._keeps_costs)
        )

    def _rounds_of(self, row: int) -> int:
        return (
            int(self.game.settled[whole_number("row", row, 0, len(self.replications) - 1)]) or self.game.round
        )

    def mechanism_of(self, row: int = 0) -> Mechanism:
        """As it stands in this replication. An adaptive one has a copy in each."""
        return self._adaptive()[row].mechanism if self._adaptive() else self.mechanism

    def mean_costs(self) -> Array:
        """For each replication, the destination's mean cost over all rounds. NaN unless it is adaptive."""
        return np.array([each.mean_cost() for each in self._adaptive()] or [np.nan] * len(self.replications))

    def recorded(self) -> dict[str, np.ndarray]:
        """The columns replication, round, name and value of what an adaptive mechanism has recorded."""
        rows = [
            (self.replications[row], *entry)
            for row, each in enumerate(self._adaptive())
            for entry in each.recorded()
        ]
        types = {"replication": int, "round": int, "name": str, "value": float}
        return {name: np.array([row[k] for row in rows], dtype=types[name]) for k, name in enumerate(types)}

    def _adaptive(self) -> list[Any]:
        return self.game.auctioneers if isinstance(self.game.auctioneers[0], AdaptiveAuctioneer) else []
