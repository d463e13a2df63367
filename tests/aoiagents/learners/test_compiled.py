"""A user's learner with `compiled = True`, and subclasses and copies of the built-in ones."""

import copy
import dataclasses
import inspect
import pickle

import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Learner, Observation, Scenario, learners, load_run, run, trained_model
from aoiagents.simulation.compiled import compile_rounds
from mechanisms import InputError
from tests.aoiagents.simulation.models import (
    MIXED,
    LowestWins,
    advanced,
    assert_same_state,
    known_market,
    model_of,
    stepped,
    uniform_market,
)


class Haggler(Learner):
    compiled = True
    step = 0.01

    def start(self):
        self.share = self.rng.random()
        self.earned = 0

    def report(self, costs):
        return costs + self.share * (self.report_range[1] - costs)

    def learn(self, observed):
        self.earned += observed.payoff
        self.share = np.clip(self.share + (self.step if observed.rate > 0 else -self.step), 0, 0.99)


class Replier(Learner):
    """It keeps the arrays that it is told, and sets an attribute first in `report`."""

    compiled = True
    feedback = "counterfactual"

    def start(self):
        self.rates = np.zeros(len(self.candidates))
        self.payments = np.zeros(len(self.candidates))

    def report(self, costs):
        self.best = (self.payments - costs[0] * self.rates).argmax()
        trying = self.rng.random(len(costs)) < self.prior.cdf(costs)
        return np.where(trying, self.prior.quantile(self.rng.random()), self.candidates[self.best])

    def learn(self, observed):
        self.rates = observed.rates
        self.payments = observed.payments


class Watcher(Learner):
    compiled = True

    def start(self):
        self.seen = 0

    def report(self, costs):
        return np.full(len(costs), self.report_range[1] - self.seen % 7)


class SeesPrice(Watcher):
    feedback = "market"

    def learn(self, observed):
        self.seen = min(observed.price, 50) + observed.total_rate


class SeesReports(Watcher):
    feedback = "reports"

    def learn(self, observed):
        self.seen = observed.reports[0] + 2 * observed.reports[-1]


class SeesNeighbours(Watcher):
    feedback = "neighbours"

    def learn(self, observed):
        self.seen = observed.neighbour_payoffs[0] + 3 * observed.neighbour_markups[-1]


def reports_of(model, rounds):
    return [advanced(model, 10).last_round()["report"] for _ in range(rounds // 10)]


@pytest.mark.parametrize("cls", [Haggler, Replier, SeesPrice, SeesReports, SeesNeighbours])
@pytest.mark.parametrize("mechanism", [m.Optimal(MIXED), LowestWins(MIXED)], ids=["optimal", "plug-in"])
def test_it_plays_the_same_rounds_as_without_the_line(cls, mechanism):
    fast, slow = (
        model_of(mechanism, [each, learners.Hedge(16), each], replications=2, network=nx.path_graph(3))
        for each in (cls(), cls(compiled=False))
    )
    np.testing.assert_allclose(reports_of(fast, 200), reports_of(slow, 200), rtol=1e-9)
    assert (fast.stepping_reason is None) == isinstance(mechanism, m.Optimal)
    assert "compiled = True" in slow.stepping_reason
    assert len(compile_rounds().signatures) == 1


def test_a_report_off_the_grid_ties_with_an_equal_one_on_it():
    class Steady(Learner):
        def report(self, costs):
            return np.full(len(costs), self.at)

    grid = learners.TabularQ(30).reports_for(known_market(2, 0.1, (0.7, 9.1)), 0)
    for report in grid[1:8]:
        market = m.Market(
            [m.Source(m.Fixed(0.1), report_range=(each, 9.1)) for each in (report, 0.7)], m.PowerAgeCost(1)
        )
        mix = [learners.TabularQ(epsilon=0), type("At", (Steady,), {"at": report})]
        rates = advanced(model_of(m.Naive(market), mix), 1).last_round()["rate"][0]
        assert rates[0] == pytest.approx(rates[1])


def test_steps_runs_copies_and_restored_models_agree():
    def made():
        return model_of(m.Naive(uniform_market(3)), [Haggler, Replier, learners.Bandit(8)], replications=2)

    whole = advanced(made(), 60)
    half = stepped(made(), 30)
    restored = advanced(made(), 5)
    restored.restore(half.state())
    for model in (copy.deepcopy(half), pickle.loads(pickle.dumps(half)), restored, half):
        assert_same_state(advanced(model, 30), whole)
    assert whole.trained()[0].earned % 1 > 0


def test_a_run_resumes(tmp_path):
    def scenario(rounds):
        return Scenario(uniform_market(), [m.Naive], learners=Haggler, rounds=rounds, solve=False)

    run(scenario(100), out=tmp_path)
    resumed = run(scenario(300), out=tmp_path, resume=True)
    assert resumed.summary["destination_cost"][0] == run(scenario(300)).summary["destination_cost"][0]
    assert trained_model(load_run(tmp_path), scenario=scenario(300)).round == 300


class Overruns(Haggler):
    def start(self):
        super().start()
        self.history = np.zeros(300)
        self.rounds = 0

    def learn(self, observed):
        self.history[self.rounds] = observed.payoff
        self.rounds += 1


class Drifts(Overruns):
    def report(self, costs):
        return costs + (100 if self.rounds > 250 else 0)


class Wraps(Haggler):
    def start(self):
        super().start()
        self.count = 1

    def learn(self, observed):
        self.count *= 3
        self.share = self.count % 10 / 10


class Forgets(Haggler):
    def learn(self, observed):
        self.share = 1 / (1 + observed.price)


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (Overruns, r"(?s)failed in learn.*IndexError.*line \d+: self.history\[self.rounds\]"),
        (Drifts, r"Drifts reported 1\d\d.* at the cost .* from 5 to 30"),
        (Wraps, r"Wraps cannot be compiled"),
        (Forgets, r"(?s)line \d+: self.share = 1 / .*feedback 'own' does not cover"),
    ],
)
def test_a_fault_is_named(cls, message):
    model = model_of(m.Naive(uniform_market()), cls)
    with pytest.raises(InputError, match=message):
        model.advance(400)


