"""Priors with an atom: a cost that everybody knows, and the truthful report of a cost below its range."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array


@dataclass(frozen=True, init=False, repr=False)
class Fixed(Prior):
    """A known cost. Its virtual cost is the cost itself, since there is no rent to pay for a secret.

    cost: per update. Its `Source` needs a `report_range`.
    """

    low: float
    high: float
    _regular = True

    def __init__(self, cost: float) -> None:
        if finite_number("cost", cost) < 0:
            raise InputError(f"cost ({cost:g}) must be 0 or more")
        vars(self).update(low=float(cost), high=float(cost))

    def __repr__(self) -> str:
        return f"Fixed(cost={self.cost!r})"

    @property
    def cost(self) -> float:
        return self.low

    def cdf(self, cost: ArrayLike) -> Array:
        return np.where(np.asarray(cost) >= self.cost, 1.0, 0.0)

    def density(self, cost: ArrayLike) -> Array:
        return np.zeros(np.shape(cost))

    def quantile(self, probability: ArrayLike) -> Array:
        return np.full(np.shape(probability), self.cost)

    def mass(self, left: ArrayLike, right: ArrayLike) -> Array:
        return np.where(np.asarray(left) <= self.cost, self.cdf(right), 0.0)

    def virtual_cost(self, cost: ArrayLike) -> Array:
        return np.array(cost, dtype=float)


@dataclass(frozen=True)
class _Floored(Prior):
    prior: Prior
    low: float
    high: float

    @property
    def breaks(self) -> Array:
        return np.unique(self._inside(self.prior.breaks))

    def cdf(self, cost: ArrayLike) -> Array:
        return np.where(np.asarray(cost) >= self.low, self.prior.cdf(cost), 0.0)

    def survival(self, cost: ArrayLike) -> Array:
        return np.where(np.asarray(cost) >= self.low, self.prior.survival(cost), 1.0)

    def density(self, cost: ArrayLike) -> Array:
        return self._holds(cost) * self.prior.density(cost)

    def quantile(self, probability: ArrayLike) -> Array:
        return self._inside(self.prior.quantile(probability))

    def upper_quantile(self, probability: ArrayLike) -> Array:
        return self._inside(self.prior.upper_quantile(probability))


def floored(prior: Prior, floor: float) -> Prior:
    """The distribution of max(cost, floor). Its only atom is at its `low`."""
    if floor <= prior.low:
        return prior
    return Fixed(floor) if floor >= prior.high else _Floored(prior, floor, prior.high)


def atom(prior: Prior) -> float:
    """The probability of exactly `prior.low`; 0 for a continuous prior."""
    return float(prior.cdf(prior.low)) if isinstance(prior, Fixed | _Floored) else 0.0
