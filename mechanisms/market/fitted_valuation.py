"""Price and demand where the age cost of a rate has no closed form, from polynomials fitted to it once."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.valuation import JUST_ABOVE, Valuation
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.inverse_table import InverseTable
from mechanisms.numerics.panels import LogScale, Lookup, Piecewise

#: Rates are followed to this position on their log scale, either way.
_REACH = 300.0
_LOG_OF_NOTHING = -2000.0
#: A panel on which the price changes by less than this share is a straight stretch of the age cost.
_FLAT = 1e-7
_MOST_KINKS = 64


class FittedValuation(Valuation):
    """`curve` maps a rate's position on `rates` to its age cost, or to that cost's position on `costs`.

    The price is the curve's derivative, continued as a power law beyond the curve's ends.
    """

    def __init__(self, curve: Piecewise, rates: LogScale, costs: LogScale | None = None) -> None:
        self._curve = curve
        self._rates = rates
        self._costs = costs
        self._best = self._best_position()
        self._levels = self._straight_stretches()
        self._powers = self._end_power(0, -1.0), self._end_power(-1, 1.0)
        # The log price plunges just short of the best rate, which the table's own halving nears too slowly.
        nearing = self._best - 2.0 ** np.arange(-40, 2, 0.5)
        edges = np.concatenate([curve.within(np.arange(4) / 4).ravel(), curve.edges, nearing, [-_REACH]])
        edges = np.append(edges[edges < self._best], self._best)
        # The table inverts a rising function, and the price rises as the rate falls.
        self._inverse = InverseTable(lambda back: self._log_price(-back), np.unique(-edges), unit=1.0)

    def demand(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        endless = price == np.inf
        return np.where(endless, 0.0, self._quick_demand(np.where(endless, 1.0, price)))

    def price(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, dtype=float)
        some = rate > 0
        wanted = rate < self._most
        return np.where(some, self._quick_price(np.where(some & wanted, rate, 1.0)) * wanted, np.inf)

    @cached_property
    def kinks(self) -> Array:
        """The prices of the straight stretches, and those on either side of a corner or at an end."""
        corners = np.append(self._curve.breaks, [-_REACH, _REACH])
        logs = np.append(self._levels, self._log_price(corners[:, None] + [-1e-9, 1e-9]))
        return np.exp(np.unique(logs[np.abs(logs) < 200]))[-_MOST_KINKS:]

    @cached_property
    def _most(self) -> float:
        """The demand at a price of 0."""
        return float(self._rates.value(np.array(self._best))) if self._best < _REACH else self._rates.high

    @cached_property
    def _quick_demand(self) -> Lookup:
        return Lookup(self._demand)

    @cached_property
    def _quick_price(self) -> Lookup:
        return Lookup(self._price)

    def _demand(self, price: Array) -> Array:
        position = -self._inverse(np.log(np.maximum(price, 1e-308)))[0]
        rate = np.where(position > -_REACH, self._rates.value(position), self._rates.low)
        return np.where(price > 0, np.minimum(rate, self._most), self._most)

    def _price(self, rate: Array) -> Array:
        position = self._rates.position(rate).clip(-_REACH, _REACH)
        price = np.exp(np.minimum(self._log_price(position), 700)) * JUST_ABOVE
        return np.where(rate < self._rates.low, 1e305, np.where(rate < self._most, price, 0.0))

    def _log_price(self, position: Array) -> Array:
        edges = self._curve.edges
        inner = position.clip(edges[0], edges[-1])
        level = self._levels[edges[1:-1].searchsorted(inner, side="right")]
        beyond = (position - inner) * np.where(position < inner, *self._powers)
        return np.where(np.isnan(level), self._fitted_log_price(inner), level) + beyond

    def _fitted_log_price(self, position: Array) -> Array:
        with np.errstate(divide="ignore"):
            log_fall = np.log(np.maximum(-self._curve.slope(position), 0.0))
        if self._costs is not None:
            log_fall = log_fall + self._costs.log_slope(self._curve(position))
        return np.maximum(log_fall - self._rates.log_slope(position), _LOG_OF_NOTHING)

    def _best_position(self) -> float:
        """Where the age cost is least, and more updates stop helping."""
        points = np.append(self._curve.within(np.arange(8) / 8), self._curve.edges[-1])
        least = int(self._curve(points).argmin())
        if least == len(points) - 1 and self._curve.slope(points[-1]) < 0:
            return _REACH
        left, right = points[max(least - 1, 0)], points[min(least + 1, len(points) - 1)]
        for _ in range(9):
            points = np.linspace(left, right, 65)
            rising = int(np.append(self._curve.slope(points[1:-1]) >= 0, True).argmax())
            left, right = points[rising : rising + 2]
        return float(right)

    def _straight_stretches(self) -> Array:
        """For each panel, the one log price of the straight stretch that holds it, or NaN.

        Rounding would blur the jump of the demand at that price.
        """
        logs = self._fitted_log_price(self._curve.within(np.linspace(0.01, 0.99, 7)))
        spread = np.ptp(logs, axis=1)
        middle = logs[:, logs.shape[1] // 2]
        levels = np.where((spread < _FLAT) & (middle > _LOG_OF_NOTHING), middle, np.nan)
        continues = np.abs(np.diff(levels)) < _FLAT
        for stretch in np.split(np.arange(len(levels)), np.flatnonzero(~continues) + 1):
            levels[stretch] = levels[stretch[spread[stretch].argmin()]] + 1e-11
        return levels

    def _end_power(self, end: int, outward: float) -> float:
        """The slope of the log price at one end of the curve: 0 if it has levelled off."""
        edges = self._curve.edges
        step = outward * np.diff(edges)[end] / 4
        inside, outside = self._fitted_log_price(edges[end] - np.array([step, 0.0]))
        power = float((outside - inside) / step)
        return power if power < -1e-4 else 0.0
