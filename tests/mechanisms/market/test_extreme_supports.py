"""Priors at the edge of floating point give a result, or an error that names the cause."""

import numpy as np
import pytest
from scipy import stats

from aoiagents import Scenario, solve
from mechanisms import InputError, Market, Naive, Optimal, PowerAgeCost, Source, Truncated, Uniform
from mechanisms.market.cost_grids import report_grid


def two_sources(prior):
    return Market([Source(prior)] * 2, PowerAgeCost(1))


@pytest.mark.parametrize("spread", [1e-300, 1e-17])
def test_a_distribution_without_width_is_sent_to_a_known_cost(spread):
    with pytest.raises(InputError, match=r'all its costs round to 10.*kind = "fixed"'):
        Truncated(stats.lognorm(s=spread, scale=10), 5, 30)


@pytest.mark.parametrize("spread", [1e-14, 1e-9, 1e-4])
def test_a_narrow_distribution_costs_what_its_known_cost_would(spread):
    market = two_sources(Truncated(stats.lognorm(s=spread, scale=10), 5, 30))
    assert Naive(market).expected_cost() == pytest.approx(np.sqrt(2 * 10), rel=1e-3)


@pytest.mark.parametrize("low", [1e-300, 1e-100, 1e-35])
def test_a_support_from_next_to_nothing_is_one_from_zero(low):
    assert report_grid(Uniform(low, 30), 8) == pytest.approx(report_grid(Uniform(0, 30), 8))


def test_its_equilibria_are_those_of_a_support_from_zero():
    markets = [two_sources(Uniform(low, 30)) for low in (1e-300, 0)]
    tiny, zero = (solve(Scenario(market, [Naive, Optimal]), grid=64).summary for market in markets)
    assert tiny["destination_cost"].to_numpy() == pytest.approx(zero["destination_cost"], rel=1e-6)
