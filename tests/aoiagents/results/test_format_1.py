"""A run stored in format 1, which every later version must open. Never write it again."""

import math
from pathlib import Path

import pytest

from aoiagents import load_run, load_scenario
from aoiagents.results.report import run_report

FOLDER = Path(__file__).parents[2] / "data" / "run-format-1"


def test_a_run_of_format_1_opens_with_its_values():
    result = load_run(FOLDER)
    naive, posted = result.records()
    assert (result.complete, result.scenario["seed"], posted["mechanism"]) == (True, 7, "prix fixé")
    # Two truthful sources, uniform on [5, 30]: the mean of √(2p) over the lower cost p.
    cost = 2 * math.sqrt(2) / 625 * (20 * (30**1.5 - 5**1.5) - 0.4 * (30**2.5 - 5**2.5))
    assert (naive["destination_cost"], naive["truthful_cost"]) == pytest.approx((cost, cost))
    assert (naive["regret"], naive["converged"]) == (pytest.approx(0.331714, rel=0.01), False)
    assert (posted["destination_cost"], posted["converged"]) == (math.inf, True)
    assert naive["sources"][1]["mean_reports"] == pytest.approx(naive["sources"][1]["costs"])
    assert set(result.history["replication"]) == {0, 1}
    assert result.edges.to_numpy().tolist() == [[0, 1]]
    solved = result.equilibria.query("mechanism == 'naive' and cost < 25")
    assert len(solved)
    assert (solved["mean_report"] > solved["cost"]).all()


def test_a_run_of_format_1_can_be_drawn_and_its_scenario_built():
    result = load_run(FOLDER)
    assert set(result.figures()) == {"cost", "strategies", "regret", "cost_history", "network"}
    assert "prix fixé" in run_report(result)
    assert load_scenario(result.scenario).labels == ("naive", "prix fixé")
