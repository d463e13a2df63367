import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from aoiagents.cost_data import fit_cost_file
from aoiagents.cost_data.fitting import fit_histogram
from mechanisms import CompleteInfo, Market, Optimal, PowerAgeCost, Source
from mechanisms.market.priors import Histogram


def mean_of(edges, weights):
    return weights @ (edges[:-1] + edges[1:]) / 2


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-6, 1e9) | st.integers(0, 5).map(float), min_size=2, max_size=60))
def test_any_sample_gives_a_positive_density_that_covers_it(sample):
    costs = np.array(sample)
    assume(np.ptp(costs) > 1e-4 * costs.max())
    edges, weights = fit_histogram(costs)
    assert np.all(np.diff(edges) > 0)
    assert np.all(weights > 0)
    assert weights.sum() == pytest.approx(1)
    assert costs.min() / 2 <= edges[0] <= costs.min()
    assert costs.max() <= edges[-1]


@pytest.mark.parametrize("unit", [1e-5, 1e6])
def test_the_fit_depends_on_neither_unit_nor_order(unit):
    costs = np.random.default_rng(1).lognormal(size=500).round(2)
    edges, weights = fit_histogram(costs)
    scaled_edges, scaled_weights = fit_histogram(unit * costs[::-1])
    np.testing.assert_allclose(scaled_edges, unit * edges, rtol=1e-9)
    np.testing.assert_array_equal(scaled_weights, weights)


@pytest.mark.parametrize(
    "truth", [stats.uniform(5, 25), stats.expon(), stats.lognorm(1), stats.beta(0.5, 0.5)]
)
def test_a_known_distribution_is_recovered(truth):
    costs = truth.rvs(20_000, random_state=2)
    edges, weights = fit_histogram(costs)
    levels = np.linspace(0.001, 0.999, 500)
    # The sample's own distance exceeds 2.8/√n = 0.02 less than once in a million.
    assert np.abs(Histogram(edges, weights).cdf(truth.ppf(levels)) - levels).max() < 0.02
    assert mean_of(edges, weights) == pytest.approx(costs.mean(), rel=0.02)


def test_a_gap_between_two_humps_stays_empty():
    rng = np.random.default_rng(3)
    prior = Histogram(*fit_histogram(np.r_[rng.uniform(1, 2, 430), rng.uniform(10, 11, 570)]))
    assert prior.cdf(10) - prior.cdf(2) < 0.02


def test_rounded_costs_are_spread_over_what_rounds_to_them():
    prior = Histogram(*fit_histogram(np.repeat([1.0, 2.0, 3.0], [500, 300, 200])))
    np.testing.assert_allclose(prior.cdf([0.5, 1, 1.5, 2.5, 3.5]), [0, 0.25, 0.5, 0.8, 1], atol=0.015)


def test_a_far_heap_does_not_drag_the_mean():
    costs = np.repeat([1.0, 2.0, 100.0], 300)
    assert mean_of(*fit_histogram(costs)) == pytest.approx(costs.mean(), rel=0.01)


def test_the_support_ends_just_past_an_outlier():
    edges, _ = fit_histogram(np.r_[np.linspace(1, 5, 400), 9999])
    assert 9999 <= edges[-1] < 1.03 * 9999


@pytest.mark.parametrize("unit", [0.01, 1, 1e4])
@pytest.mark.parametrize(
    ("prices", "counts"),
    [([10, 50], [38, 2]), ([10, 20, 30], [5, 9, 6]), ([4, 9, 20, 35, 80, 99, 150], [30, 1, 8, 8, 2, 1, 3])],
)
def test_tariffs_stay_where_they_are(prices, counts, unit):
    costs = unit * np.repeat(prices, counts)
    fit = fit_cost_file("\n".join(map(str, ["cost", *costs, costs[0]])).encode(), "costs.csv", decimal=".")
    assert (fit.prior.low, fit.prior.high) == pytest.approx((costs.min(), costs.max()), rel=0.01)
    assert "exact prices" in fit.notes[0]
    # With g(x) = x, buying from the lower of two costs c comes to √(2c).
    exact = np.sqrt(2 * np.minimum.outer(fit.costs, fit.costs)).mean()
    market = Market([Source(fit.prior)] * 2, PowerAgeCost(1))
    assert CompleteInfo(market).expected_cost() == pytest.approx(exact, rel=2e-3)


def test_the_optimal_cost_under_two_tariffs_is_that_of_the_discrete_prior():
    prior = Histogram(*fit_histogram(np.repeat([10.0, 50.0], [38, 2])))
    # The high type's virtual cost is 50 + (50 − 10) · 0.95 / 0.05.
    exact = 0.95 * np.sqrt(2 * 10) + 0.05 * np.sqrt(2 * 810)
    assert Optimal(Market([Source(prior)], PowerAgeCost(1))).expected_cost() == pytest.approx(exact, rel=5e-3)


def test_a_heap_among_scattered_costs_is_not_spread_below_itself():
    edges, _ = fit_histogram(np.r_[np.full(20, 10.0), np.geomspace(30, 300, 25)])
    assert edges[0] == pytest.approx(10, rel=0.01)
