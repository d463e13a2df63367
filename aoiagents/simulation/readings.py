"""What can be read off a model. Reading changes nothing, and draws from no stream of the run."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.scenario.events import Phase
from aoiagents.simulation.adaptive_auctioneer import AdaptiveAuctioneer
from aoiagents.simulation.agents import replaceable
from aoiagents.simulation.cartels import Cartel
from aoiagents.simulation.game import Game
from aoiagents.simulation.trained import learner_notes, situation_after, trained_learners, weighted_strategies
from mechanisms import Market, Mechanism
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array


class Readings:
    """The part of `MarketModel` that tells what its sources and its mechanism have learned."""

    game: Game
    replications: range

    @replaceable
    def phase(self) -> Phase:
        """The current phase: its `from_round`, its `market`, and the numbers of the sources `present`.

        An event at round R takes effect as round R + 1 begins.
        """
        return self.game.phase

    @replaceable
    def market(self) -> Market:
        """All the sources, present or not, with their priors in this phase."""
        return self.game.phase.market

    @replaceable
    def mechanism(self) -> Mechanism:
        """That of this phase, for the sources that are present. An adaptive one is as it starts."""
        return self.game.destination.mechanism

    @replaceable
    def cartels(self) -> list[Cartel]:
        """The groups of sources that report together."""
        return self.game.population.cartels

    def trained(self, row: int = 0) -> list[Any]:
        """A list with a frozen copy of each source's learner, or None for a cartel's member.

        row: which of the model's replications, counted from 0.

        Each copy has `report(costs)`. A built-in one with a grid also has its `candidates`, and their
        `chances(costs)`.
        """
        return trained_learners(self.game.population, row, self._rounds_of(row))

    def strategies(
        self, row: int = 0, *, resample: np.random.Generator | None = None
    ) -> list[tuple[float, dict[int, Strategy]]]:
        """The strategies of present sources outside cartels: a set for each recent state, with its share.

        If reports change nothing, every source's is taken as the truth.

        resample: if given, a costly learner's is estimated from a bootstrap sample of its plays.
        """
        market = self.market
        present = self.game.phase.present
        kept = self.kept_costs(row)
        costs = [None] * market.size if kept is None else kept.tolist()
        if self.mechanism.needs_true_costs:
            return [(1.0, {k: Strategy.truthful(market.priors[k], market.size, costs[k]) for k in present})]
        found = weighted_strategies(self.game.population, row, self._rounds_of(row), costs, resample)
        return [(share, {k: each[k] for k in present if k in each}) for share, each in found]

    def greedy_reports(self, row: int, last_reports: ArrayLike) -> Array:
        """What each frozen learner would report at its last cost, after a round with these reports.

        Both are for the sources that are present. A cartel's member repeats its last real report.
        """
        population = self.game.population
        turns = population.state.turns[row]
        present = list(self.game.phase.present)
        reports = turns["report"].copy()
        reports[present] = self.game.phase.active_market.check_reports(last_reports)
        situation = situation_after(population, self.mechanism_of(row), reports, present)
        learners = trained_learners(population, row, self._rounds_of(row), situation)
        greedy = turns["report"].copy()
        for source in present:
            if learners[source] is not None:
                greedy[source] = learners[source].report(turns["cost"][[source]])[0]
        return greedy[present]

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
        if self.mechanism.needs_true_costs:
            return []
        return learner_notes(self.game.population, self._keeps_costs)

    def mechanism_of(self, row: int = 0) -> Mechanism:
        """As it stands in this replication. An adaptive one has a copy in each."""
        return self.game.destination.mechanism_of(row)

    def mean_costs(self) -> Array:
        """For each replication, the destination's mean cost over all rounds. NaN unless it is adaptive."""
        if not self._adaptive():
            return np.full(len(self.replications), np.nan)
        return np.array([each.mean_cost() for each in self._adaptive()])

    def recorded(self) -> dict[str, np.ndarray]:
        """The columns replication, round, name and value of what an adaptive mechanism has recorded."""
        replications = []
        records = []
        for replication, auctioneer in zip(self.replications, self._adaptive(), strict=False):
            for record in auctioneer.recorded():
                replications.append(replication)
                records.append(record)
        return {
            "replication": np.array(replications, dtype=int),
            "round": np.array([record.round for record in records], dtype=int),
            "name": np.array([record.name for record in records], dtype=str),
            "value": np.array([record.value for record in records], dtype=float),
        }

    @property
    def _keeps_costs(self) -> bool:
        return self.game.scenario.costs == "kept"

    def _rounds_of(self, row: int) -> int:
        row = whole_number("row", row, 0, len(self.replications) - 1)
        return int(self.game.settled[row]) or self.game.round

    def _adaptive(self) -> list[AdaptiveAuctioneer]:
        return [each for each in self.game.auctioneers if isinstance(each, AdaptiveAuctioneer)]
