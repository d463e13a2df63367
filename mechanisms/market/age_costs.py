"""What staleness costs the destination, and the demand for updates that follows.

With g the cost per unit of time at a given age and G its integral, updates at the rate f cost
A(f) = f G(1/f) in age. One more update is worth M(x) = g(x)x − G(x) at the interval x = 1/f, and the
demand D(p) is the rate at which that equals the price p.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import positive_number
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.inverse_table import InverseTable

_SMALLEST, _LARGEST = 1e-300, 1e290


class AgeCost(ABC):
    """An increasing cost of age. Every method works element by element."""

    #: Intervals are tabulated from e^−reach to e^reach.
    _reach: float = 640.0

    @abstractmethod
    def __call__(self, age: ArrayLike) -> Array:
        """g: the cost per unit of time at this age."""

    @abstractmethod
    def integral(self, age: ArrayLike) -> Array:
        """G: the cost of one interval of this length."""

    @abstractmethod
    def _marginal(self, interval: Array) -> Array:
        """M, free of cancellation at short intervals."""

    def interval(self, rate: ArrayLike) -> Array:
        """The time between evenly spaced updates at this rate."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.asarray(rate, dtype=float)

    def rate_of(self, interval: ArrayLike) -> Array:
        """The inverse of `interval`."""
        return AgeCost.interval(self, interval)

    def at_rate(self, rate: ArrayLike) -> Array:
        """A: the age cost at this total rate. At a rate of 0 it is the limit, often infinite."""
        interval = self.interval(rate)
        inner = np.clip(interval, 1e-100, _LARGEST)
        with np.errstate(over="ignore"):
            return np.where(
                np.isinf(interval) | (interval == 0), self(interval), self.integral(inner) / inner
            )

    def price(self, rate: ArrayLike) -> Array:
        """The price at which the destination demands this rate."""
        interval = self.interval(rate)
        with np.errstate(over="ignore"):
            return np.where(np.isinf(interval), np.inf, self._marginal(np.minimum(interval, _LARGEST)))

    def demand(self, price: ArrayLike) -> Array:
        """D: the rate that the destination buys at this price per update; infinite at a price of 0."""
        price = np.asarray(price, dtype=float)
        log_interval = self._log_interval(np.log(np.maximum(price, 2 * _SMALLEST)))[0]
        rate = np.where(log_interval >= self._reach, 0.0, self.rate_of(np.exp(log_interval)))
        return np.where(price > 0, rate, np.inf)

    def least_cost(self, price: ArrayLike) -> Array:
        """A(D) + price · D: the destination's cost when it buys all it wants at this price."""
        rate = self.demand(price)
        paying = (rate > 0) & np.isfinite(rate)
        return self.at_rate(rate) + np.where(paying, price, 0.0) * np.where(paying, rate, 0.0)

    @cached_property
    def _log_interval(self) -> InverseTable:
        def log_price(log_interval: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.log(np.clip(self._marginal(np.exp(log_interval)), _SMALLEST, _LARGEST))

        return InverseTable(log_price, np.arange(-self._reach, self._reach + 1, 2.0), unit=0.1)


@dataclass(frozen=True)
class PowerAgeCost(AgeCost):
    """g(x) = x^exponent."""

    exponent: float = 1.0

    def __post_init__(self) -> None:
        positive_number("exponent", self.exponent)

    def __call__(self, age: ArrayLike) -> Array:
        return np.asarray(age, dtype=float) ** self.exponent

    def integral(self, age: ArrayLike) -> Array:
        return np.asarray(age, dtype=float) ** (1 + self.exponent) / (1 + self.exponent)

    def _marginal(self, interval: Array) -> Array:
        return self.exponent * self.integral(interval)

    def at_rate(self, rate: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self(self.interval(rate)) / (1 + self.exponent)

    def price(self, rate: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.exponent / (1 + self.exponent) / np.asarray(rate, dtype=float) ** (1 + self.exponent)

    def demand(self, price: ArrayLike) -> Array:
        # Positive powers, since NumPy has fast paths for the square and its root.
        with np.errstate(divide="ignore"):
            return 1 / ((1 + 1 / self.exponent) * np.maximum(price, 0.0)) ** (1 / (1 + self.exponent))


@dataclass(frozen=True)
class ExponentialAgeCost(AgeCost):
    """g(x) = e^(rate · x) − 1."""

    rate: float

    def __post_init__(self) -> None:
        positive_number("rate", self.rate)

    def __call__(self, age: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.expm1(self.rate * np.asarray(age, dtype=float))

    def integral(self, age: ArrayLike) -> Array:
        return _exponential_remainder(self.rate * np.asarray(age, dtype=float)) / self.rate

    def _marginal(self, interval: Array) -> Array:
        scaled = np.minimum(self.rate * interval, 800.0)
        return np.exp(scaled) * _exponential_remainder(-scaled) / self.rate


@dataclass(frozen=True)
class LogAgeCost(AgeCost):
    """g(x) = ln(1 + x)."""

    def __call__(self, age: ArrayLike) -> Array:
        return np.log1p(np.asarray(age, dtype=float))

    def integral(self, age: ArrayLike) -> Array:
        return (1 + np.asarray(age, dtype=float)) * _exponential_remainder(-self(age))

    def _marginal(self, interval: Array) -> Array:
        return _exponential_remainder(self(interval))


def _exponential_remainder(u: Array) -> Array:
    """e^u − 1 − u, by its series where the difference would cancel."""
    small = np.clip(u, -0.01, 0.01)
    series = small**2 * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120 + small / 720))))
    with np.errstate(over="ignore"):
        return np.where(u == small, series, np.expm1(u) - np.minimum(u, _LARGEST))
