import html
import math
import re
from dataclasses import replace

import pandas as pd
import pytest

from aoiagents import load_scenario, run
from aoiagents.results.verdict_status import Status
from aoiagents.results.verdicts import statuses, verdicts
from tests.aoiagents.finished_runs import MARKUP, learned_run, truthful_run
from tests.aoiagents.scenario_files import UNIFORM, document


def verdict(regrets=(), reports=(), markup=0.0, cartel=-1, **figures):
    """The sentence for the benchmark's row with some figures changed, at the rounds 0, 5, 10, 15 and 20."""
    result, rounds = truthful_run(), range(0, 5 * len(regrets), 5)
    summary = result.summary.query("mechanism == 'benchmark'").assign(**figures)
    common = {"mechanism": "benchmark", "round": rounds}
    history = pd.DataFrame({**common, "relative_regret": regrets})
    strategies = pd.DataFrame({**common, "source": 0, "cost": 7.0, "mean_report": reports, "rate": 0.1})
    sources = result.sources.assign(markup=markup, cartel=cartel)
    changed = replace(result, summary=summary, history=history, strategies=strategies, sources=sources)
    return verdicts(changed)["benchmark"]


def test_real_runs_get_the_sentences_that_theory_gives():
    said = verdicts(truthful_run())
    assert said["naive"].startswith("Not at an equilibrium after 20 rounds, and the reports have not moved")
    assert "to truthful reports" in said["benchmark"]
    assert f"cost is {math.sqrt(60):.4g}, the same as its cost under truthful reports" in said["benchmark"]
    assert "to truthful reports (regret 0%); the destination's cost is infinite" in said["posted-price"]
    assert verdicts(learned_run())["complete-info"].startswith("A bound")


def test_an_equilibrium_off_the_truth_gives_its_markup_and_both_comparisons():
    costs = {"destination_cost": 12.0, "truthful_cost": 10.0, "equilibrium_cost": 12.5}
    said = verdict(markup=0.25, truth_distance=0.3, converged_round=1500, **costs)
    assert "by round 1,500 to reports that overstate costs by 25% of their range" in said
    assert "20% above its cost under truthful reports and 4% below the solved equilibrium" in said
    assert "the equilibrium without cartels" in verdict(cartel=0, truth_distance=0.3, **costs)


def test_reports_that_differ_from_the_truth_at_no_cost_are_not_called_truthful():
    assert "about what truthful ones would" in verdict(markup=0.1, truth_distance=0.2)


@pytest.mark.parametrize(
    ("regrets", "reports", "expected"),
    [
        ([0.9, 0.7, 0.5, 0.4, 0.3], [7, 8, 9, 10, 11], "Not learned yet .* still falling"),
        ([0.9, 0.6, 0.29, 0.35, 0.3], [7, 15, 20, 20, 20.1], "Not learned yet .* still falling"),
        ([0.9, 0.5, 0.3, 0.3, 0.3], [7, 15, 20, 20, 20.1], "Settled on reports that are no equilibrium"),
        ([0.9, 0.5, 0.3, 0.3, 0.3], [7, 15, 20, 9, 14], "Not learned yet .* still moving"),
        ([0.3], [7], "too early to tell"),
    ],
)
def test_not_learned_yet_is_told_from_settled_on_no_equilibrium(regrets, reports, expected):
    said = verdict(regrets, reports, converged=False, low_regret=False, relative_regret=0.3, grid_regret=0.3)
    assert re.search(expected, said)
    assert "regret is 30%, against a tolerance of 5%" in said


def test_reports_at_costs_that_never_sell_do_not_count_against_the_truth():
    result = truthful_run()
    table = result.strategies
    summary = result.summary.assign(truth_distance=0.2)
    for rate, expected in ((0.0, "to truthful reports at the costs that sell"), (0.1, "about what truthful")):
        changed = table.copy()
        changed.loc[table["cost"] > 15, ["mean_report", "rate"]] = 30.0, rate
        assert expected in verdicts(replace(result, summary=summary, strategies=changed))["benchmark"]


