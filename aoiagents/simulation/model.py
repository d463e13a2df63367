"""The Mesa model of one market under one mechanism. A round is: draw costs, report, clear, pay, learn."""

import inspect
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from aoiagents.files import limits
from aoiagents.learners import Observation
from aoiagents.learners.base.streams import Streams
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Event
from aoiagents.scenario.truthful_costs import require_scenario
from aoiagents.simulation.agents import SourceAgent
from aoiagents.simulation.destination import chosen_mechanism
from aoiagents.simulation.game import Game
from aoiagents.simulation.game_state import read_state, restore_state
from aoiagents.simulation.mesa_import import mesa
from aoiagents.simulation.population import Outside
from aoiagents.simulation.readings import Readings
from aoiagents.simulation.roster import Roster
from mechanisms import InputError, Mechanism, Prior
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array

__all__ = ["MarketModel", "Outside", "SourceAgent"]

_FIGURES = ("cost", "report", "rate", "payment")
_MOST_FIRST_REPLICATION = 2**31
#: The compiled loop counts rounds in 64 bits.
_MOST_ROUNDS = 2**62

# Mesa logs a line for each step. This drops those of our steps, and leaves any other model's.
_IS_STEPPING = ContextVar("is_stepping", default=False)
logging.getLogger("MESA.mesa.model").addFilter(
    lambda line: line.levelno > logging.INFO or not _IS_STEPPING.get()
)


class _SignatureWithoutSeed:
    """Mesa 3.5's `batch_run` overwrites `seed` if it finds that name among a model's parameters."""

    def __get__(self, model: object, cls: type) -> inspect.Signature | None:
        if model is not None or cls.__init__ is not MarketModel.__init__:  # type: ignore[misc]
            return None
        _, *parameters = inspect.signature(MarketModel.__init__).parameters.values()
        return inspect.Signature([each for each in parameters if each.name != "seed"])


