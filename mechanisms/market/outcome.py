"""What a mechanism decides, and what it is expected to cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mechanisms.numerics.arrays import Array


@dataclass(frozen=True)
class Schedule:
    """An outcome as a rule in time: one update each `interval`, from a source drawn at random."""

    #: Shape (...). Infinite where nothing is bought.
    interval: Array
    #: Shape (..., sources): the chance that an update comes from each source.
    probabilities: Array
    #: Shape (..., sources): the price per update. 0 for a source that sends none.
    prices: Array


@dataclass(frozen=True)
class Outcome:
    """Each source's updates and payment per unit of time, both of shape (..., sources)."""

    rates: Array
    payments: Array

    @property
    def schedule(self) -> Schedule:
        """The schedule in the long-run model. `Market.schedule` covers discounted markets too."""
        rates = np.asarray(self.rates, dtype=float)
        total = rates.sum(axis=-1, keepdims=True)
        sending = rates > 0
        return Schedule(
            interval=np.divide(1, total, out=np.full_like(total, np.inf), where=total > 0)[..., 0],
            probabilities=np.divide(rates, total, out=np.zeros_like(rates), where=sending),
            prices=np.divide(self.payments, rates, out=np.zeros_like(rates), where=sending),
        )


class Estimate(float):
    """A number with its standard `error`, which is 0 where the number is exact."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.error = float(error)
        return estimate


_UNKNOWN = Estimate(np.nan)


@dataclass(frozen=True)
class ExpectedOutcome:
    """A mechanism's means over the sources' costs, under truthful reports."""

    #: The destination's cost: the age cost plus `payments`.
    cost: Estimate
    payments: Estimate
    #: The time average of the age. It is infinite if nothing may be bought, and NaN if it is unknown.
    mean_age: Estimate
    #: The probability that nothing is bought.
    no_trade: Estimate
    #: The mean age, given that something is bought. NaN if nothing ever is, or if it is unknown.
    mean_age_when_buying: Estimate = _UNKNOWN
    #: The sum of the sources' rates.
    total_rate: Estimate = _UNKNOWN

    def __post_init__(self) -> None:
        if self.mean_age_when_buying is _UNKNOWN and self.no_trade == 0:
            object.__setattr__(self, "mean_age_when_buying", self.mean_age)
