"""What learners reach, against known equilibria.

No learner knows a run's length, so a case that settles early on many seeds is given fewer rounds.
"""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners, run
from tests.reference import MARKETS, NAIVE_EQUILIBRIA, build_market, build_mechanism, reference_market


@pytest.mark.parametrize(
    ("case", "rounds"),
    list(zip(NAIVE_EQUILIBRIA, [12_000, 12_000, 12_000, 50_000], strict=True)),
    ids=["one", "two", "four", "three exponential"],
)
def test_the_default_learner_reaches_the_naive_equilibrium(case, rounds):
    market = build_market(case["market"])
    result = run(Scenario(market, [m.Naive], rounds=rounds, solve=False))
    (record,) = result.records()
    for source in record["sources"]:
        misses = np.interp(case["costs"], source["costs"], source["mean_reports"]) - case["reports"]
        assert np.sqrt(np.mean(misses**2)) < 0.02 * (market.highs[0] - market.lows[0])
    assert record["destination_cost"] == pytest.approx(case["destination_cost"], rel=0.01)
    assert record["relative_regret"] < 0.05
    assert record["converged"]
    assert result.history["relative_regret"].iloc[0] > 0.3


@pytest.mark.parametrize(
    ("name", "rounds"), [("two uniform", 2000), ("three, one cheap", 10_000), ("three capped", 2000)]
)
def test_under_truthful_mechanisms_learners_come_to_cost_what_the_truth_does(name, rounds):
    market = reference_market(name)
    expected = [
        each
        for each in MARKETS[name]["expected"]
        if each["mechanism"]["kind"] not in ("naive", "complete-info")
    ]
    mechanisms = [build_mechanism(each["mechanism"], market) for each in expected]
    summary = run(Scenario(market, mechanisms, rounds=rounds, solve=False)).summary
    wanted = [each["truthful_cost"] for each in expected]
    assert summary["destination_cost"].tolist() == pytest.approx(wanted, rel=0.02)
    assert summary["converged"].all()


def test_the_bandit_reaches_the_cost_of_the_naive_equilibrium():
    case = NAIVE_EQUILIBRIA[1]
    scenario = Scenario(
        build_market(case["market"]), [m.Naive], learners=learners.Bandit, rounds=30_000, solve=False
    )
    assert run(scenario).summary["destination_cost"][0] == pytest.approx(case["destination_cost"], rel=0.03)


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
    result = run(Scenario(market, [m.FirstPrice(market, rate=1)], learners=pair, rounds=8000, solve=False))
    own = result.strategies[result.strategies["source"] == 0]
    first, last = own[own["round"] == 0], own[own["round"] == 8000]
    assert first["mean_report"].to_numpy() == pytest.approx(17.5, rel=1e-6)
    # Against a uniform rival the best report is halfway to the top, and earns 25/12. Blind play earns −25/12.
    assert result.sources["payoff"][0] > 0.6 * 25 / 12
    assert result.sources["payoff"][0] + result.sources["regret"][0] == pytest.approx(25 / 12, rel=2e-3)
    assert np.polyfit(last["cost"], last["mean_report"], 1)[0] == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize("kind", [*LEARNING, "imitate", "markup"])
def test_learning_is_the_same_in_any_unit_of_cost(kind):
    regrets = []
    for unit in (2.0**-17, 2.0**20):  # powers of two, so that rounding is the same too
        market = m.Market([m.Source(m.Uniform(5 * unit, 30 * unit))] * 2, m.PowerAgeCost(1))
        mechanism = m.FirstPrice(market, rate=0.25)
        scenario = Scenario(market, [mechanism], learners=learners.BUILT_IN[kind], rounds=250, solve=False)
        regrets.append(run(scenario).history["regret"].to_numpy() / unit)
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