class MarketModel(Readings, mesa.Model):
    """The Mesa model of a scenario under one mechanism, with a `SourceAgent` for each source.

    `step()` plays one round and collects it. `advance(rounds)` plays many, fast, to the same state.

    scenario: a `Scenario`.
    mechanism: a label of the scenario, or a mechanism built on its market. By default the first. The
        attribute holds the mechanism in force, which is built on the sources that are present.
    first_replication, replications: the numbers of the replications that it plays side by side. Each has
        random streams of its own. A `row` counts them from 0; agents and the collector show row 0.
    seed, rng: a whole number in place of the scenario's seed. `rng` is Mesa's name for it.
    agent_class: a subclass of `SourceAgent`, for all sources.
    outside: the sources whose reports are given to `finish_round`, as `parallel_env` does.
    collect: whether `step` fills `datacollector`, which then grows with each step.

    Mesa's `agents` has the sources that are present, and `sources` has them all.
    """

    __signature__ = _SignatureWithoutSeed()
    # Mesa 3.5 has a scenario of its own kind. If a model holds one, SolaraViz passes it in place of ours.
    scenario: Any = None
    #: Whether any replication goes on. Under `stop_when_stable`, all may have stopped.
    running: bool

    def __init__(
        self,
        scenario: Scenario,
        mechanism: str | Mechanism | None = None,
        first_replication: int = 0,
        *,
        replications: int = 1,
        seed: int | None = None,
        rng: int | None = None,
        agent_class: type[SourceAgent] = SourceAgent,
        outside: Mapping[int, Outside] | None = None,
        collect: bool = True,
    ) -> None:
        require_scenario(scenario)
        seed = _chosen_seed(scenario, seed, rng)
        first = whole_number("first_replication", first_replication, 0, _MOST_FIRST_REPLICATION)
        count = whole_number("replications", replications, 1, limits.MAX_REPLICATIONS)
        if not (isinstance(agent_class, type) and issubclass(agent_class, SourceAgent)):
            raise InputError(f"agent_class must be a subclass of SourceAgent, not {agent_class!r}")
        if count > 1 and (outside or agent_class is not SourceAgent):
            raise InputError("agent_class and outside need replications=1; make a model for each replication")
        # Seeds lie up to MAX_SEED, so each replication of each seed has its own `random` and `rng`.
        super().__init__(rng=seed + first * (limits.MAX_SEED + 1))
        self.__dict__.pop("scenario", None)
        self.step = partial(_quietly, self.step)  # type: ignore[method-assign]
        self.replications = range(first, first + count)
        self.streams = Streams(seed, self.replications)
        self._outside = dict(outside or {})
        self.game = Game(scenario, chosen_mechanism(scenario, mechanism), self.streams, self._outside)
        self._collects = collect
        self._is_subclassed = agent_class is not SourceAgent or type(self).step is not MarketModel.step
        self.datacollector = mesa.DataCollector(
            {name: name for name in ("round", "total_rate", "price", "destination_cost")},
            {name: partial(_figure, name) for name in ("source", *_FIGURES, "payoff")},
        )
        # Mesa's batch_run takes row k of the model's figures for step k, so there must be one for step 0.
        self.datacollector.collect(self)
        self._roster = Roster(self, agent_class)
        #: An agent for each source, present or not. Mesa's `agents` has those that are present.
        self.sources = self._roster.sources

    # Playing

    def step(self) -> None:
        """Play one round, and collect it."""
        if self._outside:
            raise InputError("some reports come from outside; play with begin_round and finish_round")
        self.finish_round({})
        if self._collects:
            self.datacollector.collect(self)

    def begin_round(self) -> Array:
        """The first half of a step. It returns each source's cost, and until `finish_round` does no more."""
        self._open_round()
        return self.last_round()["cost"][0]

    def finish_round(self, reports: Mapping[int, float]) -> dict[int, Observation]:
        """The second half. It takes the reports of the present outside sources, and tells each its round."""
        self._open_round()
        present = [self.sources[source] for source in self.game.phase.present]
        outside = [agent.source for agent in present if agent.source in self._outside]
        if set(reports) != set(outside):
            raise InputError(f"give a report for each outside source, {outside}, and for no other")
        given = dict(reports)
        for agent in present:
            if agent.source not in given:
                report = agent.make_report()
                if report != agent.report:
                    given[agent.source] = report
        for source, report in given.items():
            low, high = self.sources[source].report_range
            if not (isinstance(report, Real) and low <= float(report) <= high):
                raise InputError(
                    f"source {source} reported {report!r}; give a number from {low:g} to {high:g}"
                )
        self.game.finish_round(given)
        self.running = self.running and not self.game.settled.all()
        for agent in present:
            agent.learn()
        return {source: self.game.population.observation(0, source) for source in outside}

    def advance(self, rounds: int, *, seconds: float | None = None) -> None:
        """Play so many more rounds, or as many as fit in about `seconds`.

        They are compiled and use all cores, unless `stepping_reason` says why not. Only a subclass's are
        collected, or counted among Mesa's steps, since each of them is then a call of `step`.
        """
        rounds = whole_number("rounds", rounds, 0, _MOST_ROUNDS)
        allowed = math.inf if seconds is None else seconds
        if self.game.is_round_open and rounds:
            self.step()
            rounds -= 1
        if self._is_subclassed or self._outside:
            deadline = time.perf_counter() + allowed
            for _ in range(rounds):
                self.step()
                if time.perf_counter() > deadline:
                    break
            return
        self._roster.note_removals()
        try:
            self.game.advance(rounds, allowed)
        finally:
            self._roster.follow_phase()
        self.running = self.running and not self.game.settled.all()

    def cause(
        self,
        sources: Sequence[int] | None = None,
        *,
        present: bool | None = None,
        prior: Prior | None = None,
        redesign: bool = True,
    ) -> None:
        """Cause an event, which holds from the next round on. The arguments are those of `Event`."""
        self._roster.note_removals(Event(self.game.rounds_begun, sources, present, prior, redesign))

    @property
    def stepping_reason(self) -> str | None:
        """A sentence on why `advance` plays round by round in Python, or None if it does not."""
        reason = "a subclass takes part in each" if self._is_subclassed else self.game.stepping_reason()
        if not reason:
            return None
        return f"Rounds were stepped in Python, which is slower than the compiled loop: {reason}."

    def state(self) -> dict[str, np.ndarray]:
        """All that is learned and drawn, as arrays for `numpy.savez`, but for a subclass's attributes."""
        self._roster.note_removals()
        return read_state(self.game)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from the `state` of a model that was made as this one was."""
        restore_state(self.game, state)
        self._roster.match_phase()
        self.running = not self.game.settled.all()

    def _open_round(self) -> None:
        if not self.game.is_round_open:
            self._roster.note_removals()
            self.game.begin_round()
            self._roster.follow_phase()

    # The last round

    @property
    def round(self) -> int:
        """How many rounds have been played."""
        return self.game.round

    def last_round(self) -> dict[str, Array]:
        """Each cost, report, rate and payment, of shape (replications, sources).

        An absent source's cost and report are NaN.
        """
        figures = {name: self.game.population.state.turns[name].copy() for name in _FIGURES}
        absent = self.game.attendance["absent"] == 1
        figures["cost"][:, absent] = np.nan
        figures["report"][:, absent] = np.nan
        return figures

    def last_reports(self, row: int = 0) -> Array:
        """The reports as the sources' rivals saw them: an absent source's is the top of its range."""
        return self.game.population.state.turns["report"][row].copy()

    @property
    def total_rate(self) -> float:
        """The rate bought from all sources, at all places."""
        return float(self.game.population.state.turns["rate"][0].sum())

    @property
    def price(self) -> float:
        """The mean price per update. NaN if nothing was bought."""
        return self._paid() / self.total_rate if self.total_rate > 0 else math.nan

    @property
    def destination_cost(self) -> float:
        """The age cost at every place, plus all payments. NaN before the first round."""
        if not self.round:
            return math.nan
        auctioneer = self.game.auctioneers[0]
        rates = auctioneer.place_rates[0] if auctioneer.place_rates.size else [self.total_rate]
        valuations = [part.mechanism.market.valuation for part in auctioneer.parts]
        age_costs = [float(each.at_rate(rate)) for each, rate in zip(valuations, rates, strict=True)]
        return sum(age_costs) + self._paid()

    def _paid(self) -> float:
        return float(self.game.population.state.turns["payment"][0].sum())


def _chosen_seed(scenario: Scenario, seed: int | None, rng: int | None) -> int:
    if rng is None:
        return whole_number("seed", scenario.seed if seed is None else seed, 0, limits.MAX_SEED)
    if seed is not None:
        raise InputError("seed and rng are two names for one number; give only one of them")
    return whole_number("rng", rng, 0, limits.MAX_SEED)


def _figure(name: str, agent: mesa.Agent) -> Any:
    """Mesa's own reporter for a name would keep the model from being pickled."""
    return getattr(agent, name, None)


def _quietly(step: Callable[..., None], *arguments: Any, **options: Any) -> None:
    token = _IS_STEPPING.set(True)
    try:
        step(*arguments, **options)
    finally:
        _IS_STEPPING.reset(token)
