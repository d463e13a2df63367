"""Logs that the model does not fit, logs that cannot be read, and what is written."""

import json
import pickle

import numpy as np
import pytest
from typer.testing import CliRunner

from aoiagents import ScenarioError, evaluate, infer, load_scenario, run, solve
from aoiagents.cli.app import app
from aoiagents.inference.study import Study
from benchmarks.bid_logs import equilibrium_bids, log_text, scenario_with_log
from mechanisms import InputError, Uniform

DRAWS = np.random.default_rng(0).random((1000, 3))
BIDS = equilibrium_bids(Uniform(5, 30), 3)(DRAWS)
LOG = log_text(BIDS[:200])


@pytest.mark.parametrize(
    ("bids", "name", "words"),
    [
        (np.where(DRAWS < 0.5, 20 + DRAWS, 10 + 20 * DRAWS), "equilibrium", "a cost that falls"),
        (1 + 29 * DRAWS, "equilibrium", "negative cost"),
        (BIDS * np.random.default_rng(1).uniform(0.8, 1.2, (1000, 1)), "independence", "correlated"),
        (BIDS * np.linspace(1, 1.2, 1000)[:, None], "stability", "they are higher"),
        (np.minimum(BIDS, 26), "identification", "pooled"),
        (np.where(BIDS > 24, 30, BIDS), "equilibrium", "slightly lower one"),
        (np.full((100, 3), 30), "equilibrium", "slightly lower one"),
    ],
)
def test_a_log_that_the_model_does_not_fit_says_why(bids, name, words):
    inference = infer(scenario_with_log(log_text(bids), ["naive", "optimal"]))
    (check,) = (check for check in inference.checks if check.name == name)
    assert not check.passed
    assert words in check.finding
    assert name == "identification" or "do not rely on this" in inference.verdict


def test_a_lone_source_only_bounds_its_cost():
    inference = infer(scenario_with_log(log_text([[30]] * 100), ["naive", "optimal"], sources=[{"count": 1}]))
    assert "at or below 30" in inference.checks[-1].finding
    assert inference.summary["saving_high"][1] - inference.summary["saving_low"][1] > 0.1
    assert inference.verdict.endswith("since no bid tells a cost.")


def test_the_interval_holds_the_saving_where_a_token_bid_stands_for_staying_out():
    costs = 5 + 25 * DRAWS[:, :2]
    bids = np.where(costs > 20, 999, costs + ((30 - costs) ** 2 - 10**2) / (2 * (30 - costs)))
    mechanisms = [{"kind": "first-price", "rate": 0.2, "reserve": 20}, "optimal"]
    age_cost = {"kind": "power", "exponent": 1, "max_age": 12}
    optimal = infer(scenario_with_log(log_text(bids), mechanisms, age_cost=age_cost)).summary.iloc[1]
    # By integration over the lower of two uniform costs, the mechanisms cost 7.02 and 6.33.
    assert optimal["saving_low"] < 1 - 6.33 / 7.02 < optimal["saving_high"]


COSTS = 5 + 25 * DRAWS[:300]
RESERVE = {"kind": "second-price", "rate": 0.2, "reserve": 20}
UP_TO_RESERVE = [row[row <= 20] for row in COSTS]


def log_of_rounds(rounds):
    rows = [f"{number},{bid}" for number, bids in enumerate(rounds) for bid in bids]
    return "\n".join(["round,bid", *rows]).encode()


@pytest.mark.parametrize(
    ("rounds", "under", "source", "doubt"),
    [
        (UP_TO_RESERVE, RESERVE, {}, "the reserve kept out"),
        (UP_TO_RESERVE, RESERVE, {"report_range": [0, 20]}, None),
        (COSTS, RESERVE, {}, None),
        (np.where(COSTS > 20, 30, COSTS), RESERVE, {}, "taken for exact costs"),
        (np.where(COSTS > 15, 22.5, 7.5), {"kind": "quantized", "step": 15}, {}, "taken for exact costs"),
        (np.where(COSTS > 15, 22.5, 7.5), {"kind": "benchmark"}, {}, None),
    ],
)
def test_the_verdict_doubts_a_log_in_which_the_mechanism_hides_costs(rounds, under, source, doubt):
    age_cost = {"kind": "power", "exponent": 1, "max_age": 12}
    inference = infer(scenario_with_log(log_of_rounds(rounds), [under], sources=[source], age_cost=age_cost))
    assert inference.checks[-1].passed == (doubt is None)
    assert doubt is None or doubt in inference.verdict


