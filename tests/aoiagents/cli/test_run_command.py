"""What `aoiagents run` and `aoiagents export` print and store."""

import errno
import hashlib
import signal
import time

import pytest

from aoiagents import load_run, load_scenario
from aoiagents.cli import progress
from aoiagents.experiment.identity import plugin_digests
from aoiagents.files import run_folder
from aoiagents.simulation import compiled
from aoiagents.simulation.model import MarketModel
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import MARKET, RULES, write, write_plugin

QUICK = "solve = false\n" + MARKET.replace("300", "20")


def test_json_has_the_new_figures_and_the_run_keeps_its_plug_ins_digest(tmp_path):
    path = write_plugin(tmp_path)
    write(tmp_path, "solve = false\n" + path.read_text())
    (entry,) = invoke("run", path, "--rounds", 5, "--json", "--out", tmp_path / "out").results
    assert (entry["mean_age"], entry["no_trade"]) == pytest.approx((2.5, 0))
    assert entry["destination_cost"] == pytest.approx(2.5 + 0.2 * entry["price"])
    assert (entry["collusion_index"], entry["mean_cost"], entry["low_regret"]) == (None, None, False)
    digest = hashlib.sha256(RULES.encode()).hexdigest()
    assert load_run(tmp_path / "out").plugin_digests == {"rules.py:LowestWins": digest}

    exported = invoke("export", tmp_path / "out", "--format", "none", "--table", "latex")
    assert exported.out.split() == [str(tmp_path / "out" / "export" / "summary.tex")]
    assert "no run and no sweep" in invoke("export", tmp_path).err


def test_it_says_that_it_compiles_and_why_it_steps(tmp_path, monkeypatch):
    text = QUICK + '[network]\nkind = "edges"\nedges = [[0, 1]]\ncartels = true\n'
    monkeypatch.setattr(compiled, "needs_compiling", lambda: True)
    said = invoke("run", write(tmp_path, text), "--rounds", 1).err
    assert "Compiling" in said
    assert "naive: Rounds were stepped" in said


def test_sigterm_stores_the_run_and_gives_the_usual_status(tmp_path, monkeypatch):
    advance = MarketModel.advance

    def terminated(model, *arguments, **options):
        advance(model, *arguments, **options)
        if model.round == 15:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(MarketModel, "advance", terminated)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        finished = invoke("run", write(tmp_path, QUICK), "--out", tmp_path / "out")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert finished.status == 128 + signal.SIGTERM
    assert "--resume" in finished.err
    assert "stopped early" in finished.out
    assert load_run(tmp_path / "out").summary["rounds"].tolist() == [10]


def test_the_results_are_printed_even_if_the_disk_is_full(tmp_path, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(run_folder, "write_atomically", full)
    finished = invoke("run", write(tmp_path, QUICK), "--out", tmp_path / "out", "--json")
    assert (finished.status, finished.results[0]["rounds"]) == (2, 20)
    assert "free space" in finished.err
    assert not (tmp_path / "out").exists()


def test_a_log_file_hears_of_slow_work_before_a_tenth_is_done(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_SILENCE", 0.01)
    said, deadline = "", time.monotonic() + 60
    with progress.progress_bar() as advance:
        advance("naive", 0, 1000)
        advance.status("solving the equilibrium")
        while "solving" not in said and time.monotonic() < deadline:
            time.sleep(0.05)
            said += capsys.readouterr().err
    assert "  0% naive: solving the equilibrium" in said


def test_a_plug_ins_digest_covers_the_files_that_it_imports(tmp_path):
    path, digests = write_plugin(tmp_path, "import terms\n" + RULES.replace("0.2", "terms.RATE")), []
    for rate in (0.2, 0.3, 0.2):
        write(tmp_path, f"RATE = {rate}\n", "terms.py")
        digests.append(plugin_digests(load_scenario(path)))
    assert digests[0] == digests[2] != digests[1]


def test_resuming_a_complete_run_writes_its_report_and_keeps_the_rounds_that_it_was_taken_to(tmp_path):
    command = ("run", write(tmp_path, QUICK), "--out", tmp_path / "out", "--resume", "--json")
    invoke(*command)
    longer = invoke(*command, "--rounds", 30)
    (tmp_path / "out" / "report.html").unlink()
    again = invoke(*command)
    assert (again.status, again.results) == (0, longer.results)
    assert "30 rounds" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
