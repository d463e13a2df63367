"""Runs with events: each phase is held against closed forms, or against the same market without events."""

import math
from dataclasses import replace

import pandas as pd
import pytest

from aoiagents import (
    Event,
    Scenario,
    ScenarioError,
    audit,
    evaluate,
    load_run,
    load_scenario,
    run,
    solve,
    sweep,
    trained_model,
)
from aoiagents.results import report
from aoiagents.results.verdicts import verdicts
from aoiagents.scenario import to_toml
from mechanisms import Market, Optimal, PowerAgeCost, Source, Uniform
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import RULES, UNIFORM, document, write
from tests.aoiagents.sweeps.sweep_files import perform_here

CHEAP = {"kind": "uniform", "low": 5, "high": 20}
COSTLY = {"kind": "uniform", "low": 10, "high": 30}
#: Source 0 is away at first, and then all costs rise.
EVENTS = [
    {"round": 0, "sources": [0], "present": False},
    {"round": 40, "sources": [0], "present": True},
    {"round": 70, "prior": COSTLY},
]


def changing(learner="truthful", count=2, **changes):
    sources = [{"count": count, "prior": CHEAP, "learner": {"kind": learner}}]
    return document(**{"sources": sources, "events": EVENTS, "rounds": 90, "solve": False} | changes)


def lowest_of_two(low, high):
    """The mean of √(2p) over the lower p of two uniform costs: the cost of buying at it, for g(x) = x."""
    integral = high * (high**1.5 - low**1.5) / 1.5 - (high**2.5 - low**2.5) / 2.5
    return 2 * math.sqrt(2) * integral / (high - low) ** 2


def test_each_phase_has_the_cost_of_its_own_market(tmp_path):
    tables = changing(mechanisms=[{"kind": "naive"}, {"kind": "complete-info"}])
    path = write(tmp_path, to_toml(tables))
    alone = math.sqrt(2) * (20**1.5 - 5**1.5) / 1.5 / 15
    expected = [alone, lowest_of_two(5, 20), lowest_of_two(10, 30)]
    for command, key in (
        ("run", "destination_cost"),
        ("run", "complete_info_cost"),
        ("evaluate", "truthful_cost"),
    ):
        for entry in invoke(command, path, "--json").results:
            assert [phase["from_round"] for phase in entry["phases"]] == [0, 40, 70]
            assert [phase[key] for phase in entry["phases"]] == pytest.approx(expected)
            assert entry[key] == entry["phases"][-1][key]


def test_learners_converge_again_to_the_equilibrium_of_each_phase():
    sources = [{"count": 2, "prior": UNIFORM}]
    events = [{"round": 3000, "sources": [0], "present": False}]
    scenario = load_scenario(document(sources=sources, events=events, rounds=20_000))
    result = run(scenario)
    together, alone = result.records()[0]["phases"]
    # A lone source reports the top of its range.
    assert (together["equilibrium_cost"], alone["equilibrium_cost"]) == pytest.approx(
        (6.463, 60**0.5), rel=2e-3
    )
    assert together["converged"] and alone["converged"]
    assert 1 < alone["rounds_to_converge"] == alone["converged_round"] - 3000
    assert "of the event at round 3,000" in verdicts(result)["naive"]
    assert "event" not in verdicts(result.phase(0))["naive"]
    assert {3000, 3001, 3010, 3020, 4000} <= set(result.history["round"])
    for table in (result.play, result.strategies):
        assert set(table.query("round > 3000")["source"]) == {1}
    assert [source["source"] for source in result.records()[0]["sources"]] == [1]

    figure = result.figures()["cost_history"]
    (step,) = [trace for trace in figure.data if trace.name == "naive, Bayes–Nash equilibrium"]
    assert list(step.y) == [together["equilibrium_cost"]] * 2 + [alone["equilibrium_cost"]] * 2
    assert [shape.x0 for shape in figure.layout.shapes] == [step.x[1]] == [step.x[2]]
    assert "naive, from round 0" in report.run_report(result)
    solved = solve(scenario).records()[0]["phases"]
    assert [phase["destination_cost"] for phase in solved] == list(step.y[::2])


