"""The distribution of the total rate, which gives the age cost, the mean age and the chance of no trade.

In merit order the price rises through the scores until the supply S meets the demand D. So the total rate
is either the demand at some score, or a total of caps that lies between the demands at two scores.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mechanisms.clearing.merit_order import ENDLESS_DEMAND, bounded_demand
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.supply import Supply
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

#: The chance given to an event that is possible, but too rare to compute. If it costs infinitely much, so
#: does the mean.
RARE = 1e-300


class TotalRate(Protocol):
    """The total rate as a random variable."""

    def mean(self, function: Callable[[Array], Array]) -> float:
        """The expectation of a function of the total rate."""

    @property
    def no_trade(self) -> float:
        """The probability that nothing is bought."""


def mean_age_when_buying(market: Market, total_rate: TotalRate) -> float:
    """The mean age, given that something is bought. NaN if nothing ever is."""
    mean_age = market.valuation.mean_age
    if total_rate.no_trade == 0:
        return total_rate.mean(mean_age)
    chance_of_buying = total_rate.mean(lambda rates: np.where(rates > 0, 1.0, 0.0))
    if chance_of_buying == 0:
        return np.nan
    return total_rate.mean(lambda rates: np.where(rates > 0, mean_age(rates), 0.0)) / chance_of_buying


@dataclass(frozen=True, eq=False)
class Purchase:
    """What the destination buys, and the mean of all that it pays."""

    total_rate: TotalRate
    payments: float

    def cost(self, market: Market) -> Estimate:
        """The destination's expected cost: the mean of `Market.destination_cost`."""
        return Estimate(self.total_rate.mean(market.valuation.at_rate) + self.payments)

    def outcome(self, market: Market) -> ExpectedOutcome:
        return ExpectedOutcome(
            cost=self.cost(market),
            payments=Estimate(self.payments),
            mean_age=Estimate(self.total_rate.mean(market.valuation.mean_age)),
            no_trade=Estimate(self.total_rate.no_trade),
            mean_age_when_buying=Estimate(mean_age_when_buying(market, self.total_rate)),
            total_rate=Estimate(self.total_rate.mean(np.asarray)),
        )


@dataclass(frozen=True, eq=False)
class RateDistribution:
    """Finitely many total rates, in any order, and their probabilities, in any scale."""

    values: Array
    probabilities: Array

    def mean(self, function: Callable[[Array], Array]) -> float:
        possible = self.probabilities > 0
        values = self.values[possible]
        results = function(np.where(values < ENDLESS_DEMAND, values, np.inf))
        return float(results @ self.probabilities[possible] / self.probabilities.sum())

    @property
    def no_trade(self) -> float:
        return float(self.probabilities[self.values == 0].sum() / self.probabilities.sum())


@dataclass(frozen=True, eq=False)
class Levels:
    """Some consecutive scores, every group's standing at them, and the total rates that are settled there."""

    scores: Array
    standing: Array
    rates: Array
    probabilities: Array


def total_rate_of_scores(market: Market, distributions: Sequence[ReportDistribution]) -> RateDistribution:
    """The total rate in merit order, when each source's score follows its distribution."""
    groups = group_equal(zip(distributions, market.caps.tolist(), strict=True))
    firsts = [members[0] for members in groups]
    supply = Supply(market.caps[firsts], np.array([len(members) for members in groups]))
    walk = walk_levels(market, supply, [distributions[first] for first in firsts])
    return joined([(levels.rates, levels.probabilities) for levels in walk])


def joined(parts: Sequence[tuple[Array, Array]]) -> RateDistribution:
    return RateDistribution(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def walk_levels(
    market: Market,
    supply: Supply,
    distributions: Sequence[ReportDistribution],
    also: Sequence[ReportDistribution] = (),
) -> Iterator[Levels]:
    """Go up through the groups' scores, and those of `also`, until the demand is surely met."""
    scores = all_values([*distributions, *also])
    demand = np.append(bounded_demand(market, scores), 0.0)
    possible = [each.values[each.probabilities > 0] for each in distributions]
    least = _total_rate(market, supply, np.array([values.max() for values in possible]))
    most = _total_rate(market, supply, np.array([values.min() for values in possible]))
    extremes = np.array([least, most])
    yield Levels(scores[:0], np.empty((3, len(distributions), 0)), extremes, np.full(2, RARE))
    worst, best = market.valuation.at_rate(extremes).tolist()
    # Below this chance, what is left changes neither the age cost nor the mean age.
    negligible = 1e-15 * min(least / most, best / worst) if least > 0 and 0 < worst < np.inf else 0.0
    together = max(64, 2**16 // len(distributions))
    unmet = 1.0
    for start in range(0, len(scores), together):
        block = slice(start, min(start + together, len(scores)))
        standing = standings(distributions, scores[block])
        below, tied, above = standing
        following = demand[1:][block]
        # At each score: the chance that supply is short of the demand there, and of that at the next.
        short, passing = np.empty((2, len(following)))
        parts = []
        for at, totals, chances in supply.cases(below + tied, above, demand[block]):
            enough = totals >= following[at, None]
            short[at] = chances.sum(axis=1)
            passing[at] = (chances * ~enough).sum(axis=1)
            parts.append((totals, (chances * enough).sum(axis=0)))
        met_here = np.maximum(np.append(unmet, passing[:-1]) - short, 0.0)
        settled = joined([*parts, (demand[block], met_here)])
        # Rounding must not give a chance to a rate that cannot occur, which may cost infinitely much.
        yield Levels(scores[block], standing, np.clip(settled.values, least, most), settled.probabilities)
        unmet = passing[-1]
        if unmet <= negligible:
            return


def _total_rate(market: Market, supply: Supply, scores: Array) -> float:
    """The total rate if all sources of each group have that group's score."""
    order = scores.argsort()
    offered = np.cumsum((supply.caps * supply.counts)[order])
    return float(np.minimum(bounded_demand(market, scores[order]), offered).max())
