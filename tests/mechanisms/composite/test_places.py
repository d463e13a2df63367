"""A market with places against independent values, closed forms, and its places taken one at a time."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mechanisms as m
from mechanisms.base.fast_paths import FastPaths, clear_profiles
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.composing import compose
from mechanisms.composite.played_in import Uninformed, played_in
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.expectations.report_distribution import ReportDistribution
from tests.mechanisms.random_markets import built_ins, markets, profiles
from tests.reference import build_market, build_mechanism

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "reference_places.json").read_text())
CASES = [(case, expected) for case in REFERENCE["markets"] for expected in case["expected"]]
UNIFORM = m.Uniform(5, 30)
CHAIN = [m.Place("centre", (0, 1, 2), 4), m.Place("bridge", (1, 2)), m.Place("harbour", (2,), 0.5)]


def market_of(size=3, cap=None, prior=UNIFORM, age_cost=None, channel=None):
    return m.Market([m.Source(prior, cap)] * size, age_cost or m.PowerAgeCost(1), channel=channel)


@st.composite
def places_for(draw, size):
    sets = draw(st.lists(st.sets(st.integers(0, size - 1), min_size=1), min_size=1, max_size=3))
    sets[0] |= set(range(size)).difference(*sets)
    weights = st.sampled_from([0.3, 1, 4])
    return [m.Place(f"place {k}", tuple(each), draw(weights)) for k, each in enumerate(sets)]


@pytest.mark.parametrize(("case", "expected"), CASES)
def test_outcomes_and_costs_match_the_independent_values(case, expected):
    market = build_market(case["market"])
    places = [m.Place(**table) for table in case["market"]["places"]]
    whole = compose(build_mechanism(expected["mechanism"], market), market, places)
    outcome = whole.clear(case["reports"])
    assert outcome.rates == pytest.approx(np.array(expected["rates"]), abs=1e-8)
    assert outcome.payments == pytest.approx(np.array(expected["payments"]), abs=1e-7)
    assert whole.expected_cost() == pytest.approx(expected["truthful_cost"], rel=1e-7)
    by_place = [part.mechanism.expected_outcome().cost for part in whole.parts]
    assert by_place == pytest.approx(expected["place_costs"], rel=1e-7)


@pytest.mark.parametrize("exponent", [0.5, 1, 3])
@pytest.mark.parametrize("kind", ["naive", "benchmark", "optimal", "vcg", "posted-price"])
def test_a_weight_scales_a_power_cost_by_its_root(kind, exponent):
    market = market_of(2, age_cost=m.PowerAgeCost(exponent))
    alone = m.BUILT_IN[kind](market)
    weighted = compose(alone, market, [m.Place("only", (0, 1), 7)])
    factor = 7 ** (1 / (1 + exponent))
    assert weighted.clear([8, 11]).rates == pytest.approx(factor * alone.clear([8, 11]).rates, rel=1e-6)
    assert weighted.expected_cost() == pytest.approx(factor * alone.expected_cost(), rel=1e-8)


@pytest.mark.parametrize("channel", [None, m.Channel(loss=0.2, delay=1, service_rate=0.8)])
def test_a_weight_is_the_same_as_cheaper_sources(channel):
    """w·A + payments is w times the cost of a market whose costs are divided by w, whatever A is."""
    age_cost = m.PowerAgeCost(1, max_age=5)
    market = market_of(2, 0.3, age_cost=age_cost, channel=channel)
    cheaper = m.Optimal(market_of(2, 0.3, m.Uniform(5 / 4, 30 / 4), age_cost, channel))
    whole = compose(m.Optimal(market), market, [m.Place("only", (0, 1), 4)]).expected_outcome()
    expected = cheaper.expected_outcome()
    assert whole.cost == pytest.approx(4 * expected.cost, rel=1e-7)
    assert whole.no_trade == pytest.approx(expected.no_trade, abs=1e-9)
    assert whole.mean_age_when_buying == pytest.approx(expected.mean_age_when_buying, rel=1e-6)


@pytest.mark.parametrize(
    ("cls", "options"), [(m.Optimal, {}), (m.Quantized, {"levels": 4}), (m.BestQuantized, {"levels": 3})]
)
def test_one_budget_holds_for_all_places_with_one_multiplier(cls, options):
    market = market_of()
    free = compose(Blueprint(cls, options), market, CHAIN).expected_outcome()
    # Any one place alone would keep within this budget.
    budget = 0.7 * free.payments
    whole = compose(Blueprint(cls, {**options, "budget": budget}), market, CHAIN)
    outcome = whole.expected_outcome()
    assert outcome.payments == pytest.approx(budget, rel=1e-8)
    assert outcome.cost == pytest.approx(budget + (free.cost - free.payments) / 0.7, rel=1e-6)
    multipliers = [part.mechanism.budget_multiplier for part in whole.parts]
    assert multipliers == pytest.approx([1 / 0.7**2] * 3, rel=1e-5)


def test_a_cap_is_split_evenly_among_a_sources_places():
    market = market_of(cap=0.06)
    outcome = compose(m.Naive(market), market, CHAIN).clear([6, 7, 8])
    assert outcome.rates == pytest.approx([0.06] * 3)
    assert outcome.parts[0].rates == pytest.approx([0.06, 0.03, 0.02])


def test_an_outcome_with_places_is_never_valued_as_one_age():
    market = market_of()
    whole = compose(m.Naive(market), market, CHAIN)
    outcome = whole.clear([8, 18, 25])
    # Buying at the price p with the weight w costs √(2wp).
    expected = np.sqrt(2 * 4 * 8) + np.sqrt(2 * 18) + np.sqrt(2 * 0.5 * 25)
    assert market.destination_cost(outcome) == pytest.approx(expected)
    assert whole.market.destination_cost(outcome) == pytest.approx(expected)
    with pytest.raises(m.InputError, match="with places"):
        market.schedule(outcome)
    with pytest.raises(m.InputError, match="does not cover places"):
        m.simulate_updates(market, outcome, [8, 18, 25])


def test_each_place_gets_the_beliefs_about_its_own_sources():
    market = market_of()
    beliefs = [m.Uniform(1, 40), m.Uniform(2, 35), m.Uniform(4, 50)]
    whole = compose(m.Optimal(market, beliefs), market, CHAIN)
    assert whole.parts[1].mechanism.belief == tuple(beliefs[1:])


def test_a_default_that_depends_on_the_market_is_found_again_for_each_place():
    market = market_of(age_cost=m.PowerAgeCost(1, max_age=6))
    prices = [part.mechanism.price for part in compose(m.PostedPrice(market), market, CHAIN).parts]
    assert prices[0] > prices[1] > prices[2]
    given_price = copy.copy(pickle.loads(pickle.dumps(m.PostedPrice(market, 12))))
    assert [part.mechanism.price for part in compose(given_price, market, CHAIN).parts] == [12] * 3


def test_a_setting_that_no_option_tells_is_not_lost_in_silence():
    market = market_of()
    changed = m.FirstPrice(market, rate=0.2)
    changed.rate = 0.4
    with pytest.raises(m.InputError, match=r"lose its rate of 0\.4"):
        compose(changed, market, CHAIN)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.data())
def test_the_summed_fast_paths_agree_with_clear(data):
    market = data.draw(markets())
    places = data.draw(places_for(market.size))
    reports = profiles(market, 3)
    sources = np.arange(market.size)
    candidates = np.sort(profiles(market, 5, seed=1).T, axis=1)
    for name, mechanism in built_ins(market).items():
        whole = compose(mechanism, market, places)
        fast = whole.fast_paths.deviations(sources, candidates)(reports)
        slow = FastPaths(whole).deviations(sources, candidates)(reports)
        assert fast.rates == pytest.approx(slow.rates, rel=1e-7, abs=1e-9 * slow.rates.max()), name
        assert fast.payments == pytest.approx(slow.payments, rel=1e-6, abs=1e-7 * slow.payments.max()), name


@pytest.mark.parametrize("cap", [None, 0.25])
def test_interim_outcomes_and_grid_rates_are_the_mean_of_clear(cap):
    market = market_of(4, cap)
    places = [m.Place("all", (0, 1, 2, 3), 3), m.Place("west", (0, 1)), m.Place("end", (3,))]
    whole = compose(m.Naive(market), market, places)
    reports = np.array([8.0, 15.0, 30.0])
    groups = symmetric_sources(whole.market)
    assert [members.tolist() for members in groups] == [[0, 1], [2], [3]]
    by_group = np.array([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3], [0.1, 0.1, 0.8]])
    chances = by_group[[0, 0, 1, 2]]

    picks = np.stack(np.meshgrid(*[range(3)] * 4), axis=-1).reshape(-1, 4)
    weights = chances[np.arange(4), picks].prod(axis=1)
    rates = clear_profiles(whole, reports[picks]).rates
    expected = np.array([np.bincount(picks[:, k], weights * rates[:, k]) / chances[k] for k in range(4)])

    distributions = [ReportDistribution(reports, row) for row in chances]
    interim = whole.fast_paths.interim(distributions, np.arange(4), reports)
    assert interim.rates == pytest.approx(expected)
    formula = whole.fast_paths.grid_rates(groups, reports)
    survival = np.vstack([np.cumsum(by_group.T[::-1], axis=0)[::-1], np.zeros(3)])
    assert formula.rates(survival) == pytest.approx(expected[[0, 2, 3]].T)

    nudged = survival.copy()
    nudged[1, 2] *= np.exp(1e-6)
    _, at_least, above = formula.slopes(survival)
    change = (formula.rates(nudged) - formula.rates(survival)) / 1e-6
    assert [*at_least[1, :, 2], *above[0, :, 2]] == pytest.approx([*change[1], *change[0]], abs=1e-6)


class PaysTheMean(m.Mechanism):
    """It reads the priors each time that it clears."""

    def clear(self, reports):
        reports = np.asarray(reports)
        rates = np.full(reports.shape, 0.1)
        return m.Outcome(rates, rates * (self.market.lows + self.market.highs) / 2)


class ScoresByTheTop(m.ScoreMechanism):
    def score(self, reports, prior):
        return reports * self.market.highs.max() / prior.high


@pytest.mark.parametrize("places", [None, CHAIN])
def test_a_design_is_kept_when_the_true_priors_change(places):
    def with_prior(prior):
        return m.Market([m.Source(prior, report_range=(5, 30))] * 3, m.PowerAgeCost(1))

    old = with_prior(UNIFORM)
    new = with_prior(m.Uniform(12, 24))
    reports = profiles(old, 20)
    designs = {**built_ins(old), "budget": m.Optimal(old, budget=2)}
    designs |= {"reads": PaysTheMean(old), "scores": ScoresByTheTop(old)}
    for name, design in designs.items():
        design = compose(design, old, places) if places else design
        moved = played_in(design, new)
        assert moved.market.priors == new.priors
        assert moved.clear(reports).payments == pytest.approx(design.clear(reports).payments), name
    assert isinstance(played_in(PaysTheMean(old), new), Uninformed)
    stale = played_in(m.Optimal(old), new).expected_cost()
    assert stale == pytest.approx(m.Optimal(new, belief=UNIFORM).expected_cost(), rel=1e-9)


def test_a_stale_second_price_does_not_make_a_lone_source_sell_at_a_loss():
    def with_prior(prior):
        return m.Market([m.Source(prior, report_range=(5, 30))], m.PowerAgeCost(1, max_age=15))

    old = with_prior(m.Uniform(5, 20))
    new = with_prior(m.Uniform(10, 30))
    # Half of the costs are below the old price of 20. Buying nothing costs the ceiling on age.
    for design, cost_of_buying in [(m.Benchmark(old), 40**0.5), (m.SecondPrice(old, rate=0.1), 5 + 2)]:
        stale = played_in(design, new)
        assert stale.clear([25]).rates == 0
        assert stale.expected_cost() == pytest.approx((cost_of_buying + 15) / 2, rel=1e-3)


class OptimalWithFee(m.Optimal):
    def clear(self, reports):
        outcome = super().clear(reports)
        return m.Outcome(outcome.rates, outcome.payments + 0.1)


class OptimalWithReserve(m.Optimal):
    def allocate(self, reports):
        return super().allocate(reports) * (reports <= self.market.priors[0].quantile(0.5))


def test_a_stale_subclass_of_optimal_keeps_the_old_priors_as_its_belief():
    def with_prior(prior):
        return m.Market([m.Source(prior, report_range=(5, 30))] * 2, m.PowerAgeCost(1, max_age=15))

    old = with_prior(m.Uniform(5, 20))
    new = with_prior(m.Uniform(10, 30))
    reports = [[11, 25], [25, 28], [14, 18]]
    believed = m.Optimal(new, belief=m.Uniform(5, 20)).clear(reports)
    assert not believed.rates[1].any()

    with_fee = played_in(OptimalWithFee(old), new).clear(reports)
    assert with_fee.rates == pytest.approx(believed.rates)
    assert with_fee.payments == pytest.approx(believed.payments + 0.1)

    with_reserve = played_in(OptimalWithReserve(old), new).clear(reports)
    assert (with_reserve.rates.sum(axis=1) > 0).tolist() == [True, False, False]  # the old median is 12.5


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ([("a", (0, 1))], "source 2 has no place"),
        ([("a", (0, 1, 2)), ("b", ())], "the place 'b' has no source"),
        ([("a", (0, 1, 2, 3))], "numbered from 0 to 2"),
        ([("a", (0, 1, 2)), ("a", (0,))], "2 places are called 'a'"),
        ([("a", (0, 1, 2, 2))], "has source 2 twice"),
        ([("a", (0, 1, 2), 0)], "weight"),
    ],
)
def test_a_wrong_place_is_explained(places, message):
    market = market_of()
    with pytest.raises(m.InputError, match=message):
        compose(m.Naive(market), market, [m.Place(*each) for each in places])


def test_a_report_that_one_place_refuses_is_refused_with_its_name():
    market = m.Market([m.Source(m.Uniform(0, 9))] * 2, m.PowerAgeCost(1))
    whole = compose(Blueprint(m.Naive, {}), market, [m.Place("hill", [0]), m.Place("farm", [1])])
    with pytest.raises(m.InputError, match=r"infinite rate.*\n.*the place 'farm', which has only source 1"):
        whole.clear([3, 0])