def test_kept_costs_are_named_as_another_game_and_compared_with_nothing():
    said = verdict(game="kept-costs", destination_cost=3.0)
    assert "another game" in said
    assert "below" not in said


def test_an_uncertain_cost_comes_with_its_interval_or_error():
    assert "(95% interval 7.5 to 8)" in verdict(destination_cost_low=7.5, destination_cost_high=8.0)
    assert "7.746 ± 0.12" in verdict(destination_cost_error=0.12)


def test_a_low_regret_at_a_cost_far_from_the_equilibriums_has_not_converged():
    prior = {"kind": "exponential", "mean": 2, "low": 0, "high": 20}
    sources = [{"count": 2, "prior": prior, "learner": {"kind": "markup", "markup": 0.5}}]
    scenario = load_scenario(document(rounds=10, sources=sources, mechanisms=[{"kind": "benchmark"}]))
    result = run(scenario)
    (row,) = result.summary.itertuples()
    # The truth is an equilibrium, and reports of 1.5 times the cost raise the price as much,
    # and the destination's cost by the root of that.
    assert row.cost_gap == pytest.approx(math.sqrt(1.5) - 1, abs=0.002)
    assert (row.low_regret, row.converged) == (True, False)
    assert "22% above the equilibrium's, against a tolerance of 2%" in verdicts(result)["benchmark"]
    assert statuses(result)["benchmark"].kind == "cost off"
    assert run(replace(scenario, cost_tolerance=0.25)).summary["converged"][0]


def test_the_verdict_names_each_test_that_failed_or_was_not_made():
    slow = {"regrets": [0.3], "reports": [7], "converged": False, "low_regret": False, "relative_regret": 0.3}
    assert "Only the regret test fails" in verdict(**slow, cost_gap=0.001)
    assert "The cost test fails too: it is 2.04% below" in verdict(**slow, cost_gap=-0.0204)
    assert "Only regret was tested: no equilibrium was solved" in verdict(cost_gap=math.nan)
    assert "Only regret was tested: the game with cartels" in verdict(cartel=0, cost_gap=math.nan)
    assert "Only" not in verdict(cost_gap=0.001)
    assert "regret is 5.04%, against a tolerance of 5%" in verdict(**slow | {"relative_regret": 0.0504})
    assert statuses(truthful_run())["benchmark"] == Status("converged", 0, "Converged", True)


def test_a_notebook_shows_a_short_line_or_a_table_with_labels_as_text():
    assert "\n" not in repr(learned_run())
    page = learned_run()._repr_html_()
    assert "<table>" in page
    assert html.escape(MARKUP) in page
    assert "</script>" not in page
    assert "<i>" not in page


def naive_verdict(sources, **settings):
    scenario = document(sources=sources, mechanisms=[{"kind": "naive"}], solve=False, **settings)
    return verdicts(run(load_scenario(scenario)))["naive"]


def test_known_costs_that_compete_their_payoff_away_converge_beside_a_private_one():
    learner = {"kind": "hedge", "grid": 2048}
    known = {"count": 2, "prior": {"kind": "fixed", "cost": 10}, "report_range": [5, 30], "learner": learner}
    assert naive_verdict([known, {"prior": UNIFORM, "learner": learner}], rounds=20_000).startswith(
        "Converged"
    )


def test_with_kept_costs_a_coarse_grid_is_named_as_the_limit():
    sources = [{"count": 2, "prior": UNIFORM, "learner": {"kind": "hedge", "grid": 16}}]
    assert "finer grid" in naive_verdict(sources, rounds=20_000, replications=16, costs="kept")


def test_once_all_play_has_stopped_more_rounds_are_not_the_remedy():
    learner = {"kind": "tabular-q", "grid": 6}
    sources = [
        {"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20], "learner": learner}
    ]
    said = naive_verdict(sources, rounds=20_000, stop_when_stable=5)
    assert "stopping rule" in said and "Raise `stop_when_stable`" in said
