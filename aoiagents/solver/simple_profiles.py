"""Profiles of strategies that need no search, and are often an equilibrium."""

from collections.abc import Iterator, Sequence

import numpy as np

from aoiagents.equilibrium.interim import affordable_draws, interim_outcomes
from aoiagents.equilibrium.regret import best_reports
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.placement import Placement
from mechanisms import Mechanism
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

_REPLIES = 512
_DRAWS = 4096


def simple_profiles(mechanism: Mechanism, placement: Placement, seed: int) -> Iterator[tuple[Strategy, ...]]:
    """The truth; and then, if one source is surely the cheapest, its best reply to truthful rivals.

    The second is limit pricing: that source asks as much as keeps the others out.
    """
    market = mechanism.market
    if mechanism.truthful is not False or mechanism.needs_true_costs:
        yield _truth(mechanism)
    leader = int(market.highs.argmin())
    if market.size > 1 and market.highs[leader] < np.delete(market.lows, leader).min():
        truth = _truth(mechanism)
        reply = _best_reply(mechanism, truth, leader, placement.landmarks, seed)
        yield (*truth[:leader], reply, *truth[leader + 1 :])


def _truth(mechanism: Mechanism) -> tuple[Strategy, ...]:
    market = mechanism.market
    sources = market.priors if mechanism.needs_true_costs else market.sources
    of_each_kind = {source: Strategy.truthful(source, market.size) for source in set(sources)}
    return tuple(of_each_kind[source] for source in sources)


def _best_reply(
    mechanism: Mechanism, strategies: Sequence[Strategy], leader: int, landmarks: Array, seed: int
) -> Strategy:
    source = mechanism.market.sources[leader]
    # Just under a landmark too, since a rival's known cost would tie with it.
    marks = np.append(landmarks, landmarks * (1 - 1e-9))
    marks = marks[(marks >= source.report_low) & (marks <= source.report_high)]
    reports = np.union1d(report_grid(source, _REPLIES), marks)
    distributions = [strategy.distribution for strategy in strategies]
    outcome = mechanism.fast_paths.interim(distributions, np.array([leader]), reports)
    if outcome is None:
        draws = affordable_draws(mechanism, _DRAWS)
        outcome = interim_outcomes(
            mechanism, distributions, np.array([leader]), reports, seed=seed, draws=draws
        )
    rates = outcome.rates.reshape(-1, len(reports)).mean(axis=0)
    payments = outcome.payments.reshape(-1, len(reports)).mean(axis=0)
    own = strategies[leader]
    return Strategy.pure(own.costs, own.weights, reports[best_reports(own.costs, rates, payments)])
