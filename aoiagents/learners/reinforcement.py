"""Learners on a grid that see only what their own report got."""

import math

import numpy as np

from aoiagents.learners.batch import GridLearner, Seat, soft_best
from aoiagents.learners.cost_bins import CostBins
from aoiagents.learners.observation import Observation
from mechanisms import InputError
from mechanisms.arrays import Array, Indices
from mechanisms.errors import number_between, positive_number


def _exploring(weights: Array, share: float) -> Array:
    """Moves `share` of each row's weight to an even spread."""
    return weights * ((1 - share) / weights.sum(axis=1, keepdims=True)) + share / weights.shape[1]


class Bandit(GridLearner):
    """Keeps the mean rate and payment that each report has got, and favours the best at its cost."""

    def __init__(self, grid: int = 48) -> None:
        super().__init__(grid)

    def _begin(self, seat: Seat) -> None:
        super()._begin(seat)
        self._rates, self._payments, self._evidence = np.zeros((3, seat.replications, self.grid))

    def _observe(self, observed: Observation) -> None:
        # Rivals do not see its cost, so a plain mean for each report is unbiased. Late rounds weigh more.
        tried = self._rows, self._chosen
        evidence = self._evidence[tried] = self._evidence[tried] + self._rounds
        step = self._rounds / evidence
        self._rates[tried] += step * (observed.rate - self._rates[tried])
        self._payments[tried] += step * (observed.payment - self._payments[tried])

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        noise = math.sqrt(self.grid / (self.grid + self._rounds))
        weights = soft_best(self._payments[rows] - costs[:, None] * self._rates[rows], noise)
        return _exploring(weights, min(1.0, 4 * noise**1.5))


class QLearning(GridLearner):
    """ε-greedy Q-learning. With `memory`, its state is the band of the last round's price.

    Q(state, cost, report) = payment − cost × rate + `patience` × future value, where each of the three
    moves by `learning_rate` toward what was seen. ε is e^(−round / `exploration`).
    """

    def __init__(
        self,
        grid: int = 16,
        memory: bool = False,
        learning_rate: float = 0.02,
        patience: float = 0.95,
        exploration: float = 3000,
    ) -> None:
        super().__init__(grid)
        if not isinstance(memory, bool):
            raise InputError(f"memory must be true or false, not {memory!r}")
        self.memory = self._remembers = memory
        self.feedback = "market" if memory else "own"
        self.learning_rate = number_between("learning_rate", learning_rate, 1e-6, 1)
        self.patience = number_between("patience", patience, 0, 0.9999)
        self.exploration = positive_number("exploration", exploration)

    def _begin(self, seat: Seat) -> None:
        super()._begin(seat)
        states = len(seat.price_bands) + 1 if self.memory else 1
        self._rates, self._payments, self._future, self._visits = np.zeros(
            (4, seat.replications, states, self.grid)
        )
        self._state = np.zeros(seat.replications, dtype=int)
        self._pending: tuple[Indices, ...] | None = None

    def _values(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        at = self._rows[rows], self._state[rows] if band is None or not self.memory else band
        return self._payments[at] - costs[:, None] * self._rates[at] + self.patience * self._future[at]

    def _act(self, costs: Array) -> Array:
        # The next state's value depends on the next cost, so it is learned only now. Without memory it
        # is the same after every report, and cannot matter.
        if self.memory and self._pending is not None:
            self._move(self._future, self._pending, self._values(slice(None), costs, None).max(axis=1))
        return super()._act(costs)

    def _observe(self, observed: Observation) -> None:
        tried = self._pending = self._rows, self._state, self._chosen
        self._visits[tried] += 1
        self._move(self._rates, tried, observed.rate)
        self._move(self._payments, tried, observed.payment)
        if self.memory:
            self._state = self._seat.price_bands.searchsorted(observed.price)

    def _move(self, table: Array, at: tuple[Indices, ...], seen: Array) -> None:
        # The first visits are averaged, so that the table's start, which has no unit, leaves no trace.
        table[at] += np.maximum(self.learning_rate, 1 / self._visits[at]) * (seen - table[at])

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        greedy = soft_best(self._values(rows, costs, band), 1e-12)
        share = math.exp(-self._rounds / self.exploration)
        return _exploring(greedy, share if share > 1e-12 else 0.0)


class RothErev(GridLearner):
    """In each bin of costs, plays a report in proportion to what it has earned there.

    Each visit to a bin forgets the share `forgetting` of its past. A loss counts against a report.
    """

    def __init__(self, grid: int = 24, forgetting: float = 0.05) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def _begin(self, seat: Seat) -> None:
        super()._begin(seat)
        self._bins = CostBins(seat.prior, 16)
        self._earned = np.zeros((seat.replications, 16, self.grid))
        # The propensity that every report starts with, in mean gains of the source.
        self._novelty = np.full((seat.replications, 16, 1), 10.0)
        self._gains = np.zeros(seat.replications)

    def _observe(self, observed: Observation) -> None:
        at = self._rows, self._bins.of(observed.cost)
        self._gains += np.maximum(observed.payoff, 0.0)
        self._earned[at] *= 1 - self.forgetting
        self._novelty[at] *= 1 - self.forgetting
        self._earned[*at, self._chosen] = np.maximum(self._earned[*at, self._chosen] + observed.payoff, 0.0)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        at = self._rows[rows], self._bins.of(costs)
        return (
            self._earned[at] + self._novelty[at] * (self._gains[rows, None] / max(self._rounds, 1)) + 1e-200
        )
