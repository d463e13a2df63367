"""Counting the rivals in front gives what listing every case of rivals in front and tied gives."""

import numpy as np
import pytest

from mechanisms import Market, Naive, PowerAgeCost, Source, Uniform
from mechanisms.expectations.equal_cap_rates import EqualCapRates
from mechanisms.expectations.grid_rates import MeritRates


@pytest.mark.parametrize("cap", [0.01, 0.13, 0.6])
def test_rates_and_slopes_are_those_of_the_listed_cases(cap):
    groups = [np.array(members) for members in ([0, 3], [1], [2, 4, 6], [5])]
    demand = np.linspace(1, 0.02, 9)
    chances = np.random.default_rng(0).dirichlet(np.ones(9), len(groups)).T
    survival = np.vstack([np.cumsum(chances[::-1], axis=0)[::-1], np.zeros(len(groups))])
    counted = EqualCapRates.build(cap, groups, demand).slopes(survival)
    listed = MeritRates.build(np.full(7, cap), groups, demand).slopes(survival)
    for found, expected in zip(counted, listed, strict=True):
        assert found == pytest.approx(expected, abs=1e-12)


def test_a_hundred_different_sources_with_one_cap_have_a_formula():
    market = Market([Source(Uniform(2, 20 + k), max_rate=0.1) for k in range(100)], PowerAgeCost(1))
    formula = Naive(market).fast_paths.grid_rates(list(np.arange(100)[:, None]), np.array([2.0, 20.0]))
    all_report_two = np.outer([1.0, 0.0, 0.0], np.ones(100))
    assert formula.rates(all_report_two)[0] == pytest.approx(0.5 / 100)
