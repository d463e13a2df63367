"""However a stored run is cut short or continued, it ends in the tables of an undisturbed one."""

import signal
import subprocess
import sys
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mechanisms as m
from aoiagents import Interrupted, Learner, Scenario, learners, load_run, load_scenario, run
from aoiagents.experiment.resuming import trained_model
from mechanisms import InputError
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import MARKET, RULES, write, write_plugin

PRIVATE = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1, max_age=20))
KNOWN = m.Market([m.Source(m.Fixed(5), report_range=(6, 20))] * 2, m.PowerAgeCost(1))


class Drifter(Learner):
    def start(self):
        self.markup = 1.0

    def report(self, costs):
        return np.minimum(costs + self.markup, self.prior.high)

    def learn(self, observed):
        self.markup = abs(self.markup + self.rng.normal(observed.payoff, 0.1) / 10)


class MeanPrice(m.AdaptiveMechanism):
    period = 7

    def start(self):
        self.price = 25.0

    def clear(self, reports):
        rates = 0.1 * (reports <= self.price)
        return m.Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price = (self.price + float(reports.mean())) / 2

    def record(self):
        return {"price": self.price}


class Lottery(m.Mechanism):
    randomized = True

    def clear(self, reports):
        rates = self.rng.random(reports.shape) / reports
        return m.Outcome(rates, rates * reports)


def scenario_of(market, mechanisms, sources, **settings):
    return Scenario(market, mechanisms, learners=sources, **{"rounds": 130, "solve": False, **settings})


SCENARIOS = {
    "built-in": lambda: scenario_of(
        PRIVATE, [m.Naive, m.CompleteInfo, m.VCG], [learners.Hedge(16), learners.QLearning(8, True)]
    ),
    "a user's learner": lambda: scenario_of(
        PRIVATE, [m.Naive], [Drifter, learners.Bandit(8)], replications=2
    ),
    "adaptive": lambda: scenario_of(PRIVATE, [MeanPrice], learners.Hedge(8), replications=2),
    "chance and a cartel": lambda: scenario_of(
        PRIVATE, [Lottery], None, rounds=40, network=nx.path_graph(2), cartels=True, costs="kept"
    ),
    "known costs": lambda: scenario_of(
        KNOWN,
        [m.FirstPrice(KNOWN, 1, ties="random")],
        learners.TabularQ(grid=4, memory=True, decay=0.05),
        replications=3,
        stop_when_stable=40,
        rounds=400,
        solve=True,
    ),
}


@cache
def undisturbed(name):
    return run(SCENARIOS[name]())


def assert_same(result, expected):
    assert result.complete
    for name in expected.TABLES:
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name), check_exact=True)


def stopped_after(rounds, scenario, **options):
    done = [0]
    return run(scenario, progress=lambda _, n, __: done.append(n), stop=lambda: done[-1] >= rounds, **options)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_that_is_stopped_twice_ends_as_an_undisturbed_one(name, tmp_path, quick_reports):
    for rounds in (20, 37):  # at a checkpoint, and between two
        assert not stopped_after(rounds, SCENARIOS[name](), out=tmp_path, resume=True).complete
    played = []
    result = run(SCENARIOS[name](), out=tmp_path, resume=True, progress=lambda _, n, __: played.append(n))
    assert played[0] == 37
    assert_same(result, undisturbed(name))
    assert_same(load_run(tmp_path), undisturbed(name))


@pytest.mark.parametrize(("name", "rounds"), [("built-in", 115), ("adaptive", 50), ("known costs", 45)])
def test_a_finished_run_goes_on_to_more_rounds(name, rounds, tmp_path, quick_reports):
    run(replace(SCENARIOS[name](), rounds=rounds)).save(tmp_path)
    assert_same(run(SCENARIOS[name](), out=tmp_path, resume=True), undisturbed(name))


@pytest.fixture
def quick_reports(monkeypatch):
    """Drawing the figures takes longer than these runs."""
    from aoiagents.results import report

    monkeypatch.setattr(report, "run_report", report.interim_report)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_stores_the_run(name, tmp_path, quick_reports):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)

    def progress(label, done, total):
        if done == 290:  # in the last mechanism
            signal.raise_signal(number)

    try:
        with pytest.raises(Interrupted) as caught:
            run(SCENARIOS["built-in"](), out=tmp_path, progress=progress)
        assert signal.getsignal(number) == signal.SIG_DFL
    finally:
        signal.signal(number, before)
    assert caught.value.signal == number
    assert load_run(tmp_path).summary["rounds"].tolist() == [130, 130, 20]
    labels = set()
    result = run(SCENARIOS["built-in"](), out=tmp_path, resume=True, progress=lambda k, *_: labels.add(k))
    assert labels == {"vcg"}
    assert_same(result, undisturbed("built-in"))