def test_a_model_that_failed_in_mid_round_gives_no_state_until_it_is_restored():
    model = advanced(model_of(m.Naive(uniform_market()), Overruns, replications=2), 10)
    early = model.state()
    with pytest.raises(InputError, match="IndexError"):
        model.advance(400)
    for act in (model.state, model.step):
        with pytest.raises(InputError, match="middle of a round"):
            act()
    model.restore(early)
    assert advanced(model, 5).round == 15


def test_a_class_that_plays_otherwise_when_compiled_is_refused():
    class Doubles(Haggler):
        def start(self):
            super().start()
            self.steps = [0.1, 0.2]

        def learn(self, observed):
            self.share = len(self.steps * 2) / 10

    with pytest.raises(InputError, match="in trial round 2, and in Python"):
        model_of(m.Naive(uniform_market()), Doubles).advance(1)


@pytest.mark.parametrize(
    "kind", [kind for kind, cls in learners.BUILT_IN.items() if hasattr(cls, "compiled")]
)
def test_a_built_in_rule_plays_in_python_as_it_does_compiled(kind):
    cls = learners.BUILT_IN[kind]
    options = {"imitate": {"period": 5}, "q-learning": {"memory": True, "exploration": 20}}.get(
        kind, {"grid": 6}
    )
    options |= {"memory": True, "decay": 0.02} if kind == "tabular-q" else {}
    in_python = type("InPython", (cls,), {"learn": lambda self, observed: cls.learn(self, observed)})
    fast, slow = (model_of(m.Naive(uniform_market()), each(**options)) for each in (cls, in_python))
    np.testing.assert_allclose(reports_of(fast, 150), reports_of(slow, 150), rtol=1e-9)
    assert fast.stepping_reason is None
    assert slow.stepping_reason


def test_a_copy_of_a_built_in_file_is_a_plug_in(tmp_path):
    namespace = {"__name__": "mine"}
    exec(inspect.getsource(inspect.getmodule(learners.Bandit)), namespace)
    ours, mine = (
        model_of(LowestWins(uniform_market()), each(8)) for each in (learners.Bandit, namespace["Bandit"])
    )
    np.testing.assert_array_equal(reports_of(ours, 500), reports_of(mine, 500))
    assert mine.stepping_reason is None
    np.testing.assert_allclose(mine.trained()[0].chances([7, 20]), ours.trained()[0].chances([7, 20]))


class RiskAverse(learners.Hedge):
    def learn(self, observed):
        utilities = np.sqrt(np.maximum(observed.payments - observed.cost * observed.rates, 0))
        super().learn(dataclasses.replace(observed, rates=0 * utilities, payments=utilities))


def test_a_risk_averse_subclass_asks_for_less():
    # Against a report uniform on [5, 30], cost 6 asks 18 if it is neutral, and 14 with the utility √x.
    market = m.Market(
        [m.Source(m.Fixed(6), report_range=(5, 30)), m.Source(m.Uniform(5, 30))], m.PowerAgeCost(1)
    )
    for cls, expected in ((learners.Hedge, 18), (RiskAverse, 14)):
        model = advanced(model_of(m.FirstPrice(market, rate=1), [cls(26), learners.Truthful]), 8000)
        ((_, strategies),) = model.strategies()
        assert strategies[0].mean_reports[0] == pytest.approx(expected, abs=1.5)


class RiskAverseBandit(learners.Bandit):
    compiled = True

    def learn(self, observed):
        utility = max(observed.payoff, 0.0) ** 0.5
        learners.Bandit.learn(self, Observation(observed.cost, observed.report, 0.0, utility))


def test_a_subclass_can_be_compiled_too():
    in_python = type("InPython", (RiskAverseBandit,), {"compiled": False})
    fast, slow = (model_of(m.Naive(known_market()), each(6)) for each in (RiskAverseBandit, in_python))
    np.testing.assert_array_equal(reports_of(fast, 300), reports_of(slow, 300))
    assert fast.stepping_reason is None
