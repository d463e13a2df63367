"""What is known of a source's cost: a distribution on [low, high], which is its support.

With CDF Γ and density γ, the virtual cost is φ(c) = c + Γ(c)/γ(c).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number, positive_number, whole_number
from mechanisms.market.ironing import Ironing, iron
from mechanisms.numerics.arrays import Array

#: Virtual costs stop here in place of overflowing.
LARGEST_VIRTUAL_COST = 1e250


class Prior(ABC):
    """The base of the priors: the distribution of a source's cost per update.

    Every method works element by element, on numbers or arrays.

    low, high: the ends of the support, which are the lowest and the highest possible cost.
    """

    low: float
    high: float
    #: Whether φ is known never to fall, so that nothing needs ironing.
    _regular = False

    @abstractmethod
    def cdf(self, cost: ArrayLike) -> Array:
        """The probability of a cost of at most this."""

    @abstractmethod
    def density(self, cost: ArrayLike) -> Array:
        """The derivative of `cdf`; 0 outside the support."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Array:
        """The inverse of `cdf`."""

    def survival(self, cost: ArrayLike) -> Array:
        """1 − `cdf`, with all its digits in the upper tail."""
        return 1 - self.cdf(cost)

    def upper_quantile(self, probability: ArrayLike) -> Array:
        """The inverse of `survival`."""
        return self.quantile(1 - np.asarray(probability, dtype=float))

    @property
    def breaks(self) -> Array:
        """The costs at which the density may jump, both ends included."""
        return np.array([self.low, self.high], dtype=float)

    def virtual_cost(self, cost: ArrayLike) -> Array:
        """φ = cost + cdf / density, for costs in the support: the cost with the information rent."""
        below = self.cdf(cost)
        with np.errstate(all="ignore"):
            markup = np.where(below > 0, below / self.density(cost), 0.0)
        return np.minimum(cost + markup, LARGEST_VIRTUAL_COST)

    def ironed_virtual_cost(self, cost: ArrayLike) -> Array:
        """φ, made non-decreasing by averaging it over each stretch around a fall."""
        return self.ironing.apply(cost, self.virtual_cost(cost))

    @cached_property
    def ironing(self) -> Ironing:
        """The stretches of costs that are ironed, as the arrays `starts`, `ends` and `levels`."""
        return Ironing(*np.empty((3, 0))) if self._regular else iron(self)

    def mass(self, left: ArrayLike, right: ArrayLike) -> Array:
        """The probability of a cost between the two."""
        below = self.cdf(left)
        mass = np.where(below < 0.5, self.cdf(right) - below, self.survival(left) - self.survival(right))
        return np.maximum(mass, 0.0)

    def mean_virtual_cost(self, left: ArrayLike, right: ArrayLike) -> Array:
        """The mean of the virtual cost over the costs between the two."""
        spread = np.subtract(right, left) * self.cdf(left)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            markup = np.where(spread > 0, spread / self.mass(left, right), 0.0)
        return np.minimum(right + markup, LARGEST_VIRTUAL_COST)

    def _inside(self, cost: ArrayLike) -> Array:
        return np.minimum(np.maximum(cost, float(self.low)), self.high)

    def _holds(self, cost: ArrayLike) -> Any:
        return self._inside(cost) == cost


def check_support(low: float, high: float) -> None:
    if finite_number("low", low) < 0:
        raise InputError(f"low ({low:g}) must be 0 or more: a cost cannot be negative")
    if low >= finite_number("high", high):
        raise InputError(f"low ({low:g}) must be below high ({high:g})")


@dataclass(frozen=True)
class Uniform(Prior):
    """Every cost from `low` to `high` is equally likely."""

    low: float
    high: float
    _regular = True

    def __post_init__(self) -> None:
        check_support(self.low, self.high)

    def cdf(self, cost: ArrayLike) -> Array:
        return (self._inside(cost) - self.low) / (self.high - self.low)

    def density(self, cost: ArrayLike) -> Array:
        return self._holds(cost) / (self.high - self.low)

    def quantile(self, probability: ArrayLike) -> Array:
        return self._inside(self.low + np.asarray(probability, dtype=float) * (self.high - self.low))

    def virtual_cost(self, cost: ArrayLike) -> Array:
        return 2 * np.asarray(cost, dtype=float) - self.low


