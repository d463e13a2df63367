"""A first-price auction for a fixed rate. Its equilibria are known, so it calibrates learners."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.fixed_rate import FixedRateAuction, FixedRatePaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.expectations.grid_rates import GridRates, WinnerRates
from mechanisms.numerics.arrays import Array, Indices


class FirstPrice(FixedRateAuction):
    """The lowest report wins `rate`, or its cap if that is less, and is paid as reported.

    rate: the updates per unit of time that are bought.
    ties: "share" splits them among tied winners, and "random" draws one of those.
    reserve: the highest report that can win.
    """

    truthful = False
    dominant_strategy = False
    _pays_report = True

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return FirstPricePaths(self)


class FirstPricePaths(FixedRatePaths):
    def grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        caps = self.market.caps[[members[0] for members in groups]]
        offered, _ = self.mechanism._deal(reports, reports)
        return WinnerRates(np.minimum(offered[:, None], caps), groups)
