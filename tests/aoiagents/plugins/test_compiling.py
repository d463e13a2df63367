"""Compiled methods do what Python does, and what cannot be compiled is named with its line."""

import copy
import math

import numpy as np
import pytest

import mechanisms as m
from aoiagents.plugins.compiling import object_at
from aoiagents.plugins.compiling.diagnosis import CannotCompile, CompiledFault
from aoiagents.plugins.compiling.program import Program
from aoiagents.plugins.compiling.tables import Table

SCALE = 2.0


def use(address, x):
    return object_at(address).use(x)


def compiled(owner):
    program = Program([owner], {use: (0, 1.0)})
    binding = program.bind(owner)
    return binding, lambda x: program.function(use)(binding.address, x)


def assert_same_as_python(owner, inputs=(0.25, 7.0, 3.5, 12.0)):
    twin = copy.deepcopy(owner)
    binding, function = compiled(owner)
    for x in inputs:
        np.testing.assert_allclose(function(x), twin.use(x), rtol=1e-10)
        if x == inputs[1]:
            binding.pull()
    binding.pull()
    for name, value in vars(twin).items():
        if isinstance(value, int | float | np.ndarray | list):
            np.testing.assert_allclose(getattr(owner, name), value, rtol=1e-10, err_msg=name)


def doubled(x):
    return SCALE * x


class Tally:
    def __init__(self):
        self.count = 0

    def add(self):
        self.count += 1
        return self.count


class Ordinary:
    step = 0.5
    mode = "up"

    def __init__(self):
        self.total = 0
        self.last = None
        self.now = np.zeros(3)
        self.before = self.now
        self.sums = [0, 0]
        self.uses = [0, 0]
        self.ends = (1, 9.0)
        self.tally = Tally()
        self.unused = {"a": 1}

    @property
    def twice(self):
        return doubled(self.total)

    def shifted(self, x, by=1.0):
        return x + by

    def use(self, x):
        self.total += self.step
        gap = 0.0 if self.last is None else x - self.last
        self.last = x
        self.before = self.now
        self.now = self.now + x
        self.now[0] += 1
        self.uses[0] = 1 - self.uses[0]
        self.sums[self.uses[0]] += math.sqrt(x)
        change = (self.now - self.before).sum() + self.tally.add() + gap
        return np.clip(x, self.ends[0], self.ends[1]) + self.twice + self.shifted(change, by=2.0)


def test_ordinary_state_is_kept_as_python_keeps_it():
    owner = Ordinary()
    assert_same_as_python(owner)
    assert (owner.total, owner.last, owner.tally.count) == (2.0, 12.0, 4)


class Remembering:
    def __init__(self):
        self.table = np.zeros((2, 2))
        self.row = np.zeros(2)
        self.scores = [1.0, 3.0, 2.0]
        self.last = None

    def use(self, x):
        self.row[0] += x
        self.row = self.table[int(x) % 2]
        if self.last is not None:
            self.table[self.last, 1] += self.scores[self.last]
        self.last = int(x > 5)
        before = self.scores[:]
        self.scores[0] += x / 4
        tied = np.arange(40) * int(x) % 3
        return self.table.sum() + before[0] + self.scores.index(max(self.scores)) + np.argsort(tied)[5]


def test_views_copies_of_lists_and_the_order_of_ties_are_those_of_python():
    assert_same_as_python(Remembering())


class Faulty:
    def __init__(self):
        self.items = np.zeros(3)

    def use(self, x):
        k = int(x)
        if k == 1:
            return 7 // (k - 1)
        if k == 2:
            return 3**-k
        if k == 3:
            return k * 2**62
        if k == 4:
            return math.log(x - 4)
        if k == 5:
            self.items += np.ones(k)
        if k == 6:
            return self.items[np.ones(k - 4) > 0][0]
        if k == 8:
            best = x
        return best / self.items[0]


@pytest.mark.parametrize(
    ("x", "problem", "line"),
    [
        (1.0, "divides by 0", "7 // (k - 1)"),
        (2.0, "negative power", "3**-k"),
        (3.0, "64 bits", "k * 2**62"),
        (4.0, "not a finite", "math.log(x - 4)"),
        (5.0, "shape", "np.ones(k)"),
        (6.0, "shape", "> 0][0]"),
        (7.0, "no value yet", "best / self.items[0]"),
        (math.nan, "whole number of nan", "int(x)"),
    ],
)
def test_a_step_at_which_numba_would_part_from_python_is_an_error_with_its_line(x, problem, line):
    with pytest.raises(CompiledFault) as caught:
        compiled(Faulty())[1](x)
    found, _, place = caught.value.args
    assert problem in found
    assert place.endswith(line)


