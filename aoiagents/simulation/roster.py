"""Keeping Mesa's set of agents in step with the sources that are present, in both directions."""

import weakref
from typing import TYPE_CHECKING

from aoiagents.scenario.events import Event
from aoiagents.simulation.agents import SourceAgent
from aoiagents.simulation.mesa_import import mesa

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel


class Roster:
    """Makes an agent for each source. Those that are absent are out of `model.agents`."""

    def __init__(self, model: "MarketModel", agent_class: type[SourceAgent]) -> None:
        self._model = model
        try:
            self.sources = [agent_class(model, source) for source in range(model.market.size)]
        finally:
            _let_go(model)
        #: As they were when the agents were last brought in step with the phase.
        self._market = model.market
        self._registered: set[int] = set()
        self.match_phase()

    def note_removals(self, *then: Event) -> None:
        """Turns the agents that the user has removed, or has registered again, into events.

        The events `then` act together with those, so that a source may replace the last one.
        """
        game = self._model.game
        registered = self._registered_now()
        if registered == self._registered and not then:
            return
        events = []
        entering = sorted(registered - self._registered)
        if entering:
            events.append(Event(game.rounds_begun, entering, present=True, redesign=False))
        leaving = sorted(self._registered - registered)
        if leaving:
            events.append(Event(game.rounds_begun, leaving, present=False, redesign=False))
        game.timeline.add(*events, *then)
        self._registered = registered

    def follow_phase(self) -> None:
        if self._model.game.phase is not self._phase:
            self.match_phase()

    def match_phase(self) -> None:
        model = self._model
        self._phase = model.game.phase
        present = set(model.game.phase.present)
        registered = self._registered_now()
        for source in sorted(registered - present):
            model.deregister_agent(self.sources[source])
        for source in sorted(present - registered):
            agent = self.sources[source]
            unique_id = agent.unique_id
            model.register_agent(agent)
            agent.unique_id = unique_id  # Mesa 3.5 gives it a new one
        self._registered = present
        for agent, old, new in zip(self.sources, self._market.priors, model.market.priors, strict=True):
            if new is not old:
                agent.prior = new
        self._market = model.market

    def _registered_now(self) -> set[int]:
        agents = self._model.agents
        return {agent.source for agent in self.sources if agent in agents}


class _WeakKey(weakref.ref):
    """Stands for a model in a dictionary, without keeping it."""

    __hash__ = weakref.ref.__hash__

    def __eq__(self, other: object) -> bool:
        return other is self or other is self()


def _let_go(model: "MarketModel") -> None:
    """Mesa 3.3 counts each model's agents in a table of its own, which would keep the model for good."""
    counters = getattr(mesa.Agent, "_ids", {})
    if model in counters:
        counters[_WeakKey(model, counters.pop)] = counters.pop(model)
