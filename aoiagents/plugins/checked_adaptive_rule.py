"""Call `start`, `learn` and `record` of an adaptive mechanism, and let nothing else change its state."""

import copy
import inspect
from collections import deque
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_faults import PluginError
from aoiagents.plugins.rule_lines import changing_lines, defining_line, is_ours, returning_lines, user_paths
from aoiagents.plugins.rule_state import PlainState, stored_attributes
from mechanisms import Outcome
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.blueprint import forget_tables
from mechanisms.numerics.arrays import Array

#: A state of up to so many bytes is watched in every period. A larger one, which may be a history that
#: grows, is watched in the periods 1, 2, 4, 8, ...
_SMALL_STATE = 4096
_LONGEST_PERIOD = 10**9


class CheckedLearning:
    """Makes `mechanism`, a copy of the prototype that shares only the market with it, and starts it."""

    def __init__(self, prototype: AdaptiveMechanism, rng: np.random.Generator) -> None:
        self._name = type(prototype).__name__
        self._rng = rng
        if prototype.needs_true_costs:
            raise PluginError(
                f"{self._name} is adaptive and sets needs_true_costs, but an adaptive mechanism sees only "
                "reports and outcomes. Remove needs_true_costs."
            )
        self.prototype = prototype
        self.mechanism = self._own_copy(prototype)
        self._call("start")
        self._check_period()
        self._plain = PlainState(self.mechanism, skip=("market", "rng"))
        self._periods = 0
        self._size = 0
        self._watch()

    def learn(self, reports: Array, outcome: Outcome) -> bool:
        """Whether the rule may have changed."""
        self.check_unchanged()
        changed = self._call("learn", reports, outcome) is not False
        if changed:
            forget_tables(self.mechanism)
        self._check_period()
        self._watch()
        return changed

    def move_to(self, prototype: AdaptiveMechanism) -> None:
        """Keep the state, in the market of another prototype: the same sources with other priors."""
        self.check_unchanged()
        self.prototype = prototype
        self.mechanism.market = prototype.market
        forget_tables(self.mechanism)
        self._plain = PlainState(self.mechanism, skip=("market", "rng"))
        self._watch()

    def record(self) -> dict[str, float]:
        self.check_unchanged()
        numbers = self._call("record")
        self.check_unchanged("record")
        if isinstance(numbers, Mapping):
            wrong = [name for name, value in numbers.items() if not _is_named_number(name, value)]
            if not wrong:
                return {name: float(value) for name, value in numbers.items()}
            problem = f"gives {wrong[0]!r} the value {numbers[wrong[0]]!r:.60}"
        else:
            problem = "returns None" if numbers is None else f"returns a {type(numbers).__name__}"
        raise PluginError(
            f"{self._name}.record {problem}.{returning_lines(type(self.mechanism).record)}\n"
            'Return a dict with one number for each name, such as {"reserve": self.reserve}.'
        )

    def check_unchanged(self, caller: str = "clear") -> None:
        before = self._fingerprints
        if before is None:
            return
        now = self._plain.fingerprints()
        if now == before:
            return
        name = next(name for name in now | before if now.get(name) != before.get(name))
        cls = type(self.mechanism)
        if caller == "clear":
            caller = _users_rule(cls)
        method = getattr(cls, caller)
        raise PluginError(
            f"{self._name}.{caller} changes the state, in self.{name}."
            f"{changing_lines(method, name) or defining_line(method)}\n"
            "Change the state only in `start` and `learn`: the rule is also called for reports that nobody "
            "made, to compute regret. For a table that follows from the state, use functools.cached_property."
        )

    def state(self) -> dict[str, np.ndarray]:
        self.check_unchanged()
        return self._plain.read()

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._plain.restore(state)
        self._watch()

    def _watch(self) -> None:
        self._periods += 1
        self._fingerprints: dict[str, bytes] | None = None
        is_due = self._size <= _SMALL_STATE or self._periods.bit_count() == 1
        if is_due and not is_ours(type(self.mechanism)):
            self._fingerprints = self._plain.fingerprints()
            self._size = sum(map(len, self._fingerprints.values()))

    def _own_copy(self, prototype: AdaptiveMechanism) -> AdaptiveMechanism:
        cls = type(prototype)
        own = copy.copy(prototype)
        # A list or an object that is set in the class's body would otherwise serve all replications.
        in_class = {
            name: value
            for name, value in inspect.getmembers_static(cls)
            if _can_change(value) and not name.startswith("__")
        }
        attributes = in_class | stored_attributes(prototype)
        vars(own).clear()
        shared = {id(prototype): own, id(prototype.market): prototype.market}
        try:
            vars(own).update(copy.deepcopy(attributes, shared))
        except Exception as error:
            raise PluginError(
                f"{self._name} cannot be copied ({type(error).__name__}: {error}), and each replication "
                "needs its own copy. Make such objects in `start`, and not in the constructor."
            ) from error
        return own

    def _call(self, name: str, *arguments: Any) -> Any:
        # Recording must draw nothing from the run: how often it happens depends on the checkpoints.
        self.mechanism.rng = np.random.default_rng(0) if name == "record" else self._rng
        try:
            return getattr(self.mechanism, name)(*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            method = getattr(type(self.mechanism), name)
            if is_ours(method):
                raise
            failure = describe_failure(error, user_paths(type(self.mechanism)))
            if ", line " not in failure:
                failure += defining_line(method)
            where = self.prototype.market.where
            raise PluginError(f"{self._name}.{name} raises an error: {failure}\n{where}".rstrip()) from error

    def _check_period(self) -> None:
        period = self.mechanism.period
        if isinstance(period, bool) or not isinstance(period, Integral) or not 1 <= period <= _LONGEST_PERIOD:
            raise PluginError(
                f"the period of {self._name} is {period!r}. It counts the rounds between two calls of learn, "
                f"so give a whole number from 1 to {_LONGEST_PERIOD:,}."
            )


def _users_rule(cls: type[AdaptiveMechanism]) -> str:
    """The name of the method in which the user wrote the rule."""
    for name in ("clear", "score", "allocate"):
        if hasattr(cls, name) and not is_ours(getattr(cls, name)):
            return name
    return "clear"


def _can_change(value: Any) -> bool:
    if isinstance(value, list | dict | set | deque | np.ndarray | np.random.Generator):
        return True
    is_object = hasattr(value, "__dict__") and not hasattr(type(value), "__get__")
    return is_object and not inspect.isclass(value) and not inspect.ismodule(value)


def _is_named_number(name: Any, value: Any) -> bool:
    number = value[()] if isinstance(value, np.ndarray) else value
    return isinstance(name, str) and isinstance(number, Real | np.bool_)
