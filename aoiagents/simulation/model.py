"""The Mesa model of one market under one mechanism. A round is: draw costs, report, clear, pay, learn."""

import logging
import math
import time
import weakref
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import partial
from numbers import Real
from typing import Any

import mesa
import numpy as np

from aoiagents.files import limits
from aoiagents.learners import Observation
from aoiagents.learners.base.streams import Streams
from aoiagents.plugins.guard import guarded
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import require_scenario
from aoiagents.simulation.agents import SourceAgent
from aoiagents.simulation.auctioneer import chosen_mechanism
from aoiagents.simulation.game import Game
from aoiagents.simulation.game_state import read_state, restore_state
from aoiagents.simulation.population import Outside
from aoiagents.simulation.readings import Readings
from mechanisms import InputError, Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array

__all__ = ["MarketModel", "Outside", "SourceAgent"]

_FIGURES = ("cost", "report", "rate", "payment")

# Mesa logs a line for each step. This drops those of our steps, and leaves any other model's.
_IS_STEPPING = ContextVar("is_stepping", default=False)
logging.getLogger("MESA.mesa.model").addFilter(
    lambda line: line.levelno > logging.INFO or not _IS_STEPPING.get()
)


class MarketModel(Readings, mesa.Model):
    """`step()` plays one round and collects it. `advance(rounds)` plays many, fast, to the same state.

    mechanism: a label of the scenario, or a mechanism built on its market. By default the first.
    first_replication, replications: the numbers of the replications that it plays side by side. Each has
        random streams of its own. A `row` counts them from 0; agents and the collector show row 0.
    seed: in place of the scenario's.
    agent_class: a subclass of `SourceAgent`, for all sources.
    outside: the sources whose reports are given to `finish_round`.
    collect: whether `step` fills `datacollector`, which then grows with each step.
    """

    running: bool

    def __init__(
        self,
        scenario: Scenario,
        mechanism: str | Mechanism | None = None,
        first_replication: int = 0,
        *,
        replications: int = 1,
        seed: int | None = None,
        agent_class: type[SourceAgent] = SourceAgent,
        outside: Mapping[int, Outside] | None = None,
        collect: bool = True,
    ) -> None:
        require_scenario(scenario)
        seed = whole_number("seed", scenario.seed if seed is None else seed, 0, limits.MAX_SEED)
        first = whole_number("first_replication", first_replication, 0, 2**31)
        count = whole_number("replications", replications, 1, limits.MAX_REPLICATIONS)
        if not (isinstance(agent_class, type) and issubclass(agent_class, SourceAgent)):
            raise InputError(f"agent_class must be a subclass of SourceAgent, not {agent_class!r}")
        if count > 1 and (outside or agent_class is not SourceAgent):
            raise InputError("agent_class and outside need replications=1; make a model for each replication")
        super().__init__(rng=seed)
        self.step = partial(_quietly, self.step)  # type: ignore[method-assign]
        self.market, self._outside = scenario.market, dict(outside or {})
        self.replications = range(first, first + count)
        self.streams, chosen = Streams(seed, self.replications), chosen_mechanism(scenario, mechanism)
        self.mechanism = guarded(chosen)
        played = chosen if isinstance(chosen, AdaptiveMechanism) else self.mechanism
        self.game = Game(scenario, played, self.streams, self._outside)
        self.cartels = self.game.population.cartels
        self._keeps_costs, self._collects = scenario.costs == "kept", collect
        self._is_subclassed = agent_class is not SourceAgent or type(self).step is not MarketModel.step
        self.datacollector = mesa.DataCollector(
            {name: name for name in ("round", "total_rate", "price", "destination_cost")},
            {name: partial(_figure, name) for name in ("source", *_FIGURES, "payoff")},
        )
        # Mesa's batch_run takes row k of the model's figures for step k, so there must be one for step 0.
        self.datacollector.collect(self)
        try:
            self.sources = [agent_class(self, source) for source in range(self.market.size)]
        finally:
            _let_go(self)

    # Playing

    def step(self) -> None:
        if self._outside:
            raise InputError("some reports come from outside; play with begin_round and finish_round")
        self.begin_round()
        self.finish_round({})
        if self._collects:
            self.datacollector.collect(self)

    def begin_round(self) -> Array:
        """The first half of a step. It returns each source's cost, and until `finish_round` does no more."""
        if not self.game.is_round_open:
            self.game.begin_round()
        return self.last_round()["cost"][0]

    def finish_round(self, reports: Mapping[int, float]) -> dict[int, Observation]:
        """The second half. It takes the outside sources' reports, and returns what each of them is told."""
        if set(reports) != set(self._outside):
            raise InputError(
                f"give a report for each outside source, {sorted(self._outside)}, and for no other"
            )
        self.begin_round()
        given = dict(reports)
        for agent in self.sources:
            if agent.source not in given and (report := agent.make_report()) != agent.report:
                given[agent.source] = report
        for source, report in given.items():
            low, high = self.sources[source].report_range
            if not (isinstance(report, Real) and low <= float(report) <= high):
                raise InputError(
                    f"source {source} reported {report!r}; give a number from {low:g} to {high:g}"
                )
        self.game.finish_round(given)
        self.running = self.running and not self.game.settled.all()
        self.agents.do("learn")
        return {source: self.game.population.observation(0, source) for source in self._outside}

    def advance(self, rounds: int, *, seconds: float | None = None) -> None:
        """Play so many more rounds, or as many as fit in about `seconds`.

        They are compiled and use all cores, unless `stepping_reason` says why not. Only a subclass's are
        collected, or counted among Mesa's steps, since each of them is then a call of `step`.
        """
        rounds, allowed = whole_number("rounds", rounds, 0, 2**62), math.inf if seconds is None else seconds
        if self.game.is_round_open and rounds:
            self.step()
            rounds -= 1
        if self._is_subclassed or self._outside:
            deadline = time.perf_counter() + allowed
            for _ in range(rounds):
                self.step()
                if time.perf_counter() > deadline:
                    break
        else:
            self.game.advance(rounds, allowed)
            self.running = self.running and not self.game.settled.all()

    @property
    def stepping_reason(self) -> str | None:
        """A sentence on why `advance` plays round by round in Python, or None if it does not."""
        reason = "a subclass takes part in each" if self._is_subclassed else self.game.stepping_reason()
        return (
            f"Rounds were stepped in Python, which is slower than the compiled loop: {reason}."
            if reason
            else None
        )

    def state(self) -> dict[str, np.ndarray]:
        """All that is learned and drawn, as arrays for `numpy.savez`, but for a subclass's attributes."""
        return read_state(self.game)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from the `state` of a model that was made as this one was."""
        restore_state(self.game, state)
        self.running = not self.game.settled.all()

    # The last round

    @property
    def round(self) -> int:
        return self.game.round

    def last_round(self) -> dict[str, Array]:
        """Each cost, report, rate and payment, of shape (replications, sources)."""
        return {name: self.game.population.state.turns[name].copy() for name in _FIGURES}

    def last_reports(self, row: int = 0) -> Array:
        return self.game.population.state.turns["report"][row].copy()

    @property
    def total_rate(self) -> float:
        return float(self.game.population.state.turns["rate"][0].sum())

    @property
    def price(self) -> float:
        """The mean price per update. NaN if nothing was bought."""
        return self._paid() / self.total_rate if self.total_rate > 0 else math.nan

    @property
    def destination_cost(self) -> float:
        return (
            float(self.market.valuation.at_rate(self.total_rate)) + self._paid() if self.round else math.nan
        )

    def _paid(self) -> float:
        return float(self.game.population.state.turns["payment"][0].sum())


def _figure(name: str, agent: mesa.Agent) -> Any:
    """Mesa's own reporter for a name would keep the model from being pickled."""
    return getattr(agent, name, None)


def _quietly(step: Callable[..., None], *arguments: Any, **options: Any) -> None:
    token = _IS_STEPPING.set(True)
    try:
        step(*arguments, **options)
    finally:
        _IS_STEPPING.reset(token)


class _WeakKey(weakref.ref):
    """Stands for a model in a dictionary, without keeping it."""

    __hash__ = weakref.ref.__hash__

    def __eq__(self, other: object) -> bool:
        return other is self or other is self()


def _let_go(model: MarketModel) -> None:
    """Mesa 3.3 counts each model's agents in a table of its own, which would keep the model for good."""
    counters = getattr(mesa.Agent, "_ids", {})
    if model in counters:
        counters[_WeakKey(model, counters.pop)] = counters.pop(model)
