"""A user's mechanism with its faults turned into messages: the class, the input, and the line.

The guarded object is a twin. Its class derives from the user's, and it shares the user's attributes, so
options, `rng` and cached tables are one and the same. The project's methods run on the twin, where they
meet the checks; a `clear`, `allocate` or `score` that the user wrote runs on the user's own object.
"""

import inspect
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.plugins.checked_rule import CheckedRule, PluginError
from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_faults import array_part, check_rates, check_scores, outcome_parts
from aoiagents.plugins.rule_lines import defining_line, is_ours, user_paths
from mechanisms import (
    BUILT_IN,
    AllocationMechanism,
    Estimate,
    InputError,
    Market,
    Mechanism,
    Outcome,
    Prior,
    ScoreMechanism,
)
from mechanisms.base.mechanism import FAST_PATHS
from mechanisms.numerics.arrays import Array

__all__ = ["PluginError", "guarded", "unguarded"]

_SAMPLES = 12


def guarded(mechanism: Mechanism, *, limits: bool = True) -> Mechanism:
    """A mechanism that behaves as this one, and raises `PluginError` where this one is at fault.

    Its `clear` takes any shape (..., sources). Without `limits`, a rate that is negative or above its cap
    is returned as it is. A built-in mechanism needs no guard, and is returned itself.
    """
    guard = getattr(type(mechanism), "_guard", None)
    if type(mechanism) in BUILT_IN.values() or (isinstance(guard, _Guard) and guard.limits == limits):
        return mechanism
    return _Guard(unguarded(mechanism), limits).twin


def unguarded(mechanism: Mechanism) -> Mechanism:
    """The user's own object behind a guarded mechanism; any other mechanism itself."""
    guard = getattr(type(mechanism), "_guard", None)
    return guard.original if isinstance(guard, _Guard) else mechanism


class _Guard:
    def __init__(self, original: Mechanism, limits: bool) -> None:
        cls = type(original)
        if not isinstance(getattr(original, "market", None), Market):
            raise PluginError(f"{cls.__name__} has no market; build it as {cls.__name__}.build(market)")
        self.original, self.limits, self.market = original, limits, original.market
        # The methods are set afterwards: a class that is defined with a new rule loses its fast paths.
        twin_class: Any = type(cls.__name__, (cls,), {"__doc__": cls.__doc__, "__module__": __name__})
        self.twin: Mechanism = object.__new__(twin_class)
        self.twin.__dict__ = original.__dict__
        twin_class._guard = self
        twin_class.__reduce__ = lambda _: (partial(guarded, limits=limits), (original,))
        for name in FAST_PATHS:
            setattr(twin_class, name, getattr(cls, name))
        methods: dict[str, Callable[..., Any]] = {name: partial(self._call, name) for name in _hooks(cls)}
        methods["clear"] = self.clear
        if cls.expected_cost is not Mechanism.expected_cost:
            methods["expected_cost"] = self.expected_cost
        self._clear = self._profile_rule("clear", outcome_parts)
        if isinstance(original, AllocationMechanism) and not is_ours(original.allocate):
            self._allocate = self._profile_rule("allocate", array_part("rates"))
            methods |= {"allocate": self.allocate, "_allocate_profiles": self.allocate}
        if isinstance(original, ScoreMechanism) and not is_ours(original.score):
            self._scores: dict[Prior, CheckedRule] = {}
            methods["score"] = self.score
        for name, method in methods.items():
            setattr(twin_class, name, staticmethod(method))

    def clear(self, reports: ArrayLike) -> Outcome:
        return Outcome(*self._apply(self._clear, self.market.check_reports(reports), parts=2))

    def allocate(self, reports: Array) -> Array:
        return self._apply(self._allocate, np.asarray(reports, dtype=float), parts=1)[0]

    def score(self, reports: Array, prior: Prior) -> Array:
        if prior not in self._scores:
            score = self.original.score  # type: ignore[attr-defined]
            self._scores[prior] = CheckedRule(
                self.original,
                "score",
                lambda reports: score(reports, prior),
                array_part("scores"),
                lambda parts, _: check_scores(self.market, parts),
                partial(np.linspace, prior.high, prior.low, _SAMPLES, endpoint=False),
            )
        reports = np.asarray(reports, dtype=float)
        return self._scores[prior](reports.ravel())[0].reshape(reports.shape) if reports.size else reports

    def expected_cost(self) -> Estimate:
        cls = type(self.original)
        cost = self._call("expected_cost")
        if not isinstance(cost, Real) or np.isnan(float(cost)):
            raise PluginError(
                f"{cls.__name__}.expected_cost returns {cost!r}.{defining_line(cls.expected_cost)}\n"
                "Return a number, or remove the method to have the cost estimated from clear."
            )
        return cost if isinstance(cost, Estimate) else Estimate(float(cost))

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        cls = type(self.original)
        try:
            return getattr(cls, name)(self.twin, *arguments, **options)
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, user_paths(cls))
            raise PluginError(f"{cls.__name__}.{name} raises an error: {failure}") from error

    def _profile_rule(self, name: str, unpack: Callable[[Any, tuple[int, ...]], list[Array]]) -> CheckedRule:
        method = getattr(self.original, name)
        ours = is_ours(method)
        return CheckedRule(
            self.original,
            name,
            partial(getattr(type(self.original), name), self.twin) if ours else method,
            unpack,
            # A limit is held only against real inputs, so that every other profile can still be cleared.
            lambda parts, real: check_rates(self.market, parts, self.limits and real),
            None if ours else partial(_sample_profiles, self.market),
        )

    def _apply(self, rule: CheckedRule, reports: Array, parts: int) -> list[Array]:
        if not reports.size:
            return [np.zeros(reports.shape) for _ in range(parts)]
        return [part.reshape(reports.shape) for part in rule(reports.reshape(-1, self.market.size))]


def _hooks(cls: type) -> list[str]:
    """The project's methods that the user has overridden, such as a quantized mechanism's `edges`."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base) if name[:2] != "__"}
    members = {name: inspect.getattr_static(cls, name) for name in names}
    return [name for name, member in members.items() if inspect.isfunction(member) and not is_ours(member)]


def _sample_profiles(market: Market) -> Array:
    """Profiles of cheap and of dear reports, the last three with ties. None is 0."""
    shares = np.random.default_rng(0).uniform(0.02, 1, (_SAMPLES, market.size))
    shares[::3] *= 0.2
    profiles = market.lows + shares * (market.highs - market.lows)
    profiles[-3:] = profiles[-3:].max(axis=1, keepdims=True)
    return np.clip(profiles, market.lows, market.highs)
