"""The optimal mechanism with reports rounded to a few cells, so that it needs only a few prices."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mechanisms.arrays import Array
from mechanisms.beliefs import Belief, believed_priors
from mechanisms.errors import InputError, positive_number, whole_number
from mechanisms.market import Market
from mechanisms.priors import Prior
from mechanisms.scoring import ScoreMechanism

MOST_CELLS = 100_000


class CellMechanism(ScoreMechanism):
    """A score that is constant on cells. A cell holds its lower edge, and the last holds both."""

    def edges(self, prior: Prior) -> Array:
        """The edges of the cells of a source with this prior, from low to high."""
        raise NotImplementedError

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        raise NotImplementedError

    def score(self, reports: Array, prior: Prior) -> Array:
        inner, scores = self._cells[prior]
        return scores[inner.searchsorted(reports, side="right")]

    def _jumps(self, prior: Prior) -> Array:
        return self._cells[prior][0]

    @cached_property
    def _cells(self) -> dict[Prior, tuple[Array, Array]]:
        edges = {prior: self.edges(prior) for prior in set(self._design_priors)}
        scores = {
            prior: np.maximum.accumulate(self._cell_scores(prior, cuts)) for prior, cuts in edges.items()
        }
        # Scores that differ by rounding alone are a tie, and 0.3 belongs to the cell that starts at 3 × 0.1.
        levels = np.unique(np.concatenate(list(scores.values())))
        levels = levels[np.diff(levels, prepend=-np.inf) > 1e-13 * levels]
        return {
            prior: (cuts[1:-1] * (1 - 1e-15), levels[levels.searchsorted(scores[prior], side="right") - 1])
            for prior, cuts in edges.items()
        }


class Quantized(CellMechanism):
    """Merit order on the ironed virtual cost of the midpoint of the report's cell, with truthful payments.

    `step` cuts at its multiples; `levels` cuts each support into equal parts. `belief` is as for `Optimal`.
    """

    def __init__(
        self, market: Market, step: float | None = None, levels: int | None = None, belief: Belief = None
    ) -> None:
        super().__init__(market)
        if (step is None) == (levels is None):
            raise InputError("give either step (a cell's width) or levels (the number of cells)")
        self.step = None if step is None else positive_number("step", step)
        self.levels = None if levels is None else whole_number("levels", levels, 1, MOST_CELLS)
        self.belief = belief
        self._believed = believed_priors(market, belief)
        widest = max(prior.high - prior.low for prior in self._believed)
        if self.step is not None and widest / self.step > MOST_CELLS:
            raise InputError(
                f"step ({self.step:g}) makes over {MOST_CELLS:,} cells; use {widest / MOST_CELLS:g} or more"
            )

    def edges(self, prior: Prior) -> Array:
        if self.step is None:
            return np.linspace(prior.low, prior.high, (self.levels or 1) + 1)
        cuts = self.step * np.arange(math.floor(prior.low / self.step), math.ceil(prior.high / self.step) + 1)
        sliver = 1e-9 * min(self.step, prior.high - prior.low) + 1e-14 * prior.high
        return np.array(
            [prior.low, *cuts[(cuts > prior.low + sliver) & (cuts < prior.high - sliver)], prior.high]
        )

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        return prior.ironed_virtual_cost((edges[:-1] + edges[1:]) / 2)

    @property
    def _design_priors(self) -> Sequence[Prior]:
        return self._believed
