"""A mechanism that says `compiled = True` plays the rounds of its own Python, and its faults are named."""

import copy
import pickle

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Event, Scenario, audit, evaluate, learners
from aoiagents.simulation.model import MarketModel
from mechanisms import InputError
from tests.aoiagents.simulation.models import MIXED, advanced, assert_same_state, model_of, uniform_market


class Lottery(m.Mechanism):
    """A lower report is likelier to win the demand at that report, and all pay for the ticket."""

    compiled = randomized = one_profile_at_a_time = True
    power = 2

    def clear(self, reports):
        weights = reports**-self.power
        winner = self.rng.choice(self.market.size, p=weights / weights.sum())
        rates = np.zeros(self.market.size)
        rates[winner] = min(self.market.valuation.demand(reports[winner]), self.market.caps[winner])
        return m.Outcome(rates=rates, payments=rates * reports - 0.001 * self.rng.random())


def models(market, mix, **settings):
    """The same scenario with the line and without it."""
    return [
        MarketModel(
            Scenario(market, [Lottery(market, compiled=compiled)], learners=mix, **settings), replications=2
        )
        for compiled in (True, False)
    ]


def assert_same_rounds(compiled, stepped, rounds):
    assert compiled.stepping_reason is None
    assert "compiled = True" in stepped.stepping_reason
    one = advanced(compiled, rounds).state()
    other = advanced(stepped, rounds).state()
    for name, array in one.items():
        if array.dtype.kind == "f":
            np.testing.assert_allclose(array, other[name], rtol=1e-8, atol=1e-9, err_msg=name)
        elif not name.endswith(("layout", "checksum")):  # these hold the option, or the last digits
            np.testing.assert_array_equal(array, other[name], err_msg=name)


MIX = [learners.Hedge(grid=5), learners.Bandit(grid=4), learners.Hedge(grid=3)]


def test_the_line_changes_no_round_and_no_feedback():
    assert_same_rounds(*models(MIXED, MIX), 40)


def test_it_plays_places_and_phases():
    places = [m.Place("a", [0, 1]), m.Place("b", [0, 2], weight=3)]
    events = [Event(12, [1], present=False), Event(20, [1], present=True)]
    assert_same_rounds(*models(MIXED, MIX, places=places, events=events), 30)


def test_it_resumes_and_is_copied():
    model = advanced(models(MIXED, MIX)[0], 10)
    restored = advanced(models(MIXED, MIX)[0], 6)
    restored.restore(model.state())
    twins = [restored, copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    for twin in twins:
        twin.advance(20)
    model.advance(20)
    for twin in twins:
        assert_same_state(twin, model)


class Faulty(m.Mechanism):
    """One call in 300 goes wrong, so the fault is met in the loop."""

    compiled = randomized = one_profile_at_a_time = True
    fault = 0

    def clear(self, reports):
        rates = np.full(2, 0.05)
        if self.rng.random() < 1 / 300 and reports[0] == reports[1] == 30:
            if self.fault == 0:
                rates[2] = 0.0
            elif self.fault == 1:
                rates[0] = 0.2
            elif self.fault == 2:
                rates[1] = np.nan
            elif self.fault == 3:
                rates = np.zeros(3)
            else:
                reports[0] = 7.0
        return m.Outcome(rates, rates)


@pytest.mark.parametrize(
    ("fault", "words"),
    list(
        enumerate(
            [r"IndexError.*\n.*rates\[2\] = 0.0", "exceeds its cap", "NaN", r"shape \(3,\)", "alters its"]
        )
    ),
)
def test_a_fault_in_the_loop_gets_the_message_of_one_in_python(fault, words):
    model = model_of(Faulty(uniform_market(2, 0.1), fault=fault), learners.Markup(1.0), replications=2)
    with pytest.raises(InputError, match=words) as caught:
        model.advance(10_000)
    assert "[30.0, 30.0]" in str(caught.value)


class AddingTruths(m.Mechanism):
    compiled = one_profile_at_a_time = True

    def clear(self, reports):
        count = (reports[0] > 0) + (reports[1] > 0)  # True in NumPy, and 2 in Numba
        rates = np.full(len(reports), count / 100)
        return m.Outcome(rates, rates * reports)


class Tabled(m.Mechanism):
    compiled = one_profile_at_a_time = True

    def clear(self, reports):
        return m.Outcome(np.polyval([0, 1], reports), reports)


@pytest.mark.parametrize(
    ("cls", "words"),
    [(AddingTruths, "other results when compiled"), (Tabled, r"cannot be compiled.*\n.*polyval")],
)
def test_a_class_that_differs_or_cannot_be_compiled_is_refused(cls, words):
    with pytest.raises(InputError, match=words):
        model_of(cls(uniform_market())).advance(10)


class LowestSells(m.AllocationMechanism):
    compiled = one_profile_at_a_time = True

    def allocate(self, reports):
        reports = np.array(np.asarray(self.market.check_reports(reports), dtype=float))
        wins = np.zeros(len(reports), dtype=bool)
        wins[np.argmin(reports)] = True
        return 0.2 * wins.astype(int)


def test_a_compiled_allocation_is_evaluated_and_audited():
    market = uniform_market()
    cost = evaluate(Scenario(market, [LowestSells]))["truthful_cost"][0]
    # The age cost of the rate, and the rate times the mean of the higher of two costs.
    assert cost == pytest.approx(2.5 + 0.2 * (5 + 25 * 2 / 3), rel=1e-3)
    audit(LowestSells(market), profiles=2000).assert_holds("dominant_strategy")


class Drifting(m.AdaptiveMechanism):
    compiled = randomized = one_profile_at_a_time = True
    period = 7

    def start(self):
        self.price = 20

    def clear(self, reports):
        rates = 0.1 * self.rng.random() * (reports <= self.price)
        return m.Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price = reports.mean() + outcome.rates.mean()


def test_an_adaptive_rule_is_compiled_as_it_stands():
    market = uniform_market()
    pair = [model_of(Drifting(market, compiled=each), learners.Bandit(8)) for each in (True, False)]
    assert_same_rounds(*pair, 40)
