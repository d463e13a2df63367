"""What a total rate of updates is worth to the destination: all that a mechanism needs to know about age.

A(f) is the age cost at the total rate f. The demand D(p) is the rate that minimises A(f) + pf, and the
price of a rate is its inverse, −A′(f). Merit order is optimal as long as A is convex where it falls.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError
from mechanisms.numerics.arrays import Array

#: Prices over a jump of the demand are raised by this factor, so that a score at the jump still sells.
JUST_ABOVE = 1 + 1e-12
SET_MAX_AGE = "Give the age cost a max_age, beyond which older data costs no more."


class Valuation(ABC):
    """What a total rate of updates is worth to the destination. `Market.valuation` is one.

    A rate is in updates per unit of time, and a price is per update. Every method works element by element,
    on numbers or arrays.
    """

    @abstractmethod
    def at_rate(self, rate: ArrayLike) -> Array:
        """A: the age cost per unit of time at this total rate. At 0 it is the limit, often infinite."""

    @abstractmethod
    def demand(self, price: ArrayLike) -> Array:
        """D: the rate that the destination buys at this price per update; at a jump, the larger one."""

    @abstractmethod
    def price(self, rate: ArrayLike) -> Array:
        """The least price, from 0 up, at which the destination demands no more than this rate."""

    @abstractmethod
    def mean_age(self, rate: ArrayLike) -> Array:
        """The time average of the age itself, which `max_age` does not limit. NaN if it is not known."""

    @property
    def kinks(self) -> Array:
        """Prices at which the demand jumps or bends, in ascending order."""
        return np.empty(0)

    def least_cost(self, price: ArrayLike) -> Array:
        """A(D) + price · D: the destination's cost when it buys all it wants at this price."""
        rate = self.demand(price)
        paying = (rate > 0) & np.isfinite(rate)
        return self.at_rate(rate) + np.where(paying, price, 0.0) * np.where(paying, rate, 0.0)

    def interval(self, rate: ArrayLike) -> Array:
        """The time between evenly spaced updates at this rate."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.asarray(rate, dtype=float)

    def rate_of(self, interval: ArrayLike) -> Array:
        """The inverse of `interval`."""
        return Valuation.interval(self, interval)

    def why_infinite(self, rate: float) -> str | None:
        """The cause of an infinite age cost at this total rate, and the remedy. None if it is finite."""
        return self._why_infinite(float(rate)) if np.isinf(self.at_rate(rate)) else None

    def _why_infinite(self, rate: float) -> str:
        cause = (
            "When nothing is bought, the age" if rate == 0 else f"At a total rate of {rate:g}, the age cost"
        )
        return f"{cause} grows without bound. {SET_MAX_AGE}"


def refuse_concave(rates: Array, costs: Array, noise: Array, subject: str, remedy: str) -> None:
    """Raise an `InputError` if the slope between ascending `rates` falls by more than `noise` explains."""
    slopes = np.diff(costs) / np.diff(rates)
    doubt = (noise[1:] + noise[:-1]) / np.diff(rates) + 1e-7 * np.abs(slopes)
    falls = np.maximum.accumulate(slopes - doubt) > slopes + doubt
    if falls.any():
        at = int(falls.argmax())
        raise InputError(
            f"{subject} is not convex at the rate {rates[at]:.4g}: its slope falls from "
            f"{slopes[:at].max():.6g} to {slopes[at]:.6g}, so merit order cannot find the best rate; "
            + remedy
        )
