import numpy as np
import pytest
from scipy.integrate import quad

from mechanisms import (
    Channel,
    CurveAgeCost,
    InputError,
    LogAgeCost,
    Market,
    Optimal,
    Outcome,
    PowerAgeCost,
    Source,
    Uniform,
)
from mechanisms.analysis.timeline import simulate_updates

COSTS = np.array([6.0, 7.0, 8.0, 29.0])
CAPPED = Market([Source(Uniform(5, 30), max_rate=0.1)] * 4, PowerAgeCost(1))
DISCOUNTED = Market([Source(Uniform(5, 30))], PowerAgeCost(1), discount=0.9)


def test_long_run_averages_match_the_outcome():
    outcome = Optimal(CAPPED).clear(COSTS)
    timeline = simulate_updates(CAPPED, outcome, COSTS, updates=400_000)
    ledger = timeline.ledger
    # The rarest sender has a share of 6%, so its count has a standard error of 0.6%.
    assert ledger.rates == pytest.approx(outcome.rates, rel=0.04)
    assert ledger.payments == pytest.approx(outcome.payments, rel=0.04)
    assert ledger.payoffs == pytest.approx(outcome.payments - COSTS * outcome.rates, rel=0.04)
    assert ledger.updates.sum() == 400_000
    assert ledger.updates[3] == 0
    assert timeline.age_cost == pytest.approx(1 / (2 * outcome.rates.sum()), rel=1e-9)
    assert timeline.destination_cost == pytest.approx(CAPPED.destination_cost(outcome), rel=0.01)


def test_the_ledger_and_the_age_cost_follow_from_the_updates_themselves():
    market = Market(CAPPED.sources, LogAgeCost())
    timeline = simulate_updates(market, Optimal(market).clear(COSTS), COSTS, updates=30, unevenness=1)
    end, (times, ages) = timeline.times[-1], timeline.sawtooth
    area = quad(lambda t: np.log1p(np.interp(t, times, ages)), 0, end, points=timeline.times, limit=500)[0]
    assert timeline.age_cost == pytest.approx(area / end, rel=1e-7)
    for source, cost in enumerate(COSTS):
        earned = (timeline.prices - cost)[timeline.senders == source].sum()
        assert timeline.ledger.payoffs[source] == pytest.approx(earned / end)


@pytest.mark.parametrize("unevenness", [0.3, 1.0])
def test_uneven_spacing_raises_a_linear_age_cost_by_its_squared_unevenness(unevenness):
    outcome = Optimal(CAPPED).clear(COSTS)
    timeline = simulate_updates(CAPPED, outcome, COSTS, updates=200_000, unevenness=unevenness)
    assert timeline.age_cost == pytest.approx((1 + unevenness**2) / (2 * outcome.rates.sum()), rel=0.02)


@pytest.mark.parametrize("market", [CAPPED, Market(CAPPED.sources, LogAgeCost()), DISCOUNTED])
@pytest.mark.parametrize("unevenness", [0.05, 1.0, 3.0])
def test_uneven_spacing_at_the_same_rate_always_costs_more(market, unevenness):
    costs = COSTS[: market.size]
    outcome = Optimal(market).clear(costs)
    for seed in range(10):
        timeline = simulate_updates(market, outcome, costs, updates=12, unevenness=unevenness, rng=seed)
        assert timeline.ledger.rates.sum() == pytest.approx(outcome.rates.sum(), rel=1e-9)
        assert timeline.age_cost > market.valuation.at_rate(outcome.rates.sum())


@pytest.mark.parametrize("updates", [1, 1000])
def test_a_discounted_timeline_gives_the_discounted_totals(updates):
    outcome = Optimal(DISCOUNTED).clear([9.0])
    timeline = simulate_updates(DISCOUNTED, outcome, [9.0], updates=updates)
    assert (0.9 ** (timeline.times[0] * np.arange(1, 2000))).sum() == pytest.approx(outcome.rates[0])
    assert timeline.ledger.payments == pytest.approx(outcome.payments, rel=1e-9)
    assert timeline.destination_cost == pytest.approx(DISCOUNTED.destination_cost(outcome), rel=1e-9)


