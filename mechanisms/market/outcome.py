"""What a mechanism decides, and what it is expected to cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

from mechanisms.inputs.errors import InputError
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from mechanisms.market.market import Market


@dataclass(frozen=True)
class Schedule:
    """An outcome as a rule in time: one update each `interval`, from a source drawn at random."""

    #: The time between updates, of shape (...). Infinite where nothing is bought.
    interval: Array
    #: Shape (..., sources): the chance that an update comes from each source.
    probabilities: Array
    #: Shape (..., sources): the price per update. 0 for a source that sends none.
    prices: Array


@dataclass(frozen=True)
class Outcome:
    """What a mechanism's `clear` returns. Both arrays have the shape (..., sources).

    rates: each source's updates per unit of time.
    payments: what each is paid per unit of time, for all its updates together.

    With places these are sums, and the outcome also has `parts`: an outcome for each place.
    """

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


@dataclass(frozen=True)
class CompositeOutcome(Outcome):
    """Each source's sums over its places. `parts` has each place's outcome, for its own sources."""

    parts: tuple[Outcome, ...] = ()
    #: The market with places in which it came about.
    market: "Market | None" = field(default=None, repr=False, compare=False)

    @property
    def schedule(self) -> NoReturn:
        raise InputError(
            "with places, each has a schedule of its own; take one place's outcome, outcome.parts[k], "
            "and its mechanism, mechanism.parts[k].mechanism"
        )


class Estimate(float):
    """A float that knows how exact it is.

    value: the number itself.
    error: its standard error, which is 0 where the number is exact.
    """

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.error = float(error)
        return estimate


def add_estimates(estimates: Sequence[float], factors: Sequence[float] | None = None) -> Estimate:
    """Their sum, each times its factor.

    The errors are added as they are, and not in squares, since places and the factors of a shock are
    sampled at the same points.
    """
    factors = [1.0] * len(estimates) if factors is None else factors
    terms = list(zip(estimates, factors, strict=True))
    value = sum(factor * estimate for estimate, factor in terms)
    error = sum(factor * getattr(estimate, "error", 0.0) for estimate, factor in terms)
    return Estimate(value, error)


_UNKNOWN = Estimate(np.nan)


@dataclass(frozen=True)
class ExpectedOutcome:
    """A mechanism's means over the sources' costs, under truthful reports."""

    #: The destination's cost: the age cost plus `payments`.
    cost: Estimate
    #: What all sources are paid together, per unit of time.
    payments: Estimate
    #: The time average of the age. It is infinite if nothing may be bought, and NaN if it is unknown.
    mean_age: Estimate
    #: The probability that nothing is bought.
    no_trade: Estimate
    #: The mean age, given that something is bought. NaN if nothing ever is, or if it is unknown.
    mean_age_when_buying: Estimate = _UNKNOWN
    #: The sum of the sources' rates.
    total_rate: Estimate = field(default=_UNKNOWN, compare=False)

    def __post_init__(self) -> None:
        if self.mean_age_when_buying is _UNKNOWN and self.no_trade == 0:
            object.__setattr__(self, "mean_age_when_buying", self.mean_age)


def mean_outcome(outcomes: Sequence[ExpectedOutcome], chances: Sequence[float]) -> ExpectedOutcome:
    """The expected outcome if each of these holds with its chance."""
    if len(outcomes) == 1:
        return outcomes[0]
    figures = {}
    for figure in fields(ExpectedOutcome):
        figures[figure.name] = add_estimates([getattr(each, figure.name) for each in outcomes], chances)
    figures["mean_age_when_buying"] = mean_when_buying(
        [each.mean_age_when_buying for each in outcomes], [each.no_trade for each in outcomes], chances
    )
    return ExpectedOutcome(**figures)


def mean_when_buying(means: Sequence[float], no_trade: Sequence[float], chances: Sequence[float]) -> Estimate:
    """A mean given that something is bought, from such means in cases that have these `chances`."""
    buying = np.multiply(chances, np.subtract(1, no_trade))
    cases = [case for case, mean in enumerate(means) if buying[case] > 0 and not np.isnan(mean)]
    if not cases:
        return Estimate(np.nan)
    return add_estimates([means[case] for case in cases], buying[cases] / buying[cases].sum())
