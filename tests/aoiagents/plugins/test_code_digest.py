"""A digest changes with all that can change a number, and with nothing else."""

import array
import collections
import dataclasses
import datetime
import enum
import functools
import os
import re
import subprocess
import sys
import threading
import types
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse, stats

from aoiagents.plugins.code_digest import change_text, code_digest
from mechanisms import Market, PowerAgeCost, Source, Truncated, Uniform

X = [0.0, 1.0, 2.0, 3.0]


class Slotted:
    __slots__ = ("__hidden",)

    def __init__(self, value):
        self.__hidden = value


class Cached:
    @functools.cached_property
    def scale(self):
        return 0


def with_attribute(holder, name, value):
    setattr(holder, name, value)
    return holder


def with_global(value):
    return eval("lambda: SCALE", {"SCALE": value})


def with_module(value):
    settings = with_attribute(types.ModuleType("settings"), "scale", value)
    return lambda name: getattr(settings, name)


def in_a_cycle(value):
    ring = [value]
    ring.append(ring)
    return ring


HOLDERS = {
    "slots": Slotted,
    "Fraction": lambda k: Fraction(1, k + 2),
    "Decimal": lambda k: Decimal(k) / 3,
    "huge int": lambda k: 10**5000 + k,
    "CubicSpline": lambda k: interpolate.CubicSpline(X, [0, 1, 4, 9 + k]),
    "PchipInterpolator": lambda k: interpolate.PchipInterpolator(X, [0, 1, 4, 9 + k]),
    "BSpline": lambda k: interpolate.make_interp_spline(X, [0, 1, 4, 9 + k]),
    "interp1d": lambda k: interpolate.interp1d(X, [0, 1, 4, 9 + k]),
    "Polynomial": lambda k: np.polynomial.Polynomial([0, k]),
    "frozen distribution": lambda k: stats.gamma(k),
    "new distribution": lambda k: stats.Normal(mu=k, sigma=1),
    "prior": lambda k: Truncated(stats.Normal(mu=k, sigma=3), 1, 9),
    "market": lambda k: Market([Source(Uniform(5, 30))], PowerAgeCost(k)),
    "sparse": lambda k: sparse.csr_array([[0, k]]),
    "long array": lambda k: np.r_[np.zeros(2000), k, np.zeros(2000)],
    "mask": lambda k: np.ma.array([1, 2, 3], mask=np.arange(3) == k),
    "array of objects": lambda k: np.array([Fraction(k), None]),
    "scalar": lambda k: np.float32(k),
    "index of a Series": lambda k: pd.Series([1, 2], index=[0, k]),
    "names of columns": lambda k: pd.DataFrame({f"c{k}": [1]}),
    "generator": np.random.default_rng,
    "deque": lambda k: collections.deque([k]),
    "array.array": lambda k: array.array("d", [k]),
    "bytearray": lambda k: bytearray([k]),
    "set": lambda k: {"a", "b", (k,)},
    "default of a defaultdict": lambda k: collections.defaultdict(lambda: k),
    "attribute of a list": lambda k: with_attribute(type("Tagged", (list,), {})(), "tag", k),
    "attribute of a float": lambda k: with_attribute(type("Tagged", (float,), {})(1), "tag", k),
    "attribute of a function": lambda k: with_attribute(lambda: 0, "scale", k),
    "assigned cached property": lambda k: with_attribute(Cached(), "scale", k),
    "timedelta": datetime.timedelta,
    "path": lambda k: Path(f"costs-{k}.csv"),
    "pattern": lambda k: re.compile("a" * k),
    "slice": slice,
    "enum": lambda k: enum.Enum("Level", {"LOW": k}).LOW,
    "dataclass default": lambda k: dataclasses.make_dataclass("Box", [("size", int, k)]),
    "static __call__": lambda k: type("Curve", (), {"__call__": staticmethod(lambda: k)})(),
    "property": lambda k: type("Curve", (), {"scale": property(lambda _: k)})(),
    "bound built-in method": lambda k: {"scale": k}.get,
    "partial": lambda k: functools.partial(pow, exp=k),
    "cache": lambda k: functools.cache(lambda: k),
    "vectorize": lambda k: np.vectorize(lambda x: k * x),
    "library function": lambda k: [np.exp, np.log][k - 1],
    "global": with_global,
    "module": with_module,
    "cycle": in_a_cycle,
}


@pytest.mark.parametrize("make", HOLDERS.values(), ids=HOLDERS)
def test_a_change_anywhere_changes_the_digest_and_an_equal_object_keeps_it(make):
    first, again, changed = (code_digest(make(number)).text for number in (1, 1, 2))
    assert first == again != changed


def test_the_digests_are_the_same_in_another_session():
    script = f"from {__name__} import *; print([code_digest(make(1)).text for make in HOLDERS.values()])"
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": str(Path(__file__).parents[3])}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert eval(printed.stdout) == [code_digest(make(1)).text for make in HOLDERS.values()]


def test_use_does_not_change_a_digest():
    prior, cached = HOLDERS["prior"](4), Cached()
    before = code_digest([prior, cached]).text
    assert prior.ironed_virtual_cost(5) > 5 and prior.distribution.mean() == 4 and cached.scale == 0
    assert code_digest([prior, cached]).text == before


def test_a_module_that_a_function_imports_when_called_counts(tmp_path, monkeypatch):
    def scale():
        import late_settings

        return late_settings.SCALE

    (tmp_path / "late_settings.py").write_text("SCALE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    before = code_digest(scale).text
    sys.modules["late_settings"].SCALE = 2
    assert code_digest(scale).text != before
    del sys.modules["late_settings"]


@pytest.mark.parametrize(
    "part",
    [
        threading.Lock(),
        (n for n in X),
        np.frompyfunc(abs, 1, 1),
        functools.reduce(lambda a, _: [a], X * 2000, 0),
    ],
    ids=["lock", "generator", "ufunc", "deep"],
)
def test_what_cannot_be_read_in_full_equals_nothing(part):
    first, again = (code_digest([1, part]).text for _ in range(2))
    assert first != again
    assert "cannot be compared" in change_text("the age cost", first, again)