def test_a_mechanism_that_is_not_told_keeps_its_old_priors_as_its_belief():
    events = [{"round": 20, "prior": COSTLY, "redesign": False}, {"round": 40, "redesign": True}]
    market = {
        "age_cost": {"kind": "power", "exponent": 1, "max_age": 15},
        "mechanisms": [{"kind": "optimal"}],
    }
    phases = run(load_scenario(changing(count=1, events=events, **market))).phases
    # Below 20 it buys at the virtual cost 2c − 5, and pays as if costs were spread from 5; above 20, nothing.
    believing = document(sources=[{"prior": COSTLY, "report_range": [5, 30]}], **market)
    believing["mechanisms"] = [{"kind": "optimal", "belief": CHEAP}]
    stale = evaluate(load_scenario(believing))["truthful_cost"][0]
    told = math.sqrt(2) * (50**1.5 - 10**1.5) / 3 / 20
    assert phases["destination_cost"].tolist()[1:] == pytest.approx([stale, told])
    assert phases["no_trade"].tolist() == pytest.approx([0, 0.5, 0])
    assert phases["notes"].str.contains("not told").tolist() == [False, True, False]


def assert_same_tables(one, other):
    for name in one.TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True, obj=name)


@pytest.mark.parametrize(
    ("rounds", "mechanism"),
    [(40, {"kind": "naive"}), (41, {"kind": "naive"}), (75, {"kind": "learned-optimal", "period": 10})],
)
def test_a_run_goes_on_across_events_as_if_it_had_never_stopped(tmp_path, monkeypatch, rounds, mechanism):
    monkeypatch.setattr(report, "run_report", lambda result: "")
    tables = changing("hedge", mechanisms=[mechanism])
    tables["sources"][0]["learner"]["grid"] = 8
    scenario = load_scenario(tables)
    short = run(replace(scenario, rounds=rounds), out=tmp_path)
    assert ("ends before the event" in short.summary["notes"][0]) == (rounds <= 70)
    run(scenario, out=tmp_path, resume=True)
    stored = load_run(tmp_path)
    assert_same_tables(stored, run(scenario))
    assert trained_model(stored).phase.from_round == 70


def test_a_sweep_has_the_phases_of_a_run(tmp_path, monkeypatch):
    perform_here(monkeypatch)
    scenario = load_scenario(changing("hedge", replications=2, sweep={"events.2.prior.high": [25, 30]}))
    swept = sweep(scenario, tmp_path)
    figures = ["from_round", "destination_cost", "destination_cost_low", "relative_regret", "converged"]
    by_phase = pd.DataFrame(swept.records()[1]["phases"])
    pd.testing.assert_frame_equal(by_phase[figures], run(scenario).phases[figures], rtol=1e-9)
    assert "From round" in swept._repr_html_()


@pytest.mark.parametrize(
    "more",
    [
        {"places": [{"name": "a", "sources": [0, 1]}, {"name": "b", "sources": [1, 2], "weight": 2}]},
        {"shock": {"factors": [1, 1.5]}},
        {"mechanisms": [{"kind": "rules.py:LowestWins"}]},
    ],
    ids=["places", "shock", "plug-in"],
)
def test_the_last_phase_is_the_same_as_its_market_without_events(tmp_path, more):
    write(tmp_path, RULES, "rules.py")
    events = [event | {"round": number} for number, event in enumerate(EVENTS)]
    tables = changing(count=3, events=events, rounds=3, **more)
    result = run(load_scenario(write(tmp_path, to_toml(tables))))
    del tables["events"]
    tables["sources"][0] |= {"prior": COSTLY, "report_range": result.scenario["sources"][0]["report_range"]}
    plain = run(load_scenario(write(tmp_path, to_toml(tables))))
    figures = ["destination_cost", "truthful_cost", "relative_regret"]
    pd.testing.assert_frame_equal(result.summary[figures], plain.summary[figures], rtol=1e-6)
    pd.testing.assert_frame_equal(result.places, plain.places)
    assert result.phases["destination_cost"].nunique() == 3


def test_collusion_is_tested_among_the_sources_that_are_left():
    learner = {"kind": "tabular-q", "grid": 3, "memory": True, "decay": 0.05}
    sources = [
        {"count": 3, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20], "learner": learner}
    ]
    events = [{"round": 30, "sources": [1], "present": False}]
    result = run(load_scenario(document(sources=sources, events=events, rounds=90, network={"kind": "ring"})))
    assert set(result.collusion["variant"]) == {"as given", "myopic", "memoryless"}
    assert result.phase(0).collusion.empty
    assert {"price", "network", "forced_deviation"} <= set(result.figures())


