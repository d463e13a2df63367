"""Ironing a prior with two humps: over the quantile, as it must be, and over the cost, as printed."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize, stats

from aoiagents.figures.theme import INK, PALETTE, translucent
from aoiagents.paper.charts import COLOURS, COST, curves
from aoiagents.paper.findings import ROUNDING, Claim, Exhibit, Findings, digits
from aoiagents.paper.markets import HIGH, LOW
from aoiagents.paper.payoffs import largest_gain
from mechanisms import Market, Optimal, PowerAgeCost, Prior, Source, Truncated
from mechanisms.numerics.arrays import Array

SECTION = "Ironing"
_CHOSEN = ("An even mix of two normal distributions, at 10 and 24 with deviation 3, cut to [5, 30].",)
_COSTS = np.linspace(LOW, HIGH, 1001)
_PRINTED = "ironed as printed"


def findings() -> Findings:
    humps = stats.Mixture([stats.Normal(mu=10, sigma=3), stats.Normal(mu=24, sigma=3)])
    prior = Truncated(humps, LOW, HIGH)
    market = Market([Source(prior)], PowerAgeCost(1))
    ironed = prior.ironed_virtual_cost(_COSTS)
    printed = printed_ironing(prior, _COSTS)
    yield _hull(prior)
    data = pd.DataFrame(
        {"cost": _COSTS, "virtual cost": prior.virtual_cost(_COSTS), _PRINTED: printed, "ironed": ironed}
    )
    styles = {
        "virtual cost": {"color": INK, "width": 1.5},
        _PRINTED: {"color": PALETTE[1], "dash": "dash"},
        "ironed": {"color": COLOURS["optimal"], "width": 3.5},
    }
    figure = curves(data, "The ironed virtual cost", COST, "Virtual cost (per update)", styles=styles)
    yield Exhibit(
        "ironing",
        SECTION,
        "The slope of that hull is flat around the fall of the virtual cost, and never falls. The printed "
        "definition takes the hull over the cost, and gives a score that still does.",
        _CHOSEN,
        data,
        figure.update_yaxes(range=[0, 90]),
    )
    fall = (np.maximum.accumulate(printed) - printed).max()
    gains = [_gain(market, scores) for scores in (printed, ironed)]
    yield Claim(
        "ironing-hull",
        "The convex hull of the cumulative virtual cost, over the cost, gives a score that never falls.",
        "no fall, and no gain by a false report",
        f"the score falls by {digits(fall)} and a false report gains {digits(gains[0], 2)}; with the hull "
        f"over the quantile the gain is {digits(gains[1], 2)}",
        fall <= ROUNDING * printed.max(),
    )
    rates = Optimal(market).clear(_COSTS[:, None]).rates[:, 0]
    yield Claim(
        "ironing-direction",
        "As the cost rises, the ironed virtual cost falls and the rate rises.",
        "falling score, rising rate",
        f"the score goes from {digits(ironed[0])} to {digits(ironed[-1])}, and the rate from "
        f"{digits(rates[0])} to {digits(rates[-1])}",
        ironed[-1] <= ironed[0] and rates[-1] >= rates[0],
    )


def printed_ironing(prior: Prior, costs: Array) -> Array:
    """φ, averaged wherever cΓ(c) lies above its convex hull over the evenly spaced `costs`."""
    corners = optimize.isotonic_regression(np.diff(costs * prior.cdf(costs))).blocks
    scores = prior.virtual_cost(costs)
    for first, last in pairwise(corners):
        if last > first + 1:
            scores[first : last + 1] = prior.mean_virtual_cost(costs[first], costs[last])
    return scores


def _gain(market: Market, scores: Array) -> float:
    """The best gain by a false report, when each score holds up to the next cost and payments follow."""
    rates = market.valuation.demand(scores)
    rents = np.append(np.cumsum((rates[:-1] * np.diff(_COSTS))[::-1])[::-1], 0.0)
    return largest_gain(rents + (_COSTS - _COSTS[:, None]) * rates)


def _hull(prior: Prior) -> Exhibit:
    quantiles = prior.cdf(_COSTS)
    cumulative = _COSTS * quantiles
    hull = cumulative.copy()
    for start, end, level in zip(prior.ironing.starts, prior.ironing.ends, prior.ironing.levels, strict=True):
        inside = (start < _COSTS) & (end > _COSTS)
        hull[inside] = start * prior.cdf(start) + level * (quantiles[inside] - prior.cdf(start))
    data = pd.DataFrame({"quantile": quantiles, "convex hull": hull, "cumulative virtual cost": cumulative})
    styles = {
        "convex hull": {"color": COLOURS["optimal"], "width": 3.5},
        "cumulative virtual cost": {"color": INK, "width": 1.5},
    }
    axes = "Quantile Γ(c) of the cost", "Cumulative virtual cost cΓ(c)"
    figure = curves(data, "The hull over the quantile", *axes, styles=styles)
    figure.data[1].update(fill="tonexty", fillcolor=translucent(PALETTE[1], 0.35))
    return Exhibit(
        "ironing-hull",
        SECTION,
        "The slope of the thin curve is the virtual cost. Its hull bridges the stretch where that falls.",
        _CHOSEN,
        data,
        figure.update_xaxes(range=[0.3, 0.95]).update_yaxes(range=[2, 26]),
    )
