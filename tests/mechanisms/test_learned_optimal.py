import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import mechanisms as m
from mechanisms.base.fast_paths import FastPaths
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampling import draw_costs, sobol, weighted_mean
from mechanisms.market.empirical import ironed_steps
from mechanisms.numerics.grouping import group_equal
from tests.mechanisms.random_markets import markets, profiles

UNIFORM = m.Uniform(5, 30)


def market_of(prior=UNIFORM, size=2, cap=None, report_range=None):
    return m.Market([m.Source(prior, cap, report_range)] * size, m.PowerAgeCost(1))


def draws(market, rounds, seed=0):
    shares = np.random.default_rng(seed).random((market.size, rounds))
    return np.column_stack([prior.quantile(row) for prior, row in zip(market.priors, shares, strict=True)])


def taught(market, reports, evidence="others"):
    mechanism = m.LearnedOptimal(market, evidence)
    mechanism.learn(reports, mechanism.clear(reports))
    return mechanism


def test_the_scores_are_the_slopes_of_the_lower_hull():
    # The reports 1, 4, 5, 5 and the top, 10, give the points (1, 1), (2, 8), (4, 20), (5, 50), over 5.
    # The slopes 1, 7, 6, 30 fall once, and the hull goes straight from (1, 1) to (4, 20).
    tops, scores = ironed_steps(np.arange(1.0, 11), np.bincount([0, 3, 4, 4], minlength=10), 10.0)
    assert tops.tolist() == [1, 5, 10] and scores == pytest.approx([1, 19 / 3, 30])


@pytest.mark.parametrize("evidence", ["others", "own"])
def test_without_evidence_the_score_is_the_report(evidence):
    market = market_of(cap=0.15)
    mechanism, reports = taught(market, draws(market, 50), evidence), draws(market, 20, 1)
    mechanism.start()
    assert np.array_equal(mechanism.clear(reports).payments, m.VCG(market).clear(reports).payments)


@pytest.mark.parametrize("evidence", ["others", "own"])
def test_it_knows_the_range_and_not_the_prior(evidence):
    reports = draws(market_of(), 200)
    one, other = (market_of(prior, report_range=(5, 30)) for prior in (m.Uniform(10, 12), m.Fixed(7)))
    for build in (
        lambda market: m.LearnedOptimal(market, evidence),
        lambda market: taught(market, reports, evidence),
    ):
        assert build(one).clear(reports).payments == pytest.approx(
            build(other).clear(reports).payments, rel=1e-8
        )


@pytest.mark.parametrize(
    "market", [market_of(), market_of(size=4, cap=0.07), market_of(m.Exponential(2, 30, mean=5), cap=0.15)]
)
@pytest.mark.parametrize(("evidence", "rounds", "most"), [("others", 1000, 0.003), ("own", 4000, 0.003)])
def test_it_comes_close_to_the_optimal_mechanism(market, evidence, rounds, most):
    costs, weights = draw_costs(market, sobol(2**12, market.size, np.random.default_rng(0)))

    def cost(mechanism):
        """A truthful mechanism is expected to pay the virtual cost."""
        rates = mechanism.clear(costs).rates
        paid = (rates * market.priors[0].virtual_cost(costs)).sum(axis=1)
        return weighted_mean(market.valuation.at_rate(rates.sum(axis=1)) + paid, weights.prod(axis=1))

    assert 0 < cost(taught(market, draws(market, rounds), evidence)) / cost(m.Optimal(market)) - 1 < most


def test_a_sources_reports_move_only_its_rivals_terms():
    market = market_of(size=3, cap=0.1)
    past, reports = draws(market, 300), draws(market, 100, 1)
    honest = taught(market, past).clear(reports).payments
    past[:, 0] = 30
    steered = taught(market, past).clear(reports).payments
    assert np.array_equal(honest[:, 0], steered[:, 0]) and not np.allclose(honest[:, 1], steered[:, 1])


