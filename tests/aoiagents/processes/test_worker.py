"""A worker process: its messages, its death, and where it finds its modules."""

import os
import sys
import time

import pytest

from aoiagents.processes.worker import Worker, WorkerDiedError, pack_call


@pytest.fixture
def worker():
    worker = Worker(one_core=True)
    yield worker
    worker.end()


def answer(worker, task, *arguments):
    worker.begin(pack_call(task, *arguments))
    return worker.receive(180)


def test_a_task_reports_prints_and_heeds_stop_and_the_next_one_starts_afresh(worker, capfd):
    def until_stopped(channel):
        print("from a plug-in", sys.stdin.read())
        channel.progress("half", 1, 2)
        while not channel.stop():
            time.sleep(0.01)
        return "stopped"

    assert answer(worker, until_stopped) == ("progress", ("half", 0.5))
    worker.ask_to_stop()
    assert worker.receive(180) == ("done", "stopped")
    assert "from a plug-in" in capfd.readouterr().err
    assert answer(worker, lambda channel: channel.stop()) == ("done", False)
    assert answer(worker, lambda _: os.environ["NUMBA_NUM_THREADS"]) == ("done", "1")
    kind, text = answer(worker, lambda _: 1 / 0)
    assert kind == "failed" and "ZeroDivisionError" in text


def test_a_death_is_told_and_the_next_call_gets_a_new_process(worker):
    with pytest.raises(WorkerDiedError, match="exit status 3"):
        answer(worker, lambda _: os._exit(3))
    assert answer(worker, lambda _, number: number + 1, 1) == ("done", 2)


@pytest.mark.parametrize("on_path", [False, True])
def test_files_in_the_working_directory_hide_no_library(worker, tmp_path, monkeypatch, on_path):
    for name in ("random", "queue", "signal", *([] if on_path else ["numpy", "mechanisms"])):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(7)")
    (tmp_path / "my_helper.py").write_text("")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [""] * on_path + [entry for entry in sys.path if entry])

    def finds_helper(_):
        import importlib.util
        import random

        import numpy

        return bool(random.seed and numpy.pi and importlib.util.find_spec("my_helper"))

    assert answer(worker, finds_helper) == ("done", on_path)


def test_a_worker_finds_the_rounds_that_its_owner_has_compiled(worker):
    from aoiagents.simulation.compiled import compile_rounds, needs_compiling

    compile_rounds()
    assert answer(worker, lambda _: needs_compiling()) == ("done", False)
