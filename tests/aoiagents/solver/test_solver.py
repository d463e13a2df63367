"""The solver under built-in mechanisms, against closed forms and independent computations."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, solve
from aoiagents.solver import equilibrium
from aoiagents.solver.exact_search import _frank_wolfe, first_exact_game, search_exactly
from aoiagents.solver.placement import Placement
from aoiagents.solver.search import search
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import survival_of
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.numerics.grouping import group_equal
from tests.reference import NAIVE_EQUILIBRIA, build_market, reference_market


def market_of(priors, caps=None):
    caps = caps or [None] * len(priors)
    return m.Market([m.Source(*each) for each in zip(priors, caps, strict=True)], m.PowerAgeCost(1))


def asymmetric_uniforms(size, unit=1.0):
    return market_of([m.Uniform(unit * (1 - top), unit) for top in np.linspace(2 / 3, 1, size)])


def griesmer_reports(costs, own_top, rival_top):
    """Griesmer, Levitan and Shubik's bids for values uniform on [0, top], where a cost is 1 less a value."""
    values, k = 1 - costs, own_top**-2 - rival_top**-2
    return 1 - values / (1 + np.sqrt(1 - k * values**2))


def regret_on_grid(mechanism, strategies):
    """The largest relative regret, by the interim formulas, which the search does not use."""
    distributions, bests, regrets = [strategy.distribution for strategy in strategies], [], []
    for source, strategy in enumerate(strategies):
        outcome = mechanism.fast_paths.interim(distributions, np.array([source]), strategy.reports)
        payoffs = outcome.payments - strategy.costs[:, None] * outcome.rates
        best, own = strategy.weights @ payoffs.max(axis=1), strategy.weights @ (payoffs * strategy.policy)
        bests.append(best)
        regrets.append(best - own.sum())
    return max(regrets / np.maximum(bests, np.mean(bests) / 10))


@pytest.mark.parametrize("case", NAIVE_EQUILIBRIA)
def test_the_defaults_match_the_naive_equilibria_from_the_differential_equation(case):
    market = build_market(case["market"])
    (record,) = solve(Scenario(market, [m.Naive])).records()
    assert record["converged"] and record["exact"] and not record["starts_differ"]
    assert record["destination_cost"] == pytest.approx(case["destination_cost"], rel=5e-4)
    assert record["relative_regret"] < 0.01
    for source in record["sources"]:
        reports = np.interp(case["costs"], source["costs"], source["mean_reports"])
        assert np.abs(reports - case["reports"]).max() < 0.002 * (market.highs[0] - market.lows[0])


@pytest.mark.parametrize("size", [2, 5, 10, 100])
def test_symmetric_first_price_sources_match_the_closed_form_at_every_cost(size):
    found = search(m.FirstPrice(market_of([m.Uniform(5, 30)] * size), 0.2), StoppingRule())
    costs, reports = found.strategies[0].costs, found.strategies[0].mean_reports
    assert np.abs(reports - costs - (30 - costs) / size).max() < 0.005 * 25


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_asymmetric_first_price_sources_match_the_closed_form_in_any_unit(unit):
    found = search(m.FirstPrice(asymmetric_uniforms(2, unit), 3), StoppingRule())
    for strategy, tops in zip(found.strategies, [(2 / 3, 1), (1, 2 / 3)], strict=True):
        wanted = griesmer_reports(strategy.costs / unit, *tops)
        assert np.abs(strategy.mean_reports / unit - wanted).max() < 0.003


MARKETS = {
    "ten symmetric": market_of([m.Uniform(5, 30)] * 10),
    "three asymmetric": asymmetric_uniforms(3),
    "ten asymmetric": asymmetric_uniforms(10),
    "shifted supports": market_of([m.Uniform(1 + k, 10 + 2 * k) for k in range(10)]),
    "disjoint supports": market_of([m.Uniform(1, 2), m.Uniform(5, 9), m.Uniform(6, 9)]),
    "ten capped": market_of([m.Uniform(5 + k, 30) for k in range(10)], [0.06, 0.1] * 5),
    "a long tail": market_of([m.Exponential(0, 3000, rate=1)] * 2),
    "a rough prior": market_of([m.Histogram(np.arange(1, 41), np.arange(39) * 7 % 11 + 0.1)] * 3),
    **{
        name: reference_market(name) for name in ("three, one cheap", "three capped", "two irregular, capped")
    },
}


@pytest.mark.parametrize("grid", [64, 128])
@pytest.mark.parametrize("name", MARKETS)
def test_the_grid_regret_is_reached_and_is_not_understated(name, grid):
    for mechanism in (m.Naive(MARKETS[name]), m.FirstPrice(MARKETS[name], 0.08)):
        found = search_exactly(first_exact_game(mechanism, Placement(mechanism), grid), 1e-4, StoppingRule())
        strategies = [found.strategies[group] for group in found.grid.group_of]
        assert found.grid_regret <= 1e-4
        assert regret_on_grid(mechanism, strategies) <= found.grid_regret + 1e-6


