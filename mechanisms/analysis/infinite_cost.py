"""Why an expected cost is infinite, in words."""

import numpy as np

from mechanisms.composite.whole_market import WholeMarket
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.market import Market
from mechanisms.market.valuation import SET_MAX_AGE

_NOTHING = "sometimes nothing is bought"
_OVERRUN = "the total rate can reach the channel's service_rate, and overrun its queue"
_BUY_LESS = "Buy less, for instance with a lower max_rate, or raise service_rate."


def why_infinite(market: Market | None, no_trade: float) -> str:
    """The cause and the remedy, given the chance that nothing is bought, which is NaN if it is unknown.

    Without the market, as for stored tables, it names each cause that is possible.
    """
    if isinstance(market, WholeMarket):  # a place's weight makes no cost infinite
        market = market.ordinary
    causes = []
    if no_trade != 0 and (market is None or np.isinf(market.valuation.at_rate(0.0))):
        if market is None or isinstance(market.age_cost, AgeCost):
            causes.append((f"{_NOTHING}, and the age then grows without bound", SET_MAX_AGE))
        else:
            causes.append(
                (_NOTHING, "Give the age cost a finite value at the rate 0, which acts as max_age.")
            )
    if not (causes and no_trade > 0):
        causes += _causes_at_positive_rates(market)
    if not causes:
        causes.append(("the age cost overflows at the lowest rates bought", SET_MAX_AGE))
    reasons, remedies = zip(*causes, strict=True)
    return f"The cost is infinite because {'; or '.join(reasons)}. {' '.join(dict.fromkeys(remedies))}"


def _causes_at_positive_rates(market: Market | None) -> list[tuple[str, str]]:
    if market is None:
        return [(f"{_OVERRUN}, or take another value whose age cost is infinite", _BUY_LESS)]
    if not isinstance(market.age_cost, AgeCost):
        return [
            ("a total rate is bought for which the age cost has no finite value", "Extend it to that rate.")
        ]
    causes = []
    valuation = market.valuation
    capacity = market.caps.sum()
    if (
        market.channel is not None
        and market.channel.is_overrun(capacity)
        and np.isinf(valuation.at_rate(capacity))
    ):
        causes.append((_OVERRUN, _BUY_LESS))
    if market.channel is not None and np.isinf(valuation.at_rate(0.9 * valuation.demand(1e30))):
        too_few = "at a low rate the age cost grows faster than long gaps between arrivals become rare"
        causes.append((too_few, SET_MAX_AGE))
    return causes
