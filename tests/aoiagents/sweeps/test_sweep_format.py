"""Sweeps stored in the formats 1 to 3, which every later version must open. Never make them again."""

import json
import math
import shutil
from pathlib import Path

import pytest

from aoiagents import load_sweep
from aoiagents.sweeps import read_sweep_header

STORED = Path(__file__).parents[2] / "data" / "sweep-format-1"
LOW, PRIOR = "sources.0.prior.low", "sources.0.prior"


def test_its_header_reads():
    header = read_sweep_header(STORED)
    assert (header.name, header.mode, header.mechanisms) == ("sample", "run", ("naive", "optimal"))
    assert (header.complete, header.planned_runs, header.failed_runs) == (True, 24, 6)
    assert header.parameters == {
        LOW: [5, 20],
        PRIOR: [{"kind": "uniform", "high": high} for high in (30, 10)],
    }


def opened(stored, tmp_path, killed):
    """From its tables alone, or from its finished runs alone as after a kill."""
    folder = shutil.copytree(stored, tmp_path / "sweep")
    if killed:
        header = json.loads((folder / "sweep.json").read_text())
        (folder / "sweep.json").write_text(json.dumps(header | {"tables": {}, "complete": False}))
    else:
        shutil.rmtree(folder / "finished")
    return load_sweep(folder)


@pytest.mark.parametrize("killed", [False, True], ids=["tables", "finished runs"])
def test_its_figures_are_those_that_were_stored(tmp_path, killed):
    result = opened(STORED, tmp_path, killed)
    assert result.runs["destination_cost"][:3].tolist() == [
        6.533336152258657,
        6.549021636135597,
        6.492217372134276,
    ]
    first, *_, last = result.records()
    assert first["parameters"] == {LOW: 5, PRIOR: {"kind": "uniform", "high": 30}}
    assert (first["mechanism"], first["finished_runs"], first["converged"]) == ("naive", 3, False)
    assert (first["truthful_cost"], first["destination_cost_low"]) == pytest.approx(
        (5.038166, 6.452), abs=1e-4
    )
    assert math.isnan(last["destination_cost"]) and "must be below high" in last["error"]
    pair = result.differences.loc[0, ["difference", "difference_low", "difference_high"]]
    assert pair.tolist() == pytest.approx([-0.1227659874, -0.1931930095, -0.0523389652])
    assert list(result.figure(LOW).data[0].y) == pytest.approx([6.5249, 7.3119], abs=1e-4)
    assert "Lowest cost" in result._repr_html_()


@pytest.mark.parametrize("killed", [False, True], ids=["tables", "finished runs"])
def test_format_2_gives_its_verdicts_and_its_frontier(tmp_path, killed):
    result = opened(STORED.with_name("sweep-format-2"), tmp_path, killed)
    assert result.parameters == {"channel.loss": [0, 0.2], "mechanisms.1.budget": [1.5, 2.5]}
    runs = result.runs[:4]
    assert runs["destination_cost"].tolist() == pytest.approx([6.479486, 6.476527, 8.239547, 8.239347])
    assert runs["cost_gap"].tolist() == pytest.approx([0.002522, 0.002064, 0.007557, 0.007532], abs=1e-6)
    assert runs["converged_round"].tolist() == [500, 500, 300, 300]
    assert result.summary["converged"].all() and len(result.runs) == 16
    _, optimal, *_ = result.frontier_figure(where={"channel.loss": 0}).data
    assert [*optimal.x, *optimal.y] == pytest.approx([1.495885, 2.493141, 6.743563, 4.046138])


@pytest.mark.parametrize("killed", [False, True], ids=["tables", "finished runs"])
def test_format_3_gives_its_places_and_phases(tmp_path, killed):
    """The market is that of the run of format 3, with the rates 0.2 and 0.5."""
    result = opened(STORED.with_name("sweep-format-3"), tmp_path, killed)
    assert result.parameters == {"mechanisms.0.rate": [0.2, 0.5]}
    assert result.by_place["name"].tolist() == ["quai d'été", "hill"] * 2
    assert result.by_place["cost"].tolist() == pytest.approx([16.5, 9, 20.25, 17.25])
    assert result.by_phase["destination_cost"].tolist() == pytest.approx([24.25, 25.5, 34.375, 37.5])
