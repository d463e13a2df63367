"""A run stored in format 3, which every later version must open. Never write it again.

Three truthful sources are uniform on [5, 30], times a factor of 1 or 2. The first two pass a place of
weight 4, and all pass one of weight 1, until the third leaves. A second-price auction buys the rate 0.2
at each.
"""

from pathlib import Path

import pytest

from aoiagents import load_run
from aoiagents.results.report import run_report
from aoiagents.tables.run_tables import COLUMNS

FOLDER = Path(__file__).parents[2] / "data" / "run-format-3"
MEAN_AGE = 2.5


def second_price(sources):
    return 1.5 * (5 + 25 * 2 / (sources + 1))


def test_a_run_of_format_3_opens_with_its_places_and_phases():
    result = load_run(FOLDER)
    for name in result.TABLES:
        assert list(getattr(result, name)) == list(COLUMNS[name])
    auction, _ = result.records()
    harbour = 4 * MEAN_AGE + 0.2 * second_price(2)
    hill_before, hill_after = (MEAN_AGE + 0.2 * second_price(sources) for sources in (3, 2))
    assert [place["name"] for place in auction["places"]] == ["quai d'été", "hill"]
    assert [place["cost"] for place in auction["places"]] == pytest.approx([harbour, hill_after])
    assert [phase["from_round"] for phase in auction["phases"]] == [0, 30]
    costs = [phase["destination_cost"] for phase in auction["phases"]]
    assert costs == pytest.approx([harbour + hill_before, harbour + hill_after])
    assert result.phase(0).places["competing_sources"].tolist() == [2, 3, 2, 3]
    assert auction["mean_age_when_buying"] == pytest.approx(MEAN_AGE)
    assert result.scenario["shock"]["factors"] == [1, 2]


def test_a_run_of_format_3_can_be_drawn():
    result = load_run(FOLDER)
    assert {"map", "cost", "regret"} <= set(result.figures())
    assert "hill" in run_report(result)
