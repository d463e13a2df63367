"""A quantized mechanism whose cells are chosen to cost the least."""

from collections.abc import Sequence
from typing import Self

from mechanisms.base.cells import CellMechanism
from mechanisms.expectations.best_cells import best_edges
from mechanisms.inputs.errors import whole_number
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

MOST_LEVELS = 256


class BestQuantized(CellMechanism):
    """Up to `levels` cells for each prior, placed to cost least, each scored at its mean virtual cost.

    levels: the most cells for one prior.
    budget, design_channel: as for `Optimal`.
    """

    #: The multiplier of the scores for which the cells are placed.
    _placed_for = 1.0

    def __init__(
        self, market: Market, levels: int, budget: float | None = None, design_channel: Channel | None = None
    ) -> None:
        super().__init__(market, None, design_channel)
        self.levels = whole_number("levels", levels, 1, MOST_LEVELS)
        self._keep_within(budget)

    @classmethod
    def share_budget(cls, mechanisms: Sequence[Self], budget: float) -> None:
        # The cells move in small jumps, so they are settled before the fine search.
        payments = [mechanism._payments_with_own_cells for mechanism in mechanisms]
        placed_for = cls._least_multiplier(budget, payments, accuracy=1e-4)
        for mechanism in mechanisms:
            mechanism._placed_for = placed_for
        super().share_budget(mechanisms, budget)

    def edges(self, prior: Prior) -> Array:
        return best_edges(self.design_market, prior, self.levels, self._placed_for)

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        return prior.mean_virtual_cost(edges[:-1], edges[1:])

    def _payments_with_own_cells(self, multiplier: float) -> float:
        return self._planned(_multiplier=multiplier, _placed_for=multiplier)._expected_payments()
