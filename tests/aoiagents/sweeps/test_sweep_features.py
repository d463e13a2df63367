"""Sweeps over channels, budgets, known costs and adaptive mechanisms, and their verdicts."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from aoiagents import Scenario, evaluate, load_scenario, run, solver, sweep
from aoiagents.learners import Hedge
from aoiagents.results.report import run_report
from aoiagents.sweeps.older_runs import upgraded
from mechanisms import (
    AdaptiveMechanism,
    Benchmark,
    Channel,
    FirstPrice,
    Fixed,
    FunctionAgeCost,
    InputError,
    Market,
    Optimal,
    Outcome,
    PowerAgeCost,
    RateAgeCost,
    Source,
    Uniform,
)
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import UNIFORM, document
from tests.aoiagents.sweeps.sweep_files import performed_fixture, write_sweep  # noqa: F401

pytestmark = pytest.mark.usefixtures("performed")
LONE = [Source(Uniform(5, 30))]


def evaluated(scenario, folder):
    return sweep(scenario, folder / "out", mode="evaluate")


def test_a_sweep_over_the_budget_draws_the_frontier(tmp_path):
    budgets = [2, 0.5, 1]
    path = write_sweep(tmp_path, {"mechanisms.0.budget": budgets}, mechanisms=[{"kind": "optimal"}])
    figure = evaluated(path, tmp_path).figures()["frontier by mechanisms.0.budget"]
    # With g(x) = x the free optimum spends half of its cost, and the mean age is inverse to the spending.
    half = evaluate(load_scenario(path))["truthful_cost"][0] / 2
    assert list(figure.data[0].x) == pytest.approx(sorted(budgets), rel=1e-6)
    assert list(figure.data[0].y) == pytest.approx([half**2 / each for each in sorted(budgets)], rel=1e-6)
    assert figure.layout.xaxis.title.text.startswith("Payments")


@pytest.mark.parametrize("age_cost", [PowerAgeCost(1), lambda age: age], ids=["built in", "function"])
def test_the_channel_of_a_scenario_made_in_python_is_kept_and_swept(tmp_path, age_cost):
    market = Market(LONE, age_cost, channel=Channel(delay=2))
    result = evaluated(Scenario(market, [Benchmark], sweep={"channel.loss": [0, 0.2]}), tmp_path)
    # A lone source is paid 30, and the mean age is (1 + ε) / (2 (1 − ε) f) + delay.
    halves = [math.sqrt(15 * (1 + loss) / (1 - loss)) for loss in (0, 0.2)]
    assert result.summary["payments"].tolist() == pytest.approx(halves, rel=1e-5)
    assert result.summary["mean_age"].tolist() == pytest.approx([half + 2 for half in halves], rel=1e-5)
    assert "mean age by channel.loss" in result.figures()


def test_the_ceiling_on_a_function_is_kept_and_swept(tmp_path):
    scenario = Scenario(Market(LONE, FunctionAgeCost(lambda age: age, max_age=3)), [Benchmark])
    # Below √60, no update is worth its price of 30.
    kept = evaluated(scenario, tmp_path).summary
    assert (kept["truthful_cost"][0], kept["no_trade"][0]) == pytest.approx((3, 1))
    swept = evaluated(replace(scenario, sweep={"age_cost.max_age": [5, 20]}), tmp_path).summary
    assert swept["truthful_cost"].tolist() == pytest.approx([5, 60**0.5])


def test_an_age_cost_of_the_rate_is_not_taken_for_one_of_the_age(tmp_path):
    scenario = Scenario(Market(LONE, RateAgeCost(lambda rate: 2 / rate)), [Benchmark])
    assert evaluated(scenario, tmp_path).summary["truthful_cost"][0] == pytest.approx(2 * 60**0.5)
    with pytest.raises(InputError, match="made in Python, and has no key 'max_age'"):
        evaluated(replace(scenario, sweep={"age_cost.max_age": [5]}), tmp_path)


def test_a_mechanism_is_built_on_the_true_market_with_all_its_options(tmp_path):
    @dataclass(frozen=True)
    class Mine(Uniform):
        pass

    def made(high):
        sources = [Source(Mine(5, high), report_range=(2, 50)), Source(Fixed(9), report_range=(6, 20))]
        market = Market(sources, lambda age: age**2, channel=Channel(loss=0.3))
        return Scenario(market, [Optimal(market, budget=2, design_channel=Channel())])

    summary = evaluated(replace(made(30), sweep={"sources.0.prior.high": [20, 40]}), tmp_path).summary
    expected = [evaluate(made(high))["truthful_cost"][0] for high in (20, 40)]
    assert summary["truthful_cost"].tolist() == pytest.approx(expected, rel=1e-9)
    market = Market(LONE, PowerAgeCost(1))
    with pytest.raises(InputError, match="cannot carry a belief of your own class"):
        evaluated(Scenario(market, [Optimal(market, belief=Mine(5, 40))]), tmp_path)


def test_known_costs_ranges_reserves_and_ties_can_be_swept(tmp_path):
    sources = [Source(Fixed(cost), report_range=(0, 20)) for cost in (5, 9)]
    market = Market(sources, PowerAgeCost(1, max_age=50))
    grid = {"sources.0.prior.cost": [3, 9], "sources.0.report_range.0": [0, 4]}
    grid |= {"mechanisms.0.reserve": [6, 20], "mechanisms.0.ties": ["share", "random"]}
    for entry in evaluated(Scenario(market, [FirstPrice(market, rate=1)], sweep=grid), tmp_path).records():
        cost, lowest, reserve, _ = entry["parameters"].values()
        report = max(cost, lowest)
        assert entry["truthful_cost"] == pytest.approx(0.5 + report if report <= reserve else 50)


def test_an_option_changed_after_loading_is_refused_rather_than_ignored(tmp_path):
    scenario = load_scenario(document(mechanisms=[{"kind": "first-price", "rate": 0.2}]))
    scenario.mechanisms[0].rate = 0.4
    with pytest.raises(InputError, match="its 'rate' came out different"):
        evaluated(scenario, tmp_path)


def test_an_infinite_mean_age_is_shown_with_the_mean_age_when_buying(tmp_path):
    auction = {"kind": "second-price", "rate": 0.2}
    path = write_sweep(tmp_path, {"mechanisms.0.reserve": [10, 20]}, mechanisms=[auction | {"reserve": 20}])
    (entry,) = invoke("run", path, "--json").results
    # An update every 5 units of time leaves a mean age of 2.5.
    assert (entry["mean_age"], entry["mean_age_when_buying"]) == (math.inf, pytest.approx(2.5))
    swept = sweep(path, tmp_path / "out")
    assert swept.figures()["mean age when buying by mechanisms.0.reserve"].data[0].y == pytest.approx(
        [2.5] * 2
    )
    assert swept.frontier_figure().data[0].y == pytest.approx([2.5] * 2)
    for result in (swept, run(load_scenario(path))):
        assert "Mean age when buying" in (result._repr_html_() if result is swept else run_report(result))
    for command in ("run", "evaluate"):
        assert "buying" in invoke(command, path).out
    assert "buying" not in invoke("run", write_sweep(tmp_path, {}, mechanisms=[auction])).out


KNOWN = {"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20]}
GAMES = {
    "known costs, random ties": (
        KNOWN | {"learner": {"kind": "tabular-q", "grid": 4, "memory": True, "decay": 0.01}},
        {"kind": "first-price", "rate": 1, "ties": "random"},
        ["price", "price_low", "collusion_index"],
    ),
    "random ties, counterfactual feedback": (
        {"count": 2, "prior": UNIFORM, "learner": {"kind": "hedge", "grid": 8}},
        {"kind": "second-price", "rate": 1, "ties": "random"},
        ["mean_age", "no_trade"],
    ),
    "adaptive": ({"count": 2, "prior": UNIFORM}, {"kind": "learned-optimal", "period": 50}, ["mean_cost"]),
}


@pytest.mark.parametrize(("sources", "mechanism", "figures"), GAMES.values(), ids=GAMES)
def test_replications_played_apart_give_the_summary_of_one_run(tmp_path, sources, mechanism, figures):
    settings = {"rounds": 100, "replications": 3, "controls": False, "solve": "report_range" in sources}
    scenario = load_scenario(document(sources=[sources], mechanisms=[mechanism], **settings))
    summary, expected = sweep(scenario, tmp_path).summary, run(scenario).summary
    shared = expected.columns.drop(["converged_round", "notes", "truthful_cost_error"])
    pd.testing.assert_frame_equal(summary[shared], expected[shared], check_dtype=False, rtol=1e-9)
    assert summary[[*figures, "payments"]].notna().all(axis=None)


def test_a_randomised_plugin_that_adapts_plays_a_replication_the_same_alone_and_among_others(tmp_path):
    class Raffle(AdaptiveMechanism):
        randomized = True
        period = 10
        bonus = 0.0

        def start(self):
            self.rate = 0.2

        def clear(self, reports):
            noisy = reports + self.rng.uniform(0, 10, np.shape(reports))
            rates = self.rate * (noisy == noisy.min(axis=-1, keepdims=True))
            return Outcome(rates, rates * (reports + self.bonus))

        def learn(self, reports, outcome):
            self.rate = 4 / reports.mean()

    market = Market(LONE * 2, PowerAgeCost(1))
    settings = {"learners": Hedge(grid=6), "rounds": 10, "replications": 2, "solve": False}
    apart = sweep(Scenario(market, [Raffle], sweep={"mechanisms.0.bonus": [1]}, **settings), tmp_path).runs
    together = run(Scenario(market, [Raffle(market, bonus=1)], **settings)).history.query("round == 10")
    assert apart["destination_cost"].nunique() == 2
    for name in ("destination_cost", "regret", "mean_cost"):
        assert apart[name].tolist() == pytest.approx(together[name].tolist(), rel=1e-12)


def record(costs, **more):
    checkpoints = [[10 * index, cost, 0.01] for index, cost in enumerate(costs)]
    figures = {"destination_cost": costs[-1], "relative_regret": 0.01, "game": "bayesian", "notes": ""}
    settings = {"tolerance": 0.05, "cost_tolerance": 0.02, "has_cartels": False}
    return figures | settings | {"checkpoints": checkpoints} | more


def test_in_format_2_each_replication_is_held_to_the_nearest_equilibrium_that_the_first_one_found():
    first = record([10.1], equilibrium={"costs": [10, 20], "notes": []})
    late, off = (upgraded(record(costs), first) for costs in ([20, 25, 20.2, 19.9], [10, 12.2]))
    assert (late["converged"], late["converged_round"], late["equilibrium_cost"]) == (True, 20, 20)
    assert not off["converged"] and off["cost_gap"] == pytest.approx(0.22)
    assert upgraded(record([20], has_cartels=True), first)["excess_cost"] == 10
    for untested in (upgraded(record([12.2], has_cartels=True), first), upgraded(record([12.2]), {})):
        assert untested["converged"] and np.isnan(untested["cost_gap"])


def test_a_game_is_solved_once_for_all_its_replications(tmp_path, monkeypatch):
    calls, equilibrium = [], solver.equilibrium
    monkeypatch.setattr(
        solver, "equilibrium", lambda *given, **more: calls.append(1) or equilibrium(*given, **more)
    )
    runs = sweep(write_sweep(tmp_path, {"seed": [1]}, replications=3, solve=True), tmp_path / "out").runs
    assert runs["equilibrium_cost"].tolist() == pytest.approx([6.463] * 3, rel=3e-3)
    assert len(calls) == 1


def test_with_known_costs_every_view_shows_the_regret_that_was_tested(tmp_path):
    sources = [KNOWN | {"learner": {"kind": "tabular-q", "grid": 3, "decay": 0.1}}]
    path = write_sweep(tmp_path, {"seed": [1]}, sources=sources, rounds=300, mechanisms=[{"kind": "naive"}])
    result = sweep(path, tmp_path / "out")
    # Whichever of 6, 13 and 20 they end at, a report between those would gain more than any of them.
    (tested,), (anywhere,) = result.summary["grid_regret"], result.summary["relative_regret"]
    assert result.figure(measure="relative_regret").data[0].y == (tested,) and tested < anywhere
    (table,) = result.export(tmp_path / "paper", figure_format="none", table_format="latex")
    assert f" {100 * tested:.1f}\\% " in table.read_text()


def test_the_tolerance_of_cost_can_be_swept(tmp_path):
    sources = [{"count": 2, "prior": UNIFORM, "learner": {"kind": "truthful"}}]
    grid = {"cost_tolerance": [0.01, 0.9]}
    path = write_sweep(tmp_path, grid, sources=sources, replications=2, solve=True, tolerance=1.5, rounds=1)
    result = sweep(path, tmp_path / "out")
    assert result.runs["converged"].tolist() == [False, False, True, True]
    assert [(entry["low_regret"], entry["converged"]) for entry in result.records()] == [
        (True, False),
        (True, True),
    ]
