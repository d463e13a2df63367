"""An outcome played update by update: the age sawtooth, and what each source sends and earns.

The updates that are played count as one cycle that repeats for ever. Its totals are then in the units of
the outcome: averages per unit of time or, in a discounted market, discounted totals. On a
channel they are the averages over the time in which those updates are sent.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.analysis.packets import Packets, send_packets
from mechanisms.inputs.errors import InputError, number_between, whole_number
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.market import Market
from mechanisms.market.outcome import CompositeOutcome, Outcome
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
    """What `simulate_updates` gives: each update that was sent, and the age that the destination saw.

    The age grows with time. When an update arrives, it falls to the time since that update was sent.
    """

    #: When each update is sent, of shape (updates,). Empty if nothing is bought.
    times: Array
    #: The number of the source that sent each update.
    senders: Indices
    #: What was paid for each update.
    prices: Array
    #: Each source's account, in arrays of shape (sources,): how many `updates` it sent, and per unit of time
    #: its `rates`, `payments`, `sampling_costs` and `payoffs`.
    ledger: Ledger
    #: The cost of the age, as a mean over time.
    age_cost: float
    #: The same updates and those before them, with the times at which they arrive. None for no channel.
    packets: Packets | None = None

    @property
    def destination_cost(self) -> float:
        """The age cost plus all payments, per unit of time."""
        return self.age_cost + float(self.ledger.payments.sum())

    @property
    def arrivals(self) -> Array:
        """When each update arrives: infinite if it is lost."""
        return self.times if self.packets is None else self.packets.arrived[-len(self.times) :]

    @property
    def sawtooth(self) -> tuple[Array, Array]:
        """The times and ages of the corners, from time 0 until the last update is sent.

        They are the start, the peak and the foot at each arrival, and the end if nothing arrives just then.
        """
        sent = np.append(0.0, self.times)
        return (self.packets or Packets(sent, sent)).sawtooth()

    @property
    def mean_age(self) -> float:
        """The time average of the age. Infinite if nothing is bought."""
        times, ages = self.sawtooth
        return float(np.diff(times) @ (ages[1:] + ages[:-1]) / (2 * times[-1])) if times[-1] else math.inf


def simulate_updates(
    market: Market,
    outcome: Outcome,
    costs: ArrayLike,
    *,
    updates: int = 1000,
    unevenness: float = 0.0,
    rng: np.random.Generator | int = 0,
) -> Timeline:
    """Play one outcome update by update, and give its `Timeline`.

    Each update comes from a source drawn at random, and is paid that source's price. A payment to a source
    with a rate of 0 accrues without updates. On the market's channel, each update is followed through the
    queue, the delay and the loss, and is paid for even if it is lost.

    market, outcome: a market, and what a mechanism's `clear` gave there for one profile of reports.
    costs: the sources' true costs per update, of shape (sources,).
    updates: how many are sent.
    unevenness: the intervals' standard deviation over their mean: 0 for equal spacing, 1 for Poisson
        arrivals. They are gamma draws, stretched so that the total rate is exactly the outcome's.
    rng: a seed, or a NumPy generator.
    """
    market.check_standard_cost()
    if isinstance(outcome, CompositeOutcome):
        raise InputError(
            "simulate_updates plays one age, and does not cover places; give it one place's market and "
            "outcome, mechanism.parts[k].mechanism.market and outcome.parts[k]"
        )
    if not isinstance(market.age_cost, AgeCost):
        raise InputError(
            "this market's age cost is given for each rate, which does not say when updates arrive; "
            "to play them, give the cost at each age, and a channel"
        )
    updates = whole_number("updates", updates, 1, MOST_UPDATES)
    unevenness = number_between("unevenness", unevenness, 0, MOST_UNEVENNESS)
    rates = _per_source(market, "the outcome's rates", outcome.rates, least=0.0)
    payments = _per_source(market, "the outcome's payments", outcome.payments, least=-np.inf)
    costs = _per_source(market, "costs", costs, least=0.0)
    rng = np.random.default_rng(rng)
    schedule = market.schedule(Outcome(rates, payments))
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
    if isinstance(market.valuation, AgeCost):  # every update arrives at once
        packets = None
        age_cost = float(weights[:-1] @ market.valuation.integral(intervals))
    else:
        assert market.channel is not None
        packets = send_packets(market.channel, intervals, rng)
        age_cost = packets.mean_cost(market.age_cost)
    return Timeline(times, senders, schedule.prices[senders], ledger, age_cost, packets)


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
        wanted = "finite and 0 or more" if least == 0 else "finite"
        raise InputError(f"{name} must be {wanted}, not {array}")
    return array
