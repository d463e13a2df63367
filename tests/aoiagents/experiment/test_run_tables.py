"""The figures of a run's tables, against closed forms."""

import math

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners, run
from aoiagents.results.verdicts import statuses, verdicts

UNIFORM = m.Source(m.Uniform(5, 30))


def truthful(market, mechanism, **settings):
    return run(Scenario(market, [mechanism], **{"learners": learners.Truthful, "rounds": 3, **settings}))


def test_price_mean_age_and_no_trade():
    market = m.Market([UNIFORM] * 2, m.PowerAgeCost(1, max_age=20))
    (row,) = truthful(market, m.SecondPrice(market, 0.25)).summary.itertuples()
    assert (row.price, row.mean_age, row.no_trade) == pytest.approx((65 / 3, 2, 0), rel=1e-3)
    assert math.isnan(row.collusion_index) and math.isnan(row.mean_cost)
    (row,) = truthful(market, m.PostedPrice(market, 10), solve=False).summary.itertuples()
    assert (row.price, row.mean_age, row.no_trade) == pytest.approx((10, math.inf, 0.8**2), rel=2e-3)


def test_an_infinite_cost_comes_with_its_cause():
    market = m.Market([UNIFORM], m.PowerAgeCost(1))
    assert "max_age" in truthful(market, m.PostedPrice(market, 10), solve=False).summary["notes"][0]
    market = m.Market([UNIFORM], m.PowerAgeCost(1), channel=m.Channel(service_rate=0.5))
    result = truthful(market, m.FirstPrice(market, 1), solve=False)
    assert "service_rate" in result.summary["notes"][0]
    assert "no update is bought" not in verdicts(result)["first-price"]


def test_reports_at_the_top_of_their_range_get_a_note():
    market = m.Market([UNIFORM], m.PowerAgeCost(1))
    notes = [
        truthful(market, m.Naive, learners=learner, solve=False).summary["notes"][0]
        for learner in (learners.Markup(5), learners.Truthful)
    ]
    assert ["report_range" in note for note in notes] == [True, False]


def test_a_coarse_grid_is_named_as_the_limit():
    market = m.Market([UNIFORM] * 6, m.PowerAgeCost(1))
    result = run(Scenario(market, [m.Naive], learners=learners.Hedge(grid=8), rounds=5000, solve=False))
    assert statuses(result)["naive"].kind == "grid"
    assert "option `grid`" in verdicts(result)["naive"]


def test_the_record_of_play_is_what_the_mechanism_did():
    market = m.Market([UNIFORM] * 2, m.PowerAgeCost(1))
    scenario = Scenario(
        market, [m.Benchmark], learners=learners.Bandit, rounds=1234, replications=2, solve=False
    )
    play = run(scenario, first_replication=5).play
    assert set(play["replication"]) == {5, 6}
    assert set(play["round"]) == {*range(1, 100), *range(100, 1000, 10), 1000, 1100, *range(1185, 1235)}
    reports, rates, prices = (play[name].to_numpy().reshape(-1, 2) for name in ("report", "rate", "price"))
    assert prices[:, 0] == pytest.approx(reports.max(axis=1))
    assert rates.sum(axis=1) == pytest.approx((2 * prices[:, 0]) ** -0.5)
    assert play["total_rate"][::2].tolist() == rates.sum(axis=1).tolist()


class Doubling(m.AdaptiveMechanism):
    """Pays 30 for the rate 0.1, and from round 11 on for a rate that the first reports decide."""

    period = 10

    def start(self):
        self.rate = 0.1

    def clear(self, reports):
        rates = np.full(reports.shape, self.rate)
        return m.Outcome(rates, 30 * rates)

    def learn(self, reports, outcome):
        self.rate = float(reports[0, 0]) / 30 if self.rate == 0.1 else self.rate

    def record(self):
        return {"rate": self.rate}


def test_under_an_adaptive_mechanism_each_replication_is_assessed_in_its_own_state():
    result = truthful(m.Market([UNIFORM], m.PowerAgeCost(1)), Doubling, rounds=30, replications=3)
    rates = result.play.query("round == 1")["report"].to_numpy() / 30
    costs = 0.5 / rates + 30 * rates
    last = result.history.query("round == 30")
    assert last["destination_cost"].tolist() == pytest.approx(costs)
    assert last["mean_cost"].tolist() == pytest.approx((10 * 8 + 20 * costs) / 30)
    assert result.recorded.groupby("replication")["value"].last().tolist() == pytest.approx(rates)
    (row,) = result.summary.itertuples()
    assert (row.truthful_cost, row.equilibrium_cost, row.converged) == pytest.approx(
        (costs.mean(), costs.mean(), 1)
    )
    assert "present state" in row.notes


KNOWN = m.Market([m.Source(m.Fixed(5), report_range=(6, 20))] * 2, m.PowerAgeCost(1, max_age=20))


def test_with_known_costs_myopic_learners_reach_the_one_round_equilibrium_and_stop():
    learner = learners.TabularQ(grid=2, discount=0, decay=0.01)
    mechanism = m.FirstPrice(KNOWN, 1, reserve=10)
    scenario = Scenario(
        KNOWN, [mechanism], learners=learner, rounds=10**6, replications=3, stop_when_stable=2000
    )
    result = run(scenario)
    (row,) = result.summary.itertuples()
    assert (row.price, row.destination_cost, row.equilibrium_cost) == pytest.approx((6, 6.5, 6.5), rel=1e-4)
    assert (result.complete, row.game, row.stable_share, row.converged) == (True, "known-costs", 1, True)
    assert 2000 <= row.rounds == result.history["round"].max() < 10_000
    assert "3 of 3 replications met the stopping rule" in row.notes


def test_the_collusion_index_places_the_joint_payoff_between_competition_and_monopoly():
    learner = learners.TabularQ(grid=8, memory=True, decay=0)  # it only explores
    scenario = Scenario(KNOWN, [m.FirstPrice(KNOWN, 1)], learners=learner, rounds=30, controls=False)
    result = run(scenario)
    (row,) = result.summary.itertuples()
    price = np.minimum.outer(*[np.linspace(6, 20, 8)] * 2).mean()
    assert (row.price, row.collusion_index) == pytest.approx((price, (price - 6) / (20 - 6)))
    assert "with 100% of its reports at random" in verdicts(result)["first-price"]
    assert len(result.collusion) == 1
