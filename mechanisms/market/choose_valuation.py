"""From a market's age cost, discount and channel to the one object that values a rate."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mechanisms.inputs.errors import InputError
from mechanisms.market.age_costs import AgeCost, ExponentialAgeCost, LogAgeCost, PowerAgeCost
from mechanisms.market.channel import Channel
from mechanisms.market.channel_valuation import ChannelValuation
from mechanisms.market.integrated_age_costs import DiscountedAgeCost, FunctionAgeCost
from mechanisms.market.valuation import Valuation
from mechanisms.market.weighted import WeightedValuation, weighted

# The built-in age costs are immutable values, so markets that share one can share its fit.
_shared_fit = lru_cache(maxsize=16)(ChannelValuation)


def as_age_cost(age_cost: Valuation | Callable[[Any], Any]) -> Valuation:
    """A plain function is taken as g, the cost at each age."""
    if isinstance(age_cost, Valuation):
        return age_cost
    if not callable(age_cost) or isinstance(age_cost, type):
        raise InputError(f"age_cost must be an increasing function such as PowerAgeCost(1), not {age_cost!r}")
    return FunctionAgeCost(age_cost)


def valuation_of(age_cost: Valuation, discount: float | None, channel: Channel | None) -> Valuation:
    """Raises an `InputError` for a combination that the model does not cover."""
    if channel is not None and not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel such as Channel(loss=0.2), not {channel!r}")
    channel = None if channel is None or channel.is_ideal else channel
    if channel is None and discount is None:
        return age_cost
    if isinstance(age_cost, WeightedValuation):  # all weights share one fit
        return weighted(valuation_of(age_cost.unweighted, discount, channel), age_cost.weight)
    if not isinstance(age_cost, AgeCost):
        other = "channel" if discount is None else "discount"
        raise InputError(
            f"a {other} needs the cost at each age, and this age_cost is given for each rate; "
            f"remove the {other}, and include its effect in the costs"
        )
    if channel is None:
        assert discount is not None
        return DiscountedAgeCost(age_cost, discount)
    if discount is not None:
        keys = ", ".join(key for key, value in vars(channel).items() if value)
        raise InputError(
            f"the discounted model does not cover a channel ({keys}); remove discount, or remove the channel"
        )
    built_in = type(age_cost) in (PowerAgeCost, ExponentialAgeCost, LogAgeCost)
    return (_shared_fit if built_in else ChannelValuation)(age_cost, channel)
