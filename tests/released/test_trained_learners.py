"""Runs that a release stored give their trained learners. `learners.json` is what that release gave."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aoiagents import load_run, trained_model
from mechanisms import InputError

DATA = Path(__file__).parents[1] / "data"
RELEASED = {
    f"{path.parent.name}/{case}": released
    for path in sorted(DATA.glob("trained-*/learners.json"))
    for case, released in json.loads(path.read_text()).items()
}


@pytest.fixture(autouse=True)
def beside_the_plugins(monkeypatch):
    monkeypatch.chdir(DATA / "trained-1.1")


@pytest.mark.parametrize("case", RELEASED)
def test_a_stored_run_gives_the_learners_that_it_trained(case, monkeypatch):
    folder, name, label = case.split("/")
    monkeypatch.chdir(DATA / folder)
    released = RELEASED[case]
    model = trained_model(load_run(name), label)
    costs = np.array(released["costs"])

    assert model.round == released["round"]
    np.testing.assert_allclose(model.last_round()["report"], released["last_reports"])
    for row, learners in enumerate(released["learners"]):
        for learner, then in zip(model.trained(row), learners, strict=True):
            if then is None:
                assert learner is None
                continue
            np.testing.assert_allclose(learner.report(costs), then["reports"])
            if "chances" in then:
                np.testing.assert_allclose(learner.candidates, then["candidates"])
                np.testing.assert_allclose(learner.chances(costs), then["chances"], rtol=1e-6, atol=1e-12)
    if "price" in released:
        assert model.mechanism_of(0).price == released["price"]

    model.advance(20)
    assert model.round == released["round"] + 20


def test_the_version_that_stored_a_run_does_not_matter():
    result = load_run("known-costs")
    basis = result.state.basis | {"version": "1.0.7"}
    stored_by_another = replace(result, state=replace(result.state, basis=basis))
    assert trained_model(stored_by_another).round == 3000


def test_a_run_of_parts_made_in_python_gives_its_learners_for_the_same_scenario_alone():
    scenario = runpy.run_path("made_in_python.py", run_name="made_in_python")["scenario"]
    result = load_run("python")
    hedge, _ = trained_model(result, scenario=scenario()).trained()
    assert hedge.chances([10.0])[0, 3] == pytest.approx(0.6814113672901236, rel=1e-6)
    with pytest.raises(InputError, match="a change to the scenario's sources"):
        trained_model(result, scenario=scenario(grid=7))
