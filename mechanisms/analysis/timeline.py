"""An outcome played update by update: the age sawtooth, and what each source sends and earns.

The updates that are played count as one cycle that repeats for ever. Its totals are then in the units of
the outcome: averages per unit of time or, in a discounted market, discounted totals.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, number_between, whole_number
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices

MOST_UPDATES = 10_000_000
MOST_UNEVENNESS = 3.0


@dataclass(frozen=True)
class Ledger:
    """Each source's account. Every field has the shape (sources,)."""

    #: How many of the updates it sent.
    updates: Indices
    rates: Array
    payments: Array
    sampling_costs: Array

    @property
    def payoffs(self) -> Array:
        return self.payments - self.sampling_costs


@dataclass(frozen=True)
class Timeline:
    """The age is 0 at time 0, grows with time, and returns to 0 at each of `times`."""

    #: Shape (updates,), as are the next two. Empty if nothing is bought.
    times: Array
    senders: Indices
    prices: Array
    ledger: Ledger
    age_cost: float

    @property
    def destination_cost(self) -> float:
        return self.age_cost + float(self.ledger.payments.sum())

    @property
    def sawtooth(self) -> tuple[Array, Array]:
        """The times and ages of the corners: the start, then the peak and the foot of each tooth."""
        ages = np.zeros(2 * len(self.times) + 1)
        ages[1::2] = np.diff(self.times, prepend=0.0)
        return np.append(0.0, self.times.repeat(2)), ages


def simulate_updates(
    market: Market,
    outcome: Outcome,
    costs: ArrayLike,
    *,
    updates: int = 1000,
    unevenness: float = 0.0,
    rng: np.random.Generator | int = 0,
) -> Timeline:
    """Play the schedule of one outcome, for sources whose true costs per update are `costs`.

    Each update comes from a source drawn at random, and is paid that source's price. A payment to a source
    with a rate of 0 accrues without updates.

    `unevenness` is the intervals' standard deviation over their mean: 0 for equal spacing, 1 for Poisson
    arrivals. They are gamma draws, stretched so that the total rate is exactly the outcome's.
    """
    updates = whole_number("updates", updates, 1, MOST_UPDATES)
    unevenness = number_between("unevenness", unevenness, 0, MOST_UNEVENNESS)
    rates = _per_source(market, "the outcome's rates", outcome.rates, least=0.0)
    payments = _per_source(market, "the outcome's payments", outcome.payments, least=-np.inf)
    costs = _per_source(market, "costs", costs, least=0.0)
    rng, schedule = np.random.default_rng(rng), market.schedule(Outcome(rates, payments))
    if not rates.any():
        ledger = Ledger(np.zeros(market.size, dtype=int), rates, payments, costs * rates)
        age_cost = float(market.valuation.at_rate(0.0))
        return Timeline(np.empty(0), np.empty(0, dtype=int), np.empty(0), ledger, age_cost)

    senders = rng.choice(market.size, updates, p=schedule.probabilities)
    intervals = np.full(updates, float(schedule.interval))
    if unevenness > 1e-9:
        intervals = _stretched(market, intervals * rng.gamma(unevenness**-2, size=updates), rates.sum())
    times = intervals.cumsum()
    weights = _weights(market, np.append(0.0, times))
    sent = np.bincount(senders, weights[1:], market.size).astype(float)
    paid = np.where(rates > 0, sent * schedule.prices, payments)
    ledger = Ledger(np.bincount(senders, minlength=market.size), sent, paid, sent * costs)
    age_cost = float(weights[:-1] @ market.valuation.integral(intervals))
    return Timeline(times, senders, schedule.prices[senders], ledger, age_cost)


def _weights(market: Market, times: Array) -> Array:
    """What an amount of 1 at each time adds to a total, over all repeats of a cycle that ends at the last."""
    if market.discount is None:
        return np.full(len(times), 1 / times[-1])
    exponents = math.log(market.discount) * times
    return np.exp(exponents) / -np.expm1(exponents[-1])


def _stretched(market: Market, intervals: Array, rate: float) -> Array:
    """The multiple of `intervals` that has this total rate."""
    from scipy.optimize import brentq

    times = intervals.cumsum()
    if market.discount is None:
        return intervals * (len(times) / (times[-1] * rate))

    def surplus(log_stretch: float) -> float:
        return float(_weights(market, times * math.exp(log_stretch)).sum() - rate)

    return intervals * math.exp(brentq(surplus, -200, 200, xtol=1e-14))


def _per_source(market: Market, name: str, values: ArrayLike, least: float) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, one for each source ({error})") from error
    if array.shape != (market.size,):
        raise InputError(
            f"{name} have the shape {array.shape}; give one profile, with a number for each of the "
            f"market's {market.size} sources"
        )
    if not (np.isfinite(array) & (array >= least)).all():
        raise InputError(f"{name} must be finite{' and 0 or more' * (least == 0)}, not {array}")
    return array
