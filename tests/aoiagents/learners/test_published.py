"""Published results, with few replications. `python -m benchmarks published` has enough for their digits."""

from dataclasses import replace

import numpy as np
import pytest

from aoiagents import run
from benchmarks.published import median_price, profit_gains, scenario


def test_calvano():
    # A replication's gain has a standard deviation of about 0.11.
    assert np.mean(profit_gains(8)) == pytest.approx(0.849, abs=0.16)


def test_asker():
    assert median_price("Asynchronous", 100) == pytest.approx(8.34, abs=0.6)
    assert median_price("Synchronous", 20) == pytest.approx(2.1291, abs=1e-4)


def test_a_plug_in_is_judged_on_the_candidates_that_it_keeps_to():
    given = scenario("asker", kind="asker.py:Synchronous")
    row = run(replace(given, replications=1)).summary.iloc[0]
    assert row["grid_regret"] == pytest.approx(0, abs=1e-9)
    assert row["converged"]
