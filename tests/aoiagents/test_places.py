"""Markets with places through every command, against independent values."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import mechanisms as m
from aoiagents import MarketModel, Scenario, audit, evaluate, load_run, load_scenario, run, solve, sweep
from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.figures import map_figure
from aoiagents.scenario import to_toml
from aoiagents.sweeps import load_sweep
from tests.aoiagents.command_line import invoke

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference_places.json").read_text())
CHAIN = REFERENCE["markets"][0]
(EQUILIBRIUM,) = REFERENCE["naive_equilibria"]
EXPECTED = {entry["mechanism"]["kind"]: entry for entry in CHAIN["expected"]}


def scenario_of(case, *kinds, **keys):
    return load_scenario({**case["market"], "mechanisms": [{"kind": kind} for kind in kinds], **keys})


class PayAsBid(m.Mechanism):
    """`naive` without caps, as a user would write it."""

    truthful = False

    def clear(self, reports):
        reports = np.asarray(reports)
        lowest = reports.min(axis=-1, keepdims=True)
        wins = reports == lowest
        rates = wins / wins.sum(axis=-1, keepdims=True) * self.market.valuation.demand(lowest)
        return m.Outcome(rates, rates * reports)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places") / "run"
    run(scenario_of(EQUILIBRIUM, "naive", "optimal"), out=folder)
    return folder


def test_the_solver_finds_the_independent_equilibrium():
    solution = solve(scenario_of(EQUILIBRIUM, "naive"))
    (record,) = solution.records()
    assert record["converged"]
    assert record["destination_cost"] == pytest.approx(EQUILIBRIUM["destination_cost"], rel=2e-4)
    assert sum(place["cost"] for place in record["places"]) == pytest.approx(record["destination_cost"])
    for source in record["sources"]:
        reports = np.interp(EQUILIBRIUM["costs"], source["costs"], source["mean_reports"])
        assert reports == pytest.approx(EQUILIBRIUM["reports"], abs=0.1)


def test_a_monopolist_pools_at_the_top_and_no_report_does_better():
    """The gain from a deviation is worked out here from the strategies alone."""
    (record,) = solve(scenario_of(CHAIN, "naive")).records()
    assert record["converged"]
    assert "monopoly at 'harbour'" in record["notes"]
    assert "Source 2 reports" in record["notes"]
    costs = np.linspace(5, 30, 2001)
    bids = [np.interp(costs, each["costs"], each["mean_reports"]) for each in record["sources"]]
    assert (bids[2][costs > 28] == 30).all()
    assert (bids[0][costs < 29] < 29.9).all()

    reports = np.linspace(10, 30, 801)
    above = [(bid[:, None] > reports).mean(axis=0) for bid in bids]
    rates = (2 * above[0] * above[1] + above[1] + np.sqrt(0.5)) / np.sqrt(2 * reports)
    payoffs = (reports - costs[:, None]) * rates
    own = (bids[2] - costs) * np.interp(bids[2], reports, rates)
    assert own.mean() == pytest.approx(payoffs.max(axis=1).mean(), rel=3e-3)


def test_a_plug_in_is_assessed_as_the_built_in_rule_is():
    scenario = scenario_of(CHAIN, "naive")
    plug_in = replace(scenario, mechanisms=[PayAsBid]).mechanisms[0]
    truth = Strategy.truthful(scenario.market.sources[0], 3)
    strategies = [
        Strategy.pure(truth.costs, truth.weights, truth.costs + share * (30 - truth.costs))
        for share in (0.2, 0.4, 0.7)
    ]
    exact = assess(scenario.mechanisms[0], strategies)
    sampled = assess(plug_in, strategies)
    assert exact.exact
    assert sampled.regrets == pytest.approx(exact.regrets, rel=0.05)
    assert [each.cost for each in sampled.places] == pytest.approx([each.cost for each in exact.places], 2e-3)
    # The lone source at the harbour reports 21 + 0.3 c, and buying at the price p costs √(2wp).
    harbour, _ = quad(lambda cost: np.sqrt(21 + 0.3 * cost) / 25, 5, 30)
    assert exact.places[2].cost == pytest.approx(harbour, rel=1e-6)


def test_the_default_learner_converges_in_compiled_rounds(learned):
    result = load_run(learned)
    assert result.summary["converged"].all()
    assert result.summary["destination_cost"][0] == pytest.approx(EQUILIBRIUM["destination_cost"], rel=0.01)
    assert MarketModel(scenario_of(EQUILIBRIUM, "naive")).stepping_reason is None


def test_a_run_stores_its_places_and_draws_their_map(learned):
    result = load_run(learned)
    for record in result.records():
        places = record["places"]
        assert [(place["name"], place["competing_sources"]) for place in places] == [
            ("centre", 4),
            ("west", 2),
            ("east", 2),
        ]
        assert sum(place["cost"] for place in places) == pytest.approx(record["destination_cost"])
        # With g(x) = x, the cost of a place is twice its age cost under either mechanism.
        assert places[0]["cost"] == pytest.approx(2 * 4 * places[0]["mean_age"], rel=0.02)
    prices = result.places[result.places["mechanism"] == "optimal"]["price"]
    (trace,) = map_figure(result, mechanism="optimal", colour="price").select_traces({"name": "place"})
    assert list(trace.marker.color) == prices.tolist()
    assert "Places under optimal" in (learned / "report.html").read_text(encoding="utf-8")
    assert "map" in result.figures()


def test_a_map_follows_the_positions_and_shows_names_as_text():
    places = [m.Place("<b>a</b>", (0, 1), position=(0, 0)), m.Place("b", (1,), position=(4, 2))]
    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1, max_age=6))
    figure = map_figure(Scenario(market, [m.Optimal], places=places))
    traces = {trace.name: trace for trace in figure.data}
    assert (traces["place"].x, traces["place"].y) == ((0, 4), (0, 2))
    assert (traces["source"].x[1], traces["source"].y[1]) == (2, 1)
    assert traces["place"].text[0] == "&lt;b&gt;a&lt;/b&gt;"
    assert "when buying" in figure.layout.coloraxis.colorbar.title.text
    with pytest.raises(m.InputError, match="no places"):
        map_figure(Scenario(market, [m.Optimal]))


def test_the_commands_print_each_place(tmp_path):
    path = tmp_path / "chain.toml"
    path.write_text(to_toml({**CHAIN["market"], "mechanisms": [{"kind": "optimal"}]}))
    expected = EXPECTED["optimal"]
    (entry,) = json.loads(invoke("evaluate", str(path), "--json").out)["results"]
    assert [place["cost"] for place in entry["places"]] == pytest.approx(expected["place_costs"], rel=1e-7)
    reports = ",".join(map(str, CHAIN["reports"][0]))
    (entry,) = json.loads(invoke("clear", str(path), "--reports", reports, "--json").out)["results"]
    assert entry["payments"] == pytest.approx(expected["payments"][0])
    assert sum(place["cost"] for place in entry["places"]) == pytest.approx(entry["destination_cost"])
    for arguments in (["evaluate"], ["solve"], ["clear", "--reports", reports], ["run", "--rounds", "10"]):
        assert "harbour" in invoke(arguments[0], str(path), *arguments[1:]).out


def test_the_search_for_a_budgets_multiplier_over_many_places_shows_its_progress(tmp_path, monkeypatch):
    path = tmp_path / "chain.toml"
    path.write_text(to_toml({**CHAIN["market"], "mechanisms": [{"kind": "optimal", "budget": 1}]}))
    assert "fitting" not in invoke("evaluate", str(path)).err
    monkeypatch.setattr("mechanisms.base.designed._FEW_PLACES", 2)
    assert "fitting 3 places to the budget of 1" in invoke("evaluate", str(path)).err


class Overstates(m.AllocationMechanism):
    """Its rate rises with the report, but only where a source is alone."""

    def allocate(self, reports):
        return reports / 100 if self.market.size == 1 else 1 / reports


def test_the_audit_passes_a_truthful_rule_and_finds_a_fault_at_one_place():
    scenario = replace(scenario_of(CHAIN, "optimal"), mechanisms=[m.Optimal, Overstates])
    found = audit(scenario, profiles=2000, seconds=300)
    assert found.check("dominant_strategy", "optimal").holds
    assert found.check("monotone", "Overstates").counterexample.source == 2
    assert found.records()[0]["optimal_cost"] == pytest.approx(EXPECTED["optimal"]["truthful_cost"])


def lopsided_rates(mechanism, reports):
    return np.full(reports.shape, mechanism.alone if mechanism.market.size == 1 else 0.04)


class Lopsided(m.Mechanism):
    alone = 0.15

    def clear(self, reports):
        rates = lopsided_rates(self, reports)
        return m.Outcome(rates, 30 * rates)


class LopsidedAllocation(m.AllocationMechanism):
    alone = 0.15

    def allocate(self, reports):
        return lopsided_rates(self, reports)


@pytest.mark.parametrize("cls", [Lopsided, LopsidedAllocation])
@pytest.mark.parametrize(("alone", "excess"), [(0.15, 0.05), (-0.01, 0.01)])
def test_the_audit_holds_a_rate_to_its_limits_at_each_place_though_the_total_is_within(cls, alone, excess):
    market = m.Market([m.Source(m.Uniform(5, 30), max_rate=0.2)] * 2, m.PowerAgeCost(1))
    places = [m.Place("centre", [0, 1]), m.Place("harbour", [1])]
    scenario = Scenario(market, [cls(market, alone=alone)], places=places)
    check = audit(scenario, profiles=1000, seconds=300).check("feasible")
    assert check.counterexample.source == 1
    assert check.counterexample.gain == pytest.approx(excess)
    assert "at the place 'harbour', which has only source 1" in check.finding


@pytest.mark.parametrize("mode", ["evaluate", "run"])
def test_a_sweep_keeps_the_figures_by_place(tmp_path, mode):
    sources = [{**CHAIN["market"]["sources"][0], "learner": {"kind": "truthful"}}]
    grid = {"places.0.weight": [4, 16]}
    scenario = scenario_of(CHAIN, "benchmark", sources=sources, rounds=10, replications=2, sweep=grid)
    sweep(scenario, tmp_path, mode=mode, workers=1)
    result = load_sweep(tmp_path)
    centre, bridge, harbour = EXPECTED["benchmark"]["place_costs"]
    expected = [centre, bridge, harbour, 2 * centre, bridge, harbour]
    assert result.by_place["cost"].tolist() == pytest.approx(expected)
    assert [place["cost"] for place in result.records()[1]["places"]] == pytest.approx(expected[3:])
    assert "harbour" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_shock_and_an_event_reach_every_place():
    """Under `naive`, costs four times as high double every figure of cost."""
    plain = EXPECTED["naive"]["place_costs"]
    (shocked,) = evaluate(scenario_of(CHAIN, "naive", shock={"factors": [1, 4]}))["places"]
    assert [place["cost"] for place in shocked] == pytest.approx(1.5 * np.array(plain), rel=1e-6)
    (after,) = evaluate(scenario_of(CHAIN, "naive", events=[{"round": 5, "sources": [0], "present": False}]))[
        "places"
    ]
    assert [place["cost"] for place in after] == pytest.approx([2 * plain[1], plain[1], plain[2]], rel=1e-6)
