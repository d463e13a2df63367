"""Why an expected cost or age is unknown, infinite or huge, in words."""

import math

import numpy as np

from mechanisms.analysis.infinite_cost import why_infinite
from mechanisms.composite.whole_market import WholeMarket
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.market import Market
from mechanisms.market.valuation import SET_MAX_AGE

#: A figure of this many times its yardstick gets a note.
HUGE = 100
#: A discounted age cost is tabulated up to an interval of about 1e60, which a mean age this large may hold.
_NEAR_LONGEST_INTERVAL = 1e50
_NEXT_TO_NOTHING = "some reports, often rare high ones, buy next to nothing"


def cost_note(
    market: Market, cost: float, payments: float, no_trade: float, truthful: float = math.nan
) -> str:
    """The cause of an infinite or huge expected cost, and otherwise "".

    It is held against a typical round, and against the `truthful` cost if that is given.
    """
    if math.isinf(cost):
        return why_infinite(market, no_trade)
    typical, _ = _typical_round(market)
    if cost > HUGE * truthful > 0:
        opening = f"The cost is {cost / truthful:.2g} times the truthful one"
    elif cost > HUGE * typical > 0:
        opening = f"The cost is {cost / typical:.2g} times that of buying at a typical cost per update"
    else:
        return ""
    if payments > cost / 2:
        return f"{opening}, and most of it is payments."
    parts = market.parts if isinstance(market, WholeMarket) else [market]
    of_nothing = sum(float(part.valuation.at_rate(0.0)) for part in parts)
    if no_trade > 0 and no_trade * of_nothing > cost / 4:
        return (
            f"{opening}, because a round that buys nothing costs {of_nothing:.3g}, and has a chance of "
            f"{no_trade:.2g}. That cost is set by max_age."
        )
    cause = _odd_rates(market)
    return f"{opening}, because {cause}, and the age cost of those rounds rules the mean. {_remedy(market)}"


def age_note(market: Market, cost: float, mean_age: float, no_trade: float, when_buying: float) -> str:
    """The cause of a mean age that is unknown, infinite or huge, and otherwise "".

    `when_buying` is the mean age given that something is bought. A cause that `cost_note` gives is left out.
    """
    typical_cost, typical_age = _typical_round(market)
    if no_trade == 1:
        return "Nothing is ever bought, so the age has no bound and there is no price."
    if math.isnan(mean_age):
        return "The mean age is unknown, since the age cost is given for each rate."
    if math.isinf(cost):
        return ""
    causes = []
    if math.isinf(mean_age) and no_trade > 0:
        causes.append("sometimes nothing is bought")
    if math.isinf(when_buying):
        causes.append("the channel's queue can be overrun" if _may_overrun(market) else _NEXT_TO_NOTHING)
    if causes:
        return f"The mean age is infinite because {' and '.join(causes)}, though that has a finite cost."
    if market.discount is not None and when_buying > _NEAR_LONGEST_INTERVAL:
        return (
            "Under this discount some updates are worth so little that their interval is past the longest "
            "that is computed, so the mean age may be higher still. The cost is not affected."
        )
    if when_buying > HUGE * typical_age > 0 and cost <= HUGE * typical_cost:
        cause = _odd_rates(market)
        return f"The mean age is {when_buying / typical_age:.2g} times a typical one, as {cause}."
    return ""


def _typical_round(market: Market) -> tuple[float, float]:
    """The cost and the mean age of buying the demand at the lowest median cost, as far as the caps allow."""
    if isinstance(market, WholeMarket):
        costs, ages = zip(*map(_typical_round, market.parts), strict=True)
        return sum(costs), max(ages)
    price = min(float(prior.quantile(0.5)) for prior in set(market.priors))
    rate = min(float(market.valuation.demand(price)), float(market.caps.sum()))
    if not np.isfinite(rate):
        return 0.0, 0.0
    return float(market.valuation.at_rate(rate)) + price * rate, float(market.valuation.mean_age(rate))


def _odd_rates(market: Market) -> str:
    crowding = ", or enough to crowd the channel's queue" if _may_overrun(market) else ""
    return _NEXT_TO_NOTHING + crowding


def _may_overrun(market: Market) -> bool:
    return market.channel is not None and bool(market.channel.is_overrun(market.caps.sum()))


def _remedy(market: Market) -> str:
    if not isinstance(market.age_cost, AgeCost):
        return "Bound the age cost at low rates, as a max_age would."
    return "Lower max_age." if getattr(market.age_cost, "max_age", None) else SET_MAX_AGE
