"""What a run promises, whatever its sources learn."""

import gc
import sys
import tracemalloc
from dataclasses import replace

import mesa
import numpy as np
import pandas as pd
import pytest

import mechanisms as m
from aoiagents import Interrupted, Learner, Result, Scenario, evaluate, learners, load_run, run, solve
from aoiagents.scenario import to_toml
from aoiagents.simulation.model import MarketModel
from mechanisms import InputError
from tests.aoiagents.command_line import invoke
from tests.reference import MARKETS

MARKET = m.Market(
    [m.Source(m.Uniform(5, 30)), m.Source(m.Exponential(0, 30, mean=8), 0.3)], m.PowerAgeCost(1)
)


def small(mechanisms=(m.Naive,), **settings):
    return Scenario(MARKET, mechanisms, **{"rounds": 60, "solve": False, **settings})


def assert_same_rows(first, second, label):
    for table in ("summary", "history", "strategies", "sources"):
        rows = [
            getattr(each, table).query(f"mechanism == {label!r}").reset_index(drop=True)
            for each in (first, second)
        ]
        assert len(rows[0]), label
        pd.testing.assert_frame_equal(*rows, check_exact=True)


class Noisy(m.Mechanism):
    randomized = True

    def clear(self, reports):
        rates = 0.1 * self.rng.random(reports.shape)
        return m.Outcome(rates, rates * reports)


def test_one_seed_gives_one_result_whatever_other_mechanisms_are_listed():
    alone, among = (
        run(small([m.Optimal, Noisy], rounds=12)),
        run(small([Noisy, m.Naive, m.Optimal], rounds=12)),
    )
    assert_same_rows(alone, among, "optimal")
    assert_same_rows(alone, among, "Noisy")
    assert run(small([m.Optimal], rounds=12, seed=1)).summary["regret"][0] != alone.summary["regret"][0]


def test_a_replication_is_the_same_alone_and_among_others():
    together = run(small(replications=3)).history.query("replication == 2")
    alone = run(small(), first_replication=2).history
    pd.testing.assert_frame_equal(together.reset_index(drop=True), alone, rtol=1e-9)


def spy(feedback):
    seen = []

    class Spy(Learner):
        def report(self, costs):
            return np.minimum(costs + 1, self.prior.high)

        def learn(self, observed):
            seen.append(observed)

    Spy.feedback = feedback
    return Spy, seen


def test_all_mechanisms_face_the_same_draws_from_the_prior():
    learner, seen = spy("own")
    run(small([m.Naive, m.Benchmark], learners=[learner, learners.Hedge], rounds=400))
    costs = [observed.cost for observed in seen]
    assert costs[:400] == costs[400:]
    assert np.mean(costs) == pytest.approx(17.5, abs=2)


@pytest.mark.parametrize(
    ("feedback", "extra"),
    [
        ("own", set()),
        ("market", {"total_rate", "price"}),
        ("counterfactual", {"rates", "payments"}),
        ("neighbours", {"neighbour_payoffs", "neighbour_markups"}),
    ],
)
def test_a_learner_is_told_what_it_declares_and_no_more(feedback, extra):
    learner, seen = spy(feedback)
    run(small(learners=[learner, learners.Hedge], rounds=5))
    assert len(seen) == 5
    for observed in seen:
        told = {name for name in observed.__slots__ if getattr(observed, name) is not None}
        assert told == {"cost", "report", "rate", "payment"} | extra
        assert observed.payoff == pytest.approx(observed.rate * (observed.report - observed.cost))


def test_a_learner_without_feedback_is_told_nothing():
    learner, seen = spy("none")
    run(small(learners=learner, rounds=5))
    assert seen == []


