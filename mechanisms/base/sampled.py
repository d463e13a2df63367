"""Expectations under truthful reports from draws of the costs, for a mechanism that has no formula."""

from collections.abc import Callable

import numpy as np

from mechanisms.expectations.rate_distribution import RARE, RateDistribution, mean_age_when_buying
from mechanisms.expectations.sampling import BATCHES, draw_costs, mean_of_batches, sobol, weighted_mean
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome
from mechanisms.numerics.arrays import Array


def sampled_outcome(market: Market, outcome_at: Callable[[Array], Outcome], effort: float) -> ExpectedOutcome:
    """`outcome_at` maps costs of shape (profiles, sources) to outcomes. More `effort` gets fewer draws."""
    rng = np.random.default_rng(0)
    size = market.size
    valuation = market.valuation
    draws = 2 ** max(1, int(np.log2(2**16 / max(size, 4) / effort)))
    means = np.empty((6, BATCHES))
    for batch in range(BATCHES):
        costs, weights = draw_costs(market, sobol(draws, size, rng))
        outcome = outcome_at(costs)
        weights = weights.prod(axis=1)
        total = RateDistribution(outcome.rates.sum(axis=1), weights)
        paid = weighted_mean(outcome.payments.sum(axis=1), weights)
        means[:, batch] = (
            total.mean(valuation.at_rate) + paid,
            paid,
            total.mean(valuation.mean_age),
            total.no_trade,
            mean_age_when_buying(market, total),
            total.mean(np.asarray),
        )
    cost, payments, mean_age, no_trade, when_buying, total_rate = map(mean_of_batches, means)
    # With many sources no draw is likely to give them all a high cost, or all a low one. Yet if such a
    # profile buys nothing or overruns the queue, it rules the mean.
    shares = np.geomspace(0.3, 1e-9, 16)[:, None] * rng.uniform(0.01, 1, (16, size))
    rates = outcome_at(draw_costs(market, np.vstack([1 - shares, shares]))[0]).rates.sum(axis=1)
    return ExpectedOutcome(
        cost=Estimate(np.inf) if np.isinf(valuation.at_rate(rates)).any() else cost,
        payments=payments,
        mean_age=Estimate(np.inf) if np.isinf(valuation.mean_age(rates)).any() else mean_age,
        no_trade=Estimate(RARE, RARE) if no_trade == 0 and not rates.all() else no_trade,
        mean_age_when_buying=when_buying,
        total_rate=total_rate,
    )
