"""The grid and the figures in a sweep's tables."""

import csv
import gc
import math
import sys
import threading
import types
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, stats

from aoiagents import Scenario, evaluate, load_scenario, load_sweep, run, sweep
from aoiagents.simulation.model import MarketModel
from aoiagents.solver import solve
from mechanisms import (
    Benchmark,
    InputError,
    Market,
    Mechanism,
    Naive,
    Optimal,
    Outcome,
    PowerAgeCost,
    Source,
    Uniform,
)
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import UNIFORM, document
from tests.aoiagents.sweeps.sweep_files import (
    assert_same_tables,
    perform_here,
    performed_fixture,  # noqa: F401
    write_probe,
    write_sweep,
)

pytestmark = pytest.mark.usefixtures("performed")
TWO = [{"kind": "naive"}, {"kind": "optimal"}]


def one_source_cost(exponent, low, high):
    """The optimal mechanism's cost for one uniform source: the mean of ((1 + 1/α)(2c − low))^(α/(1+α))."""
    power = exponent / (1 + exponent) + 1
    area = ((2 * high - low) ** power - low**power) / (2 * power)
    return (1 + 1 / exponent) ** (power - 1) * area / (high - low)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    path = write_sweep(folder, {"seed": [5]}, mechanisms=TWO, replications=3, solve=True)
    with pytest.MonkeyPatch.context() as monkeypatch:
        tasks = perform_here(monkeypatch)
        return load_scenario(path, seed=5), sweep(path, folder / "out"), tasks


def test_evaluating_meets_the_closed_form_at_each_point(tmp_path):
    grid = {"age_cost": {"exponent": [0.5, 1, 2]}, "sources.0.prior.high": [30, 60]}
    path = write_sweep(tmp_path, grid, sources=[{"prior": UNIFORM}], mechanisms=TWO[1:], replications=4)
    finished = invoke("sweep", path, "--out", tmp_path / "out", "--mode", "evaluate", "--json")
    assert finished.status == 0
    points = [(exponent, high) for exponent in (0.5, 1, 2) for high in (30, 60)]
    for entry, (exponent, high) in zip(finished.results, points, strict=True):
        assert entry["parameters"] == {"age_cost.exponent": exponent, "sources.0.prior.high": high}
        assert (entry["mechanism"], entry["finished_runs"], entry["error"]) == ("optimal", 1, None)
        assert entry["truthful_cost"] == pytest.approx(one_source_cost(exponent, 5, high), rel=1e-6)


def test_a_point_has_the_figures_of_a_run_with_its_replications(learned):
    scenario, result, _ = learned
    expected = run(scenario).summary.drop(columns="converged_round")
    pd.testing.assert_frame_equal(result.summary[expected.columns], expected, check_dtype=False, rtol=1e-9)
    assert result.summary["equilibrium_cost"].notna().all()


def test_intervals_and_paired_differences_are_students(learned):
    _, result, _ = learned
    costs = result.runs.pivot(index="replication", columns="mechanism", values="destination_cost")
    assert costs["naive"].nunique() == 3
    row = result.summary.iloc[0]
    alone = stats.ttest_1samp(costs["naive"], 0).confidence_interval()
    assert (row["destination_cost_low"], row["destination_cost_high"]) == pytest.approx(tuple(alone))
    (pair,) = result.differences.to_dict("records")
    paired = stats.ttest_rel(costs["optimal"], costs["naive"]).confidence_interval()
    assert (pair["mechanism"], pair["baseline"], pair["pairs"]) == ("optimal", "naive", 3)
    assert (pair["difference_low"], pair["difference_high"]) == pytest.approx(tuple(paired))


def test_the_cost_above_the_equilibrium_is_drawn(learned):
    _, result, tasks = learned
    naive = result.figures()["excess"].data[0]
    assert list(naive.y) == [result.summary["excess_cost"][0]]
    assert result.runs["equilibrium_cost"].nunique() == 2 < len(tasks)


def living_models():
    gc.collect()
    return [thing for thing in gc.get_objects() if type(thing) is MarketModel]


def test_no_model_outlives_its_run(tmp_path, monkeypatch):
    of_other_tests = living_models()
    tasks = perform_here(monkeypatch)
    path = write_sweep(tmp_path, {"seed": [5]}, mechanisms=TWO, replications=3, solve=True)
    result = sweep(path, tmp_path / "out")
    assert len(tasks) == len(result.runs) == 6
    assert [model for model in living_models() if model not in of_other_tests] == []


