"""The destination's side of the rounds: a mechanism, and the replications that it clears."""

import json
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.adaptive_rule import Adaptation
from aoiagents.plugins.numpy_state import bits_state, catch_up
from aoiagents.scenario import Scenario
from aoiagents.simulation.population import Population
from aoiagents.simulation.translation import Translation
from mechanisms import InputError, Mechanism, Outcome
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.mechanism import Deviations, clear_profiles
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal


def chosen_mechanism(scenario: Scenario, mechanism: str | Mechanism | None) -> Mechanism:
    """That of a label, or the scenario's first for None."""
    if isinstance(mechanism, Mechanism):
        if mechanism.market is not scenario.market and mechanism.market != scenario.market:
            raise InputError(f"this {type(mechanism).__name__} was not built on the scenario's market")
        return mechanism
    if mechanism is not None and mechanism not in scenario.labels:
        raise InputError(
            f"the scenario has no mechanism {mechanism!r}; choose from {', '.join(scenario.labels)}"
        )
    return scenario.mechanisms[0 if mechanism is None else scenario.labels.index(mechanism)]


class Auctioneer:
    """A fixed mechanism, which serves all replications. `rounds` is how many it expects to clear."""

    def __init__(
        self, mechanism: Mechanism, rows: range, population: Population, streams: Streams, rounds: int
    ) -> None:
        self.mechanism, self.rows, self._population, self._rounds = mechanism, rows, population, rounds
        #: What a randomised rule draws for feedback must not move what it draws for real rounds.
        self._generators = {
            (row, purpose): streams.generator(purpose, 0, streams.replications[row])
            for row in (rows if mechanism.randomized else ())
            for purpose in (Purpose.MECHANISM, Purpose.FEEDBACK)
        }

    @cached_property
    def translation(self) -> Translation:
        return Translation(self.mechanism, self._population, self._rounds)

    def rounds_unchanged(self) -> float:
        """For how many more rounds the rule is sure to stay as it is."""
        return np.inf

    def observe(self, log: Array) -> None:
        """Take in its replications' reports, rates and payments, of shape (rounds, sources, 3)."""

    def clear(self, rows: Indices) -> None:
        """Clears the current round of these replications in Python, with all counterfactual feedback."""
        mechanism, state = self.mechanism, self._population.state
        for part in rows[:, None] if mechanism.randomized else [rows]:
            costs, reports = state.turns["cost"][part], state.turns["report"][part]
            self._draw_from(part[0], Purpose.MECHANISM)
            # Only a mechanism that declares the need sees the true costs.
            outcome = clear_profiles(mechanism, costs if mechanism.needs_true_costs else reports)
            state.turns["rate"][part], state.turns["payment"][part] = outcome.rates, outcome.payments
            if mechanism.needs_true_costs:
                continue
            self._draw_from(part[0], Purpose.FEEDBACK)
            for places, deviations in self._deviations:
                other, at = deviations(reports), part[:, None]
                state.feedback[at, 0, places], state.feedback[at, 1, places] = other.rates, other.payments
            for cartel in self._population.cartels:
                cartel.learn(mechanism, part, reports, costs)

    def state(self) -> dict[str, np.ndarray]:
        states = [bits_state(generator.bit_generator) for generator in self._generators.values()]
        return {"generators": np.frombuffer(json.dumps(states).encode(), dtype=np.uint8)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        states = json.loads(state["generators"].tobytes())
        for generator, stored in zip(self._generators.values(), states, strict=True):
            catch_up(generator.bit_generator, stored)

    def _draw_from(self, row: int, purpose: Purpose) -> None:
        if self._generators:
            self.mechanism.rng = self._generators[row, purpose]

    @cached_property
    def _deviations(self) -> list[tuple[Indices, Deviations]]:
        """For each size of grid: its sources' places in the rows of feedback, and what fills them."""
        sources, found = self._population.sources, []
        told = np.flatnonzero(sources["feedback"] == records.COUNTERFACTUAL)
        for same in group_equal(sources["grid"][told].tolist()):
            grids = np.array([self._population.grid(source) for source in told[same]])
            places = sources["feedback_start"][told[same], None, None] + np.arange(grids.shape[1])
            found.append((places, self.mechanism.fast_deviations(told[same], grids)))
        return found


class AdaptiveAuctioneer(Auctioneer):
    """One replication's own copy of a mechanism that learns."""

    def __init__(
        self, prototype: AdaptiveMechanism, row: int, population: Population, streams: Streams
    ) -> None:
        rng = streams.generator(Purpose.ADAPTATION, 0, streams.replications[row])
        self._adaptation = Adaptation(prototype, rng)
        self._period = self._adaptation.rounds_left
        super().__init__(self._adaptation.mechanism, range(row, row + 1), population, streams, self._period)
        self._played, self._total_cost = 0, 0.0
        self._records = self._record()

    def rounds_unchanged(self) -> float:
        return self._adaptation.rounds_left

    def observe(self, log: Array) -> None:
        reports, rates, payments = np.ascontiguousarray(np.moveaxis(log, -1, 0))
        costs = self.mechanism.market.destination_cost(Outcome(rates, payments))
        # A running sum, unlike NumPy's pairwise one, is the same however the rounds are cut into blocks.
        self._total_cost = float(np.cumsum(np.append(self._total_cost, costs))[-1])
        self._played += len(log)
        ends_period = len(log) == self._adaptation.rounds_left
        if self._adaptation.observe(reports, rates, payments):
            self._forget_rule()
        last = self._records[-1][0] if self._records else 0
        if ends_period and self._thinned(self._played) > self._thinned(last):
            self._records += self._record()

    def mean_cost(self) -> float:
        return self._total_cost / self._played if self._played else np.nan

    def recorded(self) -> list[tuple[int, str, float]]:
        """Rounds, names and values of what the mechanism chose to record: thinned, and as it stands now."""
        is_current = bool(self._records) and self._records[-1][0] == self._played
        return self._records + ([] if is_current else self._record())

    def state(self) -> dict[str, np.ndarray]:
        own = json.dumps([self._played, self._total_cost, self._records]).encode()
        return {
            **super().state(),
            "history": np.frombuffer(own, dtype=np.uint8),
            **{f"adaptation.{name}": array for name, array in self._adaptation.state().items()},
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._played, self._total_cost, stored = json.loads(state["history"].tobytes())
        self._records = list(map(tuple, stored))
        self._adaptation.restore({name.removeprefix("adaptation."): state[name] for name in state})
        self._forget_rule()

    def _thinned(self, rounds: int) -> int:
        """The periods to two significant digits, which leaves 90 records to each factor of ten."""
        periods = rounds // self._period
        return periods - periods % 10 ** max(len(str(periods)) - 2, 0)

    def _record(self) -> list[tuple[int, str, float]]:
        return [(self._played, name, float(value)) for name, value in self._adaptation.record().items()]

    def _forget_rule(self) -> None:
        for name in ("translation", "_deviations"):
            vars(self).pop(name, None)
