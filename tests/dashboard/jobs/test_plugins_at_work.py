"""Compiled and costly plug-ins, and a log of bids, through the workers that the pages use."""

import pytest

from aoiagents import load_scenario
from aoiagents.scenario import example_paths
from dashboard.inputs.plugins import gather
from dashboard.state.library import Library
from dashboard.state.workspace import Workspace
from tests.dashboard.samples import toml
from tests.dashboard.served import PATIENCE, wait_until

OWN = """
import numpy as np

from aoiagents import Learner
from mechanisms import Mechanism, Outcome


class Steady(Learner):
    compiled = True
    feedback = "none"

    def report(self, costs):
        return 0 * costs + 20.0


class Adviser(Learner):
    costly = True
    feedback = "none"

    def report(self, costs):
        return 0 * costs + 30.0


class Lowest(Mechanism):
    compiled = one_profile_at_a_time = True

    def clear(self, reports):
        rates = np.zeros(len(reports))
        rates[np.argmin(reports)] = 0.25
        return Outcome(rates=rates, payments=rates * reports)
"""


def test_compiled_and_costly_plugins_run_and_an_edit_is_compiled_anew(tmp_path):
    prior = {"kind": "uniform", "low": 5, "high": 30}
    sources = [{"prior": prior, "learner": {"kind": f"own.py:{name}"}} for name in ("Steady", "Adviser")]
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "s.toml").write_text(toml(rounds=40, sources=sources, mechanisms=[{"kind": "own.py:Lowest"}]))
    scenario = load_scenario(tmp_path / "s.toml")
    workspace = Workspace(Library(tmp_path, tmp_path), gather(scenario, ()))

    def cost():
        key = workspace.start(scenario.resolved, workspace.setup_from(scenario))
        assert workspace.jobs.wait(lambda: not any(job.active for job in workspace.jobs.all()), PATIENCE)
        view = workspace.view(key)
        assert view.problem == ""
        return view.result.summary["destination_cost"][0]

    try:
        # A rate f has the age cost 1/(2f), and is paid the lowest report.
        assert cost() == pytest.approx(2 + 0.25 * 20)
        (tmp_path / "own.py").write_text(OWN.replace("20.0", "10.00").replace("0.25", "0.5"))
        wait_until(workspace.watch.refresh)
        assert cost() == pytest.approx(1 + 0.5 * 10)
    finally:
        workspace.close()


def test_a_scenario_that_has_only_bids_opens_on_their_inference(tmp_path):
    log = example_paths()["bid-log"].with_suffix(".csv")
    (tmp_path / "log.csv").write_bytes(log.read_bytes())
    (tmp_path / "s.toml").write_text(toml(sources=[{"count": 2}], bids={"file": "log.csv", "under": "naive"}))
    scenario = load_scenario(tmp_path / "s.toml")
    workspace = Workspace(Library(tmp_path, tmp_path), gather(scenario, ()))
    try:
        workspace.open_on(scenario)
        assert workspace.inferences.view(workspace.first_bids).log == "log.csv"
    finally:
        workspace.close()
