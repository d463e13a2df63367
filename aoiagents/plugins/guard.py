"""A user's mechanism with its faults turned into messages: the class, the input, and the line.

The guarded mechanism is a shallow copy whose rules are replaced by checked ones. The project's methods run
on the copy, where they meet the checks. A `clear`, `allocate` or `score` that the user wrote runs on the
user's own object, with the copy's generator.

Every call has its values checked. Calls 1, 2, 4, 8, ... also repeat a few rows, together and alone, which
shows a rule that mixes up the rows of a batch or is random without saying so. A compiled rule
is held to its own Python in those calls, and in all the first ones.
"""

import copy
import inspect
import math
from collections import Counter
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.plugins.checked_adaptive_rule import CheckedLearning
from aoiagents.plugins.checked_compiled_rule import apply_compiled, check_both_ways, explain_fault
from aoiagents.plugins.checked_rule import FEW_ROWS, CheckedRule
from aoiagents.plugins.compiled_rule import CompiledRule, compiled_method
from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_faults import PluginError
from aoiagents.plugins.rule_lines import defining_line, is_ours, user_paths
from aoiagents.plugins.rule_repeats import check_by_repeating
from aoiagents.plugins.rule_state import stored_attributes
from mechanisms import BUILT_IN, Estimate, InputError, Market, Mechanism, Outcome, Prior
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.composite import Composite
from mechanisms.composite.played_in import Uninformed
from mechanisms.numerics.arrays import Array

__all__ = ["Guard", "PluginError", "guard_for", "guard_of", "guarded", "has_compiled_clear", "unguarded"]

_SAMPLES = 12
_TIED_SAMPLES = 3
_CALLS_BOTH_WAYS = 32


def guarded(mechanism: Mechanism, *, limits: bool = True) -> Mechanism:
    """A mechanism that behaves as this one, and raises `PluginError` where this one is at fault.

    Its `clear` takes any shape (..., sources). Without `limits`, a rate that is negative or above its cap
    is returned as it is. A built-in mechanism needs no guard, and is returned itself. Of an adaptive one
    that is not yet guarded, a copy is started.
    """
    if isinstance(mechanism, Composite | Uninformed):
        return mechanism.map(partial(guarded, limits=limits))
    guard = guard_of(mechanism)
    if guard is not None:
        if guard.limits == limits:
            return mechanism
        return Guard(guard.original, limits, guard.learning).copy
    if isinstance(mechanism, AdaptiveMechanism):
        learning = CheckedLearning(mechanism, np.random.default_rng(0))
        return Guard(learning.mechanism, limits, learning).copy
    return mechanism if type(mechanism) in BUILT_IN.values() else Guard(mechanism, limits).copy


def unguarded(mechanism: Mechanism) -> Mechanism:
    """The user's own object. Of an adaptive mechanism, the one from which the guarded copy was started."""
    if isinstance(mechanism, Composite | Uninformed):
        return mechanism.map(unguarded)
    guard = guard_of(mechanism)
    if guard is None:
        return mechanism
    return guard.original if guard.learning is None else guard.learning.prototype


def guard_of(mechanism: Mechanism) -> "Guard | None":
    return vars(mechanism).get("_guard")


def guard_for(plugin: Mechanism) -> "Guard":
    """That of a mechanism which is known to be a user's, and guarded."""
    guard: Guard = vars(plugin)["_guard"]
    return guard


def has_compiled_clear(mechanism: Mechanism) -> bool:
    """Whether the round loop can call this guarded mechanism's `clear`."""
    guard = guard_of(mechanism)
    return guard is not None and guard.compiled_method == "clear"


