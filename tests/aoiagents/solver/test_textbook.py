"""The solver given only `clear`, on textbook auctions whose equilibria are known."""

from dataclasses import replace

import numpy as np
import pytest

import mechanisms as m
from aoiagents.solver.placement import Placement
from aoiagents.solver.rival_draws import draw_rivals, list_rivals
from aoiagents.solver.sampled_game import SampledGame
from aoiagents.solver.search import search
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import survival_of
from benchmarks.textbook import CASES, COST_TARGET, REPORT_TARGET, symmetric
from benchmarks.textbook_auctions import RATE, AllPay, PayAsBid, ThirdPrice, Tullock
from mechanisms.expectations.sampling import sobol


class FirstOfTheLowest(m.Mechanism):
    """A first-price auction that breaks ties by position."""

    def clear(self, reports):
        rates = RATE * (np.arange(self.market.size) == reports.argmin(axis=-1)[..., None])
        return m.Outcome(rates, rates * reports)


TESTED = {
    **{
        name: CASES[name]
        for name in (
            "reserve 20, 2",
            "all-pay, 3",
            "all-pay, 2, exponential",
            "all-pay with reserve 25, 2",
            "third price, 3",
            "two units, 3",
            "Tullock, 2",
            "unequal tops, 2",
            "a known cost, 2",
        )
    },
    "a range far above the costs": symmetric(PayAsBid, 2, m.Uniform(5, 15)),
    "all-pay with a range far above the costs": symmetric(AllPay, 2, m.Uniform(10, 20)),
    "ties by position": replace(CASES["first price, 2"], rule=FirstOfTheLowest),
}


@pytest.mark.parametrize("name", TESTED)
def test_cost_and_reports_are_right_and_the_stated_error_covers_the_real_one(name):
    found = search(TESTED[name].mechanism(), StoppingRule())
    cost = found.assessment.destination_cost
    errors = TESTED[name].errors(found.strategies, cost)
    assert found.holds_on_grid and found.assessment.relative_regret < 0.02
    assert abs(errors.cost) < COST_TARGET
    assert abs(cost - errors.right_cost) < 3 * cost.error and cost.error < 0.01 * cost
    # Under a third price, the lowest costs are all but indifferent among the low reports.
    assert (errors.inner_reports if "third" in name else errors.reports) < REPORT_TARGET


def test_a_reserve_within_a_spike_of_the_prior_is_found():
    market = m.Market([m.Source(m.Histogram([1, 1.01, 30], [5, 1]))] * 2, m.PowerAgeCost(1, max_age=20))
    found = search(PayAsBid(market, reserve=1.009), StoppingRule()).assessment
    right = m.SecondPrice(market, RATE, reserve=1.009).expected_outcome()
    assert found.payments == pytest.approx(right.payments, rel=COST_TARGET)
    assert found.no_trade == pytest.approx(right.no_trade, abs=0.002)


def test_the_right_answers_agree_with_closed_forms():
    assert CASES["reserve 20, 2"].answer().curves[0][1][0] == pytest.approx(15.5)
    assert CASES["all-pay, 3"].answer().payments == pytest.approx(0.2 * (5 + 25 * 2 / 4))
    unequal_tops = CASES["unequal tops, 2"].answer()
    assert unequal_tops.curves[0][1][0] == pytest.approx(14.375, abs=1e-3)
    assert 2.5 + unequal_tops.payments == pytest.approx(5.9867, abs=1e-4)
    # With next to no doubt about the value v, each of two contestants spends v / 4.
    contest = symmetric(Tullock, 2, m.Uniform(9.99, 10.01)).answer()
    assert contest.payments == pytest.approx(0.2 * (30 - 2 * 20 / 4), rel=1e-4)


def small_game(rule):
    sources = [m.Source(m.Uniform(5, 30))] * 3 + [m.Source(m.Uniform(9, 24))]
    mechanism = rule(m.Market(sources, m.PowerAgeCost(1)))
    grid = Placement(mechanism).first([np.arange(3), np.array([3])], 10)
    chances = np.random.default_rng(0).uniform(1, 3, grid.allowed.shape) * grid.allowed
    return mechanism, grid, survival_of(chances / chances.sum(axis=0))


def listed(mechanism, grid):
    return SampledGame(mechanism, [list_rivals(grid, source) for source in grid.firsts], StoppingRule())


def test_listed_profiles_give_the_formula_of_a_first_price():
    mechanism, grid, survival = small_game(PayAsBid)
    formula = m.FirstPrice(mechanism.market, RATE).fast_paths.grid_rates(grid.groups, grid.reports)
    rates = listed(mechanism, grid).expected(survival)[0]
    np.testing.assert_allclose(rates, formula.rates(survival) * grid.allowed, atol=1e-15)


@pytest.mark.parametrize("rule", [ThirdPrice, Tullock])
def test_draws_made_for_other_strategies_give_what_all_the_profiles_do(rule):
    mechanism, grid, survival = small_game(rule)
    points, other = sobol(2**14, 4, np.random.default_rng(0)), (survival + grid.first_guess()) / 2
    draws = [draw_rivals(grid, source, other, points) for source in grid.firsts]
    sampled = SampledGame(mechanism, draws, StoppingRule()).expected(survival)
    for estimate, exact in zip(sampled, listed(mechanism, grid).expected(survival), strict=True):
        np.testing.assert_allclose(estimate, exact, atol=2e-3 * np.abs(exact).max())
