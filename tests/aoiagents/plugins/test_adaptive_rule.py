import io
import pickle
import threading
from collections import Counter, defaultdict, deque
from functools import cached_property

import cloudpickle
import numpy as np
import pytest

import mechanisms as m
from aoiagents.plugins.adaptive_rule import Adaptation, as_it_stands
from aoiagents.plugins.guard import PluginError, guarded
from aoiagents.plugins.loading import load_file
from aoiagents.plugins.rule_state import UnstorableState

MARKET = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
REPORTS = np.random.default_rng(0).uniform(5, 30, (100, 2))


class MeanPrice(m.AdaptiveMechanism):
    """It posts the mean report of the last period."""

    period = 10
    seen = []  # noqa: RUF012

    def start(self):
        self.price = 30.0

    def clear(self, reports):
        rates = 0.1 * (reports <= self.price)
        return m.Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price = reports.mean()
        self.seen.append((reports, outcome.payments))

    def record(self):
        return {"price": self.price}


class Tally:
    def __init__(self):
        self.total = 0.0


class Hoarder(MeanPrice):
    """Its price depends on one attribute of each kind that can be stored."""

    def __init__(self, market):
        super().__init__(market)
        self.shape = lambda price: price + 1

    def start(self):
        self.price, self.tally, self.own_rng = 30.0, Tally(), np.random.default_rng(3)
        self.recent, self.counts, self.lists = deque(maxlen=3), Counter(), defaultdict(list)
        self.sums = self.same_sums = np.zeros(2)
        self.rule, self.twin = m.Naive(self.market), np.random.Generator(self.own_rng.bit_generator)
        self.table, self.noise, self.look = np.zeros((3, 2)), self.rng, lambda: self.table.sum()

    def learn(self, reports, outcome):
        self.tally.total += reports.max()
        self.recent.append(reports.min())
        self.counts[int(reports[0, 0]) % 2, "x"] += 1
        self.lists[len(self.recent)].append({1.5, None})
        self.sums += reports[0]
        self.parts = np.fft.fft(reports[:, 0]).real, np.ones((2, 3, 4)).transpose(1, 0, 2) * reports[0, 0]
        self.table += reports[:3]
        parts = [self.tally.total, sum(self.recent), max(self.counts.values()), len(self.lists[3])]
        parts += [
            self.same_sums[0],
            self.own_rng.random(),
            self.rng.random(),
            sum(each.spawn(1)[0].random() for each in (self.rng, self.own_rng)) + self.twin.random(),
            self.noise.random() + self.look(),
            self.rule.clear([6, 9]).payments[0],
        ]
        self.price = self.shape(5 + sum(parts) % 20)
        self.rule = m.Optimal(self.market, belief=m.Uniform(5, self.price + 5))


def adapt(mechanism, seed=0):
    return Adaptation(mechanism, np.random.default_rng(seed))


def test_it_learns_after_each_period_from_just_those_rounds():
    prototype = MeanPrice(MARKET)
    adaptation = adapt(prototype)
    paid = np.vstack([adaptation.play(part).payments for part in np.split(REPORTS[:95], [3, 4, 37])])
    prices = np.append(30, REPORTS.reshape(10, -1).mean(axis=1)).repeat(10)[:95, None]
    assert paid == pytest.approx(0.1 * prices * (REPORTS[:95] <= prices))
    assert adaptation.rounds_left == 5 and adaptation.record() == {"price": pytest.approx(prices[-1, 0])}
    assert np.array_equal(np.hstack(adaptation.mechanism.seen), [REPORTS[:90], paid[:90]])
    assert not hasattr(prototype, "price") and MeanPrice.seen == adapt(prototype).mechanism.seen == []


@pytest.mark.parametrize("cls", [MeanPrice, Hoarder])
def test_a_restored_copy_goes_on_as_the_original(cls):
    original, restored, file = adapt(cls(MARKET)), adapt(cls(MARKET)), io.BytesIO()
    original.play(REPORTS[:47])
    np.savez(file, **original.state())
    file.seek(0)
    restored.restore(np.load(file, allow_pickle=False))
    sent = pickle.loads(cloudpickle.dumps(original))
    expected = original.play(REPORTS[47:]).payments
    assert len(np.unique(expected)) > 5
    assert np.array_equal(restored.play(REPORTS[47:]).payments, expected)
    assert np.array_equal(sent.play(REPORTS[47:]).payments, expected)


def test_state_that_is_not_plain_data_is_named():
    class Logger(MeanPrice):
        def start(self):
            self.price, self.log = 30, io.StringIO()

        def learn(self, reports, outcome):
            self.log.write("more")

    adaptation = adapt(Logger(MARKET))
    adaptation.state()
    adaptation.play(REPORTS)
    with pytest.raises(UnstorableState, match=r"Logger\.log holds a StringIO"):
        adaptation.state()


@pytest.mark.parametrize(
    "column",
    [
        lambda table: table[:0:-1, 1],
        lambda table: np.lib.stride_tricks.sliding_window_view(table, 1, axis=0)[2, 1],
        lambda table: table.view(np.int64)[2, 1:].view(float),
    ],
)
@pytest.mark.parametrize("order", "CF")
def test_a_slice_still_follows_its_array_after_each_restoring(order, column):
    class Sliced(MeanPrice):
        def start(self):
            self.price, self.table = 30, np.zeros((3, 2), order=order)
            self.column = column(self.table)

        def learn(self, reports, outcome):
            self.table += reports[:3]
            self.price = self.column[0]

    state = adapt(Sliced(MARKET)).state()
    for part in np.split(REPORTS, 4):
        (adaptation := adapt(Sliced(MARKET))).restore(state)
        adaptation.play(part)
        state = adaptation.state()
    assert adaptation.record() == {"price": pytest.approx(REPORTS[2::10, 1].sum())}


