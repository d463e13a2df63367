"""The destination's mechanism through the phases of a run, in all replications."""

import numpy as np

from aoiagents.learners.base.streams import Streams
from aoiagents.plugins.guard import guarded, unguarded
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Phase
from aoiagents.simulation.adaptive_auctioneer import AdaptiveAuctioneer
from aoiagents.simulation.auctioneer import Auctioneer
from aoiagents.simulation.population import Population
from mechanisms import InputError, Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.composing import build_on
from mechanisms.composite.composite import Composite, ordinary_market
from mechanisms.composite.played_in import played_in


def chosen_mechanism(scenario: Scenario, mechanism: str | Mechanism | None) -> Mechanism:
    """That of a label, or the scenario's first for None."""
    if mechanism is None:
        return scenario.mechanisms[0]
    if not isinstance(mechanism, Mechanism):
        if mechanism not in scenario.labels:
            choices = ", ".join(scenario.labels)
            raise InputError(f"the scenario has no mechanism {mechanism!r}; choose from {choices}")
        return scenario.mechanisms[scenario.labels.index(mechanism)]
    market = ordinary_market(mechanism)
    if market is not scenario.market and market != scenario.market:
        raise InputError(f"this {type(mechanism).__name__} was not built on the scenario's market")
    if isinstance(mechanism, Composite):
        if mechanism.places != scenario.places:
            raise InputError("this mechanism was built for other places than the scenario's")
    elif scenario.places:
        return build_on(unguarded(mechanism), scenario.market, scenario.places)
    return mechanism


class Destination:
    """A fixed mechanism has one auctioneer for all replications, and an adaptive one has one for each."""

    def __init__(
        self, scenario: Scenario, mechanism: Mechanism, phase: Phase, population: Population, streams: Streams
    ) -> None:
        self._given = unguarded(mechanism)
        self._places = scenario.places
        self.is_adaptive = isinstance(mechanism, AdaptiveMechanism)
        self.phase = phase
        #: The phase's mechanism, guarded. An adaptive one is as it starts.
        self.mechanism = self._built_for(phase)
        present = np.array(phase.present)
        rows = range(len(streams.replications))
        self.auctioneers: list[Auctioneer]
        if self.is_adaptive:
            self.auctioneers = [
                AdaptiveAuctioneer(self.mechanism, present, row, population, streams) for row in rows
            ]
        else:
            all_rounds = scenario.rounds * scenario.replications
            self.auctioneers = [Auctioneer(self.mechanism, present, rows, population, streams, all_rounds)]

    def enter(self, phase: Phase) -> None:
        mechanism = self._built_for(phase)
        for auctioneer in self.auctioneers:
            auctioneer.change_to(mechanism, np.array(phase.present))
        self.mechanism = mechanism
        self.phase = phase

    def mechanism_of(self, row: int) -> Mechanism:
        """As it stands in this replication, in the market of the phase's true priors."""
        if not self.is_adaptive:
            return self.mechanism
        return played_in(self.auctioneers[row].mechanism, self.phase.active_market)

    def _built_for(self, phase: Phase) -> Mechanism:
        designed = phase.designed(self._given, self._places)
        return guarded(designed if self.is_adaptive else played_in(designed, phase.active_market))