class Guard:
    """Makes `copy`, the guarded mechanism. `learning` watches the state of an adaptive original."""

    def __init__(self, original: Mechanism, limits: bool, learning: CheckedLearning | None = None) -> None:
        cls = type(original)
        if not isinstance(getattr(original, "market", None), Market):
            raise PluginError(f"{cls.__name__} has no market; build it as {cls.__name__}.build(market)")
        self.original = original
        self.limits = limits
        self.market = original.market
        self.copy = copy.copy(original)
        self.learning = learning
        self._calls: Counter[tuple[str, Prior | None]] = Counter()
        self.compiled_method = compiled_method(original)
        self._compiled: CompiledRule | None = None
        self._compilations = 0
        methods: dict[str, Any] = {"clear": self.clear}
        if self.compiled_method:
            methods["one_profile_at_a_time"] = False
        for name in _overridden(cls):
            checked = name in ("clear", "allocate", "score", "expected_cost")
            methods[name] = getattr(self, name) if checked else partial(self._call, name)
        if "allocate" in methods:
            methods["allocate_profiles"] = self.allocate
        self._methods = methods | {"_guard": self}
        vars(self.copy).update(self._methods)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": None}

    def refresh(self, keep_tables: bool = False) -> None:
        """Have the copy follow a change in the original's state."""
        self._compiled = None
        rng = self.copy.rng
        for name in list(stored_attributes(self.copy) if keep_tables else vars(self.copy)):
            del vars(self.copy)[name]
        vars(self.copy).update(stored_attributes(self.original) | self._methods, rng=rng)

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports, true_costs=self.copy.needs_true_costs)
        if not reports.size:
            return Outcome(np.zeros(reports.shape), np.zeros(reports.shape))
        return Outcome(*self._apply("clear", reports))

    def allocate(self, reports: Array) -> Array:
        reports = np.asarray(reports, dtype=float)
        return self._apply("allocate", reports)[0] if reports.size else reports

    def score(self, reports: Array, prior: Prior) -> Array:
        reports = np.asarray(reports, dtype=float)
        return self._apply("score", reports, prior)[0] if reports.size else reports

    def expected_cost(self) -> Estimate:
        cls = type(self.original)
        cost = self._call("expected_cost")
        if not isinstance(cost, Real) or np.isnan(float(cost)):
            raise PluginError(
                f"{cls.__name__}.expected_cost returns {cost!r}.{defining_line(cls.expected_cost)}\n"
                "Return a number, or remove the method to have the cost estimated from clear."
            )
        return cost if isinstance(cost, Estimate) else Estimate(float(cost))

    def compiled_rule(self) -> CompiledRule:
        """The original as it is now, compiled, and tried both ways on some profiles."""
        assert self.compiled_method is not None
        if self._compiled is None:
            rule = self._rule(self.compiled_method, limits=False)
            samples = _samples(self.market, None)
            self._compilations += 1
            is_tried = self._compilations.bit_count() == 1
            if is_tried:  # a fault in the rule itself is best explained by Python
                check_by_repeating(rule, samples)
            compiled = CompiledRule(self.original)
            if is_tried:
                check_both_ways(compiled, rule, samples)
            self._compiled = compiled
        return self._compiled

    def explain_compiled_fault(self, profile: Array, error: Exception) -> NoReturn:
        """Raise the `PluginError` for a profile at which the round loop met a fault."""
        explain_fault(self._rule("clear", limits=self.limits), profile, error)

    def _rule(self, name: str, prior: Prior | None = None, *, limits: bool) -> CheckedRule:
        by_row = self.original.one_profile_at_a_time and not is_ours(getattr(type(self.original), name))
        return CheckedRule(self.copy, name, partial(self._run_rule, name, prior), limits, by_row)

    def _apply(self, name: str, reports: Array, prior: Prior | None = None) -> list[Array]:
        rows = reports.reshape(-1, self.market.size) if prior is None else reports.ravel()
        rule = self._rule(name, prior, limits=self.limits)
        is_compiled = name == self.compiled_method
        # A rule that takes many profiles at once needs no compiling here: NumPy is as fast.
        parts = (
            apply_compiled(self.compiled_rule(), rule, rows) if is_compiled and rule.by_row else rule(rows)
        )
        self._calls[name, prior] += 1
        calls = self._calls[name, prior]
        # A limit is held only against real inputs, so that every other profile can still be cleared.
        rule = replace(rule, limits=False)
        few_rows = rows[:: math.ceil(len(rows) / FEW_ROWS)]
        if calls.bit_count() == 1 and not is_ours(rule.method):
            if self.learning:
                self.learning.check_unchanged()
            if calls == 1:
                check_by_repeating(rule, _samples(self.market, prior))
            if not self.copy.randomized:
                check_by_repeating(rule, few_rows)
        if is_compiled and (calls <= _CALLS_BOTH_WAYS or calls.bit_count() == 1):
            check_both_ways(self.compiled_rule(), rule, few_rows)
        return [part.reshape(reports.shape) for part in parts]

    def _run_rule(self, name: str, prior: Prior | None, reports: Array) -> Any:
        method = getattr(type(self.original), name)
        if is_ours(method):
            return method(self.copy, reports)
        self.original.rng = self.copy.rng
        if prior is None:
            return getattr(self.original, name)(reports)
        return getattr(self.original, name)(reports, prior)

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        cls = type(self.original)
        try:
            return getattr(cls, name)(self.copy, *arguments, **options)
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, user_paths(cls))
            raise PluginError(f"{cls.__name__}.{name} raises an error: {failure}") from error


def _overridden(cls: type) -> list[str]:
    """The project's methods that the user has overridden, such as a quantized mechanism's `edges`."""
    names = {
        name for base in cls.__mro__ if is_ours(base) for name in vars(base) if not name.startswith("__")
    }
    members = {name: inspect.getattr_static(cls, name) for name in names}
    return [
        name
        for name, member in members.items()
        if (inspect.isfunction(member) or name in ("allocate", "score")) and not is_ours(getattr(cls, name))
    ]


def _samples(market: Market, prior: Prior | None) -> Array:
    """Reports for a prior's score; or profiles of low and high reports, the last few tied. None is 0."""
    if prior is not None:
        return np.linspace(prior.high, prior.low, _SAMPLES, endpoint=False)
    shares = np.random.default_rng(0).uniform(0.02, 1, (_SAMPLES, market.size))
    shares[::3] *= 0.2  # every third profile is low
    profiles = market.report_lows + shares * (market.report_highs - market.report_lows)
    tied = profiles[-_TIED_SAMPLES:]
    tied[:] = tied.max(axis=1, keepdims=True)
    return np.clip(profiles, market.report_lows, market.report_highs)
