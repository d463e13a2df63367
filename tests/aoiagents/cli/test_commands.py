import json
import math
import subprocess
import sys

import numpy as np
import pytest

from aoiagents import __version__, load_run
from aoiagents.cli.output import estimate, percent, print_table
from aoiagents.cli.progress import progress_bar
from aoiagents.experiment import runner
from aoiagents.learners import BUILT_IN as LEARNERS
from aoiagents.scenario import load_scenario, to_toml
from aoiagents.text.number_text import format_estimate
from mechanisms import BUILT_IN as MECHANISMS
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import MARKET, RULES, UNIFORM, document, write, write_plugin

QUICK = "solve = false\n" + MARKET


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    write(tmp_path, QUICK)


def test_help_loads_no_numerical_library():
    script = "import sys\nfrom aoiagents.cli import main\ntry: main(['--help'])\nfinally: print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert {"run", "evaluate", "clear", "solve", "list", "new"} <= words
    assert not {"numpy", "scipy", "pandas", "networkx", "mesa", "dash", "plotly"} & words


def test_version():
    assert invoke("--version").out == f"aoiagents {__version__}\n"


@pytest.mark.parametrize("command", [["run"], ["evaluate"], ["solve"], ["clear", "--reports", "7,12"]])
def test_a_wrong_scenario_exits_2_with_one_line(tmp_path, command):
    write(tmp_path, MARKET.replace("low = 5, high = 30", "low = 30, high = 5"))
    finished = invoke(*command, "market.toml", "--json")
    assert (finished.status, finished.out) == (2, "")
    assert finished.err == "error: market.toml: sources[0].prior: low (30) must be below high (5)\n"


def test_evaluate_gives_the_closed_form_in_the_files_order(tmp_path):
    tables = [{"kind": "benchmark"}, {"kind": "naive", "label": "[red]x[/]"}, {"kind": "benchmark"}]
    write(tmp_path, to_toml(document(sources=[{"prior": UNIFORM}], mechanisms=tables)))
    results = invoke("evaluate", "market.toml", "--json").results
    assert [entry["mechanism"] for entry in results] == ["benchmark", "[red]x[/]", "benchmark"]
    assert [entry["label"] for entry in results] == ["benchmark", "[red]x[/]", "benchmark #2"]
    # Buying at the price p costs √(2p): the benchmark pays 30, and naive pays the uniform cost.
    expected = [math.sqrt(60), (60**1.5 - 10**1.5) / 75, math.sqrt(60)]
    assert [entry["truthful_cost"] for entry in results] == pytest.approx(expected)
    table = invoke("evaluate", "market.toml").out
    assert "7.74597" in table
    assert "[red]x[/]" in table


def test_clear_gives_the_outcome_its_schedule_and_payoffs():
    report = 8.000000000000002
    (entry,) = invoke(
        "clear", "market.toml", "--reports", f"{report},12", "--costs", "6 12", "--json"
    ).results
    # The demand at a price of 8 is 1/√16.
    assert entry["reports"] == [report, 12]
    assert entry["rates"] == pytest.approx([0.25, 0])
    assert entry["payments"] == pytest.approx([2, 0])
    assert entry["payoffs"] == pytest.approx([0.5, 0])
    assert (entry["interval"], entry["destination_cost"]) == pytest.approx((4, 4))
    assert (entry["probabilities"], entry["prices"][0]) == ([1, 0], pytest.approx(8))
    text = invoke("clear", "market.toml", "--reports", f"{report},12").out
    assert "an update every 4" in text
    assert repr(report) in text


def test_clear_gives_true_costs_only_to_a_mechanism_that_needs_them(tmp_path):
    write(tmp_path, MARKET + '[[mechanisms]]\nkind = "complete-info"\n')
    profile = ["clear", "market.toml", "--reports", "20,18", "--costs", "8,18", "--json"]
    naive, bound = invoke(*profile).results
    assert naive["rates"] + bound["rates"] == pytest.approx([0, 1 / 6, 1 / 4, 0])
    assert invoke(*profile, "--mechanism", "complete-info").results == [bound]


def test_clear_with_nothing_bought_is_still_json(tmp_path):
    write(tmp_path, MARKET.replace('"naive"', '"posted-price"\nprice = 6'))
    (entry,) = invoke("clear", "market.toml", "--reports", "7,12", "--json").results
    assert entry["interval"] == entry["destination_cost"] == math.inf
    assert "no updates" in invoke("clear", "market.toml", "--reports", "7,12").out