def test_an_item_of_an_array_divides_as_in_numpy():
    assert compiled(Faulty())[1](8.0) == math.inf


class Drawing:
    def __init__(self):
        self.rng = np.random.default_rng(3)
        self.items = np.array([1.0, 2.0, 4.0])

    def use(self, x):
        rng, items = self.rng, self.items
        total = rng.random() + rng.integers(5) + rng.integers(2, 9, size=2).sum() + rng.choice(items)
        total += rng.choice(3, p=items / 7) + rng.normal(items, 1.0)[2] + rng.uniform(0, x) + rng.gumbel()
        total += rng.choice(4, size=3, replace=False)[1] + rng.choice(items, 3, False)[0]
        table = np.outer(items, items + x)
        total += (table - table.max(axis=1, keepdims=True))[0, 1] + table.cumsum(axis=0)[1, 2]
        total += np.sort(-items, axis=-1)[0]
        return total + np.argmax(table, axis=1)[0] + items.searchsorted(x)


def test_draws_and_reductions_are_those_of_numpy():
    assert_same_as_python(Drawing())


class Pricing:
    def __init__(self, market):
        self.market = market

    def use(self, x):
        market = self.market
        prior = market.priors[market.size - 1]
        rates = np.minimum(market.valuation.demand(np.full(market.size, x)), market.caps)
        outcome = m.Outcome(rates=rates, payments=rates * prior.quantile(prior.cdf(x) / 2))
        return outcome.payments.sum() + prior.low + prior.high


@pytest.mark.parametrize(
    "prior", [m.Uniform(1, 9), m.Exponential(0, 30, mean=2), m.Histogram([1, 3, 8], [1, 2]), m.Fixed(3.5)]
)
def test_priors_and_demand_agree_to_ten_digits(prior):
    sources = [m.Source(m.Uniform(5, 30), 0.3), m.Source(prior, report_range=(0.1, 30))]
    assert_same_as_python(Pricing(m.Market(sources, m.PowerAgeCost(1.5))))


def test_a_table_follows_a_jump_and_a_root_that_it_was_not_told_of():
    def function(x):
        return np.sqrt(x) + (x > 0.3)

    table = Table.of(function, [0, 1])
    points = np.random.default_rng(0).random(500) ** 4
    np.testing.assert_allclose([table.at(x) for x in points], function(points), rtol=1e-10, atol=1e-9)


class Indexing:
    def __init__(self):
        self.items = np.zeros(3)

    def use(self, x):
        if x > 100:
            return self.items[np.array([int(x)])][0]
        self.items[int(x)] = 1.0
        return 0.0


@pytest.mark.parametrize("index", [3.0, -4.0, 1e9])
def test_an_index_out_of_bounds_is_an_error(index):
    _, function = compiled(Indexing())
    with pytest.raises(IndexError):
        function(index)


def test_a_changed_global_is_compiled_anew(monkeypatch):
    class Scaling:
        def use(self, x):
            return doubled(x)

    assert compiled(Scaling())[1](1.0) == 2
    monkeypatch.setitem(globals(), "SCALE", 3.0)
    assert compiled(Scaling())[1](1.0) == 3


class Keeps:
    def __init__(self):
        self.seen = {}
        self.total = 0


class UsesDict(Keeps):
    def use(self, x):
        return self.helper(x)

    def helper(self, x):
        return self.seen[x]


class Grows(Keeps):
    def use(self, x):
        self.total = np.zeros(2)


class UsesSuper(Keeps):
    def use(self, x):
        return super().use(x)


class UsesPolyfit(Keeps):
    def use(self, x):
        return np.polyfit(x, x, 1)


class Imports(Keeps):
    def use(self, x):
        import json

        return json


class Asks(Keeps):
    def use(self, x):
        return hasattr(self, "total")


class Misspells(Keeps):
    def use(self, x):
        return self.totl


@pytest.mark.parametrize(
    ("cls", "cause", "line"),
    [
        (UsesDict, "seen holds a dict", "return self.seen[x]"),
        (Grows, "total holds values of different kinds", "self.total = np.zeros(2)"),
        (UsesSuper, "super()", "return super().use(x)"),
        (UsesPolyfit, "polyfit", "return np.polyfit(x, x, 1)"),
        (Imports, "a part of Python", "import json"),
        (Asks, "cannot use hasattr", 'return hasattr(self, "total")'),
        (Misspells, "totl is used before it has a value", "return self.totl"),
    ],
)
def test_what_cannot_be_compiled_gets_its_line_and_a_remedy(cls, cause, line):
    with pytest.raises(CannotCompile) as caught:
        compiled(cls())
    first, place, remedy = str(caught.value).splitlines()
    assert cause in first
    assert place.endswith(line)
    assert "compiled = True" in remedy
