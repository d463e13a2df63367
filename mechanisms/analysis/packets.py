"""Updates followed one by one through a channel. No formula for the age is used, so this checks them."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.inputs.errors import InputError
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.channel import Channel
from mechanisms.numerics.arrays import Array

_LONGEST_WARM_UP = 2_000_000


@dataclass(frozen=True)
class Packets:
    """When each update was sent, and when it arrived: never, if it was lost. The first is in by time 0."""

    sent: Array
    arrived: Array

    def sawtooth(self) -> tuple[Array, Array]:
        """The times and ages of the corners, from time 0 until the last update is sent."""
        end = self.sent[-1]
        sent = self.sent[self.arrived <= end]
        arrived = self.arrived[self.arrived <= end]
        held = arrived.searchsorted(0.0, side="right") - 1
        times = np.concatenate([[0.0], arrived[held + 1 :].repeat(2), [end]])
        corners = len(times) - 1 if times[-2] == end else len(times)
        return times[:corners], (times - sent[held:].repeat(2))[:corners]

    def mean_cost(self, age_cost: AgeCost) -> float:
        """The time average of the age cost under the sawtooth."""
        _, ages = self.sawtooth()
        integrals = age_cost.integral(ages)
        with np.errstate(invalid="ignore"):
            total = (integrals[1::2] - integrals[:-1:2]).sum()
        return math.inf if np.isnan(total) else float(total / self.sent[-1])


def send_packets(channel: Channel, intervals: Array, rng: np.random.Generator) -> Packets:
    """Send an update at the end of each interval, the first of which starts at time 0.

    Earlier updates at the same pace bring the channel to its steady state by then. An overrun queue has
    none, and starts empty.
    """
    earlier = np.resize(intervals[::-1], _warm_up(channel, 1 / intervals.mean()))
    sent = np.concatenate([-earlier.cumsum()[::-1], [0.0], intervals.cumsum()])
    served = sent
    if channel.service_rate is not None:
        # Lindley's recursion, served[k] = max(sent[k], served[k − 1]) + service[k], unrolled.
        service = rng.exponential(1 / channel.service_rate, len(sent))
        worked = service.cumsum()
        served = worked + np.maximum.accumulate(sent - (worked - service))
    arrived = np.where(rng.random(len(sent)) < channel.loss, np.inf, served + channel.delay)
    arrived[0] = sent[0]
    return Packets(sent, arrived)


def _warm_up(channel: Channel, rate: float) -> int:
    """Enough updates to fill the delay, to outlast a run of losses, and for the queue to forget its start."""
    if channel.is_overrun(rate):
        return 0
    load = rate / (channel.service_rate or math.inf)
    updates = rate * channel.delay + 20 / (1 - channel.loss)
    if updates > _LONGEST_WARM_UP:
        raise InputError(
            f"at this rate, the channel's delay and loss span over {_LONGEST_WARM_UP:,} updates, which is "
            "too many to follow one by one; use market.valuation.at_rate"
        )
    return math.ceil(updates + min(20 * load / (1 - load) ** 2, _LONGEST_WARM_UP))
