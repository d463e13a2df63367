"""Where a learner's reports lie. They are closest where rivals' reports are likeliest to decide a sale."""

from functools import lru_cache

import numpy as np

from mechanisms import Market, Source
from mechanisms.composite.whole_market import least_contested
from mechanisms.market.cost_grids import report_grid, starts_at_zero
from mechanisms.numerics.arrays import Array

_FINE = 8193


def competitive_grid(market: Market, source: int, size: int) -> Array:
    """`size` ascending reports over the source's range, placed as if its rivals were like itself.

    With places, it is the grid for the place at which the source has the fewest rivals.
    """
    market, source = least_contested(market, source)
    own = market.sources[source]
    competitors = float(market.size)
    if market.caps[source] < np.inf and own.prior.low < own.prior.high:
        # Several sell at once: those for whom the caps of all lower costs leave some demand.
        ranks = np.linspace(1, market.size, min(market.size, 256))
        wanted = market.valuation.demand(own.prior.quantile(ranks / (market.size + 1)))
        competitors /= ranks[(ranks - 1) * market.caps[source] <= wanted].max()
    return _grid(own, size, competitors).copy()


@lru_cache(maxsize=256)
def _grid(source: Source, size: int, competitors: float) -> Array:
    """With k `competitors` for each sale, markups shrink as 1/k, and only the lowest costs win.

    A report b beats them with the chance e^−x, where x = −k ln S(b) and S is the survival function.
    Pay-as-bid reports start near x = 1 and truthful ones at 0, and few past x = 6 ever sell. So a share of
    the points, which grows with k, has the density (0.1 + 0.9 y) e^−y in y = x/1.2. The others are
    spread as for one source.
    """
    if competitors <= 2 or source.prior.low == source.prior.high:
        return report_grid(source, size)
    fine = report_grid(source, _FINE)
    share = 0.95 * (1 - 2 / competitors)
    x = -competitors * np.log(np.maximum(source.prior.survival(fine), 1e-300))
    gamma = 1 - (1 + 0.9 * x / 1.2) * np.exp(-x / 1.2)
    position = (1 - share) * np.linspace(0, 1, _FINE) + share * (gamma - gamma[0])
    reports = np.interp(np.linspace(0, position[-1], size), position, fine)
    if starts_at_zero(source.report_low, source.report_high):  # where the demand is infinite
        reports[0] = reports[1] / 4
    return reports