KILLED = """
import os, signal, time
from aoiagents import load_scenario, run

def progress(label, done, total):
    if done == 40:
        time.sleep(2.1)  # so that a save falls due
    if done == 70:
        os.kill(os.getpid(), signal.SIGKILL)

run(load_scenario("study/market.toml", solve=False), out="out", progress=progress)
"""


def test_after_a_kill_the_command_finishes_the_run_from_the_folder_alone(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    path = write_plugin(tmp_path / "study")
    monkeypatch.chdir(tmp_path)
    killed = subprocess.run([sys.executable, "-c", KILLED], timeout=600)
    assert killed.returncode == -signal.SIGKILL
    assert not load_run("out").complete
    finished = invoke("run", "--out", "out", "--resume")
    assert finished.status == 0
    assert "going on from round" in finished.err
    assert_same(load_run("out"), run(load_scenario(path, solve=False)))
    assert not list((tmp_path / "out").glob(".*"))


def test_a_change_to_the_scenario_or_a_plug_in_is_refused_and_loses_nothing(tmp_path, quick_reports):
    path, out = write_plugin(tmp_path), tmp_path / "out"
    write(tmp_path, text := "solve = false\n" + path.read_text())
    assert invoke("run", path, "--out", out, "--rounds", 5).status == 0
    stored = (out / "run.json").read_bytes()

    def refusal(*options):
        finished = invoke("run", path, "--out", out, "--resume", *options)
        assert (finished.status, (out / "run.json").read_bytes()) == (2, stored)
        return finished.err

    assert "change to the scenario's seed" in refusal("--seed", 9)
    assert "--rounds 5 or more" in refusal("--rounds", 4)
    assert "choose one" in refusal("--overwrite")
    write(tmp_path, text.replace("high = 30", "high = 31"))
    assert "change to the scenario's sources" in refusal()
    write(tmp_path, text)
    write(tmp_path, RULES.replace("0.2", "0.3"), "rules.py")
    assert "change to rules.py" in refusal()
    assert "--out" in invoke("run", write(tmp_path, MARKET), "--resume").err


def test_a_change_to_a_part_made_in_python_is_refused(tmp_path, quick_reports):
    def scenario(slope, share, rounds):
        class Shading(Learner):
            feedback = "none"

            def report(self, costs):
                return costs + share * (self.prior.high - costs)

        market = m.Market(PRIVATE.sources, lambda age: slope * age)
        return scenario_of(market, [m.Naive], Shading, rounds=rounds)

    run(scenario(1, 0.5, 2), out=tmp_path)
    for slope, share, part in ((2, 0.5, "the age cost"), (1, 0.4, "the learner of source 0")):
        with pytest.raises(InputError, match=f"change to {part},"):
            run(scenario(slope, share, 3), out=tmp_path, resume=True)
    assert run(scenario(1, 0.5, 3), out=tmp_path, resume=True).complete


class Hoarder(Drifter):
    def learn(self, observed):
        super().learn(observed)
        self.rule = lambda: observed


def test_a_learner_that_cannot_be_stored_is_played_again_from_the_start(tmp_path, caplog, quick_reports):
    scenario = scenario_of(PRIVATE, [m.Naive], Hoarder, rounds=30)
    stopped_after(15, scenario, out=tmp_path)
    assert "start again from round 0" in caplog.text
    assert_same(run(scenario, out=tmp_path, resume=True), run(scenario))


def test_a_stored_run_gives_back_its_trained_learners(tmp_path, quick_reports):
    result = load_run(undisturbed("a user's learner").save(tmp_path))
    for row in (0, 1):
        drifter, _ = trained_model(result, "naive", SCENARIOS["a user's learner"]()).trained(row)
        last = result.play.query(f"replication == {row} and source == 0 and report < 30").iloc[-1]
        assert drifter.markup == pytest.approx(last["report"] - last["cost"], abs=0.5)
    model = trained_model(load_run(undisturbed("built-in").save(tmp_path, overwrite=True)), "vcg")
    played = undisturbed("built-in").play.query("mechanism == 'vcg' and round == 130")
    assert (model.round, model.last_round()["report"][0].tolist()) == (130, played["report"].tolist())


def test_the_state_is_data_and_a_run_opens_without_it(tmp_path, quick_reports):
    file = undisturbed("adaptive").save(tmp_path) / "state.npz"
    with np.load(file, allow_pickle=False) as arrays:
        assert [arrays[name] for name in arrays.files]
    more = replace(SCENARIOS["adaptive"](), rounds=200)
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(InputError, match=r"state\.npz has changed"):
        run(more, out=tmp_path, resume=True)
    opened = load_run(tmp_path)
    file.unlink()
    assert load_run(opened.save(tmp_path / "copy")).state is None
    assert_same(load_run(tmp_path), undisturbed("adaptive"))
    with pytest.raises(InputError, match="cannot be continued"):
        run(more, out=tmp_path, resume=True)
