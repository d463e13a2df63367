"""The `clear` or `allocate` of a mechanism that says `compiled = True`, as machine code."""

import copy
from typing import Any

import numpy as np

from aoiagents.plugins.compiling import declares, object_at
from aoiagents.plugins.compiling.diagnosis import refusal
from aoiagents.plugins.rule_lines import is_ours
from aoiagents.plugins.rule_state import stored_attributes
from mechanisms import InputError, Mechanism
from mechanisms.numerics.arrays import Array


def compiled_method(mechanism: Mechanism) -> str | None:
    """Which of the user's methods is to be compiled, if any. A `score` is tabulated, and needs none."""
    if not declares(mechanism, "compiled"):
        return None
    for name in ("clear", "allocate"):
        method = getattr(type(mechanism), name, None)
        if method is not None and not is_ours(method):
            return name
    return None


def clear_each(address: int, size: int, profiles: Array, rates: Array, payments: Array) -> int:
    """An entry point. Each array holds its profiles of `size` numbers end to end. Returns how many."""
    for start in range(0, len(profiles), size):
        reports = profiles[start : start + size].copy()
        outcome = object_at(address).clear(reports)
        _require_unaltered(reports, profiles[start:])
        _take(outcome.rates, rates[start : start + size])
        _take(outcome.payments, payments[start : start + size])
    return len(profiles) // size


def allocate_each(address: int, size: int, profiles: Array, rates: Array) -> int:
    """The same for `allocate`."""
    for start in range(0, len(profiles), size):
        reports = profiles[start : start + size].copy()
        _take(object_at(address).allocate(reports), rates[start : start + size])
        _require_unaltered(reports, profiles[start:])
    return len(profiles) // size


def _take(returned: Any, into: Array) -> None:
    if len(returned) != len(into):
        raise ValueError("it returns an array of another shape than the reports")
    for k in range(len(into)):
        into[k] = returned[k]


def _require_unaltered(reports: Array, originals: Array) -> None:
    for k in range(len(reports)):
        if reports[k] != originals[k]:
            raise ValueError("it alters its input")


class CompiledRule:
    """For the mechanism as it is now. Raises an `InputError` if its method cannot be compiled."""

    def __init__(self, mechanism: Mechanism) -> None:
        # Numba takes a second to load.
        from aoiagents.plugins.compiling.program import Program

        self._mechanism = mechanism
        self._entry: Any = clear_each if compiled_method(mechanism) == "clear" else allocate_each
        self._results = 2 if self._entry is clear_each else 1
        self._twin = self._copy(mechanism.rng)
        arrays = [np.empty(1)] * (1 + self._results)
        self._program = Program([self._twin], {self._entry: (0, 0, *arrays)})
        self._binding = self._program.bind(self._twin)

    @property
    def address(self) -> int:
        """That of the entry point, for the round loop."""
        return self._program.address(self._entry)

    def bind(self, rng: np.random.Generator) -> Any:
        """The `Binding` of a copy that draws from `rng`, and shares no array with any other thread's."""
        return self._program.bind(self._copy(rng))

    def __call__(self, profiles: Array, rng: np.random.Generator) -> list[Array]:
        """The rates and any payments for shape (profiles, sources), unchecked."""
        if rng is not self._twin.rng:
            self._twin.rng = rng
            self._binding.push()
        flat = np.array(profiles, dtype=float, order="C").ravel()
        results = [np.empty(len(flat)) for _ in range(self._results)]
        self._program.function(self._entry)(self._binding.address, profiles.shape[1], flat, *results)
        return [each.reshape(profiles.shape) for each in results]

    def _copy(self, rng: np.random.Generator) -> Mechanism:
        original = self._mechanism
        twin = copy.copy(original)
        shared = {id(original): twin, id(original.market): original.market, id(original.rng): rng}
        try:
            vars(twin).update(copy.deepcopy(stored_attributes(original), shared))
        except InputError:
            raise
        except Exception as error:
            problem = f"it cannot be copied ({type(error).__name__}: {error})"
            raise refusal(
                type(original), problem, "Keep only numbers and arrays in its attributes"
            ) from error
        return twin
