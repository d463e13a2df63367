"""A sweep's folder: resuming, growing, changes, failures and damage."""

import errno
import json
import os
import sys
from pathlib import Path

import pytest

from aoiagents import load_sweep, sweep
from aoiagents.sweeps import is_sweep, read_sweep_header
from mechanisms import InputError
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import RULES, write
from tests.aoiagents.sweeps.sweep_files import (
    assert_same_tables,
    performed_fixture,  # noqa: F401
    started,
    write_probe,
    write_sweep,
)

pytestmark = pytest.mark.usefixtures("performed")
COSTS = "cost\n" + "".join(f"{5 + (7 * index) % 23}\n" for index in range(40))


def evaluated(path, name="out", **options):
    return sweep(path, path.parent / name, mode="evaluate", **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name[0] != "."}


def test_growing_the_grid_and_the_replications_reuses_every_run(tmp_path, performed):
    small = sweep(write_sweep(tmp_path, {"sources.0.count": [3]}), tmp_path / "out")
    grown = sweep(write_sweep(tmp_path, {"sources.0.count": [2, 3]}, replications=2), tmp_path / "out")
    assert len(performed) == 4
    assert grown.runs.iloc[[2]].reset_index(drop=True).equals(small.runs)
    assert_same_tables(sweep(tmp_path / "market.toml", tmp_path / "afresh"), grown)
    assert_same_tables(sweep(write_sweep(tmp_path, {"sources.0.count": [3]}), tmp_path / "out"), small)
    assert len(performed) == 8


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("market.toml", "exponent = 1", "exponent = 2", "the scenario's age_cost"),
        ("costs.csv", "cost\n5\n", "cost\n4\n", "costs.csv"),
        ("rules.py", "self.rate *", "2 * self.rate *", "rules.py"),
        ("share.py", "1", "2", "share.py"),
    ],
)
@pytest.mark.parametrize("on_path", [False, True])
def test_a_change_is_refused_and_nothing_is_lost(tmp_path, monkeypatch, file, old, new, words, on_path):
    if on_path:
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write(tmp_path, COSTS, "costs.csv")
    write(tmp_path, "SHARE = 1\n", "share.py")
    write(tmp_path, "import share\n" + RULES.replace("* wins", "* share.SHARE * wins"), "rules.py")
    sources = [{"prior": {"kind": "data", "file": "costs.csv", "column": "cost"}}]
    path = write_sweep(tmp_path, {"seed": [1]}, sources=sources, mechanisms=[{"kind": "rules.py:LowestWins"}])
    before = evaluated(path).summary["truthful_cost"][0]
    stored = contents(tmp_path / "out")
    write(tmp_path, (tmp_path / file).read_text().replace(old, new), file)
    sys.modules.pop("share", None)
    with pytest.raises(InputError, match=f"{words}.*--overwrite"):
        evaluated(path)
    assert contents(tmp_path / "out") == stored
    assert evaluated(path, overwrite=True).summary["truthful_cost"][0] != before
    sys.modules.pop("share", None)


def test_another_mode_is_a_change_and_a_comment_is_not(tmp_path, performed):
    path = write_sweep(tmp_path, {"seed": [1]})
    evaluated(path)
    write(tmp_path, "# a comment\ndescription = 'more words'\n" + path.read_text())
    evaluated(path)
    assert len(performed) == 1
    with pytest.raises(InputError, match="the mode"):
        sweep(path, tmp_path / "out")


def test_failed_runs_are_recorded_and_tried_again(tmp_path):
    path = write_probe(tmp_path, [1, 2, 3], {"kind": "optimal"})
    faults = [write(tmp_path, "", name) for name in ("fail-2", "refuse-3")]
    command = ("sweep", path, "--out", tmp_path / "out", "--mode", "evaluate")
    finished = invoke(*command, "--json")
    assert finished.status == 1 and "probe.py, line" in finished.err
    probes, others = finished.results[::2], finished.results[1::2]
    assert [entry["truthful_cost"] for entry in probes] == [1, None, None]
    assert "=planted" in probes[1]["error"] and "cannot be built" in probes[2]["error"]
    assert [entry["error"] for entry in others] == [None] * 3
    assert read_sweep_header(tmp_path / "out").failed_runs == 2
    for fault in faults:
        fault.unlink()
    assert invoke(*command).status == 0
    assert [level for level, _ in started(tmp_path)] == [1, 2, 2, 3]


