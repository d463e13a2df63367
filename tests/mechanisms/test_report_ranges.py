"""Ranges of reports apart from the support, and known costs. With g(x) = x, D(p) = 1/√(2p) and A = 1/(2f)."""

import math

import numpy as np
import pytest

import mechanisms as m
from mechanisms.market.cost_grids import report_grid

LINEAR = m.PowerAgeCost(1)
KNOWN = m.Source(m.Fixed(5), report_range=(6, 20))


def demand(price):
    return (2 * price) ** -0.5


class InverseReport(m.AllocationMechanism):
    def allocate(self, reports):
        return 1 / reports


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"prior": m.Fixed(5)}, "needs a report_range"),
        ({"report_range": (30, 5)}, "must be below its end"),
        ({"report_range": (-1, 30)}, "cannot be negative"),
        ({"report_range": (5, 20)}, "sell at a loss"),
        ({"report_range": (5, np.inf)}, "finite number"),
        ({"report_range": 30}, "lowest and the highest report"),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(arguments, words):
    with pytest.raises(m.InputError, match=words):
        m.Source(**{"prior": m.Uniform(5, 30), **arguments})


def test_reports_are_held_to_the_range_but_true_costs_are_not():
    market = m.Market([KNOWN] * 2, LINEAR)
    assert market.costs_known
    assert market.truthful_reports([5, 5]).tolist() == [6, 6]
    with pytest.raises(m.InputError, match=r"outside its report_range; give a number from 6 to 20"):
        m.Naive(market).clear([5, 7])
    assert m.CompleteInfo(market).clear([5, 5]).payments.sum() == pytest.approx(5 * demand(5))


def test_a_grid_covers_the_range_and_is_densest_where_the_costs_are():
    assert report_grid(KNOWN, 8).tolist() == list(range(6, 21, 2))
    grid = report_grid(m.Source(m.Exponential(0, 10, mean=1), report_range=(1, 20)), 40)
    assert (grid[0], grid[-1]) == (1, 20)
    assert 0 < np.diff(grid)[0] < np.diff(grid)[-1]


@pytest.mark.parametrize(
    "build",
    [m.Optimal, lambda market: m.Quantized(market, step=4), lambda market: m.BestQuantized(market, 3)],
)
@pytest.mark.parametrize("cap", [None, 0.1])
def test_scores_by_a_prior_count_a_report_outside_the_support_as_its_nearer_end(build, cap):
    narrow, wide = (
        build(m.Market([m.Source(m.Uniform(5, 30), cap, each)] * 2, LINEAR)) for each in (None, (1, 50))
    )
    reports = np.array([[1, 12], [3, 4], [40, 50], [50, 29], [2, 45]])
    got, wanted = wide.clear(reports), narrow.clear(np.clip(reports, 5, 30))
    assert got.rates == pytest.approx(wanted.rates)
    assert got.payments == pytest.approx(wanted.payments)
    assert wide.expected_cost() == pytest.approx(narrow.expected_cost(), rel=1e-9)


def test_mechanisms_without_a_prior_integrate_to_the_top_of_the_range():
    market = m.Market([m.Source(m.Uniform(5, 30), report_range=(2, 40))], LINEAR)
    assert InverseReport(market).clear([35]).payments[0] == pytest.approx(1 + math.log(40 / 35))
    assert m.VCG(market).clear([35]).payments[0] == pytest.approx(35 * demand(35) + 80**0.5 - 70**0.5)
    # It pays √80 − c D(c), which with the age cost leaves √80.
    assert m.VCG(market).expected_cost() == pytest.approx(80**0.5)


@pytest.mark.parametrize(("source", "price"), [(m.Source(m.Uniform(5, 30), None, (2, 40)), 30), (KNOWN, 6)])
def test_a_lone_source_is_paid_its_highest_truthful_report_under_the_benchmark(source, price):
    benchmark = m.Benchmark(m.Market([source], LINEAR))
    assert benchmark.clear([10]).schedule.prices[0] == pytest.approx(price)
    assert benchmark.expected_cost() == pytest.approx(math.sqrt(2 * price))


