"""The priors and the channel that a mechanism is designed for, when they are not the true ones.

A report below the believed support is treated as its lowest cost. One above it sells nothing.
"""

from collections.abc import Sequence
from typing import TypeAlias

from mechanisms.inputs.errors import InputError
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.priors import Histogram, Prior
from mechanisms.market.source import Source

Belief: TypeAlias = Prior | Sequence[Prior] | None


def believed_priors(market: Market, belief: Belief) -> tuple[Prior, ...]:
    """One prior for each source."""
    if belief is None:
        return market.priors
    priors = tuple(belief) if isinstance(belief, list | tuple) else (belief,) * market.size
    if not all(isinstance(prior, Prior) for prior in priors):
        raise InputError(
            f"belief must be a prior such as Uniform(5, 30), or one for each source, not {belief!r}"
        )
    if len(priors) != market.size:
        raise InputError(
            f"belief has {len(priors)} priors for {market.size} sources; give one, or one for each"
        )
    return tuple(map(_with_unseen_costs, priors, market.sources))  # type: ignore[arg-type]


def _with_unseen_costs(prior: Prior, source: Source) -> Prior:
    """A new cost exceeds all N of a fit's with the chance 1/(N + 1). Spread that up to the highest report."""
    fitted = isinstance(prior, Histogram) and prior.observations
    if not fitted or prior == source.prior or prior.high >= source.report_high:
        return prior
    assert isinstance(prior, Histogram)
    return Histogram((*prior.edges, source.report_high), (*prior.weights, sum(prior.weights) / fitted))


def believed_market(market: Market, belief: Belief) -> Market:
    """The market as a designer with this belief expects it."""
    if belief is None:
        return market
    sources = [
        Source(prior, source.max_rate, (source.report_low, max(source.report_high, prior.high)))
        for source, prior in zip(market.sources, believed_priors(market, belief), strict=True)
    ]
    return Market(sources, market.age_cost, market.discount, market.channel)


def market_with_channel(market: Market, design_channel: Channel | None) -> Market:
    """The market as a designer expects it who counts on this channel. None stands for the true one."""
    if design_channel is None or design_channel == (market.channel or Channel()):
        return market
    if not isinstance(design_channel, Channel):
        raise InputError(
            f"design_channel must be a Channel such as Channel(loss=0.2), not {design_channel!r}; "
            "Channel() is the ideal link"
        )
    try:
        return Market(market.sources, market.age_cost, market.discount, design_channel)
    except InputError as error:
        raise InputError(f"design_channel: {error}") from error
