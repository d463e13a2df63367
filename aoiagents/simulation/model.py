"""The Mesa model of one market under one mechanism. A round is: draw costs, report, clear, pay, learn."""

from functools import cached_property
from typing import Any

import mesa
import networkx as nx
import numpy as np

from aoiagents.learners.base.batch import LearnerContext
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.learners.imitate import markups_of
from aoiagents.scenario import Scenario
from aoiagents.simulation.agents import SourceAgent
from aoiagents.simulation.cartels import Cartel
from mechanisms import Mechanism, Outcome
from mechanisms.base.mechanism import Deviations, clear_profiles
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_PRICE_BANDS = 4


class MarketModel(mesa.Model):
    """All replications advance together, as arrays. Call `release` when done."""

    def __init__(self, scenario: Scenario, mechanism: Mechanism, first_replication: int = 0) -> None:
        super().__init__(rng=scenario.seed)
        self.market, self.mechanism, self.round = scenario.market, mechanism, 0
        self.streams = Streams(
            scenario.seed, range(first_replication, first_replication + scenario.replications)
        )
        self._network = scenario.network
        mechanism.rng = self.streams.generator(Purpose.MECHANISM)
        market = self.market
        groups = nx.connected_components(scenario.network) if scenario.cartels else ()
        self.cartels = [
            Cartel(market, np.array(group), self.streams)
            for group in sorted(map(sorted, groups))
            if group[1:]
        ]
        cartel_of = {int(member): cartel for cartel in self.cartels for member in cartel.members}
        self._price_bands = np.linspace(market.lows.min(), market.highs.max(), _PRICE_BANDS + 1)[1:-1]
        try:
            self.sources = [
                SourceAgent(
                    self,
                    LearnerContext(
                        source, market.priors[source], market.size, self.streams, self._price_bands
                    ),
                    learner,
                    cartel_of.get(source),
                    scenario.costs == "kept",
                )
                for source, learner in enumerate(scenario.learners)
            ]
        except BaseException:
            self.release()  # the caller never gets a model whose learner was refused
            raise
        self._told = {
            kind: [agent.source for agent in self.sources if agent.feedback == kind]
            for kind in ("market", "counterfactual", "neighbours")
        }
        #: How often each band has held the price since this was last zeroed: (replications, bands).
        self.band_counts = np.zeros((scenario.replications, _PRICE_BANDS))

    def step(self) -> None:
        agents = self.agents
        agents.do("draw_cost")
        agents.do("make_report")
        # Only a mechanism that declares the need sees the true costs.
        inputs = self._gather("cost" if self.mechanism.needs_true_costs else "report")
        outcome = clear_profiles(self.mechanism, inputs)
        agents.do("get_paid", outcome.rates, outcome.payments)
        agents.do("learn", self._news(inputs, outcome))
        for cartel in self.cartels:
            cartel.learn(self.mechanism, inputs)
        self.round += 1

    def release(self) -> None:
        """Let the model be freed. Mesa 3.3 keeps every model that had agents in a table of its own."""
        self.remove_all_agents()
        self.sources = []
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _gather(self, figure: str) -> Array:
        return np.array([getattr(agent, figure) for agent in self.sources]).T

    def _news(self, inputs: Array, outcome: Outcome) -> dict[int, dict[str, Any]]:
        """What each source may know beyond its own outcome: what its learner declares, and no more."""
        news: dict[int, dict[str, Any]] = {}
        for sources, deviations in self._deviations:
            other = deviations(inputs)
            for source, rates, payments in zip(sources, other.rates, other.payments, strict=True):
                news[source] = {"rates": rates, "payments": payments}
        if self._told["market"]:
            total = outcome.rates.sum(axis=1)
            price = np.divide(
                outcome.payments.sum(axis=1), total, out=np.full(len(total), np.inf), where=total > 0
            )
            self.band_counts[np.arange(len(price)), self._price_bands.searchsorted(price)] += 1
            for source in self._told["market"]:
                news[source] = {"total_rate": total, "price": price}
        if self._told["neighbours"]:
            costs = self._gather("cost")
            payoffs = outcome.payments - costs * outcome.rates
            markups = markups_of(costs, self._gather("report"), self.market.lows, self.market.highs)
            for source, others in self._neighbours.items():
                news[source] = {
                    "neighbour_payoffs": payoffs[:, others],
                    "neighbour_markups": markups[:, others],
                }
        return news

    @cached_property
    def _deviations(self) -> list[tuple[list[int], Deviations]]:
        told = np.array(self._told["counterfactual"], dtype=int)
        grids = [self.sources[source].learner.candidates for source in told]
        return [
            (told[same].tolist(), self._deviations_of(told[same], np.array([grids[k] for k in same])))
            for same in group_equal(map(len, grids))
        ]

    def _deviations_of(self, sources: Indices, candidates: Array) -> Deviations:
        if not self.mechanism.needs_true_costs:
            return self.mechanism.fast_deviations(sources, candidates)

        def unchanged(costs: Array) -> Outcome:
            outcome, size = clear_profiles(self.mechanism, costs), candidates.shape[1]
            return Outcome(
                *(part.T[sources, :, None].repeat(size, axis=2) for part in (outcome.rates, outcome.payments))
            )

        return unchanged

    @cached_property
    def _neighbours(self) -> dict[int, Indices]:
        everyone, network = np.arange(self.market.size), self._network
        return {
            source: np.delete(everyone, source)
            if network is None
            else np.array(sorted(network[source]), dtype=int)
            for source in self._told["neighbours"]
        }
