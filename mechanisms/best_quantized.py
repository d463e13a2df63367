"""A quantized mechanism whose cells are chosen to cost the least."""

from mechanisms.base.cells import CellMechanism
from mechanisms.expectations.best_cells import best_edges
from mechanisms.inputs.errors import whole_number
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

MOST_LEVELS = 256


class BestQuantized(CellMechanism):
    """Up to `levels` cells for each prior, placed to cost least, each scored at its mean virtual cost."""

    def __init__(self, market: Market, levels: int) -> None:
        super().__init__(market)
        self.levels = whole_number("levels", levels, 1, MOST_LEVELS)

    def edges(self, prior: Prior) -> Array:
        return best_edges(self.market, prior, self.levels)

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        return prior.mean_virtual_cost(edges[:-1], edges[1:])
