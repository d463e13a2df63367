"""Each mechanism's own rule, on cases with a closed form."""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad

import mechanisms as m

UNIFORM, LINEAR = m.Uniform(5, 30), m.PowerAgeCost(1)


def market_of(*priors, caps=None, age_cost=LINEAR):
    return m.Market(
        [m.Source(*each) for each in zip(priors, caps or [None] * len(priors), strict=True)], age_cost
    )


def loss(mechanism):
    return mechanism.expected_cost() / m.Optimal(mechanism.market).expected_cost() - 1


def test_tied_sources_share_equally_up_to_their_caps():
    market = market_of(*[UNIFORM] * 4, caps=[0.02, 0.2, None, None])
    assert m.Naive(market).clear([8, 8, 8, 9]).rates == pytest.approx([0.02, 0.115, 0.115, 0])
    assert m.Benchmark(market).clear([8, 8, 9, 9]).rates == pytest.approx([0.01, 0.1, 0, 0])


def test_clear_keeps_any_shape_and_gives_a_schedule():
    market = market_of(UNIFORM, UNIFORM, caps=[0.1, None])
    outcome = m.Naive(market).clear(np.broadcast_to([6.0, 8.0], (3, 4, 2)))
    schedule = outcome.schedule
    assert outcome.rates.shape == outcome.payments.shape == (3, 4, 2)
    assert schedule.interval == pytest.approx(np.full((3, 4), 4))
    assert schedule.probabilities[0, 0] == pytest.approx([0.4, 0.6])
    assert schedule.prices[0, 0] == pytest.approx([6, 8])


def test_a_large_array_clears_as_its_rows_do():
    priors = [m.Exponential(0, 20, mean=mean) for mean in (0.5, 2, 2, 4)]
    reports = np.column_stack(
        [prior.quantile(np.random.default_rng(k).random(40_000)) for k, prior in enumerate(priors)]
    )
    for caps in (None, [0.2] * 4):
        optimal = m.Optimal(market_of(*priors, caps=caps))
        assert optimal.clear(reports).payments[::2000] == pytest.approx(
            optimal.clear(reports[::2000]).payments, rel=1e-12
        )


@pytest.mark.parametrize("kind", [m.Naive, m.Optimal, m.VCG])
def test_a_score_of_zero_needs_a_cap(kind):
    with pytest.raises(m.InputError, match="max_rate"):
        kind(market_of(m.Uniform(0, 1))).clear([0])
    assert kind(market_of(m.Uniform(0, 1), caps=[3])).clear([0]).rates == [3]


@pytest.mark.parametrize(
    ("reports", "message"),
    [([7], "one report for each source"), ([7, 31], "outside its support"), ([7, np.nan], "outside")],
)
def test_wrong_reports_are_refused(reports, message):
    with pytest.raises(m.InputError, match=message):
        m.Optimal(market_of(UNIFORM, UNIFORM)).clear(reports)


def test_a_virtual_cost_that_would_overflow_leaves_the_cost_finite_and_right():
    long, short = (m.Optimal(market_of(m.Exponential(0, high, rate=1))) for high in (5000, 100))
    assert long.expected_cost() == pytest.approx(short.expected_cost(), rel=1e-8)
    assert long.clear([1]).payments == pytest.approx(short.clear([1]).payments, rel=1e-8)


def test_rounding_makes_no_sliver_cells_and_a_cell_holds_its_lower_edge():
    prior = m.Uniform(0.3, 1.2)
    quantized = m.Quantized(market_of(prior), step=0.1)
    assert len(quantized.edges(prior)) == 10
    rates = quantized.clear([[0.6], [0.65], [0.7], [0.75], [1.15], [1.2]]).rates[:, 0]
    assert rates[0] == rates[1] > rates[2] == rates[3] > rates[4] == rates[5]


@pytest.mark.parametrize(
    ("prior", "levels", "equal", "best"),
    [
        (UNIFORM, 3, 0.00577, 0.00471),
        (m.Exponential(0, 30, rate=1), 4, 1.18, 0.116),
        (m.Exponential(0, 30, rate=1), 30, 0.0376, 0.0024),
    ],
)
def test_the_loss_of_equal_and_of_best_cells(prior, levels, equal, best):
    market = market_of(prior)
    assert loss(m.Quantized(market, levels=levels)) == pytest.approx(equal, rel=0.005)
    mechanism = m.BestQuantized(market, levels=levels)
    assert float(f"{loss(mechanism):.3g}") <= best
    # For one source the cost is a sum over the cells of mass × √(2 × mean virtual cost).
    edges = mechanism.edges(prior)
    masses = -np.diff(prior.survival(edges))
    assert len(masses) == levels
    assert mechanism.expected_cost() == pytest.approx(
        np.sqrt(2 * masses * np.diff(edges * prior.cdf(edges))).sum()
    )


