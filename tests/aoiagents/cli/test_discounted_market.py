import numpy as np
import pytest

from tests.aoiagents.command_line import invoke

SCENARIO = """
discount = 0.9
rounds = 4000
age_cost = { kind = "power", exponent = 1 }
mechanisms = [{ kind = "naive" }, { kind = "optimal" }, { kind = "benchmark" }]

[[sources]]
prior = { kind = "uniform", low = 5, high = 30 }
"""
RATE = -np.log(0.9)
INTERVALS = np.linspace(1, 40, 20_001)
QUANTITIES = 1 / np.expm1(RATE * INTERVALS)
# For g(x) = x: the price at which each interval is demanded, and the discounted age cost of keeping to it.
PRICES = INTERVALS / RATE + np.expm1(-RATE * INTERVALS) / RATE**2
AGE_COSTS = 1 / RATE**2 - INTERVALS * QUANTITIES / RATE
COSTS = 5 + 25 * (np.arange(1000) + 0.5) / 1000


def mean_cost(prices):
    return np.interp(prices, PRICES, AGE_COSTS + PRICES * QUANTITIES).mean()


def best_naive_reports(costs):
    reports = np.linspace(5, 30, 1001)
    return reports[((reports - costs[:, None]) * np.interp(reports, PRICES, QUANTITIES)).argmax(axis=1)]


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "discounted.toml"
    path.write_text(SCENARIO)
    return path


def test_evaluation_gives_the_discounted_totals(scenario):
    costs = [entry["truthful_cost"] for entry in invoke("evaluate", scenario, "--json").results]
    assert costs == pytest.approx([mean_cost(COSTS), mean_cost(2 * COSTS - 5), mean_cost([30])], rel=1e-5)


def test_the_audit_tells_the_truthful_from_the_naive(scenario):
    finished = invoke("audit", scenario, "--json")
    assert finished.status == 0
    assert [entry["truthful"] for entry in finished.results] == [False, True, True]
    assert all(entry["individually_rational"] and entry["feasible"] for entry in finished.results)


def test_learners_find_the_discounted_best_reports(scenario):
    naive, optimal, _ = invoke("run", scenario, "--json").results
    best = mean_cost(best_naive_reports(COSTS))
    assert naive["converged"]
    assert optimal["converged"]
    assert naive["destination_cost"] == pytest.approx(best, rel=0.02)
    assert naive["equilibrium_cost"] == pytest.approx(best, rel=0.005)
    assert optimal["destination_cost"] == pytest.approx(mean_cost(2 * COSTS - 5), rel=0.02)