def test_an_entrant_explores_by_its_own_clock_and_incumbents_remember_the_price_of_those_present():
    late = [{"round": 0, "sources": [0], "present": False}, {"round": 990, "sources": [0], "present": True}]
    known = {"prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20]}
    entrant = known | {"learner": {"kind": "tabular-q", "grid": 3, "epsilon": 1, "decay": 0.01}}
    incumbents = known | {"count": 2, "learner": {"kind": "q-learning", "grid": 3, "memory": True}}
    scenario = load_scenario(
        document(sources=[entrant, incumbents], events=late, rounds=1000, controls=False)
    )
    assert f"with {math.exp(-0.1):.0%} of its reports at random" in verdicts(run(scenario))["naive"]
    assert len(run(replace(scenario, rounds=50)).collusion)


def test_kept_costs_follow_a_new_prior():
    result = run(load_scenario(changing(costs="kept")))
    for number, last_round in enumerate([40, 70, 90]):
        phase = result.phase(number)
        lowest = phase.play["cost"][phase.play["round"] == last_round].min()
        assert phase.summary["destination_cost"][0] == pytest.approx(math.sqrt(2 * lowest))
    assert result.phases["price"][2] > result.phases["price"][1]


def test_audit_and_clear_say_which_phase_they_are_about(tmp_path):
    path = write(tmp_path, to_toml(changing()))
    first = invoke("clear", path, "--reports", 8, "--phase", 0, "--json")
    assert "from round 0" in first.err and "(1)" in first.err
    assert first.results[0]["destination_cost"] == pytest.approx(4)
    assert "from round 70" in invoke("clear", path, "--reports", "8,9").err
    assert "3 phases" in invoke("clear", path, "--reports", 8, "--phase", 3).err
    (found,) = audit(load_scenario(path), profiles=1000).mechanisms.values()
    assert "from round 70" in found.notes[0]
    assert found.truthful_cost == pytest.approx(lowest_of_two(10, 30))


def test_a_mechanism_made_in_python_gets_the_wider_range_and_keeps_its_options():
    market = Market([Source(Uniform(5, 20))], PowerAgeCost(1))
    scenario = Scenario(market, [Optimal(market, budget=1)], events=[Event(10, prior=Uniform(10, 30))])
    assert scenario.market.sources[0].report_range == (5, 30)
    assert [phase["payments"] for phase in evaluate(scenario)["phases"][0]] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": [{"round": 5}]}, r"events\[0\]: this event changes nothing"),
        ({"events": [{"round": 5, "present": False}]}, "no source is left after round 5"),
        (
            {"events": [{"round": 5, "sources": [2], "present": False}]},
            r"events\[0\].sources: there is no source 2",
        ),
        (
            {"events": [{"round": 5, "prior": {"kind": "fixed", "cost": 9}}]},
            "between a fixed cost and a private",
        ),
        (
            {"sources": [{"count": 2, "prior": CHEAP, "report_range": [5, 25]}]},
            "report_range that ends at 30",
        ),
        ({"network": {"kind": "complete", "cartels": True}}, "events do not cover cartels"),
        ({"stop_when_stable": 10}, "events do not cover stop_when_stable"),
        (
            {"places": [{"name": "a", "sources": [0]}, {"name": "b", "sources": [1]}]},
            "'a' is left with no source",
        ),
    ],
)
def test_what_events_do_not_cover_is_refused_by_name(changes, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(changing(**changes))


@pytest.mark.parametrize("places", [{}, {"places": [{"name": "harbour", "sources": [0, 1]}]}])
def test_an_adaptive_mechanism_that_is_not_told_still_learns(places):
    """`learned-optimal` reads no prior, so it is the same whether it is told or not."""

    def figures(redesign):
        events = [{"round": 40, "prior": COSTLY, "redesign": redesign}]
        mechanisms = [{"kind": "learned-optimal", "period": 20}]
        scenario = load_scenario(changing(events=events, mechanisms=mechanisms, **places))
        summary = run(scenario).summary.iloc[0]
        return [
            *summary[["destination_cost", "truthful_cost", "equilibrium_cost"]],
            run(scenario.in_phase(1)).summary["destination_cost"][0],
            evaluate(scenario)["truthful_cost"][0],
            solve(scenario.in_phase(1)).summary["destination_cost"][0],
        ]

    assert figures(redesign=False) == pytest.approx(figures(redesign=True), rel=1e-4)


def test_a_run_says_if_an_entrant_was_there_all_along():
    idle = run(load_scenario(changing(events=EVENTS[1:2])))
    assert "enters at round 40 was already present" in idle.summary["notes"][0]
    late = run(load_scenario(changing(events=EVENTS[:2])))
    assert "already present" not in late.summary["notes"][0]
