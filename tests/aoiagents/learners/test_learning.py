"""What learners reach, against known equilibria."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners, run
from aoiagents.equilibrium.assessment import assess
from tests.aoiagents.simulation.models import advanced, model_of, uniform_market
from tests.reference import MARKETS, NAIVE_EQUILIBRIA, build_market, build_mechanism, reference_market


@pytest.mark.parametrize("case", NAIVE_EQUILIBRIA, ids=["one", "two", "four", "three exponential"])
def test_the_default_learner_reaches_the_naive_equilibrium(case):
    market = build_market(case["market"])
    result = run(Scenario(market, [m.Naive], rounds=50_000, solve=False))
    (record,) = result.records()
    assert record["destination_cost"] == pytest.approx(case["destination_cost"], rel=0.01)
    assert record["relative_regret"] < 0.05
    assert record["converged"]
    assert result.history["relative_regret"].iloc[0] > 0.3
    # A cost that seldom sells is learned from few sales, and in about one replication in 25 a lucky sale
    # keeps its report too high. That five in nine are so has a chance of about 1 in 50,000.
    model, misses = advanced(model_of(m.Naive(market), replications=9), 50_000), []
    for row in range(9):
        reports = np.array([each.chances(case["costs"]) @ each.candidates for each in model.trained(row)])
        misses.append(np.sqrt(np.mean((reports - case["reports"]) ** 2, axis=1)).max())
    assert np.median(misses) < 0.02 * (market.highs[0] - market.lows[0])


def assessed(model):
    ((_, strategies),) = model.strategies()
    return assess(model.mechanism, list(strategies.values()))


@pytest.mark.parametrize(("size", "rounds"), [(3, 10_000), (8, 10_000), (20, 20_000), (50, 40_000)])
def test_the_default_grid_suits_up_to_fifty_sources(size, rounds):
    assert assessed(advanced(model_of(m.Naive(uniform_market(size))), rounds)).relative_regret < 0.05


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
@pytest.mark.parametrize(
    "prior", [m.Uniform(5, 30), m.Exponential(0, 30, mean=0.1), m.Histogram([1, 2, 3, 4], [1, 0, 1])]
)
@pytest.mark.parametrize("report_range", [None, (2.5, 60)])
def test_a_grid_ascends_from_end_to_end_of_the_range_and_stays_off_zero(size, prior, report_range):
    source = m.Source(prior, report_range=report_range)
    grid = learners.Hedge().reports_for(m.Market([source] * size, m.PowerAgeCost(1)), 0)
    assert len(grid) == 128
    assert (np.diff([0, *grid]) > 0).all()
    assert grid[-1] == source.report_high
    assert grid[0] == (source.report_low or grid[1] / 4)


def test_learners_use_a_report_range_beyond_their_costs():
    # The low-cost source does best to report 20, its rival's lowest cost: 0.2 × 20 + 1/(2 × 0.2).
    sources = [m.Source(prior, report_range=(5, 30)) for prior in (m.Uniform(5, 10), m.Uniform(20, 30))]
    mechanism = m.FirstPrice(m.Market(sources, m.PowerAgeCost(1)), rate=0.2)
    model = advanced(model_of(mechanism, [learners.Hedge, learners.Truthful]), 20_000)
    assert assessed(model).destination_cost == pytest.approx(6.5, rel=0.01)


@pytest.mark.parametrize("name", ["two uniform", "three, one cheap", "three capped"])
def test_under_truthful_mechanisms_learners_come_to_cost_what_the_truth_does(name):
    market = reference_market(name)
    expected = [
        each
        for each in MARKETS[name]["expected"]
        if each["mechanism"]["kind"] not in ("naive", "complete-info")
    ]
    mechanisms = [build_mechanism(each["mechanism"], market) for each in expected]
    summary = run(Scenario(market, mechanisms, rounds=20_000, solve=False)).summary
    wanted = [each["truthful_cost"] for each in expected]
    assert summary["destination_cost"].tolist() == pytest.approx(wanted, rel=0.02)
    assert summary["converged"].all()


@pytest.mark.parametrize("case", NAIVE_EQUILIBRIA[:2], ids=["one", "two"])
def test_the_bandit_reaches_the_naive_equilibrium(case):
    found = assessed(advanced(model_of(m.Naive(build_market(case["market"])), learners.Bandit), 3 * 10**6))
    assert found.destination_cost == pytest.approx(case["destination_cost"], rel=0.01)
    assert found.relative_regret < 0.05


LEARNING = [
    "hedge",
    "bandit",
    "fictitious-play",
    "regret-matching",
    "q-learning",
    "roth-erev",
    "policy-gradient",
]


@pytest.mark.parametrize("kind", LEARNING)
def test_each_learner_starts_blind_to_its_cost_and_learns_to_answer_a_truthful_rival(kind):
    market = reference_market("two uniform")
    pair = [learners.BUILT_IN[kind], learners.Truthful]
    # roth-erev keeps to whatever paid early, so only its mean over replications is steady.
    settings = {"rounds": 50_000, "replications": 40 if kind == "roth-erev" else 4, "solve": False}
    result = run(Scenario(market, [m.FirstPrice(market, rate=1)], learners=pair, **settings))
    own = result.strategies[result.strategies["source"] == 0]
    first, last = own[own["round"] == 0], own[own["round"] == 50_000]
    assert first["mean_report"].to_numpy() == pytest.approx(17.5, rel=1e-6)
    # Against a uniform rival the best report is halfway to the top, and earns 25/12. Blind play earns −25/12.
    assert result.sources["payoff"][0] > 0.6 * 25 / 12
    assert result.sources["payoff"][0] + result.sources["regret"][0] == pytest.approx(25 / 12, rel=2e-3)
    assert np.polyfit(last["cost"], last["mean_report"], 1)[0] == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize("kind", [*LEARNING, "imitate", "markup", "tabular-q"])
def test_learning_is_the_same_in_any_unit_of_cost(kind):
    regrets = []
    for unit in (2.0**-17, 2.0**20):  # powers of two, so that rounding is the same too
        market = m.Market([m.Source(m.Uniform(5 * unit, 30 * unit))] * 2, m.PowerAgeCost(1))
        model = model_of(m.FirstPrice(market, rate=0.25), learners.BUILT_IN[kind])
        # By the second checkpoint every rule acts mostly on what it has learned, and seldom explores.
        rounds = 300_000 if kind == "tabular-q" else 30_000
        regrets.append([assessed(advanced(model, more)).regret / unit for more in (250, rounds)])
    assert regrets[0] == pytest.approx(regrets[1], rel=1e-6)


def test_a_q_learner_with_memory_learns_and_the_result_says_what_its_regret_leaves_out():
    market = reference_market("one uniform")
    learner = learners.QLearning(memory=True, exploration=400, patience=0.5, learning_rate=0.2)
    (record,) = run(Scenario(market, [m.Naive], learners=learner, rounds=4000, solve=False)).records()
    assert record["destination_cost"] == pytest.approx(NAIVE_EQUILIBRIA[0]["destination_cost"], rel=0.03)
    assert "remember the last price" in record["notes"]


def test_an_imitator_takes_up_the_markup_of_a_neighbour_that_earns_more():
    class Halfway(learners.Learner):
        feedback = "none"

        def report(self, costs):
            return (costs + self.prior.high) / 2

    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    pair = [learners.Imitate(mutation=0, period=400), Halfway]
    scenario = Scenario(
        market, [m.FirstPrice(market, rate=1)], learners=pair, rounds=3000, replications=8, solve=False
    )
    curves = run(scenario).strategies.query("source == 0")
    first, last = curves[curves["round"] == 0], curves[curves["round"] == 3000]
    assert (first["highest_mean"] - first["lowest_mean"]).mean() > 3
    # One whose own markup earns as much has no reason to move, so not all end on the rival's.
    assert last["mean_report"].to_numpy() == pytest.approx((last["cost"] + 30) / 2, abs=3)
    assert np.all(last["lowest_mean"] > last["cost"])
