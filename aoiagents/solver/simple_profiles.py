"""Profiles of strategies that need no search, and are often an equilibrium."""

from collections.abc import Iterator

import numpy as np

from aoiagents.equilibrium.interim import affordable_draws, interim_outcomes
from aoiagents.equilibrium.regret import best_reports
from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Mechanism
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

_REPLIES = 512


def simple_profiles(mechanism: Mechanism, landmarks: Array, seed: int) -> Iterator[tuple[Strategy, ...]]:
    """The truth; and then, if one source is surely the cheapest, its best reply to truthful rivals.

    The second is limit pricing: that source asks as much as keeps the others out.
    """
    market = mechanism.market
    sources = market.priors if mechanism.needs_true_costs else market.sources
    truth = [Strategy.truthful(source, market.size) for source in sources]
    if mechanism.truthful is not False or mechanism.needs_true_costs:
        yield tuple(truth)
    leader = int(market.highs.argmin())
    if market.size == 1 or market.highs[leader] >= np.delete(market.lows, leader).min():
        return
    source, own = market.sources[leader], truth[leader]
    # Just under a landmark too, since a rival's known cost would tie with it.
    marks = np.append(landmarks, landmarks * (1 - 1e-9))
    marks = marks[(marks >= source.report_low) & (marks <= source.report_high)]
    reports, chosen = np.union1d(report_grid(source, _REPLIES), marks), np.array([leader])
    distributions = [strategy.distribution for strategy in truth]
    outcome = mechanism.fast_paths.interim(distributions, chosen, reports) or interim_outcomes(
        mechanism, distributions, chosen, reports, seed=seed, draws=affordable_draws(mechanism, 4096)
    )
    rates, payments = (
        np.reshape(part, (-1, len(reports))).mean(axis=0) for part in (outcome.rates, outcome.payments)
    )
    truth[leader] = Strategy.pure(own.costs, own.weights, reports[best_reports(own.costs, rates, payments)])
    yield tuple(truth)
