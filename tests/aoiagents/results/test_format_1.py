"""A run stored in format 1, which every later version must open. Never write it again."""

import math
import shutil
from pathlib import Path

import pandas as pd
import pyarrow
import pytest

from aoiagents import Result, load_run, load_scenario
from aoiagents.results.report import run_report
from aoiagents.results.verdicts import verdicts
from aoiagents.tables.run_tables import COLUMNS
from mechanisms import InputError

FOLDER = Path(__file__).parents[2] / "data" / "run-format-1"


def test_a_run_of_format_1_opens_with_its_values():
    result = load_run(FOLDER)
    naive, posted = result.records()
    assert (result.complete, result.scenario["seed"], posted["mechanism"]) == (True, 7, "prix fixé")
    # Two truthful sources, uniform on [5, 30]: the mean of √(2p) over the lower cost p.
    cost = 2 * math.sqrt(2) / 625 * (20 * (30**1.5 - 5**1.5) - 0.4 * (30**2.5 - 5**2.5))
    assert (naive["destination_cost"], naive["truthful_cost"]) == pytest.approx((cost, cost))
    assert (naive["regret"], naive["converged"]) == (pytest.approx(0.331714, rel=0.01), False)
    assert (posted["destination_cost"], posted["converged"]) == (math.inf, True)
    assert naive["sources"][1]["mean_reports"] == pytest.approx(naive["sources"][1]["costs"])
    assert set(result.history["replication"]) == {0, 1}
    assert result.edges.to_numpy().tolist() == [[0, 1]]
    solved = result.equilibria.query("mechanism == 'naive' and cost < 25")
    assert len(solved)
    assert (solved["mean_report"] > solved["cost"]).all()


def test_a_run_of_format_1_can_be_drawn_and_its_scenario_built():
    result = load_run(FOLDER)
    assert set(result.figures()) == {"cost", "strategies", "regret", "cost_history", "network"}
    assert "prix fixé" in run_report(result)
    assert load_scenario(result.scenario).labels == ("naive", "prix fixé")


def test_all_that_format_1_stored_is_kept_and_what_it_lacked_is_null(tmp_path):
    opened = load_run(FOLDER)
    for result in (opened, load_run(opened.save(tmp_path))):
        for name in result.TABLES:
            table, file = getattr(result, name), FOLDER / f"{name}.parquet"
            assert list(table) == list(COLUMNS[name])
            if not file.exists():
                assert table.empty
                continue
            stored = pd.read_parquet(file)
            pd.testing.assert_frame_equal(table[list(stored)], stored, check_exact=True)
            assert table.drop(columns=[*stored, "low_regret"], errors="ignore").isna().all(axis=None)
        assert result.summary["low_regret"].tolist() == [False, True]
        assert "Only regret was tested: version 1.0" in verdicts(result)["prix fixé"]
        assert (result.state, result.plugin_digests) == (None, {})


def test_a_result_can_be_made_from_the_tables_of_format_1():
    names = ("summary", "history", "strategies", "equilibria", "sources", "edges")
    tables = [pd.read_parquet(FOLDER / f"{name}.parquet") for name in names]
    result = Result(load_run(FOLDER).scenario, True, *tables)
    assert run_report(result) == run_report(load_run(FOLDER))


def test_a_users_file_beside_a_run_of_format_1_is_not_taken_for_a_later_table(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "run")
    (folder / "play.parquet").write_text("mine")
    with pytest.raises(InputError, match=r"play\.parquet that is not part of a run"):
        load_run(FOLDER).save(folder, overwrite=True)


def test_arrow_reads_from_memory_of_its_own(monkeypatch):
    """Given a Python file, its threads could hang a process that exits right after opening a run."""
    sources, read = [], pd.read_parquet
    monkeypatch.setattr(
        pd, "read_parquet", lambda source, **options: sources.append(source) or read(source, **options)
    )
    load_run(FOLDER)
    assert {type(source) for source in sources} == {pyarrow.BufferReader}
