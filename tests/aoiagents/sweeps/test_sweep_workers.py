"""Sweeps in real processes: local workers, a Dask cluster on loopback, signals and deaths."""

import importlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

from aoiagents import Scenario, load_scenario, load_sweep, sweep
from aoiagents.processes.cores import thread_count
from aoiagents.sweeps import dask_workers, read_sweep_header, report
from mechanisms import Benchmark, Estimate, InputError, Market, Naive, Source, Uniform
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import RULES, write
from tests.aoiagents.sweeps.sweep_files import assert_same_tables, started, write_probe, write_sweep


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(report, "sweep_report", lambda result: "")


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def process(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], text=True, **options) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def cluster(folder):
    """A scheduler and two workers, each a process of its own in an empty folder."""
    folder.mkdir()
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", file]
    with ExitStack() as running:
        running.enter_context(process("distributed.cli.dask_scheduler", *common, "--port", 0, cwd=folder))
        for _ in range(2):
            worker = process(
                "distributed.cli.dask_worker", *common, "--nthreads", 1, "--no-nanny", cwd=folder
            )
            running.enter_context(worker)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    pytest.importorskip("distributed")
    with cluster(tmp_path_factory.mktemp("cluster") / "elsewhere") as address:
        yield address


def test_one_worker_two_and_a_cluster_without_the_files_give_the_same_tables(tmp_path, address):
    home = tmp_path / "home"
    home.mkdir()
    write(home, "cost\n" + "".join(f"{5 + (7 * index) % 23}\n" for index in range(40)), "costs.csv")
    write(home, RULES, "rules.py")
    sources = [{"count": 2, "prior": {"kind": "data", "file": "costs.csv", "column": "cost"}}]
    mechanisms = [{"kind": "rules.py:LowestWins"}, {"kind": "optimal"}]
    grid = {"mechanisms.0.rate": [0.1, 0.2]}
    path = write_sweep(home, grid, sources=sources, mechanisms=mechanisms, replications=2, rounds=3)
    scenario = load_scenario(path)
    alone = sweep(path, tmp_path / "one", workers=1)
    assert alone.summary["finished_runs"].tolist() == [2] * 4
    assert_same_tables(sweep(path, tmp_path / "two", workers=2), alone)
    shutil.rmtree(home)
    assert_same_tables(sweep(scenario, tmp_path / "dask", scheduler=address), alone)


def test_on_a_cluster_a_plugin_that_ends_its_process_fails_alone(tmp_path, address):
    path = write_probe(tmp_path, [1, 2, 3, 4], {"kind": "optimal"})
    write(tmp_path, "", "die-1")
    summary = sweep(path, tmp_path / "out", mode="evaluate", scheduler=address).summary
    assert summary["failed_runs"].tolist() == [1] + [0] * 7
    assert "exit status 3" in summary["error"][0]


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        finished = invoke(
            "sweep", write_probe(tmp_path, [1]), "--out", tmp_path / "out", "--scheduler", address
        )
    assert finished.status == 2 and "no Dask scheduler answers" in finished.err


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        sweep(write_probe(tmp_path, [1]), tmp_path / "out", scheduler="tcp://127.0.0.1:0")


class CountsThreads(Naive):
    def expected_cost(self):
        from threadpoolctl import threadpool_info

        return Estimate(max([thread_count(64), *(pool["num_threads"] for pool in threadpool_info())]))


def test_a_worker_has_one_thread_and_gets_python_classes_and_functions(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    scenario = Scenario(Market([Source(Uniform(5, 30))], lambda age: age), [CountsThreads])
    assert sweep(scenario, tmp_path, mode="evaluate").summary["truthful_cost"].tolist() == [1]


def test_a_worker_gets_a_helper_module_as_it_is_in_memory(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, "SCALE = 1", "age_settings.py")
    settings = importlib.import_module("age_settings")
    settings.SCALE = 4
    market = Market([Source(Uniform(5, 30))], lambda age: settings.SCALE * age)
    summary = sweep(Scenario(market, [Benchmark]), tmp_path / "out", mode="evaluate").summary
    del sys.modules["age_settings"]
    # A lone source is paid 30, and g = s·x costs √(2·s·30) at that price.
    assert summary["truthful_cost"].tolist() == pytest.approx([240**0.5])


def test_files_named_like_libraries_do_no_harm_in_the_working_directory(tmp_path):
    write(tmp_path, RULES, "random.py")
    for name in ("mechanisms.py", "dashboard.py", "numpy.py"):
        write(tmp_path, "raise SystemExit(7)", name)
    path = write_sweep(tmp_path, {"seed": [1]}, mechanisms=[{"kind": "random.py:LowestWins"}])
    with process(
        "aoiagents", "sweep", path.name, "--out", "out", "--mode", "evaluate", cwd=tmp_path
    ) as child:
        assert child.wait(180) == 0


def test_a_dead_worker_is_replaced_and_only_a_run_that_always_kills_it_fails(tmp_path):
    path = write_probe(tmp_path, [1, 2, 3])
    write(tmp_path, "", "die-once-1")
    write(tmp_path, "", "die-2")
    summary = sweep(path, tmp_path / "out", mode="evaluate", workers=1).summary
    assert summary["finished_runs"].tolist() == [1, 0, 1]
    assert "died 2 times" in summary["error"][1]
    assert [level for level, _ in started(tmp_path)] == [1, 1, 2, 2, 3]
    assert all(has_ended(pid) for _, pid in started(tmp_path))


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ctrl_c", [True, False], ids=["ctrl-c", "kill-9"])
def test_a_stopped_sweep_frees_its_folder_and_resumes(tmp_path, ctrl_c):
    path, out = write_probe(tmp_path, [1, 2, 3, 4]), tmp_path / "out"
    gate = write(tmp_path, "", "wait-3")
    command = ["sweep", path, "--out", out, "--mode", "evaluate", "--workers", 1]
    # A test runner in the background ignores Ctrl-C, and its children would inherit that.
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with process("aoiagents", *command, stderr=subprocess.PIPE, **options) as child:
        wait_until(lambda: len(started(tmp_path)) == 3)
        second = invoke(*command, "--overwrite")
        assert second.status == 2 and "another sweep" in second.err
        if ctrl_c:
            os.killpg(child.pid, signal.SIGINT)
            said = child.communicate(timeout=180)[1]
            assert child.returncode == 130 and "resume" in said and "Traceback" not in said
            assert (out / "report.html").exists()
    wait_until(lambda: has_ended(started(tmp_path)[-1][1]))
    assert not read_sweep_header(out).complete
    assert load_sweep(out).summary["finished_runs"].tolist() == [1, 1, 0, 0]
    gate.unlink()
    assert [entry["truthful_cost"] for entry in invoke(*command, "--json").results] == [1, 2, 3, 4]
    assert [level for level, _ in started(tmp_path)] == [1, 2, 3, 3, 4]
    assert read_sweep_header(out).complete
