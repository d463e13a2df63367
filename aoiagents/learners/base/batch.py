"""Learners that play all replications of one source at once. Arrays have the replications first."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.base.streams import Purpose, Streams
from mechanisms import InputError, Prior
from mechanisms.inputs.errors import whole_number
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array, Indices

LARGEST_GRID = 4096


@dataclass(frozen=True)
class LearnerContext:
    """What a learner knows before play. It holds nothing of the mechanism or of the rivals' costs."""

    source: int
    prior: Prior
    market_size: int
    streams: Streams
    #: The prices that cut the market's range into the bands that a learner may remember.
    price_bands: Array

    @property
    def replications(self) -> int:
        return len(self.streams.replications)

    def uniforms(self) -> Iterator[Array]:
        """One uniform draw for each replication, without end."""
        return chain.from_iterable(self.streams.blocks(Purpose.CHOICES, self.source))

    def nodes(self, kept_cost: float | None, size: int = PURE_NODES) -> tuple[Array, Array]:
        """The costs that a strategy is to cover, and their probabilities."""
        return cost_nodes(self.prior, self.market_size, size, kept_cost)


class BatchLearner(Learner):
    """The form in which agents use every learner, and in which the built-in ones are written."""

    #: Whether its strategy depends on the band of the last round's price.
    remembers = False

    def __init_subclass__(cls) -> None:
        for name in ("start", "report", "learn"):
            if name in vars(cls):
                raise InputError(
                    f"{cls.__name__} defines {name}, which built-in learners never call; "
                    "derive it from Learner"
                )

    def begin(self, context: LearnerContext) -> None:
        self._context, self.prior, self.rounds_seen = context, context.prior, 0

    def act(self, costs: Array) -> Array:
        raise NotImplementedError

    def observe(self, observed: Observation) -> None:
        """Take in one round. `_rounds` already counts it."""

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        """How it would play the next round. It changes nothing, and draws from no stream of the run."""
        raise NotImplementedError


class GridLearner(BatchLearner):
    """A learner that chooses among `grid` reports, spread over the support by the prior."""

    def __init__(self, grid: int) -> None:
        self.grid = whole_number("grid", grid, 2, LARGEST_GRID)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self.candidates = report_grid(context.prior, self.grid)
        self._uniforms, self._rows = context.uniforms(), np.arange(context.replications)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        """Shape (costs, grid): unnormalised chances. `rows` is one replication, or one for each cost."""
        raise NotImplementedError

    def act(self, costs: Array) -> Array:
        self._chosen = choose(self._weights(slice(None), costs, None), next(self._uniforms))
        return self.candidates[self._chosen]

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        costs, chances = self._context.nodes(kept_cost, 512 if self._context.market_size <= 32 else 256)
        weights = self._weights(np.array([replication]), costs, band)
        return Strategy(costs, chances, self.candidates, weights / weights.sum(axis=1, keepdims=True))


def choose(weights: Array, uniforms: Array) -> Indices:
    """A column for each row, with a chance in proportion to its weight."""
    running = weights.cumsum(axis=1)
    return (running >= uniforms[:, None] * running[:, -1:]).argmax(axis=1)


def softmax(payoffs: Array, softness: float) -> Array:
    """Exponential weights on each row, which is overwritten.

    A payoff that falls short of the best by the share `softness` of it gets 1/e of its weight. So the
    learning rate suits any unit, and every cost, however little that cost earns.
    """
    best = payoffs.max(axis=1, keepdims=True)
    payoffs -= best
    payoffs /= np.abs(best) * softness + 1e-150
    # A hopeless report gets no chance at all: one in 10¹³ could still make an expected cost infinite.
    weights = np.exp(np.maximum(payoffs, -31.0, out=payoffs), out=payoffs)
    weights *= weights > 1e-13
    return weights


def with_exploration(weights: Array, share: float) -> Array:
    """Moves `share` of each row's weight to an even spread."""
    return weights * ((1 - share) / weights.sum(axis=1, keepdims=True)) + share / weights.shape[1]