def test_solving_gives_the_solvers_figures_and_a_missed_tolerance_exits_1(tmp_path):
    path = write_sweep(tmp_path, {"sources.0.count": [3]})
    command = ("sweep", path, "--out", tmp_path / "out", "--mode", "solve", "--grid", 16)
    (entry,) = invoke(*command, "--json").results
    three = load_scenario(document(sources=[{"count": 3, "prior": UNIFORM}]))
    (expected,) = solve(three, grid=16).summary.to_dict("records")
    for name in ("destination_cost", "truthful_cost", "regret", "grid_regret", "converged"):
        assert entry[name] == pytest.approx(expected[name], rel=1e-9, abs=1e-12)
    missed = invoke(*command, "--tolerance", 1e-300, "--overwrite")
    assert missed.status == 1 and "missed its tolerance" in missed.err


def test_kinds_whole_tables_and_keys_that_the_file_lacks_can_be_swept(tmp_path):
    priors = [UNIFORM, {"kind": "exponential", "low": 1, "high": 9, "mean": 3}]
    grid = {"sources.0.prior.high": [20], "sources.0.prior": priors, "mechanisms.0.kind": ["naive", "vcg"]}
    grid |= {"sources.0.learner.grid": [8], "sources.0.max_rate": [0.1]}
    result = sweep(write_sweep(tmp_path, grid), tmp_path / "out", mode="evaluate")
    for entry in load_sweep(tmp_path / "out").records():
        chosen = entry["parameters"]
        source = {"count": 2, "max_rate": 0.1, "prior": chosen["sources.0.prior"] | {"high": 20}}
        scenario = load_scenario(document(sources=[source], mechanisms=[{"kind": entry["mechanism"]}]))
        assert entry["mechanism"] == chosen["mechanisms.0.kind"]
        assert entry["truthful_cost"] == evaluate(scenario)["truthful_cost"][0]
    assert result.summary["sources.0.prior"][0] == '{"kind": "uniform", "low": 5, "high": 30}'


def test_a_mechanism_that_a_key_does_not_touch_is_run_once(tmp_path, performed):
    result = sweep(write_probe(tmp_path, [1, 2, 3], TWO[1]), tmp_path / "out", mode="evaluate")
    assert len(performed) == 4
    optimal = result.summary["truthful_cost"][1]
    assert result.differences["difference"].tolist() == [optimal - level for level in (1, 2, 3)]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"age_cost.exponet": [1]}, "exponent"),
        ({"age_cost.exponent": [1, -1]}, "age_cost.exponent = -1"),
        ({"age_cost.exponent": 2}, "must be a list"),
        ({"age_cost.exponent": []}, "has no values"),
        ({"age_cost.exponent": [1, 1.0]}, "lists 1 twice"),
        ({"age_cost.exponent": [math.nan]}, "nan"),
        ({"sources.1.count": [2]}, "numbered from 0"),
        ({"sources[0].count": [2]}, "sources.0.prior.high"),
        ({"rounds.most": [2]}, "single value"),
        ({"mechanisms.0.levels": [2]}, "levels"),
        ({"mechanisms.0.kind": ["naive", "optimol"]}, "optimal"),
        ({"mechanisms": [[], "naive"]}, "mechanisms"),
        ({"replications": [0]}, "replications"),
        ({"seed": [*range(200)], "rounds": [*range(1, 200)]}, "the limit is"),
    ],
)
def test_a_wrong_grid_is_refused_before_anything_is_written(tmp_path, grid, words):
    finished = invoke("sweep", write_sweep(tmp_path, grid), "--out", tmp_path / "out")
    assert finished.status == 2
    assert "market.toml" in finished.err and words in finished.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "flags",
    [("--seed", 1), ("--grid", 16), ("--workers", 0), ("--mode", "x"), ("--mode", "solve", "--grid", 0)],
)
def test_flags_that_cannot_hold_are_refused(tmp_path, flags):
    assert (
        invoke("sweep", write_sweep(tmp_path, {"seed": [1]}), "--out", tmp_path / "out", *flags).status == 2
    )
    assert not (tmp_path / "out").exists()


