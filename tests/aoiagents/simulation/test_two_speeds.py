"""Stepping and the compiled run end in the same state, to the last digit, however the work is divided."""

import os
import signal
import threading

import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Learner, learners
from aoiagents.simulation import game
from mechanisms import InputError
from tests.aoiagents.simulation.models import (
    MIXED,
    LowestWins,
    Noisy,
    advanced,
    assert_same_state,
    known_market,
    model_of,
    stepped,
    uniform_market,
)

#: Options with which all of a rule comes into play within a few rounds.
QUICK = {
    "bandit": {"grid": 3},
    "imitate": {"period": 7},
    "q-learning": {"memory": True, "exploration": 10},
    "tabular-q": {"grid": 4, "memory": True, "decay": 0.1},
}
LEARNERS = {kind: cls(**QUICK.get(kind, {})) for kind, cls in learners.BUILT_IN.items()}
OPTIONS = {
    "quantized": {"levels": 4},
    "best-quantized": {"levels": 3},
    "first-price": {"rate": 0.2, "reserve": 25},
    "second-price": {"rate": 0.2, "ties": "random"},
    "learned-optimal": {"period": 16},
}


def assert_two_speeds_agree(mechanism, mix, rounds=40, compiled=True, **settings):
    fast, slow = (model_of(mechanism, mix, replications=2, **settings) for _ in range(2))
    assert (fast.stepping_reason is None) == compiled
    assert_same_state(advanced(fast, 3, rounds - 3), stepped(slow, rounds))
    assert fast.round == rounds
    assert np.isfinite(fast.last_round()["payment"]).all()


@pytest.mark.parametrize("kind", m.BUILT_IN)
def test_each_learner_under_each_mechanism(kind):
    for market in (uniform_market(), MIXED):
        mechanism = m.BUILT_IN[kind](market, **OPTIONS.get(kind, {}))
        for learner in LEARNERS.values():
            assert_two_speeds_agree(mechanism, learner)


@pytest.mark.parametrize("kind", m.BUILT_IN)
@pytest.mark.parametrize("costs", ["redrawn", "kept"])
def test_mixed_learners(kind, costs):
    mix = [*(LEARNERS | {"tabular-q": learners.TabularQ()}).values(), learners.QLearning()]
    market = uniform_market(len(mix), cap=0.04)
    mechanism = m.BUILT_IN[kind](market, **OPTIONS.get(kind, {}))
    assert_two_speeds_agree(mechanism, mix, costs=costs, network=nx.cycle_graph(len(mix)))


def test_each_learner_with_a_known_cost():
    for learner in LEARNERS.values():
        assert_two_speeds_agree(m.Naive(known_market()), learner)


def test_a_plug_in_with_clear_alone():
    mechanism = LowestWins(uniform_market())
    for kind, learner in LEARNERS.items():
        assert_two_speeds_agree(mechanism, learner, compiled=kind != "imitate")
    assert_two_speeds_agree(mechanism, [learners.Hedge, learners.Bandit], rounds=600)


class Haggler(Learner):
    def start(self):
        self.share, self.sales = self.rng.random(), []

    def report(self, costs):
        return costs + self.share * self.rng.random(costs.shape) * (self.report_range[1] - costs)

    def learn(self, observed):
        self.sales.append(observed.rate)
        self.share *= 0.99 if observed.rate == 0 else 1


class RisingPrice(m.AdaptiveMechanism):
    period = 10

    def start(self):
        self.price = 10 + self.rng.random()

    def clear(self, reports):
        rates = 0.02 + 0.08 * (reports <= self.price)
        return m.Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price += 0.01 * reports.mean()

    def record(self):
        return {"price": self.price}


CARTEL = {"network": nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)), "cartels": True}
CASES = {
    "built in": (m.Optimal(MIXED), [LEARNERS[kind] for kind in ("imitate", "q-learning", "hedge")], {}),
    "random ties": (m.FirstPrice(known_market(), rate=1, ties="random"), LEARNERS["tabular-q"], {}),
    "a learner of one's own": (m.Naive(uniform_market()), [Haggler, learners.Hedge], {}),
    "a randomised plug-in": (Noisy(uniform_market()), learners.Hedge, {}),
    "a cartel": (m.Naive(uniform_market(3)), None, CARTEL),
    "adaptive": (RisingPrice(uniform_market()), learners.Hedge(8), {}),
    "adaptive, with sources that do not learn": (RisingPrice(uniform_market()), learners.Truthful, {}),
}
STEPPED = {
    "a learner of one's own": "of your own",
    "a randomised plug-in": "randomised",
    "a cartel": "cartels",
}