@pytest.mark.parametrize(("size", "cap"), [(1, 0.13), (3, None), (3, 0.08)])
def test_no_other_pair_of_edges_beats_the_best_cells(size, cap):
    class Chosen(m.BestQuantized):
        def edges(self, prior):
            return np.array([5, *self.inner, 30])

    market, costs = market_of(*[UNIFORM] * size, caps=[cap] * size), []
    for Chosen.inner in itertools.combinations(np.linspace(7, 25, 10), 2):
        costs.append(Chosen(market, levels=3).expected_cost())
    assert m.BestQuantized(market, levels=3).expected_cost() <= min(costs) * (1 + 1e-7)


def test_vcg_pays_each_source_what_its_presence_saves_the_others():
    market = market_of(*[UNIFORM] * 4, caps=[0.1] * 4)
    reports = np.array([6.0, 9, 11, 20])
    outcome = m.VCG(market).clear(reports)
    for source in range(2):
        others = np.delete(reports, source)
        without = m.Naive(market_of(*[UNIFORM] * 3, caps=[0.1] * 3))
        with_it = LINEAR.at_rate(outcome.rates.sum()) + others @ np.delete(outcome.rates, source)
        assert outcome.payments[source] == pytest.approx(
            without.market.destination_cost(without.clear(others)) - with_it
        )


def test_a_posted_price_must_be_sure_of_a_seller_unless_staleness_is_bounded():
    market = market_of(UNIFORM, m.Uniform(2, 20))
    assert m.PostedPrice(market).price == 20
    assert m.PostedPrice(market).expected_cost() == pytest.approx(np.sqrt(40))
    assert m.PostedPrice(market, price=19).expected_cost() == np.inf
    assert m.PostedPrice(market, price=18).clear([7, 18]).payments == pytest.approx([1.5, 1.5])
    bounded = market_of(m.Uniform(0, 1), age_cost=lambda age: 1 - np.exp(-age))
    best = m.PostedPrice(bounded)
    assert all(
        best.expected_cost() < m.PostedPrice(bounded, price).expected_cost()
        for price in best.price * np.array([0.98, 1.02])
    )


def test_a_wrong_belief_costs_what_its_own_rule_does_under_the_true_prior():
    believed = m.Optimal(market_of(UNIFORM), belief=m.Uniform(0, 50))
    # The rule is f = 1/(2√c), and it pays c f + √50 − √c.
    cost = quad(lambda c: np.sqrt(c) + np.sqrt(c) / 2 + np.sqrt(50) - np.sqrt(c), 5, 30)[0] / 25
    assert believed.expected_cost() == pytest.approx(cost, rel=1e-9)
    too_narrow = m.Quantized(market_of(UNIFORM), levels=3, belief=m.Uniform(5, 20))
    assert too_narrow.clear([25]).rates == [0]
    assert too_narrow.expected_cost() == np.inf


def test_many_distinct_caps_give_a_cost_within_its_stated_error():
    caps = list(0.02 + 0.03 * np.random.default_rng(0).random(14))
    optimal = m.Optimal(market_of(*[UNIFORM] * 14, caps=caps))
    cost, sampled = optimal.expected_cost(), m.Mechanism.expected_cost(optimal)
    assert cost.error < 1e-5 * cost
    assert cost == pytest.approx(sampled, abs=6 * sampled.error)


def test_an_allocation_alone_gets_the_truthful_payment():
    class Proportional(m.AllocationMechanism):
        def allocate(self, reports):
            return 1 / reports / (1 / reports).sum(axis=-1, keepdims=True)

    payments = Proportional(market_of(UNIFORM, UNIFORM)).clear([10, 20]).payments
    assert payments == pytest.approx(
        [10 * 2 / 3 + 20 * np.log(50 / 30), 20 / 3 + 10 * np.log(40 / 30)], rel=1e-9
    )


def test_a_subclass_with_another_rule_inherits_no_shortcut_of_the_old_one():
    market = market_of(UNIFORM, UNIFORM)

    class Tipping(m.Optimal):
        def clear(self, reports):
            outcome = super().clear(reports)
            return m.Outcome(outcome.rates, outcome.payments + 1)

    class ByReport(m.Optimal):
        def score(self, reports, prior):
            return reports

    class Fixed(m.Optimal):
        def allocate(self, reports):
            return np.full(reports.shape, 0.25)

    tipped = Tipping(market).expected_cost()
    assert tipped.error > 0
    assert tipped == pytest.approx(m.Optimal(market).expected_cost() + 2, rel=1e-4)
    assert ByReport(market).expected_cost() == pytest.approx(m.VCG(market).expected_cost())
    assert Fixed(market).expected_cost() == pytest.approx(1 + 0.5 * 30)