def test_values_that_clash_fail_only_their_own_point(tmp_path):
    grid = {"sources.0.prior.low": [1, 20], "sources.0.prior.high": [10, 30]}
    summary = sweep(write_sweep(tmp_path, grid), tmp_path / "out", mode="evaluate").summary
    assert summary["failed_runs"].tolist() == [0, 0, 1, 0]
    assert "low (20) must be below high (10)" in summary["error"][2]


def test_users_text_cannot_become_a_formula(tmp_path):
    path = write_sweep(tmp_path, {"name": ["@SUM(1)"]}, mechanisms=[{"kind": "naive", "label": "=1+1"}])
    sweep(path, tmp_path / "out", mode="evaluate")
    with (tmp_path / "out" / "runs.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["mechanism"]) == ("'@SUM(1)", "'=1+1")
    assert pd.read_parquet(tmp_path / "out" / "runs.parquet")["mechanism"].tolist() == ["=1+1"]


def fixed_rate(share):
    class Fixed(Mechanism):
        rate = 0.1
        weights = np.array([1.0, 1.0])

        def clear(self, reports):
            rates = share * self.rate * (2 * self.weights) / 2 + 0 * reports
            return Outcome(rates=rates, payments=rates * reports)

    return Fixed


def test_classes_and_functions_made_in_python_are_swept_and_their_change_is_noticed(tmp_path, performed):
    def made(share=1, scale=3):
        market = Market([Source(Uniform(5, 30))] * 2, lambda age: scale * age)
        grid = {"mechanisms.0.rate": np.array([0.1, 0.2])}
        return Scenario(market, [fixed_rate(share), Optimal], sweep=grid)

    result = sweep(made(), tmp_path, mode="evaluate")
    costs = result.summary["truthful_cost"]
    assert costs[::2].tolist() == pytest.approx([3 / (4 * rate) + 35 * rate for rate in (0.1, 0.2)], rel=1e-4)
    assert costs[1] == pytest.approx(evaluate(made())["truthful_cost"][1], rel=1e-12)
    assert_same_tables(sweep(made(), tmp_path, mode="evaluate"), result)
    assert len(performed) == 3
    for changed, words in ((made(share=2), "the class Fixed"), (made(scale=4), "an age cost")):
        with pytest.raises(InputError, match=words):
            sweep(changed, tmp_path, mode="evaluate")


def test_an_object_that_hides_its_option_is_refused_rather_than_swept_with_the_default(tmp_path):
    class Hiding(Naive):
        def __init__(self, market, bonus=0):
            super().__init__(market)
            self._twice = 2 * bonus

    market = Market([Source(Uniform(5, 30))], PowerAgeCost(1))
    scenario = Scenario(market, [Hiding(market, bonus=4)], sweep={"seed": [1]})
    with pytest.raises(InputError, match="_twice"):
        sweep(scenario, tmp_path, mode="evaluate")
    assert sweep(replace(scenario, mechanisms=[Hiding]), tmp_path, mode="evaluate").complete


def test_a_changed_interpolator_never_gives_the_old_figures(tmp_path):
    def made(slope):
        line = interpolate.make_interp_spline([0, 1], [0, slope], k=1)
        return Scenario(Market([Source(Uniform(5, 30))], lambda age: line(age)), [Benchmark])

    for _ in range(2):
        assert sweep(made(1), tmp_path, mode="evaluate").runs["truthful_cost"][0] == pytest.approx(60**0.5)
    with pytest.raises(InputError, match="change to Python object 0"):
        sweep(made(4), tmp_path, mode="evaluate")


def test_what_cannot_be_digested_is_swept_but_never_reused(tmp_path, monkeypatch):
    helper = types.ModuleType("locked_helper")
    helper.lock, helper.scale = threading.Lock(), 1
    monkeypatch.setitem(sys.modules, helper.__name__, helper)
    scenario = Scenario(Market([Source(Uniform(5, 30))], lambda age: helper.scale * age), [Benchmark])
    assert sweep(scenario, tmp_path, mode="evaluate").runs["truthful_cost"][0] == pytest.approx(60**0.5)
    with pytest.raises(InputError, match=r"holds a lock, which cannot be compared.*--overwrite"):
        sweep(scenario, tmp_path, mode="evaluate")
