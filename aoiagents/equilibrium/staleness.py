"""How stale the destination's data is when the sources' reports follow given distributions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.interim import Profiles
from mechanisms import Market, Mechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.expectations.rate_distribution import RateDistribution, mean_age_when_buying
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.numerics.arrays import Array


@dataclass(frozen=True)
class Staleness:
    #: The expected age cost in each batch of draws. One batch is exact.
    age_cost: Array
    mean_age: float
    #: The chance that nothing is bought.
    no_trade: float
    mean_age_when_buying: float

    @classmethod
    def of(cls, market: Market, batches: Sequence[RateDistribution]) -> "Staleness":
        return cls(
            np.array([batch.mean(market.valuation.at_rate) for batch in batches]),
            sum(batch.mean(market.valuation.mean_age) for batch in batches) / len(batches),
            sum(batch.no_trade for batch in batches) / len(batches),
            sum(mean_age_when_buying(market, batch) for batch in batches) / len(batches),
        )


def sampled_costs(mechanism: Mechanism, profiles: Profiles) -> tuple[Staleness, Array]:
    """The staleness over these profiles, and the mean total payment in each batch."""
    outcome, chances = clear_profiles(mechanism, profiles.reports), profiles.chances()
    batches = [RateDistribution(*each) for each in zip(outcome.rates.sum(axis=2), chances, strict=True)]
    return Staleness.of(mechanism.market, batches), (outcome.payments.sum(axis=2) * chances).sum(axis=1)


def with_extremes(
    mechanism: Mechanism, distributions: Sequence[ReportDistribution], sampled: Staleness
) -> Staleness:
    """Infinite wherever all the highest or all the lowest reports make it so, though no draw showed them.

    The highest reports may buy nothing, and the lowest may overrun a queue.
    """
    profiles = np.array([each.values[each.probabilities > 0][[0, -1]] for each in distributions]).T
    totals, valuation = clear_profiles(mechanism, profiles).rates.sum(axis=1), mechanism.market.valuation
    return Staleness(
        np.where(np.isinf(valuation.at_rate(totals)).any(), np.inf, sampled.age_cost),
        np.inf if np.isinf(valuation.mean_age(totals)).any() else sampled.mean_age,
        sampled.no_trade,
        sampled.mean_age_when_buying,
    )
