"""Play that one round, one equilibrium or a bare figure would misrepresent."""

import math
from dataclasses import replace

import numpy as np
import pytest

from aoiagents import Learner, Scenario, load_scenario, run, solver
from aoiagents.learners import Markup, TabularQ, Truthful
from aoiagents.results.verdicts import statuses, verdicts
from mechanisms import (
    Benchmark,
    FirstPrice,
    Fixed,
    Market,
    Mechanism,
    Naive,
    Outcome,
    PowerAgeCost,
    Source,
    Uniform,
)
from tests.aoiagents.scenario_files import document

KNOWN = Market([Source(Fixed(cost), report_range=(6, 20)) for cost in (4, 7)], PowerAgeCost(1))
PRIVATE = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))


class InTurn(Learner):
    """Makes each of `reports` in turn, whatever its cost."""

    reports = (8, 12, 20)

    def start(self):
        self.rounds = 0

    def report(self, costs):
        return np.full(np.shape(costs), float(self.reports[self.rounds % len(self.reports)]))

    def learn(self, observed):
        self.rounds += 1


def test_a_q_learner_that_loses_and_cycles_is_reported_as_it_plays():
    scenario = Scenario(KNOWN, [Benchmark], learners=TabularQ(grid=8), rounds=1_000_000, solve=False)
    result = run(scenario)
    (row,) = result.records()
    played = result.play.query("round > 999_950 and source == 0")
    assert row["price"] == pytest.approx(played["payment"].sum() / played["rate"].sum(), rel=0.04)
    assert (row["price"], row["destination_cost"]) == pytest.approx((13.4, 5.23), rel=0.02)
    assert "reports of source 1 cycle" in row["notes"]
    (tested,) = result.collusion.query("variant == 'as given'").itertuples()
    assert tested.price == pytest.approx(row["price"], rel=1e-3)
    assert tested.collusion_index == pytest.approx(row["collusion_index"], abs=1e-3)


@pytest.mark.parametrize("market", [KNOWN, PRIVATE], ids=["known costs", "private costs"])
def test_a_cycle_costs_its_mean_wherever_the_run_ends_and_however_it_got_there(tmp_path, market):
    scenario = Scenario(
        market, [Benchmark], learners=[InTurn(reports=(6,)), InTurn()], rounds=120, solve=False
    )
    # The winner is paid its rival's report p, at which the destination bears √(2p).
    expected = np.sqrt(2 * np.array(InTurn.reports)).mean()
    first = run(scenario, out=tmp_path)
    resumed = run(replace(scenario, rounds=121), out=tmp_path, resume=True)
    for result in (first, resumed, run(replace(scenario, rounds=122))):
        assert result.summary["destination_cost"][0] == pytest.approx(expected)
        assert "cycle" in result.summary["notes"][0]
    assert resumed.state.models["benchmark"]["round"] == 121


def test_learners_that_are_at_rest_get_no_note_on_cycles():
    assert "cycle" not in run(Scenario(PRIVATE, [Naive], rounds=300, solve=False)).summary["notes"][0]


class OnGrid(Learner):
    feedback = "counterfactual"

    def start(self):
        self.candidates = np.linspace(*self.report_range, 10)
        self.values = np.linspace(100, 101, 10)

    def report(self, costs):
        return np.full(np.shape(costs), self.candidates[self.values.argmax()])

    def learn(self, observed):
        self.values += 0.1 * (observed.payments - observed.cost * observed.rates - self.values)


def test_a_plug_in_with_known_costs_is_judged_on_its_own_grid():
    market = Market([Source(Fixed(2.5), report_range=(1, 10))] * 2, PowerAgeCost(1))
    (row,) = run(Scenario(market, [FirstPrice(market, rate=1)], learners=OnGrid, rounds=600)).records()
    # A tie at 4 earns 0.75, and 3 would earn 0.5.
    assert (row["price"], row["grid_regret"], row["converged"]) == (pytest.approx(4), 0, True)


class AverageBid(Mechanism):
    """The report nearest to the mean wins, and is paid as reported."""

    def clear(self, reports):
        distances = np.abs(reports - reports.mean(axis=-1, keepdims=True)).round(9)
        wins = distances == distances.min(axis=-1, keepdims=True)
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates, rates * reports)


def test_the_solver_also_starts_from_what_was_learned(monkeypatch):
    equilibrium = solver.equilibrium

    def finds_only_one(*arguments, **options):
        found = equilibrium(*arguments, **options, grid=16)
        return replace(found, costs=found.costs[:1], notes=(), converged=True)

    monkeypatch.setattr(solver, "equilibrium", finds_only_one)
    market = Market([Source(Uniform(5, 30))] * 3, PowerAgeCost(1))
    (row,) = run(Scenario(market, [AverageBid], learners=Markup(5), rounds=1)).records()
    # All report 30, which nobody gains by leaving: 2.5 for the age, and 0.2 × 30.
    assert (row["converged"], row["equilibrium_cost"]) == (True, pytest.approx(8.5, rel=1e-3))
    assert solver.FROM_LEARNED in row["notes"]


def test_a_cost_that_rare_reports_blow_up_has_a_note_and_is_never_converged():
    prior = {"kind": "scipy", "name": "norm", "params": {"loc": 10, "scale": 1}, "low": 5, "high": 30}
    sources = [{"count": 2, "prior": prior, "learner": {"kind": "bandit"}}]
    tables = document(sources=sources, mechanisms=[{"kind": "optimal"}], rounds=10, solve=False, tolerance=10)
    (row,) = run(load_scenario(tables)).records()
    assert row["destination_cost"] > 1e30 and "max_age" in row["notes"]
    assert (row["low_regret"], row["converged"], row["equilibrium_cost"]) == (
        True,
        False,
        row["truthful_cost"],
    )


def test_a_false_claim_to_be_truthful_gives_no_equilibrium_cost():
    class Boastful(Naive):
        truthful = True

    summary = run(Scenario(PRIVATE, [Boastful], learners=Truthful, rounds=1, solve=False)).summary
    assert math.isnan(summary["equilibrium_cost"][0])


def test_a_cost_below_the_equilibriums_fails_the_test_too():
    result = run(Scenario(PRIVATE, [Naive], learners=Markup(0.6), rounds=1, tolerance=1))
    assert result.summary["cost_gap"][0] < -0.02
    assert statuses(result)["naive"].kind == "cost off"


def test_a_verdict_that_fails_on_regret_names_the_source():
    market = Market([Source(Uniform(5, 30))] * 3, PowerAgeCost(1))
    learners = [Truthful(), Markup(2), Truthful()]
    result = run(Scenario(market, [Benchmark], learners=learners, rounds=1, solve=False))
    assert "The regret is that of source 1." in verdicts(result)["benchmark"]