def test_a_sweep_in_which_all_failed_gives_way_to_the_mended_plugin(tmp_path):
    write(tmp_path, RULES.replace("self.rate", "self.rat"), "rules.py")
    path = write_sweep(tmp_path, {"seed": [1]}, mechanisms=[{"kind": "rules.py:LowestWins"}])
    finished = invoke("sweep", path, "--out", tmp_path / "out")
    assert finished.status == 1 and "rules.py, line" in finished.err
    assert load_sweep(tmp_path / "out").figure().layout.annotations
    write(tmp_path, RULES, "rules.py")
    assert evaluated(path).summary["failed_runs"].tolist() == [0]


@pytest.mark.parametrize("writes", [0, 1, 3, 4, 9, 11])
def test_a_full_disk_at_any_write_loses_no_stored_run(tmp_path, monkeypatch, writes):
    path, room = write_probe(tmp_path, [1, 2, 3]), iter(range(writes))

    def fill(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill)
        finished = invoke("sweep", path, "--out", tmp_path / "out", "--mode", "evaluate")
    assert finished.status == 2 and "resume" in finished.err
    stored, before = min(max(writes - 1, 0), 3), len(started(tmp_path))
    if is_sweep(tmp_path / "out"):
        assert len(load_sweep(tmp_path / "out").runs) == stored
    assert evaluated(path).summary["truthful_cost"].tolist() == [1, 2, 3]
    assert len(started(tmp_path)) == before + 3 - stored
    assert not list((tmp_path / "out").rglob("*.partial"))


def test_a_damaged_run_is_done_again(tmp_path, performed):
    path = write_probe(tmp_path, [1, 2])
    first = evaluated(path)
    record = next((tmp_path / "out" / "finished").iterdir())
    record.write_bytes(record.read_bytes()[:10])
    assert_same_tables(evaluated(path), first)
    assert len(performed) == 3


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "sweep.json", "run.json"])
def test_files_of_others_are_never_replaced(tmp_path, name):
    path = write_sweep(tmp_path, {"seed": [1]})
    mine = write(tmp_path, "mine", name)
    assert invoke("sweep", path, "--out", tmp_path, "--overwrite").status == 2
    assert invoke("sweep", path, "--out", mine).status == 2
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("file", "damage", "words"),
    [
        ("sweep.json", lambda data: data[:50], "damaged"),
        ("sweep.json", lambda data: json.dumps(json.loads(data) | {"cells": [[1]]}).encode(), "damaged"),
        ("sweep.json", lambda data: json.dumps(json.loads(data) | {"format_version": 4}).encode(), "upgrade"),
        ("runs.parquet", lambda data: data[:-1], "damaged"),
    ],
)
def test_damage_is_named_and_can_be_replaced(tmp_path, file, damage, words):
    path = write_sweep(tmp_path, {"seed": [1]})
    first, target = evaluated(path), tmp_path / "out" / file
    target.write_bytes(damage(target.read_bytes()))
    assert is_sweep(tmp_path / "out")
    for read in (read_sweep_header, load_sweep):
        with pytest.raises(InputError, match=words):
            read(tmp_path / "out")
    evaluated(path, overwrite=True)
    assert_same_tables(load_sweep(tmp_path / "out"), first)


def test_a_table_that_a_spreadsheet_holds_open_is_named_and_no_run_is_lost(tmp_path, monkeypatch, performed):
    path, rename = write_probe(tmp_path, [1, 2]), os.replace

    def refuse_summary(source, target):
        if Path(target) == tmp_path / "out" / "summary.csv":
            error = PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
            error.winerror = 32
            raise error
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse_summary)
        with pytest.raises(InputError, match=r"summary\.csv is open in another program; close it"):
            evaluated(path)
    assert evaluated(path).summary["truthful_cost"].tolist() == [1, 2]
    assert len(performed) == 2


def test_a_file_system_without_locks_is_named_before_any_run(tmp_path, monkeypatch, performed):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.raises(InputError, match="its file system has no locks"):
        evaluated(write_probe(tmp_path, [1]))
    assert not performed
