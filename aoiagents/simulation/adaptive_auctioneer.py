"""The destination's side of the rounds, for a mechanism that learns from them."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.adaptive_rule import Adaptation, under_prefix
from aoiagents.simulation.auctioneer import Auctioneer
from aoiagents.simulation.compiled.layout import Block
from aoiagents.simulation.population import Population
from mechanisms import Mechanism, Outcome
from mechanisms.composite.composite import parts_of
from mechanisms.numerics.arrays import Array, Indices

#: What the log of a round holds for each bidder: its report, its rate and its payment.
_LOGGED_FIGURES = 3


class Record(NamedTuple):
    """A number that an adaptive mechanism has recorded."""

    round: int
    name: str
    value: float


class AdaptiveAuctioneer(Auctioneer):
    """One replication's own copy of a mechanism that learns."""

    def __init__(
        self, prototype: Mechanism, present: Indices, row: int, population: Population, streams: Streams
    ) -> None:
        rng = streams.generator(Purpose.ADAPTATION, 0, streams.replications[row])
        self._adaptation = Adaptation(prototype, rng)
        self._period = self._adaptation.rounds_left
        rows = range(row, row + 1)
        super().__init__(self._adaptation.mechanism, present, rows, population, streams, self._period)
        self._played = 0
        self._total_cost = 0.0
        self._records = self._record()

    def change_to(self, mechanism: Mechanism, present: Indices) -> None:
        """It keeps what it has learned at each place whose sources stay the same."""
        has_same_sources = [
            np.array_equal(old.sources, present[new.sources])
            for old, new in zip(self.parts, parts_of(mechanism), strict=True)
        ]
        self._adaptation.move_to(mechanism, has_same_sources)
        super().change_to(self._adaptation.mechanism, present)

    def completed(self, block: Block) -> Block:
        log = np.empty((1, block.rounds, len(self.bidders), _LOGGED_FIGURES))
        return super().completed(block)._replace(log=log)

    def rounds_unchanged(self) -> float:
        return self._adaptation.rounds_left

    def observe(self, log: Array) -> None:
        reports, rates, payments = np.ascontiguousarray(np.moveaxis(log, -1, 0))
        costs = self._destination_costs(rates, payments)
        # A running sum, unlike NumPy's pairwise one, is the same however the rounds are cut into blocks.
        self._total_cost = float(np.cumsum(np.append(self._total_cost, costs))[-1])
        self._played += len(log)
        ends_period = len(log) == self._adaptation.rounds_left
        if self._adaptation.observe(reports, rates, payments):
            self._forget_rule()
        if ends_period and self._thinned(self._played) > self._thinned(self._last_recorded()):
            self._records += self._record()

    def mean_cost(self) -> float:
        return self._total_cost / self._played if self._played else np.nan

    def recorded(self) -> list[Record]:
        """What the mechanism chose to record: thinned, and as it stands now."""
        is_current = bool(self._records) and self._last_recorded() == self._played
        return self._records + ([] if is_current else self._record())

    def state(self) -> dict[str, np.ndarray]:
        history = json.dumps([self._played, self._total_cost, self._records]).encode()
        state = super().state()
        state["history"] = np.frombuffer(history, dtype=np.uint8)
        state |= {f"adaptation.{name}": array for name, array in self._adaptation.state().items()}
        return state

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._played, self._total_cost, stored = json.loads(state["history"].tobytes())
        self._records = [Record(*entry) for entry in stored]
        self._adaptation.restore(under_prefix(state, "adaptation."))
        self._forget_rule()

    def _after_clearing(self, reports: Array, by_place: list[Outcome]) -> None:
        rates = np.concatenate([outcome.rates for outcome in by_place], axis=-1)
        payments = np.concatenate([outcome.payments for outcome in by_place], axis=-1)
        log = np.stack([reports[..., self.bidders], rates, payments], axis=-1)
        self.observe(log.reshape(-1, len(self.bidders), _LOGGED_FIGURES))

    def _destination_costs(self, rates: Array, payments: Array) -> Array:
        """For each round, from arrays of shape (rounds, bidders)."""
        costs = np.zeros(len(rates))
        first = 0
        for part in self.parts:
            own = slice(first, first + len(part.sources))
            costs += part.mechanism.market.destination_cost(Outcome(rates[:, own], payments[:, own]))
            first = own.stop
        return costs

    def _last_recorded(self) -> int:
        return self._records[-1].round if self._records else 0

    def _thinned(self, rounds: int) -> int:
        """The periods to two significant digits, which leaves 90 records to each factor of ten."""
        periods = rounds // self._period
        dropped_digits = max(len(str(periods)) - 2, 0)
        return periods - periods % 10**dropped_digits

    def _record(self) -> list[Record]:
        return [Record(self._played, name, float(value)) for name, value in self._adaptation.record().items()]