def test_a_prior_with_a_gap_is_solved():
    mechanism = m.Naive(market_of([m.Histogram([1, 2, 5, 6], [1, 0, 2])] * 2))
    found = search(mechanism, StoppingRule())
    assert found.grid_regret <= 1e-4
    assert regret_on_grid(mechanism, found.strategies) <= found.grid_regret + 1e-6


def test_frank_wolfe_states_the_regret_of_the_strategies_that_it_returns():
    mechanism = m.FirstPrice(asymmetric_uniforms(2), 1)
    found = _frank_wolfe(first_exact_game(mechanism, Placement(mechanism), 24), 1e-3, StoppingRule())
    assert found.grid_regret <= 1e-3
    assert regret_on_grid(mechanism, found.strategies) == pytest.approx(found.grid_regret, rel=1e-6)


@pytest.mark.parametrize("caps", [[None] * 6, [0.05] * 6, [0.04] * 4 + [0.07, None]])
def test_grid_rates_and_slopes_equal_the_interim_rates_and_their_differences(caps):
    market = market_of([m.Uniform(5, 30)] * 4 + [m.Uniform(4, 30), m.Uniform(3, 30)], caps)
    groups, reports = group_equal(market.sources), np.linspace(6, 30, 7)
    chances = np.random.default_rng(0).dirichlet(np.full(7, 4), 3).T
    distributions = [ReportDistribution(reports, chances[:, group]) for group in (0, 0, 0, 0, 1, 2)]
    for mechanism in (m.Naive(market), m.FirstPrice(market, 0.06)):
        formula, survival = mechanism.fast_paths.grid_rates(groups, reports), survival_of(chances)
        rates, at_least, above = formula.slopes(survival)
        wanted = [
            mechanism.fast_paths.interim(distributions, members[:1], reports).rates[0] for members in groups
        ]
        np.testing.assert_allclose(rates.T, wanted, rtol=1e-9, atol=1e-15)
        for rival in range(3):
            moved = survival.copy()
            moved[3, rival] *= np.exp(1e-7)
            slopes = (formula.rates(moved) - rates) / 1e-7
            np.testing.assert_allclose(slopes[2:4], [above[2, :, rival], at_least[3, :, rival]], atol=1e-7)


@pytest.mark.parametrize("name", ["two uniform", "three, one cheap", "three capped"])
def test_truthful_mechanisms_give_the_truth_and_only_the_benchmark_has_a_second_equilibrium(name):
    market = reference_market(name)
    solution = solve(
        Scenario(market, [m.Benchmark, m.Optimal, m.Quantized(market, levels=4), m.CompleteInfo])
    )
    summary = solution.summary
    assert summary["converged"].all() and (summary["regret"] == 0).all()
    assert (solution.strategies["cost"] == solution.strategies["mean_report"]).all()
    assert summary["starts_differ"].tolist() == [True, False, False, False]
    assert "more than one equilibrium" in summary["notes"][0]


def test_the_benchmarks_other_equilibrium_buys_at_the_highest_price():
    found = equilibrium(m.Benchmark(reference_market("two uniform")))
    (note,) = found.notes
    assert f"about {np.sqrt(2 * 30):.3g}" in note
    assert found.costs[1] == pytest.approx(np.sqrt(2 * 30))


def test_one_source_with_discounting_reports_its_highest_cost():
    market = m.Market([m.Source(m.Uniform(5, 30))], m.PowerAgeCost(1), discount=0.9)
    found = equilibrium(m.Naive(market))
    assert found.strategies[0].mean_reports == pytest.approx(30, abs=0.1)


def test_a_missed_tolerance_is_said_and_the_best_strategies_are_kept():
    found = equilibrium(m.FirstPrice(asymmetric_uniforms(2), 1), grid=32, tolerance=1e-300)
    assert not found.converged and 0 < found.grid_regret < 1e-9
    assert "missed its tolerance" in found.notes[0]


def test_an_equilibrium_of_a_coarse_grid_is_not_passed_off_as_one_of_the_game():
    found = equilibrium(m.Naive(reference_market("two uniform")), grid=4)
    assert found.grid_regret <= found.tolerance and found.assessment.relative_regret > 0.1
    assert not found.converged and not found.usable
    assert "grid only" in found.notes[0]


@pytest.mark.parametrize(
    "settings", [{"grid": 1}, {"grid": 2.5}, {"grid": 10**6}, {"tolerance": 0}, {"tolerance": np.nan}]
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(m.InputError, match=next(iter(settings))):
        solve(Scenario(asymmetric_uniforms(2), [m.Naive]), **settings)
