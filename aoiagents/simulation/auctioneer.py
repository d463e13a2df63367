"""The destination's side of the rounds: a mechanism, and the replications that it clears."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.guard import guard_for, has_compiled_clear
from aoiagents.plugins.numpy_state import bits_state, catch_up
from aoiagents.simulation.compiled.layout import Block, Scratch
from aoiagents.simulation.population import Population
from aoiagents.simulation.translation import Translation
from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import Deviations, clear_profiles
from mechanisms.composite.composite import Composite, Part, parts_of
from mechanisms.composite.played_in import rule_of
from mechanisms.market.outcome import CompositeOutcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: What a randomised rule draws for feedback must not move what it draws for real rounds.
_PURPOSES = (Purpose.MECHANISM, Purpose.FEEDBACK)
_CACHES = ("translation", "_feedback", "_bindings", "_rule_addresses")


class _Feedback(NamedTuple):
    """The counterfactual feedback of some sources at one place."""

    #: All the sources of that place.
    profile: Indices
    deviations: Deviations
    #: Shape (sources told, 1, grid): where it goes in the rows of feedback.
    columns: Indices


class Auctioneer:
    """A fixed mechanism, which serves all replications. `rounds` is how many it expects to clear.

    The mechanism is guarded, and built on the sources that are `present`, which it numbers from 0.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        present: Indices,
        rows: range,
        population: Population,
        streams: Streams,
        rounds: int,
    ) -> None:
        self.rows = rows
        self._population = population
        self._rounds = rounds
        self._use(mechanism, present)
        #: For each of its replications, the total rate at each place in the last round. Empty without places.
        self.place_rates = np.zeros((len(rows), len(self.parts) if isinstance(mechanism, Composite) else 0))
        self._generators = {
            (row, purpose): streams.generator(purpose, 0, streams.replications[row])
            for row in (rows if mechanism.randomized else ())
            for purpose in _PURPOSES
        }

    def __getstate__(self) -> dict[str, Any]:
        # The caches hold closures, which cannot be pickled and in a copy would call the original.
        return {name: value for name, value in vars(self).items() if name not in _CACHES}

    @cached_property
    def translation(self) -> Translation:
        return Translation(self.parts, self._population, self._rounds)

    def change_to(self, mechanism: Mechanism, present: Indices) -> None:
        """Clear by the mechanism of another phase."""
        self._use(mechanism, present)

    def completed(self, block: Block) -> Block:
        """The block with all that the compiled loop needs to clear its rounds."""
        first = block.first_row - self.rows.start
        rows = slice(first, first + len(block.costs))
        return block._replace(
            offers=self.translation.offers(block.costs, block.reports, block.rounds),
            place_rates=self.place_rates[rows],
            rules=self._rule_addresses[rows],
        )

    def explain_fault(self, scratch: Scratch, error: Exception) -> NoReturn:
        """Raise the `PluginError` for an error that a compiled rule caused in the loop."""
        assert self.translation.clearing is not None
        number = int(scratch.calling[0])
        place = self.translation.clearing.places[number]
        profile = scratch.reports[place["first_bidder"] : place["end_bidder"]]
        guard_for(self.parts[number].mechanism).explain_compiled_fault(profile, error)

    def rounds_unchanged(self) -> float:
        """For how many more rounds the rule is sure to stay as it is."""
        return np.inf

    def observe(self, log: Array) -> None:
        """Take in its replication's reports, rates and payments, of shape (rounds, bidders, 3)."""

    def clear(self, rows: Indices) -> None:
        """Clears the current round of these replications in Python, with all counterfactual feedback."""
        turns = self._population.state.turns
        batches = rows[:, None] if self.mechanism.randomized else [rows]
        for batch in batches:
            costs = turns["cost"][batch]
            reports = turns["report"][batch]
            if not self.mechanism.needs_true_costs:
                self._draw_from(batch[0], Purpose.FEEDBACK)
                self._give_feedback(batch, costs, reports)
            self._draw_from(batch[0], Purpose.MECHANISM)
            outcome = self.clear_profiles(costs, reports)
            turns["rate"][batch] = outcome.rates
            turns["payment"][batch] = outcome.payments
            if self.place_rates.size:
                by_place = [each.rates.sum(axis=-1) for each in outcome.parts]
                self.place_rates[batch - self.rows.start] = np.column_stack(by_place)

    def clear_profiles(self, costs: Array, reports: Array) -> CompositeOutcome:
        """Each source's sums over its places, in real rounds. All have the shape (..., all sources)."""
        # Only a mechanism that declares the need sees the true costs.
        inputs = costs if self.mechanism.needs_true_costs else reports
        rates = np.zeros(inputs.shape)
        payments = np.zeros(inputs.shape)
        by_place = []
        for part in self.parts:
            outcome = clear_profiles(part.mechanism, inputs[..., part.sources])
            rates[..., part.sources] += outcome.rates
            payments[..., part.sources] += outcome.payments
            by_place.append(outcome)
        self._after_clearing(inputs, by_place)
        return CompositeOutcome(rates, payments, tuple(by_place))

    def state(self) -> dict[str, np.ndarray]:
        states = [bits_state(generator.bit_generator) for generator in self._generators.values()]
        state: dict[str, np.ndarray] = {"generators": np.frombuffer(json.dumps(states).encode(), np.uint8)}
        if self.place_rates.size:
            state["place_rates"] = self.place_rates.copy()
        return state

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        states = json.loads(state["generators"].tobytes())
        for generator, stored in zip(self._generators.values(), states, strict=True):
            catch_up(generator.bit_generator, stored)
        if self.place_rates.size:
            self.place_rates[...] = state["place_rates"]

    def _use(self, mechanism: Mechanism, present: Indices) -> None:
        self.mechanism = mechanism
        #: The rule of each place, and its sources by their numbers among all.
        self.parts = [
            Part(rule_of(part.mechanism), present[part.sources], part.place) for part in parts_of(mechanism)
        ]
        #: The source of each bidder, place by place.
        self.bidders = np.concatenate([part.sources for part in self.parts])
        self._forget_rule()

    def _forget_rule(self) -> None:
        for name in _CACHES:
            vars(self).pop(name, None)

    def _after_clearing(self, reports: Array, by_place: list[Outcome]) -> None:
        """For a mechanism that learns."""

    def _draw_from(self, row: int, purpose: Purpose) -> None:
        if self._generators:
            for part in self.parts:
                part.mechanism.rng = self._generators[row, purpose]

    def _give_feedback(self, rows: Indices, costs: Array, reports: Array) -> None:
        feedback = self._population.state.feedback
        rates, payments = feedback.swapaxes(0, 1)  # views
        if self._feedback:
            feedback[rows] = 0.0
        for each in self._feedback:
            outcome = each.deviations(reports[:, each.profile])
            rates[rows[:, None], each.columns] += outcome.rates
            payments[rows[:, None], each.columns] += outcome.payments
        for cartel in self._population.cartels:
            cartel.learn(self.mechanism, rows, reports, costs)

    @cached_property
    def _bindings(self) -> dict[tuple[int, int, int], Any]:
        """A copy of a compiled rule for each replication, place and purpose. Its address needs it alive."""
        bindings = {}
        gives_feedback = records.COUNTERFACTUAL in self._population.sources["feedback"]
        purposes = _PURPOSES if gives_feedback else (Purpose.MECHANISM,)
        for number, rule in self.translation.compiled_rules.items():
            unused_rng = self.parts[number].mechanism.rng
            for index, row in enumerate(self.rows):
                for column, purpose in enumerate(purposes):
                    bindings[index, number, column] = rule.bind(
                        self._generators.get((row, purpose), unused_rng)
                    )
        return bindings

    @cached_property
    def _rule_addresses(self) -> Indices:
        """As in `Block.rules`, for all its replications."""
        places = len(self.parts) if self._bindings else 0
        addresses = np.zeros((len(self.rows), places, len(_PURPOSES)), dtype=np.int64)
        for position, binding in self._bindings.items():
            addresses[position] = binding.address
        return addresses

    @cached_property
    def _feedback(self) -> list[_Feedback]:
        sources = self._population.sources
        found = []
        for part in self.parts:
            told = np.flatnonzero(sources["feedback"][part.sources] == records.COUNTERFACTUAL)
            # One profile at a time goes source by source, and so draws as the compiled loop does.
            is_serial = part.mechanism.one_profile_at_a_time or has_compiled_clear(part.mechanism)
            keys = told if is_serial else sources["grid"][part.sources[told]]
            for same in group_equal(keys.tolist()):
                numbers = part.sources[told[same]]
                grids = np.array([self._population.grid(source) for source in numbers])
                columns = sources["feedback_start"][numbers, None, None] + np.arange(grids.shape[1])
                deviations = part.mechanism.fast_paths.deviations(told[same], grids)
                found.append(_Feedback(part.sources, deviations, columns))
        return sorted(found, key=lambda each: each.columns.min())