def test_clear_seeds_a_randomised_mechanism(tmp_path):
    code = RULES.replace("rate = 0.2", "randomized = True").replace("self.rate", "self.rng.random()")
    command = ["clear", write_plugin(tmp_path, code), "--reports", "7,12", "--json"]
    assert invoke(*command).results[0]["rates"][0] == np.random.default_rng(3).random()
    assert invoke(*command, "--seed", 9).results[0]["rates"][0] == np.random.default_rng(9).random()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--reports", "7"], "--reports: the market needs 2 reports"),
        (["--reports", "7,31"], "source 1 (31) is outside its support. Give a value from 5 to 30"),
        (["--reports", "-7,12"], "source 0 (-7)"),
        (["--reports", "7,nan"], "'nan' is not a number"),
        (["--reports", "7,,12"], "'' is not a number"),
        (["--reports", "7,5;12"], "'5;12' is not a number"),
        (["--reports", "7,12", "--costs", "4,12"], "--costs: the cost of source 0"),
        (["--reports", "7,12", "--mechanism", "niave"], "Did you mean 'naive'?"),
    ],
)
def test_clear_refuses_wrong_profiles(arguments, message):
    finished = invoke("clear", "market.toml", *arguments)
    assert finished.status == 2
    assert finished.err.startswith("error: market.toml: ")
    assert message in finished.err


def test_clear_points_at_a_plugin_that_fails(tmp_path):
    path = write_plugin(tmp_path, RULES.replace("self.rate", "self.raet"))
    finished = invoke("clear", path, "--reports", "7,12")
    assert finished.status == 2
    assert all(part in finished.err for part in ("LowestWins", "rules.py", "line 9", "raet"))


def test_standard_output_is_the_json_alone_whatever_a_plugin_prints(tmp_path):
    noise = "import os, sys\nprint('one')\nos.write(1, b'two')\nprint('three', file=sys.__stdout__)\n"
    command = [sys.executable, "-m", "aoiagents", "clear", write_plugin(tmp_path, noise + RULES)]
    finished = subprocess.run([*command, "--reports", "7,12", "--json"], capture_output=True, text=True)
    assert json.loads(finished.stdout)["results"][0]["rates"] == [0.2, 0]
    assert all(word in finished.stderr for word in ("one", "two", "three"))


def test_notes_on_a_file_of_costs_are_said_aloud(tmp_path):
    write(tmp_path, "id,cost\n0,\n" + "".join(f"{cost},{cost}\n" for cost in range(5, 45)), "costs.csv")
    write(
        tmp_path,
        to_toml(document(sources=[{"prior": {"kind": "data", "file": "costs.csv", "column": "cost"}}])),
    )
    finished = invoke("clear", "market.toml", "--reports", "8", "--json")
    assert finished.results[0]["rates"] == pytest.approx([0.25])
    assert "1 empty" in finished.err


def test_run_prints_what_python_returns_and_stores_it(tmp_path):
    finished = invoke("run", "market.toml", "--rounds", 120, "--seed", 5, "--out", "runs/a", "--json")
    (entry,) = finished.results
    (expected,) = runner.run(load_scenario("market.toml", rounds=120, seed=5)).records()
    for key in (
        "mechanism",
        "destination_cost",
        "truthful_cost",
        "regret",
        "relative_regret",
        "converged",
        "sources",
    ):
        assert entry[key] == expected[key]
    assert "100%" in finished.err
    stored = load_run(tmp_path / "runs" / "a")
    assert (stored.scenario["rounds"], stored.scenario["seed"]) == (120, 5)
    table = invoke("run", "market.toml", "--rounds", 120, "--seed", 5, "--out", "runs/a", "--overwrite")
    assert table.status == 0
    assert f"{entry['destination_cost']:.5g}" in table.out
    assert max(map(len, table.out.splitlines())) <= 80


def test_run_refuses_a_taken_folder_before_it_runs(tmp_path, monkeypatch):
    invoke("run", "market.toml", "--rounds", 10, "--out", "a")
    before = (tmp_path / "a" / "run.json").read_bytes()
    monkeypatch.setattr(runner, "Runner", lambda *_, **__: pytest.fail("it ran"))
    taken = invoke("run", "market.toml", "--out", "a")
    assert (taken.status, (tmp_path / "a" / "run.json").read_bytes()) == (2, before)
    assert "--overwrite" in taken.err
    assert invoke("run", "market.toml", "--out", "market.toml/a").status == 2


def test_ctrl_c_keeps_what_is_finished(tmp_path):
    # With a cost of its own, its rule is first called when its turn comes.
    interrupting = "        raise KeyboardInterrupt\n\n    def expected_cost(self):\n        return 1.0\n"
    write(tmp_path, RULES[: RULES.index("        wins =")] + interrupting, "rules.py")
    write(tmp_path, QUICK + '[[mechanisms]]\nkind = "rules.py:LowestWins"\n')
    finished = invoke("run", "market.toml", "--out", "a", "--json")
    stored = load_run(tmp_path / "a")
    assert (finished.status, stored.complete, json.loads(finished.out)["complete"]) == (130, False, False)
    assert [(entry["mechanism"], entry["rounds"]) for entry in finished.results] == [("naive", 300)]
    assert list(stored.summary["mechanism"]) == ["naive"]


def test_run_without_a_scenario_runs_the_five_mechanisms(monkeypatch):
    def stop_at_once(scenario, **_):
        assert set(scenario.provenance.kinds) == {
            "naive",
            "benchmark",
            "optimal",
            "quantized",
            "complete-info",
        }
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "run", stop_at_once)
    assert invoke("run").status == 130