@pytest.mark.parametrize("evidence", ["others", "own"])
def test_reports_far_from_all_evidence_still_sell(evidence):
    mechanism = taught(market_of(m.Uniform(0, 30)), np.full((1000, 2), 1.0), evidence)
    totals = mechanism.clear([[30, 30], [0, 0]]).rates.sum(axis=1)
    assert (totals > 0).all() and np.isfinite(totals).all()


def test_neither_its_state_nor_its_refits_keep_up_with_the_past():
    mechanism, reports = m.LearnedOptimal(market_of()), draws(market_of(), 100)
    size = sum(np.size(value) for value in vars(mechanism).values())
    refits = [mechanism.learn(reports, None) for _ in range(2000)]
    assert sum(np.size(value) for value in vars(mechanism).values()) == size
    assert all(refits[:10]) and sum(refits[1000:]) in (7, 8)


@settings(max_examples=25)
@given(markets().filter(lambda market: market.size > 1))
def test_payments_in_the_order_of_reports_equal_the_integral_of_the_rates(market):
    mechanism, reports = taught(market, profiles(market, 40, seed=2)), profiles(market, 10)

    class ByQuadrature(m.AllocationMechanism):
        def allocate(self, reports):
            return mechanism.clear(reports).rates

    outcome = mechanism.clear(reports)
    assert (outcome.rates <= market.caps).all()
    assert outcome.payments == pytest.approx(ByQuadrature(market).clear(reports).payments, rel=1e-6)
    sources, candidates = np.arange(market.size), np.sort(profiles(market, 8, seed=1), axis=0).T
    fast, slow = (
        paths.deviations(sources, candidates)(reports)
        for paths in (mechanism.fast_paths, FastPaths(mechanism))
    )
    assert fast.rates == pytest.approx(slow.rates) and fast.payments == pytest.approx(slow.payments)


@settings(max_examples=20)
@given(markets(most_groups=2))
def test_expected_outcomes_equal_a_sum_over_all_profiles(market):
    mechanism = taught(market, profiles(market, 40, seed=2))
    atoms, chances = np.sort(profiles(market, 3, seed=3), axis=0).T, np.array([0.2, 0.5, 0.3])
    reports = np.array(list(itertools.product(*atoms)))
    weights = np.prod(list(itertools.product(chances, repeat=market.size)), axis=1)
    for sources in group_equal(market.sources):
        deviations = np.union1d(profiles(market, 8, seed=1)[:, sources[0]], atoms[sources[-1]])
        each = mechanism.fast_paths.deviations(sources, np.tile(deviations, (len(sources), 1)))(reports)
        exact = mechanism.fast_paths.interim(
            [ReportDistribution(own, chances) for own in atoms], sources, deviations
        )
        assert exact.rates == pytest.approx(weights @ each.rates)
        assert exact.payments == pytest.approx(weights @ each.payments)


def test_with_the_same_evidence_for_all_it_buys_in_merit_order_and_shares_ties():
    market = m.Market([m.Source(UNIFORM, cap) for cap in (0.03, 0.1, 0.1, None)], m.PowerAgeCost(1))
    # Each of the reports 5, 10, ..., 30 is a step of its own.
    levels = np.arange(5.0, 31, 5)
    mechanism = taught(market, np.tile(levels.repeat(50)[:, None], 4))
    reports = np.random.default_rng(0).choice(levels, (200, 4))
    expected = m.Optimal(market, belief=mechanism.rule.beliefs[0]).clear(reports)
    assert mechanism.clear(reports).rates == pytest.approx(expected.rates)


@pytest.mark.parametrize(
    ("options", "words"), [({"evidence": "all"}, '"others" or "own"'), ({"period": 0}, "period")]
)
def test_bad_options(options, words):
    with pytest.raises(m.InputError, match=words):
        m.LearnedOptimal(market_of(), **options)
