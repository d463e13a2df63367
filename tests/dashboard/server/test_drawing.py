"""Pages drawn through the app's own callbacks, with no browser."""

import json
import shutil
from pathlib import Path

import pytest

from aoiagents import load_scenario, run, sweep
from aoiagents.results.storage import is_run
from dashboard.server.app import create_app
from dashboard.state.library import Library, key_of
from dashboard.state.workspace import Workspace
from tests.dashboard.samples import tables

STORED_RUNS = [folder for folder in sorted((Path(__file__).parents[2] / "data").iterdir()) if is_run(folder)]


@pytest.fixture
def call(tmp_path):
    """Calls the callback that has an output, with values by "id.property". It gives the answer as text."""
    client = create_app(Workspace(Library(tmp_path, tmp_path))).server.test_client()
    callbacks = client.get("/_dash-dependencies").get_json()

    def call(output, values, matches=()):
        """`matches` are the id and value of each component that a pattern stands for."""

        def described(id, property):
            if id.startswith("{"):
                return [{"id": match, "property": property, "value": value} for match, value in matches]
            return {"id": id, "property": property, "value": values.get(f"{id}.{property}")}

        (callback,) = (each for each in callbacks if f".{output}." in each["output"])
        outputs = [name.rsplit(".", 1) for name in callback["output"].strip(".").split("...")]
        request = {
            "output": callback["output"],
            "outputs": [described(*each) for each in outputs],
            "inputs": [described(**each) for each in callback["inputs"]],
            "state": [described(**each) for each in callback["state"]],
        }
        answer = client.post("/_dash-update-component", json=request).get_json()
        return json.dumps(answer, ensure_ascii=False)

    return call


@pytest.mark.parametrize("stored", STORED_RUNS, ids=lambda folder: folder.name)
def test_a_run_of_each_stored_format_is_drawn(stored, tmp_path, call):
    key = key_of(shutil.copytree(stored, tmp_path / "old").resolve())
    assert "What each mechanism came to" in call("experiment-details.children", {"experiment-run.data": key})
    assert "Destination cost" in call("compare-body.children", {"compare-keys.data": [key, key]})


def test_an_infinite_mean_age_comes_with_the_mean_age_when_buying(tmp_path, call):
    for name, price, is_shown in (("sometimes", 20, True), ("always", 30, False)):
        mechanisms = [{"kind": "posted-price", "price": price}]
        sources = [{"prior": {"kind": "uniform", "low": 5, "high": 30}, "learner": {"kind": "truthful"}}]
        result = run(load_scenario(tables(rounds=1, sources=sources, mechanisms=mechanisms)))
        key = key_of(result.save(tmp_path / name).resolve())
        page = call("experiment-details.children", {"experiment-run.data": key})
        assert ("Mean age when buying" in page) == is_shown
        assert ("“Ceiling on age”" in page) == is_shown


def test_a_sweep_with_events_and_places_has_a_row_for_each_phase(tmp_path, call):
    scenario = tables(
        mechanisms=[{"kind": "vcg"}],
        places=[{"name": "hill", "sources": [0, 1]}],
        events=[{"round": 37, "sources": [1], "present": False}],
        sweep={"age_cost.exponent": [1, 2]},
    )
    result = sweep(load_scenario(scenario), tmp_path / "grid", mode="evaluate", workers=1)
    values = {
        "sweep-key.data": key_of((tmp_path / "grid").resolve()),
        "sweep-by.value": "age_cost.exponent",
        "sweep-measure.value": "truthful_cost",
        "sweep-baseline.value": "vcg",
    }
    every = ({"sweep-where": "0"}, -1)
    page = call("sweep-table.children", values, [every])
    assert len(result.by_phase) == 4
    for cost in result.by_phase["truthful_cost"]:
        assert f'"{cost:.5g}"' in page
    shutil.rmtree(tmp_path / "grid")
    assert "There is no such sweep" in call("sweep-table.children", values, [every])
