"""A run stored in format 2, which every later version must open. Never write it again.

Two sources of known cost 5 only explore, among 8 reports from 6 to 20, over a link with a delay of 1.
"""

from pathlib import Path

import numpy as np
import pytest

from aoiagents import load_run
from aoiagents.results.report import run_report
from aoiagents.tables.run_tables import COLUMNS

FOLDER = Path(__file__).parents[2] / "data" / "run-format-2"


def test_a_run_of_format_2_opens_with_its_values():
    result = load_run(FOLDER)
    for name in result.TABLES:
        assert bool(len(getattr(result, name))) == (FOLDER / f"{name}.parquet").exists()
        assert list(getattr(result, name)) == list(COLUMNS[name])
    auction, falling = result.records()
    price = np.minimum.outer(*[np.linspace(6, 20, 8)] * 2).mean()
    assert (auction["price"], auction["collusion_index"]) == pytest.approx((price, (price - 6) / 14))
    assert (auction["mean_age"], auction["no_trade"], auction["converged"]) == pytest.approx((1.5, 0, False))
    assert auction["cost_gap"] == pytest.approx((1.5 + price) / (1.5 + 8) - 1)
    # The plug-in buys 0.2 at a price that starts at 30, and falls by 1 after each 10 rounds.
    assert (falling["destination_cost"], falling["mean_cost"]) == pytest.approx((3.5 + 5.6, 3.5 + 5.9))
    assert result.recorded.query("replication == 1")["value"].tolist() == [30, 29, 28]
    assert len(result.play) == 2 * 2 * 20 * 2
    assert list(result.plugin_digests) == ["rules.py:FallingPrice"]
    assert set(result.state.models) == {"prix d'offre", "falling"}


def test_a_run_of_format_2_can_be_drawn_without_its_plug_in():
    result = load_run(FOLDER)
    assert {"price", "forced_deviation", "end_points", "mean_cost", "recorded"} <= set(result.figures())
    assert "Prices and collusion" in run_report(result)
