"""What the destination can expect when the sources' reports follow given distributions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aoiagents.equilibrium.interim import affordable_draws
from mechanisms import ExpectedOutcome, Mechanism
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.base.truthful_means import TruthfulMeans
from mechanisms.expectations.rate_distribution import Purchase, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampled_outcome import sampled_outcome
from mechanisms.expectations.sampling import list_profiles, report_marginals
from mechanisms.numerics.grouping import group_equal

#: A whole profile is cleared once, where a draw of rivals meets every deviation. So there can be more.
_MORE_DRAWS = 16


def destination_outcome(
    mechanism: Mechanism,
    distributions: Sequence[ReportDistribution],
    *,
    seed: int,
    draws: int,
    payments: float | None = None,
) -> ExpectedOutcome:
    """By a formula, or a list of all profiles, or else from draws. Only then has a figure an error.

    payments: the expected payments, if they are known exactly.
    """
    market = mechanism.market
    if payments is not None:
        total_rate = mechanism.fast_paths.total_rate(distributions)
        if total_rate is not None:
            return Purchase(total_rate, payments).outcome(market)
    draws = _whole_draws(mechanism, draws)
    profiles = None if mechanism.randomized else list_profiles(distributions, draws)
    if profiles is None:
        marginals = report_marginals(distributions)
        return sampled_outcome(market, marginals, partial(clear_profiles, mechanism), draws, seed, payments)
    (reports,) = profiles.values
    (chances,) = profiles.chances()
    outcome = clear_profiles(mechanism, reports)
    total_rate = RateDistribution(outcome.rates.sum(axis=1), chances)
    paid = float(outcome.payments.sum(axis=1) @ chances) if payments is None else payments
    return Purchase(total_rate, paid).outcome(market)


def expected_payments(mechanism: Mechanism, distributions: Sequence[ReportDistribution]) -> float | None:
    """The sum of all sources' expected payments, or None if there is no formula."""
    paths = mechanism.fast_paths
    total = 0.0
    grids = [distribution.values.tobytes() for distribution in distributions]
    for members in group_equal(zip(mechanism.market.sources, grids, strict=True)):
        terms = paths.interim(distributions, members, distributions[members[0]].values)
        if terms is None:
            return None
        chances = np.array([distributions[source].probabilities for source in members])
        total += float((chances * terms.payments).sum())
    return total


def truthful_destination_outcome(mechanism: Mechanism, *, seed: int, draws: int) -> ExpectedOutcome:
    """The same for truthful reports, over the priors themselves.

    A strategy's few thousand costs would misplace a reserve price, and miss a tail that lies beyond them.
    """
    return TruthfulMeans(mechanism, _whole_draws(mechanism, draws), seed).outcome()


def _whole_draws(mechanism: Mechanism, draws: int) -> int:
    """The whole profiles to draw in an assessment that is allowed `draws` of rivals."""
    return affordable_draws(mechanism, _MORE_DRAWS * draws, whole_profiles=True)