@pytest.mark.parametrize(
    ("log", "tables", "message"),
    [
        (log_text(BIDS.min(axis=1, keepdims=True)), {}, "winning bids alone"),
        (log_text(BIDS[:, :1]) + b"\n7,s1,20", {}, "nearly every round"),
        (b"round,alice,bob\n1,12,14\n2,13,11\n", {}, "side by side"),
        (log_text(BIDS[:5]), {}, "too few rounds"),
        (LOG, {"bids": {"under": "niave"}}, "Did you mean"),
        (LOG, {"sources": [{"bidders": ["s0", "s1"]}]}, "'s2' is in no group"),
        (LOG, {"sources": [{"report_range": [5, 20]}]}, "outside the report_range"),
        (LOG, {"shock": {"factors": [1, 2]}}, "shock: cannot be combined"),
        (LOG, {"events": [{"round": 5, "present": True}]}, "events: cannot be combined"),
        (LOG, {"places": [{"name": "a", "sources": [0]}]}, "places: cannot be combined"),
        (LOG, {"network": {"kind": "complete", "cartels": True}}, "cartels: cannot be combined"),
        (LOG, {"costs": "kept"}, "costs: .* cannot be combined"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_inferred_is_refused_by_name(log, tables, message):
    with pytest.raises(ScenarioError, match=message):
        infer(scenario_with_log(log, ["naive"], **tables))


def test_a_log_is_read_as_a_spreadsheet_saves_it():
    text = "Tenders\nLot;Firm;Price (EUR);Estimate\n"
    text += "2;a;12,5;10\n2;b;15;10\n2;Total;27,5;\n1;a;8;4\n1;b;n/a;4\n3;a;9;\n"
    keys = {"bid": "price", "round": "lot", "source": "firm", "scale": "estimate"}
    log = Study(scenario_with_log(text.encode("utf-16"), ["naive"], bids=keys)).log
    assert (log.bids.tolist(), log.rounds.tolist()) == ([1.25, 1.5, 2.0], [1, 1, 0])


@pytest.mark.parametrize("use", [evaluate, solve, run])
def test_a_scenario_without_priors_says_what_to_do(use):
    with pytest.raises(ScenarioError, match="aoiagents infer"):
        use(scenario_with_log(LOG, ["naive"]))


def test_the_command_writes_a_scenario_that_loads_with_its_files(tmp_path):
    folder = tmp_path / "work"
    folder.mkdir()
    (folder / "log.csv").write_bytes(LOG)
    (tmp_path / "links.csv").write_text("from,to\n0,1\n1,2\n")
    (folder / "s.toml").write_text(
        'age_cost = { kind = "power", exponent = 1 }\nsources = [{ count = 3 }]\n'
        'mechanisms = [{ kind = "naive" }, { kind = "optimal" }]\n'
        'bids = { file = "log.csv", under = "naive" }\nnetwork = { kind = "file", file = "../links.csv" }\n'
    )
    out = tmp_path / "deep" / "out"
    printed = CliRunner().invoke(app, ["infer", str(folder / "s.toml"), "--out", str(out), "--json"])
    naive, optimal = json.loads(printed.stdout)["results"]
    assert optimal["saving"] == pytest.approx(1 - optimal["equilibrium_cost"] / naive["equilibrium_cost"])
    inferred = load_scenario(out / "scenario.toml")
    assert evaluate(inferred)["truthful_cost"][1] == pytest.approx(optimal["solved_cost"])
    assert inferred.network.number_of_edges() == 2

    again = pickle.loads(pickle.dumps(infer(folder / "s.toml")))
    assert again.summary["saving"][1] == optimal["saving"]
    with pytest.raises(InputError, match="earlier inference"):
        again.save(out)
    with pytest.raises(InputError, match="other files"):
        again.save(folder, overwrite=True)
