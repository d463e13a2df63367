import os
from dataclasses import replace

import pytest

from aoiagents import load_scenario, run
from dashboard.components.plugin_notes import plugin_notes
from dashboard.inputs.plugins import gather, load
from dashboard.state.plugin_watch import PluginWatch
from dashboard.state.workspace import RunView
from tests.dashboard.samples import PLUGIN, PLUGIN_KIND, toml


class ChecksInThisProcess:
    def ask(self, function, *arguments):
        return function(*arguments)


def save(path, text):
    later = path.stat().st_mtime_ns + 10**9
    path.write_text(text)
    os.utime(path, ns=(later, later))


@pytest.mark.parametrize("name", ["rules.py", "rule_sizes.py"])
def test_the_notes_follow_a_plugins_files_through_an_edit_a_fault_and_an_undo(tmp_path, name):
    (tmp_path / "rules.py").write_text("import rule_sizes\n" + PLUGIN)
    (tmp_path / "rule_sizes.py").write_text("SMALL = 0.2\n")
    (tmp_path / "s.toml").write_text(toml(rounds=1, mechanisms=[{"kind": PLUGIN_KIND}]))
    scenario = load_scenario(tmp_path / "s.toml")
    result = run(scenario)
    view = RunView("key", result.scenario, result, result.plugin_digests)
    watch = PluginWatch(gather(scenario, ()), ChecksInThisProcess())
    assert plugin_notes(watch.code, view, unverified=True) == []
    (note,) = plugin_notes(watch.code, replace(view, digests={}), unverified=True)
    assert "does not record the code" in note

    file = tmp_path / name
    original = file.read_text()
    save(file, original.replace("0.2", "0.3"))
    assert watch.refresh()
    (note,) = plugin_notes(watch.code, view)
    assert note.startswith(f"{PLUGIN_KIND} has changed")
    assert watch.saved == [PLUGIN_KIND]

    edited = watch.code
    save(file, "1 / 0\n" + original)
    watch.refresh()
    assert f"{name}, line 1: 1 / 0" in watch.failure
    assert watch.code is edited
    # A worker that has tried the faulty file must not take its text for that of the last good one.
    assert load(edited.plugins).digests == edited.digests

    save(file, original)
    watch.refresh()
    assert (watch.failure, plugin_notes(watch.code, view)) == ("", [])