@pytest.mark.parametrize("needs_true_costs", [False, True])
def test_a_mechanism_sees_true_costs_only_if_it_says_so(needs_true_costs):
    seen = []

    class Watching(m.Naive):
        def clear(self, reports):
            seen.append(reports.copy())
            return super().clear(reports)

    Watching.needs_true_costs = needs_true_costs
    mechanism = Watching(MARKET)
    model = MarketModel(small([mechanism], learners=learners.Bandit), mechanism)
    model.step()
    assert all(isinstance(agent, mesa.Agent) for agent in model.sources)
    profiles = np.vstack([each.reshape(-1, 2) for each in seen]).tolist()
    assert ([each.cost for each in model.sources] in profiles) == needs_true_costs
    assert ([each.report for each in model.sources] in profiles) != needs_true_costs


def test_all_learners_can_share_a_market():
    mix = [*learners.BUILT_IN.values(), learners.QLearning(memory=True)]
    market = m.Market([m.Source(m.Uniform(5, 30))] * len(mix), m.PowerAgeCost(1))
    result = run(Scenario(market, [m.Optimal], learners=mix, rounds=12, replications=2, solve=False))
    assert result.sources["learner"].tolist() == [*learners.BUILT_IN, "q-learning"]
    assert result.sources["regret"][0] == 0
    assert (result.sources["regret"][1:] > 0).all()


def test_truthful_sources_cost_what_evaluate_says_and_the_parts_add_up():
    scenario = small([m.Naive, m.Optimal, m.CompleteInfo], learners=learners.Truthful, rounds=3)
    summary = run(scenario).summary
    assert summary["destination_cost"].tolist() == evaluate(scenario)["truthful_cost"].tolist()
    parts = summary["age_cost"] + summary["sampling_cost"] + summary["rent"]
    assert parts.tolist() == pytest.approx(summary["destination_cost"].tolist())
    assert summary["converged"].tolist() == [False, True, True]
    assert summary["rent"][0] == summary["rent"][2] == 0 < summary["rent"][1]


def test_with_kept_costs_regret_is_against_the_actual_rival():
    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    scenario = Scenario(
        market, [m.FirstPrice(market, rate=1)], learners=learners.Truthful, rounds=3, costs="kept"
    )
    (record,) = run(scenario).records()
    low, high = sorted(source["costs"][0] for source in record["sources"])
    assert record["regret"] == pytest.approx(high - low, rel=1e-6)
    assert record["destination_cost"] == pytest.approx(0.5 + low)
    assert record["game"] == "kept-costs"
    assert "another game" in record["notes"]


def test_with_kept_costs_hedge_converges_under_optimal():
    summary = run(small([m.Optimal], costs="kept", rounds=1500, replications=3)).summary
    assert summary["converged"][0]


def test_a_run_shows_the_solved_equilibrium_and_the_cost_above_it():
    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    result = run(Scenario(market, [m.Naive], learners=learners.Markup(5), rounds=3))
    (row,) = result.summary.itertuples()
    assert row.equilibrium_cost == pytest.approx(6.463348, rel=0.003)
    assert row.excess_cost == pytest.approx(np.sqrt(60) - 6.463348, rel=0.02)
    assert set(result.equilibria["source"]) == {0, 1}


def test_stop_keeps_what_is_done():
    done = []
    result = run(
        small([m.Naive, m.Optimal, m.VCG], rounds=200),
        progress=lambda _, n, __: done.append(n),
        stop=lambda: sum(done[-1:]) > 260,
    )
    assert not result.complete
    assert result.summary["mechanism"].tolist() == ["naive", "optimal"]
    assert result.summary["rounds"].tolist() == [200, done[-1] - 200]


def test_ctrl_c_keeps_the_checkpoints_so_far():
    def interrupt(label, done, total):
        if done > 80:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        run(small([m.Naive, m.Optimal]), progress=interrupt)
    assert isinstance(caught.value.result, Result)
    assert_same_rows(caught.value.result, run(small()), "naive")


