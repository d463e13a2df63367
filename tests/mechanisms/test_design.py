"""Budgets, and mechanisms that are designed for another link than the one that they run on."""

import re

import numpy as np
import pytest
from scipy.integrate import quad

import mechanisms as m
from mechanisms.analysis.infinite_cost import why_infinite

PRIOR, IDEAL = m.Uniform(5, 30), m.Channel()
BUDGETED = {
    "optimal": m.Optimal,
    "quantized": lambda market, **options: m.Quantized(market, levels=4, **options),
    "best-quantized": lambda market, **options: m.BestQuantized(market, 3, **options),
}
DESIGNED = BUDGETED | {
    "naive": m.Naive,
    "benchmark": m.Benchmark,
    "vcg": m.VCG,
    "posted-price": m.PostedPrice,
}


def market_of(count=1, cap=None, channel=None, exponent=1, max_age=None):
    return m.Market(
        [m.Source(PRIOR, cap)] * count, m.PowerAgeCost(exponent, max_age=max_age), channel=channel
    )


@pytest.mark.parametrize("build", BUDGETED.values(), ids=BUDGETED)
@pytest.mark.parametrize("exponent", [1, 2.5])
def test_a_budget_costs_what_the_closed_form_for_a_power_age_cost_says(build, exponent):
    market = market_of(2, exponent=exponent)
    free, held = build(market).expected_outcome(), build(market, budget=1.5).expected_outcome()
    assert 1.5 * (1 - 1e-8) <= held.payments <= 1.5
    wanted = 1.5 + (free.cost - free.payments) * (free.payments / 1.5) ** exponent
    assert held.cost == pytest.approx(wanted, rel=1e-7)
    assert build(market, budget=free.payments * 1.01).budget_multiplier == 1


@pytest.mark.parametrize("build", BUDGETED.values(), ids=BUDGETED)
def test_within_a_budget_the_truth_stays_dominant_and_clear_spends_it(build):
    mechanism = build(market_of(2, cap=0.07, channel=m.Channel(0.1, 1, 0.5), max_age=40), budget=1.2)
    costs = 5 + 25 * (np.arange(400) + 0.5) / 400
    outcome = mechanism.clear(np.stack(np.meshgrid(costs, costs, indexing="ij"), axis=-1))
    assert mechanism.budget_multiplier > 1
    assert outcome.payments.sum(axis=-1).mean() == pytest.approx(1.2, rel=5e-3)
    payoffs = outcome.payments[::8, ::8, 0] - costs[::8, None, None] * outcome.rates[::8, ::8, 0]
    assert np.all(payoffs.max(axis=1) <= payoffs.diagonal().T + 1e-9)


def test_where_payments_jump_past_the_budget_they_stay_below_it():
    # The two cells score 17.5 and 42.5. Demand ends above the price 50, where the rate is 0.1.
    mechanism = m.Quantized(market_of(max_age=10), levels=2, budget=2.5)
    assert mechanism.budget_multiplier == pytest.approx(50 / 42.5, rel=1e-9)
    assert mechanism.clear([25]).rates[0] == 0
    assert mechanism.expected_outcome().payments == pytest.approx(0.5 * 17.5 * (35 * 50 / 42.5) ** -0.5)


def test_best_cells_move_with_the_budget():
    market = market_of(max_age=10)
    optimal, best = m.Optimal(market, budget=0.5), m.BestQuantized(market, 2, budget=0.5)
    assert best.expected_outcome().payments == pytest.approx(0.5, rel=1e-3)
    assert optimal.expected_cost() <= best.expected_cost() <= 1.01 * optimal.expected_cost()


def test_a_budget_is_planned_by_the_belief():
    belief = m.Uniform(5, 40)
    planned = m.Optimal(m.Market([m.Source(belief)], m.PowerAgeCost(1)), budget=2)
    assert m.Optimal(market_of(), belief, budget=2).budget_multiplier == pytest.approx(
        planned.budget_multiplier
    )


@pytest.mark.parametrize("prior", [PRIOR, m.Exponential(0, 100, mean=1)])
def test_a_budget_below_the_least_rate_of_a_lossy_link_is_refused(prior):
    market = m.Market([m.Source(prior)], m.ExponentialAgeCost(0.1), channel=m.Channel(loss=0.4))
    # Below the rate 0.1 / ln(1 / 0.4) the age cost has no mean, so even the highest cost sells that much.
    with pytest.raises(m.InputError, match=f"payments of {prior.high * 0.1 / np.log(2.5):.6g}; raise"):
        m.Optimal(market, budget=2)


@pytest.mark.parametrize("channel", [m.Channel(loss=0.4), m.Channel(delay=3), None])
def test_payments_are_right_though_the_highest_virtual_costs_are_vast(channel):
    prior = m.Exponential(0, 200, mean=1)
    mechanism = m.Optimal(m.Market([m.Source(prior, 2)], m.ExponentialAgeCost(0.1), channel=channel))
    paid = quad(lambda cost: mechanism.clear([cost]).payments[0] * prior.density(cost), 0, 40, limit=200)
    assert mechanism.expected_outcome().payments == pytest.approx(paid[0], rel=1e-6)


def test_the_best_posted_price_is_never_a_rounding_error_below_the_highest_cost():
    for unit in (1e-5, 1, 1e6):
        prior = m.Histogram(np.array([2, 6, 14, 20]) * unit, [5, 0.5, 4])
        sources, age_cost = [m.Source(prior, 0.08 / unit**0.5)] * 2, m.PowerAgeCost(1, max_age=30 * unit**0.5)
        assert m.PostedPrice(m.Market(sources, age_cost)).price == prior.high


