import errno
import json
import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

from aoiagents.experiment.runner import run
from aoiagents.files import run_folder
from aoiagents.results.result import Result, load_run
from aoiagents.results.storage import is_run, read_header, save_run
from aoiagents.scenario import load_scenario, to_toml
from mechanisms import InputError
from tests.aoiagents.finished_runs import learned_run, truthful_run
from tests.aoiagents.scenario_files import RULES, document, write


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return save_run(truthful_run(), tmp_path_factory.mktemp("original"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def assert_same(loaded, result):
    assert (loaded.scenario, loaded.complete) == (result.scenario, result.complete)
    for name in Result.TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_exact=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_comes_back_exactly_with_its_header(tmp_path):
    result = learned_run()
    folder = save_run(result, tmp_path / "new" / "run")
    assert_same(load_run(folder), result)
    assert set(contents(folder)) == {
        "run.json",
        "report.html",
        "state.npz",
        *(f"{name}.parquet" for name in Result.TABLES),
    }
    header = read_header(folder)
    assert (header.seed, header.mechanisms) == (3, tuple(result.summary["mechanism"]))
    assert {"python", "aoiagents", "mesa", "numpy"} <= header.versions.keys()


def test_an_infinite_cost_is_kept(folder):
    assert_same(load_run(folder), truthful_run())
    assert load_run(folder).summary["destination_cost"].iloc[-1] == math.inf


def test_a_run_opens_without_its_plugin_and_its_costs_and_runs_neither(tmp_path):
    mark = tmp_path / "executed"
    write(tmp_path, f"open({str(mark)!r}, 'w').close()\n{RULES}", "rules.py")
    costs = write(tmp_path, "cost\n" + "\n".join(map(str, range(5, 45))), "costs.csv")
    tables = document(
        rounds=10,
        solve=False,
        sources=[{"prior": {"kind": "data", "file": "costs.csv"}}],
        mechanisms=[{"kind": "rules.py:LowestWins"}],
    )
    scenario = load_scenario(write(tmp_path, to_toml(tables)))
    run(scenario).save(tmp_path / "run")
    mark.unlink()
    costs.unlink()
    loaded = load_run(tmp_path / "run")
    assert loaded.figures()["cost"].data
    assert not mark.exists()
    assert tuple(loaded.scenario["sources"][0]["prior"]["edges"]) == scenario.market.priors[0].edges
    assert "40 observed costs" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_run_is_replaced_only_when_asked_and_other_files_stay(folder):
    write(folder, "mine", "notes.txt")
    before = contents(folder)
    with pytest.raises(InputError, match="--overwrite"):
        save_run(learned_run(), folder)
    assert contents(folder) == before
    save_run(learned_run(), folder, overwrite=True)
    assert_same(load_run(folder), learned_run())
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["report.html", "run.json", "summary.parquet"])
def test_a_users_own_file_is_never_replaced(tmp_path, name):
    write(tmp_path, "mine", name)
    with pytest.raises(InputError, match="not part of a run"):
        save_run(truthful_run(), tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_full_disk_leaves_the_old_run_and_no_new_folder(folder, tmp_path, monkeypatch):
    before, write_file = contents(folder), run_folder.write_atomically

    def fill_up(path, content):
        if path.name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_file(path, content)

    monkeypatch.setattr(run_folder, "write_atomically", fill_up)
    for target in (folder, tmp_path / "fresh"):
        with pytest.raises(InputError, match="No space left"):
            save_run(truthful_run(), target, overwrite=True)
    assert contents(folder) == before
    assert not (tmp_path / "fresh").exists()


def test_a_writer_that_dies_half_way_leaves_the_new_run_whole(folder, monkeypatch):
    move = Path.replace

    def die_at_strategies(path, target):
        if target == folder / "strategies.parquet" and path.exists():
            raise KeyboardInterrupt
        return move(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", die_at_strategies)
        save_run(learned_run(), folder, overwrite=True)
    assert_same(load_run(folder), learned_run())
    save_run(truthful_run(), folder, overwrite=True)
    assert_same(load_run(folder), truthful_run())
    assert not [name for name in contents(folder) if name.startswith(".")]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("run.json", lambda data: data[:100], "not valid JSON"),
        ("run.json", lambda data: b"[]", "not the header"),
        ("run.json", lambda data: data.replace(b'"seed": 0', b'"seed": "x"', 1), "no valid seed"),
        ("run.json", lambda data: data.replace(b'"format_version": 3', b'"format_version": 4'), "upgrade"),
        ("run.json", lambda data: data.replace(b'"prior"', b'"priors"'), "no valid sources"),
        ("history.parquet", lambda data: data[:-1], "not of the size"),
        ("summary.parquet", lambda data: data[:40] + bytes([data[40] ^ 1]) + data[41:], "has changed"),
    ],
)
def test_damage_is_named(folder, name, change, cause):
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    assert is_run(folder)
    with pytest.raises(InputError, match=cause):
        load_run(folder)


def test_a_missing_table_or_folder_is_named(folder, tmp_path):
    (folder / "edges.parquet").unlink()
    with pytest.raises(InputError, match=r"edges\.parquet is missing"):
        read_header(folder)
    with pytest.raises(InputError, match=r"no run\.json"):
        load_run(tmp_path / "absent")


def test_a_header_saved_again_by_an_editor_still_opens(folder):
    header = json.loads((folder / "run.json").read_text())
    text = json.dumps(header, indent=4, sort_keys=True).replace("\n", "\r\n")
    (folder / "run.json").write_bytes(text.encode("utf-16"))
    assert_same(load_run(folder), truthful_run())
