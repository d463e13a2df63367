"""The link from the sources to the destination: a queue, then a delay, then loss."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number, positive_number
from mechanisms.market.age_costs import exponential_remainder
from mechanisms.numerics.arrays import Array, Indices


@dataclass(frozen=True)
class Channel:
    """The link to the destination: a queue, then a delay, then a risk of loss.

    Updates leave evenly spaced, and each is paid for, whether or not it arrives.

    loss: the probability that an update is lost, from 0 to below 1.
    delay: a constant time that each update takes.
    service_rate: the updates per unit of time that a first-come queue serves, with exponential service times.
        None for no queue.
    """

    loss: float = 0.0
    delay: float = 0.0
    service_rate: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= finite_number("loss", self.loss) < 1:
            raise InputError(f"loss ({self.loss:g}) is a probability, and must be 0 or more and below 1")
        if finite_number("delay", self.delay) < 0:
            raise InputError(f"delay ({self.delay:g}) must be 0 or more")
        if self.service_rate is not None:
            positive_number("service_rate", self.service_rate)

    @property
    def is_ideal(self) -> bool:
        """Whether every update arrives at once, as in the paper."""
        return self.loss == 0 and self.delay == 0 and self.service_rate is None

    def is_overrun(self, rate: ArrayLike) -> Indices:
        """Whether the queue grows without bound. A sum of rates may miss `service_rate` by rounding."""
        rate = np.asarray(rate, dtype=float)
        return (
            np.zeros(rate.shape, bool)
            if self.service_rate is None
            else rate >= self.service_rate * (1 - 1e-14)
        )

    def mean_age(self, rate: ArrayLike) -> Array:
        """The mean age at a total rate f: (1 + loss) / (2 (1 − loss) f) + delay + the time in the queue."""
        rate = np.asarray(rate, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            return (1 + self.loss) / (2 * (1 - self.loss) * rate) + self.delay + 1 / self.exit_rate(rate)

    def exit_rate(self, rate: Array) -> Array:
        """An update's time in the queue, service included, is exponential with this rate; 0 if overrun.

        For this D/M/1 queue it is μ(1 − e^−u), where u / (1 − e^−u) = μ / rate. Newton's method finds u.
        """
        service = self.service_rate
        if service is None:
            return np.full(np.shape(rate), np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            spare = np.clip((service - np.minimum(rate, service)) / rate, 1e-100, 100.0)
        u = np.minimum(2 * spare, 1 + spare)
        for _ in range(6):
            reached = exponential_remainder(-u) / -np.expm1(-u)
            slope = (1 + reached) * (1 - np.exp(-u) * (1 + reached)) / u
            u = u - (reached - spare) / np.where(u < 1e-6, 0.5, slope)
        return np.where(self.is_overrun(rate), 0.0, -service * np.expm1(-u))