def test_known_costs_below_the_range_report_its_start_and_optimal_pays_just_the_cost():
    market = m.Market([KNOWN] * 2, LINEAR)
    for mechanism in (m.Naive(market), m.Benchmark(market), m.VCG(market), m.PostedPrice(market)):
        assert mechanism.expected_cost() == pytest.approx(12**0.5), mechanism
    for mechanism in (m.Optimal(market), m.Quantized(market, step=2), m.BestQuantized(market, 4)):
        assert mechanism.clear([7, 19]).payments == pytest.approx([5 * demand(5) / 2] * 2), mechanism
        assert mechanism.expected_cost() == pytest.approx(10**0.5), mechanism
    assert m.CompleteInfo(market).expected_cost() == pytest.approx(10**0.5)


def test_with_a_belief_reports_of_known_costs_count():
    believed = m.Optimal(m.Market([m.Source(m.Uniform(6, 20))] * 2, LINEAR))
    optimal = m.Optimal(m.Market([KNOWN] * 2, LINEAR), belief=m.Uniform(6, 20))
    assert optimal.clear([7, 19]).payments == pytest.approx(believed.clear([7, 19]).payments)
    assert optimal.expected_cost() == pytest.approx(12**0.5)


def test_a_known_cost_beside_a_private_one():
    market = m.Market([m.Source(m.Fixed(25), report_range=(5, 30)), m.Source(m.Uniform(5, 30))], LINEAR)
    # The virtual cost 2c − 5 passes 25 at c = 15, and buying at the score s costs √(2s).
    assert m.Optimal(market).expected_cost() == pytest.approx((50**1.5 - 10**1.5) / 150 + 0.6 * 50**0.5)
    assert m.Benchmark(market).expected_cost() == pytest.approx(0.8 * 50**0.5 + (60**1.5 - 50**1.5) / 75)
    assert m.quantization_loss(market, levels=5).loss > 0


def test_a_floor_on_private_costs_pools_the_reports_below_it():
    market = m.Market([m.Source(m.Uniform(5, 30), report_range=(10, 30))] * 2, LINEAR)
    # The lower of two costs is above c with the chance ((30 − c)/25)², and the higher is below it likewise.
    assert m.FirstPrice(market, 1).expected_outcome().payments == pytest.approx(10 + 20**3 / 1875)
    assert m.SecondPrice(market, 1).expected_outcome().payments == pytest.approx(30 - (25**3 - 5**3) / 1875)


def test_a_known_cost_of_0_needs_a_cap_only_where_it_sets_the_rate():
    free = m.Market([m.Source(m.Fixed(0), report_range=(0.05, 0.95))] * 2, LINEAR)
    assert m.FirstPrice(free, 1).expected_cost() == pytest.approx(0.55)
    assert m.Optimal(free).expected_cost() == m.Quantized(free, levels=3).expected_cost() == 0
    assert m.CompleteInfo(free).expected_cost() == pytest.approx(0, abs=1e-12)
    with pytest.raises(m.InputError, match="max_rate"):
        m.Optimal(free).clear([0.5, 0.5])
    capped = m.Market([m.Source(m.Fixed(0), 2, (0, 1))] * 2, LINEAR)
    for kind in (m.Optimal, m.CompleteInfo, m.Naive, m.PostedPrice):
        outcome = kind(capped).expected_outcome()
        assert (outcome.cost, outcome.payments) == pytest.approx((1 / 8, 0)), kind


def test_a_plug_in_is_evaluated_exactly_where_all_costs_are_known():
    outcome = InverseReport(m.Market([KNOWN], LINEAR)).expected_outcome()
    assert (outcome.payments, outcome.mean_age) == pytest.approx((1 + math.log(20 / 6), 3))
    assert outcome.cost.error == 0


def test_a_fitted_belief_still_buys_from_a_source_that_costs_more_than_any_seen():
    market = m.Market([m.Source(m.Uniform(5, 30))], LINEAR)
    assert m.Optimal(market, m.Histogram([5, 28], [1])).expected_cost() == np.inf
    fitted = m.Optimal(market, m.Histogram([5, 28], [1], observations=12))
    assert fitted.expected_cost() == pytest.approx(m.Optimal(market).expected_cost(), rel=1e-3)
