"""A user's own age cost as a function of the total rate: a formula such as M/M/1, or measured points.

It describes the whole link, so it takes no channel. With `is_mean_age` its value is the mean age itself,
and results report it as that; otherwise the mean age is not known.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number
from mechanisms.market.fitted_valuation import FittedValuation
from mechanisms.market.integrated_age_costs import vectorised
from mechanisms.market.valuation import JUST_ABOVE, Valuation, refuse_concave
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.panels import ROUNDING, LogScale, fit_panels

_POSITIONS = np.arange(-70, 70, 0.25) + 0.1
_HUGE = 1e100
#: A change this many times its rounding error gives a price to six digits.
_CLEAR = 1e7
_SUBJECT = "the age cost of a rate"
_REMEDY = "give a convex function, which returns inf at rates that the link cannot carry"


class RateAgeCost(FittedValuation):
    """The age cost given by a convex function of one rate, or of an array of them.

    It is infinite beyond a pole, such as a queue's, and wherever the function is not defined.

    function: from the total rate of updates to the age cost per unit of time.
    is_mean_age: whether its value is the mean age. If not, results leave the mean age unknown.
    """

    def __init__(self, function: Callable[[Any], Any], is_mean_age: bool = False) -> None:
        if not callable(function):
            raise InputError(f"RateAgeCost needs a function of the rate, not {function!r}")
        self.function = function
        self.is_mean_age = is_mean_age
        self._vectorised = vectorised(function, infinite_on=(ArithmeticError, ValueError))
        scale = self._defined_rates()
        costs, noise, changes, run = self._survey(scale)
        positions = _POSITIONS[run]

        def sample(points: Array) -> tuple[Array, Array]:
            values = self._cost(scale.value(points))
            return values, ROUNDING * np.abs(values) + np.exp(
                np.interp(points, positions, np.log(noise[run]))
            )

        # Beyond the run, a formula's rounding can hide from the survey, but it does not get less.
        noise[run[-1] :] = np.fmax.accumulate(noise[run[-1] :])
        checked = changes > _CLEAR * noise
        checked[max(run[0] - 4, 0) : run[-1] + 5] = True
        checked &= np.isfinite(costs + noise)
        refuse_concave(scale.value(_POSITIONS[checked]), costs[checked], noise[checked], _SUBJECT, _REMEDY)
        curve = fit_panels(sample, np.union1d(positions[::4], positions[-1]), 1e-11, most=512)
        points = curve.within(np.linspace(0.1, 0.9, 5)).ravel()
        refuse_concave(scale.value(points), *sample(points), _SUBJECT, _REMEDY)
        rough = curve.roughness > 1e-7 * np.abs(np.diff(curve(curve.edges)))
        if rough.any() or not np.isfinite(curve.coefficients).all():
            rate = scale.value(curve.edges[rough.argmax()])
            raise InputError(
                f"{_SUBJECT} is too rough to follow near the rate {rate:.4g}; "
                "smooth it, or give its points to CurveAgeCost"
            )
        if costs[run].argmin() == 0:
            raise InputError(
                f"{_SUBJECT} never falls, so no update is worth buying; give a cost, not a benefit"
            )
        super().__init__(curve, scale)

    def __repr__(self) -> str:
        return f"RateAgeCost({getattr(self.function, '__name__', self.function)})"

    def at_rate(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, dtype=float)
        low, high = self._rates.low, self._rates.high
        cost = np.maximum(self._cost(rate.clip(*self._rates.value(np.array([-200.0, 200.0])))), 0.0)
        cost = np.where(rate <= low, self._limits[0], np.where(rate >= high, self._limits[1], cost))
        return np.where((rate < low / JUST_ABOVE) | (rate > high * JUST_ABOVE), np.inf, cost)

    def mean_age(self, rate: ArrayLike) -> Array:
        return self.at_rate(rate) if self.is_mean_age else np.full(np.shape(rate), np.nan)

    def _why_infinite(self, rate: float) -> str:
        if rate == 0:
            return "Buying nothing costs infinitely much. Give the age cost a finite value at the rate 0."
        return f"The age cost's own function is infinite or not defined at a total rate of {rate:.4g}."

    @cached_property
    def _limits(self) -> Array:
        """The cost at the least and at the greatest rate, which is infinite unless it has levelled off."""
        near = np.array([-15.0 if self._rates.low else -100.0, 15.0 if self._rates.high < np.inf else 100.0])
        before, last = np.maximum(self._cost(self._rates.value(np.array([near, 2 * near]))), 0.0)
        return np.where(last > 1.01 * before, np.inf, last)

    def _cost(self, rate: Array) -> Array:
        with np.errstate(all="ignore"):
            cost = self._vectorised(rate)
        return np.where(np.isnan(cost), np.inf, cost)

    def _survey(self, scale: LogScale) -> tuple[Array, Array, Array, Indices]:
        """At `_POSITIONS`: the cost, its rounding error, its change to the next or the last, and
        the numbers of the longest run of positions where that change stands clear of the error.
        """
        near = self._cost(scale.value(_POSITIONS[:, None] + 1e-6 * np.arange(8)))
        near = np.where((near >= 0) & (near < _HUGE), near, np.nan)
        costs = near[:, 0]
        steps = np.abs(np.diff(costs, prepend=np.nan, append=np.nan))
        changes = np.fmax(steps[1:], steps[:-1])
        noise = np.abs(np.diff(near, 4)).max(axis=1) + ROUNDING * costs + 1e-300
        noise += 4 * changes * scale.rounding(_POSITIONS)
        numbers = np.flatnonzero(changes > _CLEAR * noise)
        run = max(np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1), key=len)
        if len(run) < 2:
            raise InputError(
                f"{_SUBJECT} is constant, negative, noisy or not defined at almost every rate; "
                "give a smooth function that is 0 or more and falls as the rate rises from 0"
            )
        return costs, noise, changes, run

    def _defined_rates(self) -> LogScale:
        """The rates at which the cost stops being a finite number, on either side of where it is one."""
        costs, _, _, run = self._survey(LogScale(0.0, np.inf))
        ends = [0.0, np.inf]
        for side, (inside, outside) in enumerate([(run[0], run[0] - 1), (run[-1], run[-1] + 1)]):
            if 0 <= outside < len(costs) and np.isnan(costs[outside]):
                rates = np.exp(_POSITIONS[[inside, outside]])
                for _ in range(10):
                    rates = np.linspace(rates[0], rates[1], 65)
                    values = self._cost(rates)
                    last = max(int(((values >= 0) & (values < _HUGE)).argmin()), 1) - 1
                    rates = rates[last : last + 2]
                    values = values[last : last + 2]
                if -costs[inside] < values[1] < 0:
                    raise InputError(
                        f"{_SUBJECT} falls below 0 at the rate {rates[0]:.4g}; keep it at 0 or more"
                    )
                ends[side] = float(rates[0])
        return LogScale(*ends)


@dataclass(frozen=True, init=False)
class CurveAgeCost(Valuation):
    """The age `costs` measured at ascending `rates`, joined by straight lines.

    Nothing is assumed beyond the points: the cost is infinite there, and the demand stays between them.

    rates: total rates, in updates per unit of time.
    costs: the age cost per unit of time at each. The curve must be convex.
    is_mean_age: whether the costs are mean ages. If not, results leave the mean age unknown.
    """

    rates: tuple[float, ...]
    costs: tuple[float, ...]
    is_mean_age: bool

    def __init__(self, rates: Sequence[float], costs: Sequence[float], is_mean_age: bool = False) -> None:
        vars(self).update(
            rates=_numbers("rates", rates), costs=_numbers("costs", costs), is_mean_age=is_mean_age
        )
        if len(self.rates) != len(self.costs):
            raise InputError(
                f"give one of the costs for each of the rates, not {len(costs)} for {len(rates)}"
            )
        at = int(np.diff(self.rates).argmin())
        if self.rates[at + 1] <= self.rates[at]:
            raise InputError(
                f"rates must ascend, but {self.rates[at + 1]:g} follows {self.rates[at]:g}; sort them"
            )
        points = np.array([self.rates, self.costs])
        remedy = "smooth the costs, or leave that point out"
        refuse_concave(points[0], points[1], ROUNDING * points[1], "the curve of costs", remedy)
        if not len(self.kinks):
            raise InputError("the costs never fall, so no update is worth buying; give costs, not benefits")

    @cached_property
    def kinks(self) -> Array:
        """The prices of the falling lines, from the last to the first."""
        prices = np.minimum.accumulate(-np.diff(self.costs) / np.diff(self.rates))
        return prices[prices > 0][::-1]

    def at_rate(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, dtype=float)
        measured = (rate >= self.rates[0] / JUST_ABOVE) & (rate <= self.rates[-1] * JUST_ABOVE)
        return np.where(measured, np.interp(rate, self.rates, self.costs), np.inf)

    def demand(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        return np.where(
            price < np.inf, np.take(self.rates, len(self.kinks) - self.kinks.searchsorted(price)), 0.0
        )

    def price(self, rate: ArrayLike) -> Array:
        prices = np.concatenate([[np.inf], self.kinks[::-1] * JUST_ABOVE, [0.0]])
        return np.asarray(prices.take(np.searchsorted(self.rates, rate, side="right"), mode="clip"))

    def mean_age(self, rate: ArrayLike) -> Array:
        return self.at_rate(rate) if self.is_mean_age else np.full(np.shape(rate), np.nan)

    def _why_infinite(self, rate: float) -> str:
        return (
            f"A total rate of {rate:.4g} lies outside the age cost's curve, which runs from "
            f"{self.rates[0]:g} to {self.rates[-1]:g}. Add a point at that rate."
        )


def _numbers(name: str, values: Sequence[float]) -> tuple[float, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) < 2:
        raise InputError(f"{name} must be a list of two numbers or more, not {values!r}")
    numbers = tuple(finite_number(f"each of the {name}", value) for value in values)
    if min(numbers) < 0:
        raise InputError(f"{name} must be 0 or more, not {min(numbers):g}")
    return numbers
