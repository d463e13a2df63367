"""Where a learner's reports lie. They are closest where rivals' reports are likeliest to decide a sale."""

from functools import lru_cache

import numpy as np
from scipy.special import gammainc

from mechanisms import Market, Source
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

_FINE = 8193


def competitive_grid(market: Market, source: int, size: int) -> Array:
    """`size` ascending reports over the source's range, placed as if its rivals were like itself."""
    own = market.sources[source]
    competitors = float(market.size)
    if market.caps[source] < np.inf and own.prior.low < own.prior.high:
        ranks = np.arange(1, market.size + 1)
        wanted = market.valuation.demand(own.prior.quantile(ranks / (market.size + 1)))
        competitors /= 1 + np.count_nonzero(ranks[:-1] * market.caps[source] < wanted[:-1])
    return _grid(own, size, competitors).copy()


@lru_cache(maxsize=256)
def _grid(source: Source, size: int, competitors: float) -> Array:
    """With k `competitors` for each sale, markups shrink as 1/k, and only the lowest costs win.

    A report b beats them with the chance e^−x, where x = −k ln S(b) and S is the survival function.
    Pay-as-bid reports start near x = 1 and truthful ones at 0, and few past x = 6 ever sell. So a share of
    the points, which grows with k, follows gamma densities in x. The others are spread as for one source.
    """
    if competitors <= 2 or source.prior.low == source.prior.high:
        return report_grid(source, size)
    fine, share = report_grid(source, _FINE), 0.9 * (1 - 2 / competitors)
    x = -competitors * np.log(np.maximum(source.prior.survival(fine), 1e-300))
    gamma = 0.85 * gammainc(3, x / 0.8) + 0.15 * gammainc(1, x / 0.8)
    position = (1 - share) * np.linspace(0, 1, _FINE) + share * (gamma - gamma[0])
    reports = np.interp(np.linspace(0, position[-1], size), position, fine)
    if source.report_low == 0:  # where the demand is infinite
        reports[0] = reports[1] / 4
    return reports
