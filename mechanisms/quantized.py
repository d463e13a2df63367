"""The optimal mechanism with reports rounded to a few cells, so that it needs only a few prices."""

import math

import numpy as np

from mechanisms.base.cells import CellMechanism
from mechanisms.inputs.errors import InputError, positive_number, whole_number
from mechanisms.market.beliefs import Belief
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

MOST_CELLS = 100_000


class Quantized(CellMechanism):
    """Merit order on the ironed virtual cost of the midpoint of the report's cell, with truthful payments.

    step: cut each support at the multiples of this cost.
    levels: or cut it into so many equal cells. Give one of the two.
    belief, budget, design_channel: as for `Optimal`.
    """

    def __init__(
        self,
        market: Market,
        step: float | None = None,
        levels: int | None = None,
        belief: Belief = None,
        budget: float | None = None,
        design_channel: Channel | None = None,
    ) -> None:
        super().__init__(market, belief, design_channel)
        if (step is None) == (levels is None):
            raise InputError("give either step (a cell's width) or levels (the number of cells)")
        self.step = None if step is None else positive_number("step", step)
        self.levels = None if levels is None else whole_number("levels", levels, 1, MOST_CELLS)
        widest = max(prior.high - prior.low for prior in self._design_priors)
        if self.step is not None and widest / self.step > MOST_CELLS:
            raise InputError(
                f"step ({self.step:g}) makes over {MOST_CELLS:,} cells; use {widest / MOST_CELLS:g} or more"
            )
        self._keep_within(budget)

    def edges(self, prior: Prior) -> Array:
        if prior.low == prior.high:
            return prior.breaks
        if self.step is None:
            return np.linspace(prior.low, prior.high, (self.levels or 1) + 1)
        cuts = self.step * np.arange(math.floor(prior.low / self.step), math.ceil(prior.high / self.step) + 1)
        sliver = 1e-9 * min(self.step, prior.high - prior.low) + 1e-14 * prior.high
        return np.array(
            [prior.low, *cuts[(cuts > prior.low + sliver) & (cuts < prior.high - sliver)], prior.high]
        )

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        return prior.ironed_virtual_cost((edges[:-1] + edges[1:]) / 2)
