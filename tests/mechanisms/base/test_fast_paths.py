"""Each exact shortcut against the general path, which knows only `clear` or `allocate`."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings

import mechanisms as m
from mechanisms.base.fast_paths import FastPaths
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampled_outcome import sampled_outcome
from mechanisms.expectations.sampling import cost_marginals
from mechanisms.numerics.grouping import group_equal
from tests.mechanisms.random_markets import built_ins, markets, profiles

LINK = {"age_cost": m.PowerAgeCost(1, max_age=7), "channel": m.Channel(0.2, 1, 0.8)}
KNOWN_AT_THE_TOP = m.Market(
    [m.Source(m.Uniform(0, 4), 0.05), *[m.Source(m.Fixed(4), 0.05, (1, 13))] * 2], **LINK
)
CHEAP_BELOW_THE_LAST_PRICE = m.Market([m.Source(m.Uniform(0.5, 1.5)), m.Source(m.Uniform(5, 19))], **LINK)
CAP_NEAR_THE_LAST_PRICE = m.Market([m.Source(m.Uniform(2, 27), 0.0474, (1, 40.5))], **LINK)


def assert_close(computed, wanted, name, accuracy=1e-7):
    for part in ("rates", "payments"):
        got, expected = getattr(computed, part), getattr(wanted, part)
        assert np.abs(got - expected).max() <= accuracy * np.abs(expected).max(), (name, part)


@settings(max_examples=25)
@example(CAP_NEAR_THE_LAST_PRICE)
@given(markets())
def test_tabulated_payments_equal_the_integral_of_the_allocation(market):
    reports = profiles(market, 12)
    for mechanism in (m.Optimal(market), m.Quantized(market, levels=4), m.VCG(market)):
        assert_close(mechanism.clear(reports), m.AllocationMechanism.clear(mechanism, reports), mechanism)


@settings(max_examples=30)
@given(markets())
def test_counterfactual_outcomes_equal_those_of_clearing_each_changed_profile(market):
    sources, reports = np.arange(market.size), profiles(market, 20)
    candidates = np.sort(profiles(market, 16, seed=1), axis=0).T
    for name, mechanism in built_ins(market).items():
        general = FastPaths(mechanism).deviations(sources, candidates)
        assert_close(mechanism.fast_paths.deviations(sources, candidates)(reports), general(reports), name)


@settings(max_examples=30)
@given(markets())
def test_expectations_over_report_distributions_equal_a_sum_over_all_profiles(market):
    rng = np.random.default_rng(0)
    atoms, chances = np.sort(profiles(market, 3, seed=3), axis=0).T, rng.dirichlet([1, 1, 1], market.size)
    distributions = [ReportDistribution(*each) for each in zip(atoms, chances, strict=True)]
    reports = np.array(list(itertools.product(*atoms)))
    weights = np.array(list(itertools.product(*chances))).prod(axis=1)
    for name, mechanism in built_ins(market).items():
        for sources in group_equal(market.sources):
            deviations = np.union1d(profiles(market, 8, seed=1)[:, sources[0]], atoms[sources[0]])
            each = FastPaths(mechanism).deviations(sources, np.tile(deviations, (len(sources), 1)))(reports)
            wanted = m.Outcome(weights @ each.rates, weights @ each.payments)
            assert_close(mechanism.fast_paths.interim(distributions, sources, deviations), wanted, name)
        total = mechanism.fast_paths.total_rate(distributions)
        if total is not None:
            rates = mechanism.clear(reports).rates.sum(axis=1)
            for function in (market.valuation.at_rate, market.valuation.mean_age):
                assert total.mean(function) == pytest.approx(weights @ function(rates), rel=1e-9), name
            assert total.no_trade == pytest.approx(weights @ (rates == 0), abs=1e-12), name


@settings(max_examples=6)
@example(KNOWN_AT_THE_TOP)
@example(CHEAP_BELOW_THE_LAST_PRICE)
@given(markets(most_groups=2))
def test_exact_expected_outcomes_agree_with_the_mean_of_sampled_outcomes(market):
    for name, mechanism in built_ins(market).items():
        exact = mechanism.expected_outcome()
        sampled = sampled_outcome(
            market,
            cost_marginals(market),
            lambda costs, m=mechanism: m.clear(market.truthful_reports(costs)),
            2**16,
        )
        for figure in ("cost", "payments", "mean_age", "no_trade"):
            got, wanted = getattr(exact, figure), getattr(sampled, figure)
            slack = 8 * wanted.error + 2e-4 * (1 if figure == "no_trade" else min(wanted, 1e300))
            assert got == pytest.approx(wanted, abs=slack), (name, figure)
        if (purchase := mechanism.fast_paths.purchase()) is not None:
            by_parts = purchase.total_rate.mean(market.valuation.at_rate) + purchase.payments
            assert by_parts == pytest.approx(exact.cost, rel=1e-7), name


def test_a_cell_edge_within_rounding_of_a_table_edge_is_not_taken_for_a_falling_score():
    market = m.Market([m.Source(m.Histogram(np.linspace(5, 30, 4), [0, 1, 1]))], m.PowerAgeCost(1))
    assert m.Quantized(market, levels=4).payment_tables is not None


def test_symmetric_sources_that_share_a_strategy_are_each_scored_by_their_own_belief():
    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    optimal = m.Optimal(market, belief=[m.Uniform(5, 30), m.Exponential(5, 30, mean=6)])
    reports, sources = np.array([8.0, 12.0, 20.0]), np.arange(2)
    distributions = [ReportDistribution(reports, np.full(3, 1 / 3))] * 2
    each = optimal.clear(np.stack(np.meshgrid(reports, reports, indexing="ij"), axis=-1))
    wanted = [[part[..., 0].mean(axis=1), part[..., 1].mean(axis=0)] for part in (each.rates, each.payments)]
    assert_close(
        optimal.fast_paths.interim(distributions, sources, reports), m.Outcome(*np.array(wanted)), optimal
    )
    assert optimal.fast_paths.total_rate(distributions).mean(np.asarray) == pytest.approx(
        each.rates.sum() / 9
    )


PAIR = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))


@pytest.mark.parametrize("kind", [m.Naive, m.Benchmark, m.Optimal, m.LearnedOptimal])
def test_a_subclass_loses_the_formulas_only_if_it_changes_the_rule(kind):
    class Renamed(kind):
        pass

    class WithBonus(kind):
        def clear(self, reports):
            outcome = super().clear(reports)
            return m.Outcome(outcome.rates, outcome.payments + 0.5)

    plain = kind(PAIR).expected_cost()
    assert Renamed(PAIR).fast_paths.has_formulas and Renamed(PAIR).expected_cost() == plain
    assert type(WithBonus(PAIR).fast_paths) is FastPaths
    assert WithBonus(PAIR).expected_cost() == pytest.approx(plain + 1, rel=1e-4)


def test_a_cost_that_a_class_states_is_dropped_by_a_subclass_with_another_rule():
    class Stated(m.VCG):
        def expected_cost(self):
            return m.Estimate(1.0)

    class Doubled(Stated):
        def score(self, reports, prior):
            return 2 * reports

    assert Stated(PAIR).expected_outcome().cost == 1
    assert Doubled(PAIR).expected_cost() == Doubled(PAIR).expected_outcome().cost > 5


def test_a_market_with_its_own_destination_cost_is_refused_wherever_that_would_be_ignored():
    class Taxed(m.Market):
        def destination_cost(self, outcome):
            return 1.2 * super().destination_cost(outcome)

    market = Taxed(PAIR.sources, PAIR.age_cost)
    mechanism = m.Optimal(market)
    outcome = mechanism.clear([7, 12])
    assert market.destination_cost(outcome) == pytest.approx(1.2 * PAIR.destination_cost(outcome))
    for call in (
        mechanism.expected_cost,
        mechanism.expected_outcome,
        lambda: m.simulate_updates(market, outcome, [7, 12]),
    ):
        with pytest.raises(m.InputError, match=r"Taxed overrides Market\.destination_cost"):
            call()


@pytest.mark.parametrize("excess", [2e-7, 5e-7, 1e-6, 3e-6])
def test_the_slightest_rise_in_a_density_is_ironed_and_keeps_the_payment_tables(excess):
    prior = m.Histogram(np.linspace(5, 30, 4), [1, 1, 1 + excess])
    assert m.Optimal(m.Market([m.Source(prior)], m.PowerAgeCost(1))).payment_tables is not None
