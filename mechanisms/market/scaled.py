"""The prior of a cost that is multiplied by a known factor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.known_costs import Fixed
from mechanisms.market.priors import Exponential, Histogram, Prior, Uniform
from mechanisms.market.truncated import Truncated
from mechanisms.numerics.arrays import Array


def scaled(prior: Prior, factor: float) -> Prior:
    """It is of the same kind where that is built in, and so keeps its formulas and can be stored."""
    if factor == 1:
        return prior
    low = factor * prior.low
    high = factor * prior.high
    if type(prior) is Fixed:
        return Fixed(low)
    if type(prior) is Uniform:
        return Uniform(low, high)
    if type(prior) is Exponential:
        return Exponential(low, high, rate=prior.rate / factor)
    if type(prior) is Histogram:
        return Histogram(np.multiply(factor, prior.edges), prior.weights, prior.observations)
    if type(prior) is Truncated and (parameters := prior.parameters) is not None:
        parameters["loc"] = factor * parameters.get("loc", 0.0)
        parameters["scale"] = factor * parameters.get("scale", 1.0)
        return Truncated(prior.family(**parameters), low, high)
    return _Scaled(prior, factor, low, high)


@dataclass(frozen=True)
class _Scaled(Prior):
    prior: Prior
    factor: float
    low: float
    high: float

    @property
    def breaks(self) -> Array:
        return self.factor * self.prior.breaks

    def cdf(self, cost: ArrayLike) -> Array:
        return self.prior.cdf(self._unscaled(cost))

    def survival(self, cost: ArrayLike) -> Array:
        return self.prior.survival(self._unscaled(cost))

    def density(self, cost: ArrayLike) -> Array:
        return np.where(self._holds(cost), self.prior.density(self._unscaled(cost)) / self.factor, 0.0)

    def quantile(self, probability: ArrayLike) -> Array:
        return self.factor * self.prior.quantile(probability)

    def upper_quantile(self, probability: ArrayLike) -> Array:
        return self.factor * self.prior.upper_quantile(probability)

    def _unscaled(self, cost: ArrayLike) -> Array:
        return np.clip(np.divide(cost, self.factor), self.prior.low, self.prior.high)
