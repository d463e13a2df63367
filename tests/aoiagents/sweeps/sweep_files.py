"""Scenarios for the tests of sweeps, and a way to run their tasks without starting a process."""

import pandas as pd
import pytest

from aoiagents.scenario import to_toml
from aoiagents.sweeps import report, running
from aoiagents.sweeps.job import perform
from tests.aoiagents.scenario_files import document, write

# Its expected cost is its option `level`. Files beside it tell it to fail, to wait or to end its process.
PROBE = """\
import os
import time
from pathlib import Path

from mechanisms import Estimate, Naive

HERE = Path(__file__).parent


class Probe(Naive):
    def __init__(self, market, level=1):
        super().__init__(market)
        if (HERE / f"refuse-{level}").exists():
            raise ValueError("cannot be built")
        self.level = level

    def expected_cost(self):
        with (HERE / "started.log").open("a") as log:
            print(self.level, os.getpid(), file=log)
        if (HERE / f"fail-{self.level}").exists():
            raise ValueError("=planted")
        if (HERE / f"die-{self.level}").exists():
            os._exit(3)
        if (HERE / f"die-once-{self.level}").exists():
            (HERE / f"die-once-{self.level}").unlink()
            os._exit(3)
        while (HERE / f"wait-{self.level}").exists():
            time.sleep(0.02)
        return Estimate(self.level)
"""


def write_sweep(folder, grid, **changes):
    return write(folder, to_toml(document(**{"rounds": 20, "solve": False, "sweep": grid, **changes})))


def write_probe(folder, levels, *others):
    write(folder, PROBE, "probe.py")
    mechanisms = [{"kind": "probe.py:Probe"}, *others]
    return write_sweep(folder, {"mechanisms.0.level": levels}, mechanisms=mechanisms)


def started(folder):
    """The level and the process of each run of the probe that has begun."""
    log = folder / "started.log"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def assert_same_tables(one, other):
    for name in one.TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def perform_here(monkeypatch):
    """Perform tasks in this process, and skip the report. The list that is returned grows by each task."""
    tasks = []

    def one_by_one(pending, count):
        for task in pending:
            tasks.append(task)
            yield task, perform(task)

    monkeypatch.setattr(running, "perform_locally", one_by_one)
    monkeypatch.setattr(report, "sweep_report", lambda result: "")
    return tasks


@pytest.fixture(name="performed")
def performed_fixture(monkeypatch):
    return perform_here(monkeypatch)
