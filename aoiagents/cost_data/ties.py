"""Costs that occur many times: rounded measurements, or exact prices such as tariffs.

Rounded values fill an even grid, and stand for all that rounds to them. An exact price must stay where it is.
Spread over the gap to the next one, it would invent low-cost sources, from which the destination buys most.
"""

import numpy as np
from numpy.typing import NDArray

from mechanisms.inputs.errors import InputError

Floats = NDArray[np.float64]

# Values closer than this share of their size differ by arithmetic, as 0.1 + 0.2 does from 0.3.
_SAME_VALUE = 1e-7
# A prior needs a density, so an exact price is spread by this share of itself to either side.
_EXACT_SPREAD = 0.005
_LEAST_GRID = 6
_MOST_TARIFFS = 48
# Among scattered costs, a value is an exact price if it occurs so often, and is this share of them.
_LEAST_HEAP = 3
_HEAP_SHARE = 0.05


class Ties:
    """values: the distinct costs, ascending. repeats: how often each occurs.
    exact: whether each is a heap that rounding does not explain.
    tariffs: whether the sample is nothing but a few exact prices.
    below, above: how far each value is spread.
    """

    def __init__(self, costs: Floats) -> None:
        costs = np.sort(costs)
        starts = np.flatnonzero(np.r_[True, np.diff(costs) > _SAME_VALUE * costs[1:]])
        if len(starts) < 2:
            found = f"every cost is {costs[0]:g}" if len(costs) > 1 else "there is only one cost"
            raise InputError(
                f"{found}, and a fit needs at least two different ones; add more observations, "
                'or use the prior "fixed" for a known cost'
            )
        self.values = costs[starts]
        self.repeats = np.diff(starts, append=len(costs))
        gaps = np.diff(self.values)
        self._step = float(np.quantile(gaps, 0.5, method="lower"))
        if len(starts) >= _LEAST_GRID:
            self._rounded = np.isclose(gaps, self._step, rtol=1e-3, atol=0).mean() >= 0.5
        else:
            self._rounded = len(gaps) > 1 and self.values[0] % 1 == 0 and bool(np.all(gaps == 1))
        self.tariffs = not self._rounded and len(starts) <= min(len(costs) / 2, _MOST_TARIFFS)
        heaps = (self.repeats >= max(_LEAST_HEAP, _HEAP_SHARE * len(costs))) & (not self._rounded)
        self.exact = heaps | self.tariffs

        nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
        narrow = np.minimum(nearest / 4, _EXACT_SPREAD * np.where(self.values > 0, self.values, nearest))
        half_width = np.where(self.exact, narrow, np.minimum(nearest, self._step) / 2)
        # A positive cost stays clear of 0, where demand is infinite, and a cost of 0 spreads upward only.
        self.below = np.minimum(half_width, self.values / 2)
        self.above = np.where(self.values > 0, self.below, half_width)

    def notes(self) -> list[str]:
        """How the ties were read, if that matters to the fit."""
        if self.exact.any():
            prices = self.values[self.exact]
            listed = ", ".join(f"{price:g}" for price in prices[:5]) + (", …" if len(prices) > 5 else "")
            return [
                f"{self.repeats[self.exact].sum():,} of the {self.repeats.sum():,} costs are tied, "
                f"at {listed}. These were taken as exact prices and not as rounded, so each is spread by "
                f"at most {_EXACT_SPREAD:.1%}."
            ]
        typical = np.median(np.repeat(self.values, self.repeats))
        if self._rounded and self.repeats.sum() >= 2 * len(self.values) and self._step > 0.1 * typical:
            return [
                f"The costs are tied in steps of {self._step:g}. They were taken as rounded, and each is "
                'spread over its step; for exact prices, write a "histogram" prior with narrow bins.'
            ]
        return []