@pytest.mark.parametrize("case", CASES)
def test_whatever_plays_it_can_be_stepped_stored_and_restored(case, tmp_path):
    mechanism, mix, settings = CASES[case]
    whole, first, second, slow = (model_of(mechanism, mix, replications=2, **settings) for _ in range(4))
    assert STEPPED[case] in whole.stepping_reason if case in STEPPED else whole.stepping_reason is None
    np.savez(tmp_path / "state.npz", **advanced(first, 25).state())
    second.restore(np.load(tmp_path / "state.npz", allow_pickle=False))
    second.strategies(1)
    assert_same_state(advanced(whole, 45), advanced(second, 20))
    assert_same_state(whole, stepped(slow, 45))


@pytest.mark.parametrize("case", CASES)
def test_a_replication_is_the_same_alone_and_among_others(case):
    mechanism, mix, settings = CASES[case]
    together = advanced(model_of(mechanism, mix, replications=3, **settings), 30)
    alone = advanced(model_of(mechanism, mix, first=2, **settings), 30)
    np.testing.assert_array_equal(together.state()["memory"][2], alone.state()["memory"][0])
    np.testing.assert_array_equal(together.mean_costs()[2], alone.mean_costs()[0])
    for name, figures in together.last_round().items():
        np.testing.assert_array_equal(figures[2], alone.last_round()[name][0])
    assert (together.last_round()["payment"] != alone.last_round()["payment"]).any() or case == "random ties"


def test_feedback_does_not_move_what_a_randomised_mechanism_draws():
    mixes = (learners.Hedge, learners.Bandit)
    rates = [advanced(model_of(Noisy(uniform_market()), mix), 5).last_round()["rate"] for mix in mixes]
    np.testing.assert_array_equal(*rates)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(game, "_THREADED_SECONDS", 0)
    models, threads, play = [], set(), game.Game._play
    monkeypatch.setattr(
        game.Game, "_play", lambda *given: (threads.add(threading.get_ident()), play(*given))[1]
    )
    for cores in (1, 3):
        monkeypatch.setattr(game, "thread_count", lambda tasks, cores=cores: min(tasks, cores))
        models.append(advanced(model_of(*CASES["built in"][:2], replications=7), 300))
        assert (len(threads) > 1) == (cores > 1)
    assert_same_state(*models)


def test_ctrl_c_ends_a_long_run_at_a_whole_round():
    model, again = (model_of(m.Naive(uniform_market()), learners.Bandit, replications=2) for _ in range(2))
    model.advance(1)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            model.advance(10**9)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert_same_state(model, advanced(again, model.round))


def test_a_state_of_another_model_is_refused():
    mechanism = m.Naive(uniform_market())
    state = advanced(model_of(mechanism), 3).state()
    for other in (model_of(mechanism, learners.FictitiousPlay), model_of(mechanism, seed=1)):
        with pytest.raises(InputError, match="does not fit"):
            other.restore(state)


def test_a_learner_that_keeps_more_than_data_is_refused_by_name():
    class Hoarder(Haggler):
        def learn(self, observed):
            self.rule = lambda: observed

    with pytest.raises(InputError, match=r"Hoarder\.rule"):
        advanced(model_of(m.Naive(uniform_market()), Hoarder), 2).state()


def test_an_adaptive_mechanism_learns_each_period_from_reports_and_its_cost_is_that_of_all_rounds():
    market, seen = uniform_market(), []

    class Watching(RisingPrice):
        def learn(self, reports, outcome):
            seen.append((reports.copy(), market.destination_cost(outcome)))
            super().learn(reports, outcome)

    model, twin = (model_of(cls(market), learners.Hedge(8)) for cls in (Watching, RisingPrice))
    model.advance(35)
    reports, costs = [], []
    for _ in range(35):
        twin.step()
        reports.append(twin.last_reports())
        costs.append(twin.destination_cost)
    np.testing.assert_array_equal([each for each, _ in seen], np.reshape(reports[:30], (3, 10, 2)))
    assert np.ravel([each for _, each in seen]) == pytest.approx(costs[:30])
    assert model.mean_costs() == pytest.approx([np.mean(costs)])
    recorded = model.recorded()
    assert recorded["round"].tolist() == [0, 10, 20, 30, 35]
    assert np.diff(recorded["value"]) == pytest.approx([*(0.01 * each.mean() for each, _ in seen), 0])
    assert model.mechanism_of(0).price == recorded["value"][-1]
