"""Exact expectations of the merit order, as one sum or integral over a price p.

With S(p) the supply at p and D(p) the demand, the age cost plus each rate times its score has the mean
g(0) + ∫ E[max(D(p) − S(p), 0)] dp. That is the destination's cost if the scores are what it pays per
update, as true costs are under complete information and virtual costs are on average.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.supply import Supply
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal
from mechanisms.numerics.quadrature import integrate_over_scales

#: Maps prices to the chances of a score of at most each, and of a higher one: (2, groups, prices).
Chances = Callable[[Array], Array]


def scored_cost(market: Market, supply: Supply, chances: Chances, prices: Array) -> float:
    """The integral above. `prices` run from the least score to the greatest finite one, through kinks."""
    prices = np.unique(np.maximum(prices, max(1e-30 * prices[prices > 0].min(initial=1.0), 1e-300)))
    valuation, top = market.valuation, prices[-1:]

    def shortfall(price: Array) -> Array:
        return supply.shortfall(chances(price), bounded_demand(market, price))

    within = integrate_over_scales(shortfall, prices, accuracy_for(supply))
    beyond = unmet_cost(valuation, supply, chances(top), top)
    return float(valuation.least_cost(prices[0]) + within + beyond[0])


def unmet_cost(valuation: AgeCost, supply: Supply, chances: Array, prices: Array) -> Array:
    """What the destination expects to lose at each price because it cannot buy all that it demands."""

    def loss(totals: Array, at: slice) -> Array:
        return valuation.at_rate(totals) + prices[at, None] * totals - valuation.least_cost(prices[at, None])

    losses = supply.expect(chances[0], chances[1], valuation.demand(prices), loss)
    # However unlikely it is that nobody sells, an infinite loss then makes the mean infinite.
    return np.where((chances[1] > 0).all(axis=0) & np.isinf(valuation.at_rate(0.0)), np.inf, losses)


def accuracy_for(supply: Supply) -> float:
    """Each total of caps and each prior puts a kink in the integrand. Many are too slight to resolve."""
    return 1e-10 if max(supply.totals, len(supply.caps)) <= 64 else 1e-8


def with_lattice_error(cost: Callable[[Supply], float], supply: Supply) -> Estimate:
    """The cost. If the supply needs a lattice, the error is the change on one half as fine."""
    value = cost(supply)
    if supply.totals <= supply.most_totals or np.isinf(value):
        return Estimate(value)
    return Estimate(value, abs(value - cost(replace(supply, most_totals=supply.most_totals // 2))))


@dataclass(frozen=True, eq=False)
class Levels:
    """Some consecutive scores, with every group's standing at them and the age cost that they add."""

    scores: Array
    standing: Array
    age_cost: float


def distribution_groups(
    market: Market, distributions: Sequence[ReportDistribution]
) -> tuple[Supply, list[ReportDistribution]]:
    groups = group_equal(zip(distributions, market.caps.tolist(), strict=True))
    firsts = [members[0] for members in groups]
    supply = Supply(market.caps[firsts], np.array([len(members) for members in groups]))
    return supply, [distributions[first] for first in firsts]


def walk_levels(
    market: Market,
    supply: Supply,
    distributions: Sequence[ReportDistribution],
    also: Sequence[ReportDistribution] = (),
) -> Iterator[Levels]:
    """Go up through the scores of the groups' distributions, and of `also`, until the demand is surely met.

    While the supply is short of the demand the price keeps rising, and the age cost rises with it.
    """
    scores, at_rate = all_values([*distributions, *also]), market.valuation.at_rate
    demand = np.append(bounded_demand(market, scores), 0.0)
    ages = at_rate(demand)
    all_may_decline = all(each.probabilities[each.values == np.inf].any() for each in distributions)
    if not len(scores) or (all_may_decline and np.isinf(ages[-1])):
        yield Levels(scores[:0], np.empty((3, len(distributions), 0)), float(ages[-1]))
        return
    worst = float(at_rate(min(demand[-2], supply.caps.min())))
    start, together, total = 0, max(64, 2**16 // len(distributions)), 0.0
    while start < len(scores):
        block = slice(start, min(start + together, len(scores)))
        standing = standings(distributions, scores[block])
        inside, outside = standing[0] + standing[1], standing[2]

        def rise(totals: Array, at: slice, block: slice = block) -> Array:
            with np.errstate(invalid="ignore"):
                rises = np.minimum(ages[1:][block][at, None], at_rate(totals)) - ages[block][at, None]
            return np.where(np.isnan(rises), np.inf, rises)

        added = supply.expect(inside, outside, demand[block], rise).sum() + (0.0 if start else ages[0])
        yield Levels(scores[block], standing, float(added))
        total, start = total + added, block.stop
        short = supply.expect(inside[:, -1:], outside[:, -1:], demand[block][-1:], lambda *_: np.ones(1))[0]
        if short == 0 or (not all_may_decline and short * worst < 1e-15 * total):
            return


def age_cost_of_scores(market: Market, distributions: Sequence[ReportDistribution]) -> float:
    """The expected age cost when each source's score follows its distribution."""
    return sum(levels.age_cost for levels in walk_levels(market, *distribution_groups(market, distributions)))
