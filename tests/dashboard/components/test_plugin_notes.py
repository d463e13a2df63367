from dataclasses import replace

import pytest

from aoiagents import load_scenario, run
from dashboard.components.plugin_notes import plugin_notes
from dashboard.inputs.start_plugins import gather
from dashboard.state.library import Library
from dashboard.state.workspace import RunView, Workspace
from tests.dashboard.samples import PLUGIN, toml


@pytest.mark.parametrize("edited", ["rules.py", "rule_sizes.py"])
def test_the_notes_follow_a_plugins_files_through_an_edit_and_a_restart(tmp_path, edited):
    (tmp_path / "rules.py").write_text("import rule_sizes\n" + PLUGIN)
    (tmp_path / "rule_sizes.py").write_text("SMALL = 0.2\n")
    (tmp_path / "s.toml").write_text(toml(rounds=1, mechanisms=[{"kind": "rules.py:LowestWins"}]))
    result = run(load_scenario(tmp_path / "s.toml"))
    view = RunView("key", result.scenario, result)

    def start():
        return Workspace(Library(tmp_path, tmp_path), gather(load_scenario(tmp_path / "s.toml"), ()))

    before = start()
    assert plugin_notes(before, view, unverified=True) == []

    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("0.2", "0.3"))
    (note,) = plugin_notes(before, view)
    assert note.startswith(f"{edited} was edited after the dashboard started")
    (note,) = plugin_notes(after := start(), view)
    assert note.startswith("rules.py:LowestWins has changed")

    older = replace(view, result=replace(result, plugin_digests={}))
    (note,) = plugin_notes(after, older, unverified=True)
    assert "does not record the code" in note