@pytest.mark.parametrize(
    "reader", [lambda seen: lambda: len(seen), lambda seen: seen.__len__], ids=["closure", "method"]
)
def test_a_function_that_holds_the_state_is_never_cut_off_from_it(reader):
    class Counts(MeanPrice):
        def start(self):
            self.price, self.seen = 30, []
            self.count = reader(self.seen)

        def learn(self, reports, outcome):
            self.seen.append(0)
            self.price = 30 - self.count()

    original, restored = adapt(Counts(MARKET)), adapt(Counts(MARKET))
    restored.restore(original.state())
    restored.play(REPORTS)
    assert restored.record() == {"price": 20}
    with pytest.raises(UnstorableState, match=r"Counts\.count holds"):
        restored.state()


def test_an_object_in_the_body_of_the_class_is_not_shared():
    class Sums(MeanPrice):
        tally = Tally()

        def learn(self, reports, outcome):
            self.tally.total += len(reports)

    first, second = adapt(Sums(MARKET)), adapt(Sums(MARKET))
    first.play(REPORTS)
    assert (first.mechanism.tally.total, second.mechanism.tally.total) == (100, 0)


def test_derived_payments_and_cached_tables_follow_the_state():
    class Scaled(m.AdaptiveMechanism, m.ScoreMechanism):
        period = 50

        def start(self):
            self.periods = 0

        @cached_property
        def factor(self):
            return 4.0**self.periods

        def score(self, reports, prior):
            return self.factor * reports

        def learn(self, reports, outcome):
            self.periods += 1

    # Demand is proportional to 1/√score.
    expected = m.VCG(MARKET).clear(REPORTS).payments * np.repeat([1, 0.5], 50)[:, None]
    assert adapt(Scaled(MARKET)).play(REPORTS).payments == pytest.approx(expected)


SOUND = {
    "start(self)": "self.price = 20.0; self.past = []; self.sums = np.zeros(2)",
    "clear(self, reports)": "return Outcome(0 * reports, 0 * reports)",
    "learn(self, reports, outcome)": "self.price = reports.mean()",
    "record(self)": "return {}",
}


@pytest.mark.parametrize(
    ("method", "line", "words"),
    [
        ("start", "self.price = self.missing", "start raises an error: AttributeError"),
        ("learn", "self.price = 1 / 0", "learn raises an error: ZeroDivisionError"),
        ("learn", "Uniform(3, 1)", "learn raises an error: InputError: low (3)"),
        ("record", "raise SystemExit", "record raises an error: SystemExit"),
        ("record", "return self.price", "record returns a float"),
        ("record", "return {'sums': self.sums}", "record gives 'sums' the value array"),
        ("record", "self.price += 1", "record changes the state, in self.price"),
        ("clear", "self.price += 1", "clear changes the state, in self.price"),
        ("clear", "self.last = reports", "clear changes the state, in self.last"),
        ("clear", "self.past.append(1)", "clear changes the state, in self.past"),
        ("clear", "self.sums[0] += (reports == RARE).sum()", "clear changes the state, in self.sums"),
    ],
)
def test_a_fault_is_given_with_its_line(tmp_path, method, line, words):
    text = "import numpy as np\nfrom mechanisms import *\n"
    text += f"RARE = {REPORTS[65, 0]}\nclass Rule(AdaptiveMechanism):\n    period = 10\n"
    for head, body in SOUND.items():
        text += f"    def {head}:\n" + f"        {line}\n" * head.startswith(method) + f"        {body}\n"
    rule = load_file("rules.py", lambda name: (text.encode(), str(tmp_path / name))).Rule(MARKET)
    with pytest.raises(PluginError) as caught:
        adaptation = adapt(rule)
        adaptation.play(REPORTS)
        adaptation.record()
    number = text.splitlines().index(f"        {line}") + 1
    assert f"Rule.{words}" in str(caught.value) and f"rules.py, line {number}: {line}" in str(caught.value)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"period": 0}, "whole number"),
        ({"period": 2.5}, "whole number"),
        ({"needs_true_costs": True}, "sees only reports"),
        ({"lock": threading.Lock()}, "cannot be copied"),
    ],
)
def test_what_cannot_be_started_is_refused(attributes, words):
    mechanism = MeanPrice(MARKET)
    vars(mechanism).update(attributes)
    with pytest.raises(PluginError, match=words):
        guarded(mechanism)


def test_a_plain_mechanism_with_a_memory_is_pointed_to_the_adaptive_kind():
    class Forgetful(m.Mechanism):
        price = 10.0

        def clear(self, reports):
            self.price += 1
            return m.Outcome(0 * reports, 0 * reports + self.price)

    with pytest.raises(PluginError, match="subclass AdaptiveMechanism"):
        guarded(Forgetful(MARKET)).clear([7, 12])


def test_a_command_without_rounds_gets_one_rule_and_is_told_which():
    first, note = as_it_stands(MeanPrice(MARKET), 0)
    assert first.price == guarded(MeanPrice(MARKET)).price == 30 and "first round" in note
    later, note = as_it_stands(MeanPrice(MARKET, period=5000), 10**9)
    assert later.price == pytest.approx(17.5, abs=0.5) and "after 100,000 rounds against truthful" in note
    assert as_it_stands(later, 10) == (later, "")
