"""The value of a rate when the updates cross a channel."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.channel import Channel
from mechanisms.market.channel_average import ChannelAverage
from mechanisms.market.fitted_valuation import FittedValuation
from mechanisms.market.valuation import SET_MAX_AGE, refuse_concave
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.panels import LogScale, Piecewise, fit_panels

_REMEDY = "give the age cost a lower max_age, or one that is smoother or grows more slowly"


class ChannelValuation(FittedValuation):
    """The average of `age_cost` on `channel`, fitted once over all rates.

    The fit is on log scales, of the rate and of the cost above its floor, so it has the same relative
    accuracy in any unit, and the power laws at its ends are straight lines.
    """

    def __init__(self, age_cost: AgeCost, channel: Channel) -> None:
        self.age_cost = age_cost
        self.channel = channel
        self._average = average = ChannelAverage(age_cost, channel)
        if average.top <= average.floor * (1 + 1e-9):
            raise InputError(
                f"after the channel's delay ({channel.delay:g}) the age cost rises no more, so no update is "
                "worth buying; shorten the delay, or raise max_age"
            )
        self._rates = self._useful_rates()
        # A deadline's mean cost can fall too near its floor for a logarithm to follow.
        missed = channel.loss or channel.service_rate
        self._slack = (
            1e-18 * float(average.cost(np.array(2 * average.harmless)) - average.floor) if missed else 0.0
        )
        self._costs = LogScale(average.floor - self._slack, average.top)
        super().__init__(self._fit(), self._rates, self._costs)
        positions = self._curve.within(np.array([0.25, 0.75])).ravel()
        rates = self._rates.value(positions[positions < self._best])
        costs = self.at_rate(rates)
        refuse_concave(
            rates, costs, 1e-8 * (costs + self._slack), "on this channel, the age cost of a rate", _REMEDY
        )

    def __repr__(self) -> str:
        return f"ChannelValuation({self.age_cost!r}, {self.channel!r})"

    def at_rate(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, dtype=float)
        low, high = self._rates.low, self._rates.high
        assert self._costs is not None
        cost = self._costs.value(self._curve(self._rates.position(rate).clip(-1e4, 1e4)))
        # Behind an overrun queue the age grows without bound, and its cost reaches any ceiling.
        beyond = self._average.floor if self.channel.service_rate is None else self._average.top
        cost = np.where((rate >= high) | self.channel.is_overrun(rate), beyond, np.maximum(cost, 0.0))
        return np.where(rate <= low, self._average.top, cost)

    def mean_age(self, rate: ArrayLike) -> Array:
        return self.channel.mean_age(rate)

    def _why_infinite(self, rate: float) -> str:
        service = self.channel.service_rate
        if self.channel.is_overrun(rate):
            return (
                f"A total rate of {rate:.4g} overruns the channel's queue, which serves {service:g} "
                "updates per unit of time, so the backlog grows without bound. "
                "Buy less, or raise service_rate."
            )
        if rate == 0:
            return super()._why_infinite(rate)
        cause = "long waits in the queue" if rate >= self._rates.high else "long gaps between arrivals"
        return (
            f"At a total rate of {rate:.4g}, the age cost grows faster than {cause} become rare, so its mean "
            f"is infinite. {SET_MAX_AGE}"
        )

    def _useful_rates(self) -> LogScale:
        """The rates between which the age cost is finite, and above its floor."""
        average = self._average
        loss = self.channel.loss
        service = self.channel.service_rate
        growth = average.growth
        # A cost that grows like e^(growth · age) has a mean only if long ages become rare faster than that.
        low = growth / -math.log(loss) if loss else 0.0
        high = np.inf
        if service is not None:
            high = _highest_finite_rate(growth, service)
        elif not loss and average.harmless:
            high = 1 / average.harmless
        if low >= high:
            raise InputError(f"on this channel the age cost is infinite at every rate; {_REMEDY}")
        return LogScale(low, high)

    def _fit(self) -> Piecewise:
        edges = np.arange(-80.0, 81.0, 4.0) + 0.1
        known = self._known(edges)
        # The ends are then found more closely, since a power law must take over there.
        below = np.linspace(edges[known[0]] - 4, edges[known[0]], 17)
        above = edges[known[-1]] + np.linspace(0, 4, 17)
        ends = below[self._known(below)].min(), above[self._known(above)].max()
        curve = fit_panels(self._sample, np.union1d(edges[known], ends), 5e-11, most=4096, cut=self._cut)
        if curve.roughness.any() or not np.isfinite(curve.coefficients).all():
            raise InputError(f"on this channel the age cost of a rate is too rough to follow; {_REMEDY}")
        return curve

    def _known(self, positions: Array) -> Indices:
        """The numbers of the positions at which rounding leaves eight digits of the age cost's change."""
        _, noise = self._sample(positions)
        known = np.flatnonzero(noise < 3e-8)
        if not len(known):
            raise InputError(f"on this channel no rate changes the age cost by more than rounding; {_REMEDY}")
        return known

    def _sample(self, positions: Array) -> tuple[Array, Array]:
        rates = self._rates.value(positions.ravel())
        average = self._average
        with np.errstate(all="ignore"):
            noise = 2 * self._rates.rounding(positions.ravel())
            parts = np.full((4, len(rates)), np.nan)
            parts[:, noise < 1e-7] = average(rates[noise < 1e-7])
            above, below, above_noise, below_noise = parts
            above = above + self._slack
            below = below if average.top < np.inf else np.ones(len(rates))
            values = np.log(above) - np.log(below)
            noise += 1e-13 + above_noise / above + (below_noise / below if average.top < np.inf else 0.0)
        noise = np.where((above > 1e-60) & (above < 1e50) & (below > 0), noise, np.inf)
        return values.reshape(positions.shape), noise.reshape(positions.shape)

    def _cut(self, left: Array, right: Array) -> Array:
        """Cut a panel at a kink if it has one: where a whole number of intervals ends at a break of g."""
        middle = (left + right) / 2
        breaks = self._average.breaks
        if not len(breaks):
            return middle
        counts = np.floor(self._rates.value(middle)[:, None] * breaks)
        counts = np.hstack([counts, counts + 1])
        kinks = self._rates.position(counts / np.tile(breaks, 2))
        inside = (kinks > left[:, None] + 2e-5) & (kinks < right[:, None] - 2e-5)
        strongest = np.where(inside, counts, np.inf).argmin(axis=1)
        return np.where(inside.any(axis=1), kinks[np.arange(len(left)), strongest], middle)


def _highest_finite_rate(growth: float, service: float) -> float:
    """The rate from which waits in the queue become rare more slowly than e^(growth · age) grows."""
    if growth >= service:
        return 0.0
    if growth < 1e-15 * service:
        return service
    return growth / -math.log1p(-growth / service)