def test_a_budget_below_the_price_of_the_least_rate_is_refused():
    market = m.Market([m.Source(PRIOR)], m.CurveAgeCost([0.1, 0.2, 0.4], [9, 5, 4]))
    with pytest.raises(m.InputError, match=r"budget \(2\) cannot be met.* payments of 3; raise"):
        m.Optimal(market, budget=2)
    with pytest.raises(m.InputError, match=r"budget .* above 0"):
        m.Optimal(market, budget=0)


@pytest.mark.parametrize("build", DESIGNED.values(), ids=DESIGNED)
def test_a_design_for_the_ideal_link_keeps_its_rule_and_bears_the_true_age(build):
    ideal = build(market_of(2, cap=0.2))
    misled = build(market_of(2, cap=0.2, channel=m.Channel(loss=0.2, delay=1.5)), design_channel=IDEAL)
    reports = [[7, 12], [20, 9], [29, 29]]
    assert np.array_equal(misled.clear(reports).payments, ideal.clear(reports).payments)
    planned, got = ideal.expected_outcome(), misled.expected_outcome()
    assert got.mean_age == pytest.approx(1.2 / 0.8 * planned.mean_age + 1.5, rel=1e-8)
    assert got.cost == pytest.approx(got.mean_age + planned.payments, rel=1e-8)
    assert got.cost.error == 0


def test_the_cost_on_a_queue_that_the_design_ignores_is_the_integral_over_the_costs():
    market = market_of(channel=m.Channel(service_rate=0.32))
    misled = m.Optimal(market, design_channel=IDEAL)
    wanted = quad(lambda cost: market.destination_cost(misled.clear([cost])) / 25, 5, 30)[0]
    assert misled.expected_cost() == pytest.approx(wanted, rel=1e-8)
    assert wanted > m.Optimal(market).expected_cost()


@pytest.mark.parametrize("kind", [m.Optimal, m.Naive, m.Benchmark])
def test_a_queue_that_is_overrun_however_rarely_costs_infinitely_much_unless_caps_prevent_it(kind):
    queue = m.Channel(service_rate=0.316)  # the ideal link's demand at the price 5 is 0.3162
    market = market_of(2, channel=queue)
    outcome = kind(market, design_channel=IDEAL).expected_outcome()
    assert outcome.cost == outcome.mean_age == np.inf
    assert "overrun its queue" in why_infinite(market, outcome.no_trade)
    assert kind(market_of(2, 0.15, queue), design_channel=IDEAL).expected_cost() < np.inf


def test_a_design_channel_must_be_a_channel_that_the_model_covers():
    with pytest.raises(m.InputError, match=r"Channel\(\) is the ideal link"):
        m.Naive(market_of(), design_channel={"loss": 0.2})
    discounted = m.Market([m.Source(PRIOR)], m.PowerAgeCost(1), discount=0.9)
    with pytest.raises(m.InputError, match="design_channel: the discounted model"):
        m.Optimal(discounted, design_channel=m.Channel(loss=0.2))


def test_the_optimal_mechanism_finds_the_reserve_that_a_ceiling_on_age_implies():
    # Demand ends above the price 24.5, which is the virtual cost of 14.75.
    outcome = m.Optimal(market_of(2, max_age=7)).expected_outcome()
    paid = quad(lambda cost: (cost - 2.5) ** 0.5 * 2 * (30 - cost) / 625, 5, 14.75)[0]
    assert outcome.no_trade == pytest.approx((15.25 / 25) ** 2)
    assert outcome.payments == pytest.approx(paid)
    assert outcome.cost == pytest.approx(2 * paid + 7 * outcome.no_trade)


@pytest.mark.parametrize("cap", [None, 0.1, 0.05])
def test_a_cell_that_scores_exactly_the_last_price_sells_and_is_paid_for_it(cap):
    quantized = m.Quantized(market_of(3, cap, max_age=7), step=0.5)  # the cell from 14.5 scores 24.5
    reports = np.array([[14.6, 20, 20], [14.6, 14.7, 20], [6, 14.6, 20], [6, 7, 14.6], [6, 7, 8]])
    got, wanted = quantized.clear(reports), m.AllocationMechanism.clear(quantized, reports)
    assert got.rates[0, 0] == min(cap or 1, 1 / 7)
    assert got.payments == pytest.approx(wanted.payments, rel=1e-8)


@pytest.mark.parametrize(
    ("market", "no_trade", "words"),
    [
        (market_of(), 0.1, "nothing is bought.*max_age"),
        (market_of(channel=m.Channel(service_rate=1)), 0, "because the total rate .* overrun"),
        (
            m.Market([m.Source(PRIOR)], m.ExponentialAgeCost(1), channel=m.Channel(0.5)),
            0,
            "long gaps.*max_age",
        ),
        (m.Market([m.Source(PRIOR)], m.CurveAgeCost([1, 2], [2, 1])), 0, "no finite value"),
        (
            m.Market([m.Source(PRIOR, 0.1)], m.ExponentialAgeCost(0.1), channel=m.Channel(0.5, 0, 1)),
            0,
            "because at a low rate",
        ),
        (None, np.nan, "nothing is bought.*; or .*overrun.*max_age"),
    ],
)
def test_an_infinite_cost_is_explained(market, no_trade, words):
    assert re.search(words, why_infinite(market, no_trade))


def test_a_budget_that_is_met_but_for_rounding_does_not_bind():
    market = m.Market([m.Source(m.Fixed(3), 0.1, (3, 9))], m.PowerAgeCost(1, max_age=8))
    assert m.Optimal(market, budget=0.3).budget_multiplier == 1  # 3 × 0.1 is 0.30000000000000004
