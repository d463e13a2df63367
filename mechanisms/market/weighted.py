"""An age cost times a weight w: A becomes w·A, and the demand at the price p becomes D(p/w)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.age_costs import AgeCost
from mechanisms.market.valuation import Valuation
from mechanisms.numerics.arrays import Array


@dataclass(frozen=True)
class WeightedValuation(Valuation):
    """`weight` times the age cost of each rate. The ages themselves are as they were."""

    unweighted: Valuation
    weight: float

    def at_rate(self, rate: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self.weight * self.unweighted.at_rate(rate)

    def demand(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        with np.errstate(over="ignore"):
            unweighted_price = price / self.weight
        if len(self.kinks):
            # Rounding must not carry a price across a jump of the demand.
            bounds = np.concatenate([[-np.inf], self.unweighted.kinks, [np.inf]])
            above = np.searchsorted(self.kinks, price)
            unweighted_price = np.clip(
                unweighted_price, np.nextafter(bounds[above], np.inf), bounds[above + 1]
            )
        return self.unweighted.demand(unweighted_price)

    def price(self, rate: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self.weight * self.unweighted.price(rate)

    def mean_age(self, rate: ArrayLike) -> Array:
        return self.unweighted.mean_age(rate)

    @cached_property
    def kinks(self) -> Array:
        return self.weight * self.unweighted.kinks

    def interval(self, rate: ArrayLike) -> Array:
        return self.unweighted.interval(rate)

    def rate_of(self, interval: ArrayLike) -> Array:
        return self.unweighted.rate_of(interval)

    def _why_infinite(self, rate: float) -> str:
        return self.unweighted._why_infinite(rate)

    def __getattr__(self, name: str) -> Any:
        # A plug-in may read a parameter of its market's age cost, such as `exponent`.
        if name.startswith("_") or name == "unweighted":
            raise AttributeError(name)
        return getattr(self.unweighted, name)


@dataclass(frozen=True)
class WeightedAgeCost(WeightedValuation, AgeCost):
    """`weight` times the cost at each age."""

    unweighted: AgeCost

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_age", self.unweighted.max_age)

    def __call__(self, age: ArrayLike) -> Array:
        return self.weight * self.unweighted(age)

    def integral(self, age: ArrayLike) -> Array:
        return self.weight * self.unweighted.integral(age)

    def _marginal(self, interval: Array) -> Array:
        return self.weight * self.unweighted._marginal(interval)


def weighted(valuation: Valuation, weight: float) -> Valuation:
    """The valuation times the weight. It has a cost at each age if the given one has."""
    if weight == 1:
        return valuation
    if isinstance(valuation, AgeCost):
        return WeightedAgeCost(valuation, weight)
    return WeightedValuation(valuation, weight)