def play(age_cost, channel, rate, **options):
    market = Market([Source(Uniform(5, 30))], age_cost, channel=channel)
    return market, simulate_updates(market, Outcome(np.array([rate]), np.array([9 * rate])), [6], **options)


@pytest.mark.parametrize("age_cost", [PowerAgeCost(2), LogAgeCost(), PowerAgeCost(1, max_age=5)])
@pytest.mark.parametrize("channel", [Channel(loss=0.3), Channel(service_rate=1), Channel(0.2, 1.5, 1)])
def test_the_packets_bear_out_the_formula(age_cost, channel):
    market, timeline = play(age_cost, channel, 0.4, updates=500_000)
    # The largest standard error, that of the squared age, is 0.5%.
    assert timeline.age_cost == pytest.approx(market.valuation.at_rate(0.4), rel=0.025)
    assert timeline.mean_age == pytest.approx(channel.mean_age(0.4), rel=0.012)
    assert np.isinf(timeline.arrivals).mean() == pytest.approx(channel.loss, abs=0.004)
    assert timeline.ledger.payments == pytest.approx(9 * 0.4)


def test_poisson_updates_in_a_queue_have_the_age_of_m_m_1():
    _, timeline = play(PowerAgeCost(1), Channel(service_rate=1), 0.5, updates=500_000, unevenness=1)
    assert timeline.age_cost == pytest.approx(3.5, rel=0.02)


def test_a_short_sawtooth_starts_with_updates_already_under_way():
    _, timeline = play(PowerAgeCost(1), Channel(delay=101), 0.5, updates=2)
    assert np.array(timeline.sawtooth).tolist() == [[0, 1, 1, 3, 3, 4], [102, 103, 101, 103, 101, 102]]
    assert timeline.arrivals.tolist() == [103, 105]
    assert timeline.age_cost == timeline.mean_age == 102


def test_the_age_behind_an_overrun_queue_keeps_growing():
    # Half of what is sent is served, so the data is half as old as the run.
    _, timeline = play(PowerAgeCost(1), Channel(service_rate=1), 2.0, updates=100_000)
    assert timeline.sawtooth[1][-1] == pytest.approx(timeline.times[-1] / 2, rel=0.03)


def test_an_age_cost_of_the_rate_has_no_sawtooth():
    with pytest.raises(InputError, match="given for each rate"):
        play(CurveAgeCost([0.1, 0.5], [5, 1]), None, 0.4)


def test_one_seed_gives_one_timeline():
    outcome = Optimal(CAPPED).clear(COSTS)
    first, again, other = (simulate_updates(CAPPED, outcome, COSTS, rng=seed).senders for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_payment_without_updates_is_in_the_ledger():
    payments = np.array([2.0, 0.5, 0.0, 0.0])
    some = simulate_updates(CAPPED, Outcome(np.array([0.1, 0, 0, 0]), payments), COSTS)
    none = simulate_updates(CAPPED, Outcome(np.zeros(4), payments), COSTS)
    assert some.ledger.payments == pytest.approx(payments)
    assert none.ledger.payoffs == pytest.approx(payments)
    assert (len(none.times), none.destination_cost) == (0, np.inf)


@pytest.mark.parametrize(
    ("reports", "options", "message"),
    [
        ([COSTS, COSTS], {}, "give one profile"),
        (COSTS, {"costs": [1, 2]}, "costs have the shape"),
        (COSTS, {"costs": [1, 2, np.nan, 4]}, "costs must be finite"),
        (COSTS, {"costs": "cheap"}, "costs must be numbers"),
        (COSTS, {"updates": 0}, "updates must be a whole number"),
        (COSTS, {"unevenness": -1}, "must be from 0 to 3"),
    ],
)
def test_bad_input_is_refused(reports, options, message):
    with pytest.raises(InputError, match=message):
        simulate_updates(CAPPED, Optimal(CAPPED).clear(reports), **{"costs": COSTS, **options})
