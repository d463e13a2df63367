"""What staleness costs the destination, and the demand for updates that follows on an ideal channel.

With g the cost per unit of time at a given Age of Information and G its integral, updates at the rate f
cost A(f) = f G(1/f) in age. One more update is worth M(x) = g(x)x − G(x) at the interval x = 1/f, and the
demand D(p) is the rate at which that equals the price p.

With `max_age`, older data costs no more than data of that age. No update is then worth more than
M(max_age), and above that reserve price the demand is 0.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, positive_number
from mechanisms.market.valuation import JUST_ABOVE, Valuation
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.inverse_table import InverseTable

_SMALLEST = 1e-300
_LARGEST = 1e290


class AgeCost(Valuation):
    """The base of the age costs g: what data of a given age costs the destination per unit of time.

    Call one with an age to get g. That and every method work element by element, on numbers or arrays.
    """

    #: The age beyond which the cost rises no more, or None.
    max_age: float | None = None
    #: Intervals are tabulated from e^−reach to e^reach.
    _reach: float = 640.0

    @abstractmethod
    def __call__(self, age: ArrayLike) -> Array:
        """g: the cost per unit of time at this age."""

    @abstractmethod
    def integral(self, age: ArrayLike) -> Array:
        """G, the integral of g from 0 to `age`: the cost of one interval of that length between updates."""

    @abstractmethod
    def _marginal(self, interval: Array) -> Array:
        """M, free of cancellation at short intervals."""

    def at_rate(self, rate: ArrayLike) -> Array:
        interval = self.interval(rate)
        inner = np.clip(interval, 1e-100, _LARGEST if self.max_age is None else 1e20 * self.max_age)
        with np.errstate(over="ignore"):
            return np.where(
                np.isinf(interval) | (interval == 0), self(interval), self.integral(inner) / inner
            )

    def price(self, rate: ArrayLike) -> Array:
        interval = self.interval(rate)
        with np.errstate(over="ignore"):
            price = self._marginal(np.minimum(interval, self.max_age or _LARGEST))
        if self.max_age is not None:
            price = np.where(interval > self.max_age, price * JUST_ABOVE, price)
        return np.where(np.isinf(interval), np.inf, price)

    def demand(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        rate = self._demand(price)
        if self.max_age is None:
            return rate
        return np.where(price > self.kinks[0], 0.0, np.maximum(rate, self.rate_of(self.max_age)))

    def mean_age(self, rate: ArrayLike) -> Array:
        return self.interval(rate) / 2

    @cached_property
    def kinks(self) -> Array:
        """The reserve price, if there is a `max_age`."""
        return np.empty(0) if self.max_age is None else self._marginal(np.array([float(self.max_age)]))

    def _demand(self, price: Array) -> Array:
        """The demand, at prices up to the reserve price."""
        log_interval = self._log_interval(np.log(np.maximum(price, 2 * _SMALLEST)))[0]
        rate = np.where(log_interval >= self._reach, 0.0, self.rate_of(np.exp(log_interval)))
        return np.where(price > 0, rate, np.inf)

    @cached_property
    def _log_interval(self) -> InverseTable:
        def log_price(log_interval: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.log(np.clip(self._marginal(np.exp(log_interval)), _SMALLEST, _LARGEST))

        return InverseTable(log_price, np.arange(-self._reach, self._reach + 1, 2.0), unit=0.1)


@dataclass(frozen=True)
class _FormulaAgeCost(AgeCost):
    """An age cost with closed forms, which hold up to `max_age`."""

    max_age: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.max_age is not None:
            positive_number("max_age", self.max_age)
            with np.errstate(over="ignore"):
                if not self(self.max_age) < 1e200:
                    raise InputError(f"the age cost overflows before max_age ({self.max_age:g}); lower it")

    @abstractmethod
    def _cost(self, age: Array) -> Array:
        """g without `max_age`."""

    @abstractmethod
    def _integral(self, age: Array) -> Array:
        """G without `max_age`."""

    def __call__(self, age: ArrayLike) -> Array:
        age = np.asarray(age, dtype=float)
        return self._cost(age if self.max_age is None else np.minimum(age, self.max_age))

    def integral(self, age: ArrayLike) -> Array:
        age = np.asarray(age, dtype=float)
        if self.max_age is None:
            return self._integral(age)
        inner = np.minimum(age, self.max_age)
        return self._integral(inner) + self(self.max_age) * (age - inner)


@dataclass(frozen=True)
class PowerAgeCost(_FormulaAgeCost):
    """g(x) = x^exponent.

    exponent: above 0. At 1, the age cost of a rate is the mean age.
    max_age: older data costs no more than data of this age.
    """

    exponent: float = 1.0

    def __post_init__(self) -> None:
        positive_number("exponent", self.exponent)
        super().__post_init__()

    def _cost(self, age: Array) -> Array:
        return age**self.exponent

    def _integral(self, age: Array) -> Array:
        return age ** (1 + self.exponent) / (1 + self.exponent)

    def _marginal(self, interval: Array) -> Array:
        return self.exponent * self._integral(interval)

    def at_rate(self, rate: ArrayLike) -> Array:
        if self.max_age is not None:
            return super().at_rate(rate)
        with np.errstate(over="ignore"):
            return self(self.interval(rate)) / (1 + self.exponent)

    def price(self, rate: ArrayLike) -> Array:
        if self.max_age is not None:
            return super().price(rate)
        with np.errstate(divide="ignore", over="ignore"):
            return self.exponent / (1 + self.exponent) / np.asarray(rate, dtype=float) ** (1 + self.exponent)

    def _demand(self, price: Array) -> Array:
        # Positive powers, since NumPy has fast paths for the square and its root.
        with np.errstate(divide="ignore"):
            return 1 / ((1 + 1 / self.exponent) * np.maximum(price, 0.0)) ** (1 / (1 + self.exponent))


@dataclass(frozen=True)
class ExponentialAgeCost(_FormulaAgeCost):
    """g(x) = e^(rate · x) − 1.

    rate: above 0, per unit of time.
    max_age: older data costs no more than data of this age.
    """

    rate: float

    def __post_init__(self) -> None:
        positive_number("rate", self.rate)
        super().__post_init__()

    def _cost(self, age: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.expm1(self.rate * age)

    def _integral(self, age: Array) -> Array:
        return exponential_remainder(self.rate * age) / self.rate

    def _marginal(self, interval: Array) -> Array:
        scaled = np.minimum(self.rate * interval, 800.0)
        return np.exp(scaled) * exponential_remainder(-scaled) / self.rate


@dataclass(frozen=True)
class LogAgeCost(_FormulaAgeCost):
    """g(x) = ln(1 + x).

    max_age: older data costs no more than data of this age.
    """

    def _cost(self, age: Array) -> Array:
        return np.log1p(age)

    def _integral(self, age: Array) -> Array:
        return (1 + age) * exponential_remainder(-self._cost(age))

    def _marginal(self, interval: Array) -> Array:
        return exponential_remainder(self._cost(interval))


def exponential_remainder(u: Array) -> Array:
    """e^u − 1 − u, by its series where the difference would cancel."""
    small = np.clip(u, -0.01, 0.01)
    series = small**2 * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120 + small / 720))))
    with np.errstate(over="ignore"):
        return np.where(u == small, series, np.expm1(u) - np.minimum(u, _LARGEST))