def test_memory_does_not_grow_with_the_rounds_and_the_model_is_freed():
    scenario = small(learners=[learners.Hedge, learners.Bandit])
    model = MarketModel(scenario, collect=False)
    tracemalloc.start()
    held = []
    for rounds in (256, 1280):
        for _ in range(rounds):
            model.step()
        gc.collect()
        # The interpreter's method cache is bounded, but fills slowly with names that NumPy looks up.
        (sys._clear_internal_caches if sys.version_info >= (3, 13) else sys._clear_type_cache)()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 8 * 1280
    del model
    run(replace(scenario, rounds=5))
    with pytest.raises(InputError):
        run(small(learners=type("Refused", (Learner,), {"feedback": "unheard of"})))
    gc.collect()
    assert not any(type(each) is MarketModel for each in gc.get_objects())


class Dither(Learner):
    feedback = "none"

    def report(self, costs):
        return np.where(self.rng.random(costs.shape) < 0.5, costs, self.prior.high)


def test_the_strategy_of_a_users_random_learner_is_estimated_from_its_reports():
    market = m.Market([m.Source(m.Uniform(5, 30))], m.PowerAgeCost(1))
    summary = run(Scenario(market, [m.Naive], learners=Dither, rounds=2, solve=False)).summary
    assert summary["destination_cost"][0] == pytest.approx(
        (np.sqrt(60) + m.Naive(market).expected_cost()) / 2, rel=0.01
    )


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (lambda self, costs: costs + 100, r"Faulty reported 1\d\d.* at the cost .* from 5 to 30"),
        (lambda self, costs: costs * np.nan, "Faulty reported nan"),
        (lambda self, costs: 7.0, r"returned the shape \(\).*a report for each cost"),
        (lambda self, costs: 1 / 0, r"(?s)Faulty failed in report.*ZeroDivisionError.*test_run.py, line \d+"),
    ],
)
def test_a_faulty_learner_is_named_with_its_fault(report, message):
    with pytest.raises(InputError, match=message):
        run(small(learners=type("Faulty", (Learner,), {"report": report})))


def test_a_plug_in_that_fails_late_loses_nothing_that_is_finished(tmp_path):
    (tmp_path / "tired.py").write_text(
        "from aoiagents import Learner\n"
        "rounds = []\n"
        "class Tired(Learner):\n"
        "    def report(self, costs):\n"
        "        return costs\n"
        "    def learn(self, observed):\n"
        "        rounds.append(observed)\n"
        "        assert len(rounds) < 25\n"
    )
    tables = {
        **MARKETS["one uniform"]["market"],
        "rounds": 20,
        "mechanisms": [{"kind": "naive"}, {"kind": "vcg"}],
    }
    tables["sources"] = [{**tables["sources"][0], "learner": {"kind": "tired.py:Tired"}}]
    (tmp_path / "market.toml").write_text(to_toml(tables))
    finished = invoke("run", str(tmp_path / "market.toml"), "--out", str(tmp_path / "out"))
    assert finished.status == 2
    assert "line 8" in finished.err
    assert load_run(tmp_path / "out").summary["rounds"].tolist() == [20]


@pytest.mark.parametrize("call", [run, evaluate, solve])
def test_a_path_in_place_of_a_scenario_is_explained(call):
    with pytest.raises(InputError, match="load_scenario"):
        call("market.toml")


def test_a_learner_at_odds_with_its_feedback_is_told_so():
    truthful = {"report": lambda self, costs: costs}
    with pytest.raises(InputError, match="add learn"):
        run(small(learners=type("Deaf", (Learner,), {**truthful, "feedback": "own"})))
    with pytest.raises(InputError, match="the feedback 'own' does not cover") as caught:
        run(
            small(
                learners=type(
                    "Greedy", (Learner,), {**truthful, "learn": lambda _, seen: seen.payments.max()}
                )
            )
        )
    assert caught.value.result.summary.empty


def test_a_run_says_when_reports_break_the_budget():
    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    honest = Scenario(
        market, [m.Optimal(market, budget=1.5)], learners=learners.Truthful, rounds=1, solve=False
    )
    notes = run(honest).summary["notes"][0]
    assert "within the budget of 1.5" in notes and "Payments are 1.5." in notes
    one_stands_aside = replace(honest, learners=[learners.Truthful, learners.Markup(10)])
    assert "exceed the budget of 1.5" in run(one_stands_aside).summary["notes"][0]