@dataclass(frozen=True, init=False)
class Exponential(Prior):
    """A density proportional to e^(−rate · c), cut to [low, high].

    low, high: the lowest and the highest cost per update.
    rate, mean: give one of the two. `mean` is 1 / `rate`, which is the mean before the cut.
    """

    low: float
    high: float
    rate: float
    _regular = True

    def __init__(self, low: float, high: float, *, rate: float | None = None, mean: float | None = None):
        check_support(low, high)
        if (rate is None) == (mean is None):
            raise InputError("give either rate or mean, and not both")
        rate = positive_number("rate", rate) if mean is None else 1 / positive_number("mean", mean)
        vars(self).update(low=low, high=high, rate=rate)

    @cached_property
    def _kept(self) -> float:
        return float(-np.expm1(-self.rate * (self.high - self.low)))

    def cdf(self, cost: ArrayLike) -> Array:
        return -np.expm1(self.rate * (self.low - self._inside(cost))) / self._kept

    def survival(self, cost: ArrayLike) -> Array:
        cost = self._inside(cost)
        return np.exp(self.rate * (self.low - cost)) * -np.expm1(self.rate * (cost - self.high)) / self._kept

    def density(self, cost: ArrayLike) -> Array:
        return (
            self._holds(cost) * self.rate * np.exp(self.rate * (self.low - self._inside(cost))) / self._kept
        )

    def quantile(self, probability: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self._inside(self.low - np.log1p(-np.multiply(probability, self._kept)) / self.rate)

    def upper_quantile(self, probability: ArrayLike) -> Array:
        beyond = np.multiply(probability, self._kept) + np.exp(-self.rate * (self.high - self.low))
        with np.errstate(divide="ignore"):
            return self._inside(self.low - np.log(beyond) / self.rate)

    def virtual_cost(self, cost: ArrayLike) -> Array:
        growth = np.expm1(np.minimum(self.rate * np.subtract(cost, self.low), 620.0))
        return np.minimum(np.add(cost, growth / self.rate), LARGEST_VIRTUAL_COST)


@dataclass(init=False, unsafe_hash=True)
class Histogram(Prior):
    """A constant density within each bin.

    edges: the ascending costs that bound the bins, one more than there are bins.
    weights: the bins' masses, in any scale.
    observations: the number of costs that it was fitted to, if it was.
    """

    edges: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(
        self,
        edges: Sequence[float] | Array,
        weights: Sequence[float] | Array,
        observations: int | None = None,
    ) -> None:
        self.observations = (
            None if observations is None else whole_number("observations", observations, 1, 2**62)
        )
        cuts = np.array([finite_number("each of edges", edge) for edge in edges])
        masses = np.array([finite_number("each of weights", weight) for weight in weights])
        if len(masses) == 0 or len(cuts) != len(masses) + 1:
            raise InputError(
                f"there are {len(cuts)} edges and {len(masses)} weights; give one more edge than weights"
            )
        if np.any(np.diff(cuts) <= 0):
            raise InputError("edges must rise from each to the next; sort them and remove repeats")
        check_support(cuts[0], cuts[-1])
        if masses.min() < 0 or masses.sum() <= 0:
            raise InputError("weights must be 0 or more, and at least one must be above 0")
        below, above = np.append(0.0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        self.edges = tuple(cuts.tolist())
        self.weights = tuple(masses.tolist())
        self.low, self.high = self.edges[0], self.edges[-1]
        self._cuts = cuts
        self._below = below / below[-1]
        self._above = above / above[0]
        self._heights = masses / below[-1] / np.diff(cuts)

    @property
    def breaks(self) -> Array:
        return self._cuts

    def cdf(self, cost: ArrayLike) -> Array:
        return np.interp(np.asarray(cost, dtype=float), self._cuts, self._below)

    def survival(self, cost: ArrayLike) -> Array:
        return np.interp(np.asarray(cost, dtype=float), self._cuts, self._above)

    def density(self, cost: ArrayLike) -> Array:
        return (
            self._holds(cost) * self._heights[self._cuts[1:-1].searchsorted(np.asarray(cost), side="right")]
        )

    def quantile(self, probability: ArrayLike) -> Array:
        # Off the ends, so that an empty first or last bin is never drawn.
        return np.interp(np.clip(np.asarray(probability), 1e-300, 1 - 1e-16), self._below, self._cuts)
