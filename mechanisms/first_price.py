"""A first-price auction for a fixed rate. Its equilibria are known, so it calibrates learners."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.fixed_rate import FixedRateAuction
from mechanisms.expectations.grid_rates import GridRates, WinnerRates
from mechanisms.numerics.arrays import Array, Indices


class FirstPrice(FixedRateAuction):
    """The lowest report wins `rate`, or its cap if that is less, and is paid as reported.

    `ties` is "share" or "random". No report above `reserve` wins.
    """

    truthful = False
    dominant_strategy = False
    _pays_report = True

    def exact_grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        caps = self.market.caps[[members[0] for members in groups]]
        return WinnerRates(np.minimum(self._deal(reports, reports)[0][:, None], caps), groups)