def test_solve_finds_the_first_price_equilibrium_and_exits_1_on_a_miss(tmp_path):
    write(tmp_path, MARKET.replace('"naive"', '"first-price"\nrate = 0.2'))
    finished = invoke("solve", "market.toml", "--json")
    source = finished.results[0]["sources"][0]
    assert finished.status == 0
    np.testing.assert_allclose(source["mean_reports"], (np.array(source["costs"]) + 30) / 2, atol=0.5)
    write(tmp_path, to_toml(document(sources=[{"prior": UNIFORM}, {"prior": UNIFORM | {"low": 12}}])))
    missed = invoke("solve", "market.toml", "--grid", 8, "--tolerance", 1e-300)
    assert missed.status == 1
    assert "missed its tolerance" in missed.err
    assert "naive" in missed.out


@pytest.mark.parametrize(
    "option", [["--grid", 1], ["--grid", 10**9], ["--tolerance", -1], ["--tolerance", "nan"]]
)
def test_solve_refuses_wrong_options(option):
    finished = invoke("solve", "market.toml", *option)
    assert finished.status == 2
    assert option[0][2:] in finished.err


def test_list_shows_every_kind_with_its_options_and_properties(tmp_path):
    entries = {(entry["family"], entry["kind"]): entry for entry in invoke("list", "--json").results}
    assert {("mechanism", kind) for kind in MECHANISMS} | {("learner", kind) for kind in LEARNERS} <= set(
        entries
    )
    assert entries["mechanism", "first-price"]["required"] == ["rate"]
    assert entries["mechanism", "naive"]["properties"]["truthful"] is False
    assert entries["learner", "bandit"]["properties"] == {"feedback": "own"}
    text = invoke("list").out
    assert all(kind in text for _, kind in entries)
    prior, age_cost, example = invoke("list", "exponential", "capped", "--json").results
    assert (prior["required"], age_cost["required"]) == (["low", "high"], ["rate"])
    assert load_scenario(example["file"]).name == "capped"
    write(tmp_path, RULES, "rules.py")
    assert "[rate=0.2]" in invoke("list", "rules.py:LowestWins").out


@pytest.mark.parametrize("what", ["mechanism", "learner", "scenario"])
def test_a_starter_runs_as_it_is_and_is_never_overwritten(tmp_path, what):
    files = [entry["file"] for entry in invoke("new", what, "study/my-idea", "--json").results]
    finished = invoke("run", files[-1], "--rounds", 12)
    assert finished.status == 0, finished.err
    (tmp_path / files[-1]).write_text("edited")
    for file in files[:-1]:
        (tmp_path / file).unlink()
    assert invoke("new", what, "study/my-idea").status == 2
    assert [path.read_text() for path in (tmp_path / "study").iterdir()] == ["edited"]


@pytest.mark.parametrize(
    ("name", "cls"), [("LowestWins", "LowestWins"), ("2nd_price.py", "My2ndPrice"), ("outcome", "MyOutcome")]
)
def test_any_name_gives_a_second_price_starter(name, cls):
    path = invoke("new", "mechanism", name, "--json").results[-1]["file"]
    entry = invoke("clear", path, "--reports", "7,12", "--json").results[0]
    assert entry["mechanism"].endswith(f".py:{cls}")
    assert entry["payments"] == pytest.approx([0.2 * 12, 0])


@pytest.mark.parametrize("name", ["mechanisms", "dashboard.py", 'a"b', "", ".."])
def test_new_refuses_a_name_that_would_cause_trouble(tmp_path, name):
    assert invoke("new", "mechanism", name).status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["market.toml"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (5.16667, 1.9e-6, "5.1667"),
        (4.50006, 2.8e-5, "4.5001 ± 0.000028"),
        (123456.0, 250.0, "123,456 ± 250"),
        (0.0, 0.01, "0 ± 0.01"),
        (1.2e-7, 3e-8, "1.2e-07 ± 3e-08"),
    ],
)
def test_a_tiny_error_shows_only_if_it_reaches_the_last_digit(value, error, text):
    assert format_estimate(value, error) == text


def test_a_sweep_under_truthful_reports_warns_of_an_untruthful_mechanism(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(to_toml(document(mechanisms=[{"kind": "naive"}, {"kind": "optimal"}])))
    finished = invoke("sweep", path, "--out", tmp_path / "out", "--mode", "evaluate", "--workers", 1)
    assert "Not declared truthful: naive." in finished.out


def test_a_narrow_terminal_cuts_no_figure_and_obeys_no_control_code(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    print_table(
        "", ["name", "first figure", "second"], [("\x1b[2J:smile:", 1.2345e-7, estimate(12345.0, 0.25))]
    )
    text = capsys.readouterr().out
    assert all(part in text for part in ("?[2J:smile:", "1.2345e-07", "12,345 ± 0.25"))
    assert [percent(share) for share in (0.0123, 0.5, 12.0, math.nan)] == ["1.2%", "50%", "1,200%", "-"]


def test_a_terminal_gets_a_bar_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar() as advance:
        advance("[/label]", 1, 4)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "[/label]" in printed.err
    assert "25%" in printed.err
