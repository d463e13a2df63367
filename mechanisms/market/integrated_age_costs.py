"""Age costs without a closed form: any increasing function, and any age cost under discounting.

With the discount rate r (0 for the long-run model), one interval costs G(x) = ∫₀ˣ e^(−rt) g(t) dt, and
one more update is worth M(x) = ∫₀ˣ e^(−rt) (g(x) − g(t)) dt. Both are summed once over panels.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, positive_number
from mechanisms.market.age_costs import AgeCost
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import lobatto, refine

_CEILING = 1e200
#: The discount's exponent over one interval from which the rate is compressed, and one over that rate.
_FAR = 400.0
_FAR_INVERSE = math.exp(_FAR)


class FunctionAgeCost(AgeCost):
    """An age cost of your own, which is integrated numerically.

    function: from one age, or an array of ages, to the cost per unit of time. It must be increasing, and
        never negative.
    max_age: older data costs no more than data of this age.
    """

    _reach = 140.0
    _discount_rate = 0.0

    def __init__(self, function: Callable[[Any], Any], max_age: float | None = None) -> None:
        if not callable(function):
            raise InputError(f"FunctionAgeCost needs a function of the age, not {function!r}")
        self.function = function
        self.max_age = max_age
        self._vectorised = vectorised(function)
        self._last_age = math.inf if max_age is None else positive_number("max_age", max_age)
        ages = np.append(0.0, np.exp(np.arange(-self._reach, self._reach + 0.1, 0.5))).clip(
            max=self._last_age
        )
        costs = self._checked(ages)
        # Past this age g has levelled off or overflowed, and what is left of its changes is rounding.
        last = int(np.argmax(costs >= costs[-1] * (1 - 1e-11)))
        self._bounded = costs[-1] < _CEILING and last < len(ages) - 1
        self._last_age = ages[last]
        ages = ages[: last + 1]
        panels = refine(lambda age, _: self._weighted(age, 0.0), ages[:-1], ages[1:], np.arange(last), 1e-12)
        self._edges = np.append(np.unique(panels.left), ages[-1])
        self._costs = self._cost(self._edges)
        self._integrals = self._marginals = np.zeros(len(self._edges))
        first = np.arange(len(self._edges) - 1)
        self._integrals = np.append(0.0, np.cumsum(self._integral_from(first, self._edges[1:])))
        self._marginals = np.append(0.0, np.cumsum(self._marginal_from(first, self._edges[1:])))

    def __repr__(self) -> str:
        ceiling = "" if self.max_age is None else f", max_age={self.max_age}"
        return f"FunctionAgeCost({getattr(self.function, '__name__', self.function)}{ceiling})"

    def __call__(self, age: ArrayLike) -> Array:
        age = np.asarray(age, dtype=float)
        return np.where(np.isinf(age) & (not self._bounded), np.inf, self._cost(age))

    def integral(self, age: ArrayLike) -> Array:
        age = np.asarray(age, dtype=float)
        inner = np.minimum(age, self._last_age)
        with np.errstate(over="ignore"):
            beyond = self._costs[-1] * (self._elapsed(age) - self._elapsed(inner))
        return self._integral_from(self._panel(inner), inner) + beyond

    def _marginal(self, interval: Array) -> Array:
        inner = np.minimum(interval, self._last_age)
        return self._marginal_from(self._panel(inner), inner)

    def _integral_from(self, panel: Any, age: Array) -> Array:
        return self._integrals[panel] + lobatto(lambda t: self._weighted(t, 0.0), self._edges[panel], age)

    def _marginal_from(self, panel: Any, age: Array) -> Array:
        start = self._edges[panel]
        cost = self._cost(age)
        within = lobatto(lambda t: self._weighted(t, cost[..., None]), start, age)
        return self._marginals[panel] + self._elapsed(start) * (cost - self._costs[panel]) - within

    def _panel(self, age: Array) -> Any:
        return self._edges.searchsorted(age, side="right") - 1

    def _weighted(self, age: Array, less: Array | float) -> Array:
        return (self._cost(age) - less) * np.exp(-self._discount_rate * age)

    def _elapsed(self, age: Array) -> Array:
        rate = self._discount_rate
        return -np.expm1(-rate * age) / rate if rate else age

    def _cost(self, age: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.minimum(self._vectorised(np.minimum(age, self._last_age)), _CEILING))

    def _checked(self, ages: Array) -> Array:
        costs = self._cost(ages)
        wrong = ~(costs >= 0)
        wrong[1:] |= costs[1:] < costs[:-1] * (1 - 1e-9)
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(
                f"the age cost is {costs[at]:g} at age {ages[at]:g}; "
                "give a function that is defined at every age from 0, is never negative and never falls"
            )
        if costs[-1] <= costs[0] * (1 + 1e-9):
            raise InputError(
                "the age cost is constant, so no update is worth buying; give one that increases"
            )
        return costs


class DiscountedAgeCost(FunctionAgeCost):
    """An age cost over a discounted future. A "rate" is then the discounted number of all updates.

    That is 1/(e^(rx) − 1) at the interval x, which underflows long before an update stops being worth its
    price. So past rx = 400 the rate falls only as 1/x. No cost can tell the difference, and a rate still says
    at what interval something is bought.
    """

    def __init__(self, age_cost: AgeCost, discount: float) -> None:
        self._discount_rate = -math.log(discount)
        super().__init__(age_cost, age_cost.max_age)

    def interval(self, rate: ArrayLike) -> Array:
        inverse = super().interval(rate)
        exponent = np.where(inverse > _FAR_INVERSE, inverse / _FAR_INVERSE * _FAR, np.log1p(inverse))
        return exponent / self._discount_rate

    def rate_of(self, interval: ArrayLike) -> Array:
        exponent = self._discount_rate * np.asarray(interval, dtype=float)
        with np.errstate(over="ignore"):
            inverse = np.where(exponent > _FAR, exponent / _FAR * _FAR_INVERSE, np.expm1(exponent))
        return super().rate_of(inverse)

    def _demand(self, price: Array) -> Array:
        rate = super()._demand(price)
        if self._bounded:
            return rate
        # The worth of an update has no bound, so the longest interval that is tabulated serves any price.
        return np.where(price < np.inf, np.maximum(rate, self.rate_of(math.exp(self._reach))), 0.0)

    def at_rate(self, rate: ArrayLike) -> Array:
        rate = np.minimum(rate, 1e50)
        cost = self.integral(self.interval(rate)) * (1 + rate)
        still_growing = self._weighted(self._edges[-1] / 2, 0.0) > 1e-6 * self._discount_rate * cost
        return np.where((rate == 0) & still_growing & (not self._bounded), np.inf, cost)


def vectorised(
    function: Callable[[Any], Any], infinite_on: tuple[type[Exception], ...] = (OverflowError,)
) -> Callable[[Array], Array]:
    """A user's function for arrays, whether it was written for them or for one number at a time."""

    def one(age: float) -> float:
        try:
            return float(function(age))
        except infinite_on:
            return math.inf

    def whole(values: Array) -> Array:
        try:
            return np.asarray(function(values), dtype=float)
        except infinite_on:
            return each(values)

    each = np.vectorize(one, otypes=[float])
    trial = np.array([[0.5, 1.0], [2.0, 3.0]])
    try:
        with np.errstate(all="ignore"):
            shape = np.shape(function(trial))
        if shape == trial.shape:
            return whole
    except (TypeError, ValueError):
        pass  # written for one number at a time
    return each
