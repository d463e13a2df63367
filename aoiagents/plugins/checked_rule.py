"""Call one rule of a user's mechanism, and explain a fault with the smallest input that shows it.

A rule maps rows to rows: profiles for `clear` and `allocate`, single reports for `score`. Every call has
its values checked. Calls 1, 2, 4, 8, ... also repeat a few rows, together and alone, which shows a rule
that mixes up the rows of a batch or is random without saying so.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_faults import RuleFault
from aoiagents.plugins.rule_lines import defining_line, failing_line, raised_by_us, returning_line, user_paths
from mechanisms import InputError, Mechanism
from mechanisms.numerics.arrays import Array, Indices

_SHOWN_REPORTS = 50
_REPEATED_ROWS = 4
# A random rule is at fault if an entry never varies in a batch, and takes another value in so many of the
# calls alone. Two samples of one distribution do that less than once in 10^10.
_RANDOM_CALLS, _RANDOM_MISMATCHES = 64, 28
_ALTERS = "alters its input"
_ONE_AT_A_TIME = "handles only one profile at a time"
_BY_ROW = (
    "It is given many at once: work along the last axis (axis=-1, keepdims=True) and use np.where in place "
    "of `if`, or set `one_profile_at_a_time = True` on the class."
)


class PluginError(InputError):
    """A user's mechanism is at fault. `reports` is the input that shows it, where there is one."""

    reports: Array | None = None


@dataclass
class CheckedRule:
    mechanism: Mechanism
    name: str
    function: Callable[[Any], Any]
    #: Turns what the rule returned, for an input of the given shape, into arrays.
    unpack: Callable[[Any, tuple[int, ...]], list[Array]]
    #: Raises a `RuleFault` for wrong values. Its second argument is false for made-up inputs.
    check: Callable[[list[Array], bool], None]
    #: Makes the varied rows with which the first call is followed up. None for the project's own rule.
    samples: Callable[[], Array] | None
    calls: int = 0

    def __call__(self, rows: Array) -> list[Array]:
        parts = self._explained(rows, real=True)
        self.calls += 1
        if self.samples is not None and self.calls & (self.calls - 1) == 0:
            if self.calls == 1:
                self._compare(self.samples())
            if not self.mechanism.randomized:
                self._compare(rows[:: -(-len(rows) // _REPEATED_ROWS)])
        return parts

    @property
    def _by_row(self) -> bool:
        return self.samples is not None and self.mechanism.one_profile_at_a_time

    def _attempt(self, rows: Array, real: bool, by_row: bool) -> list[Array]:
        if by_row:
            each = [self._call(row, index) for index, row in enumerate(rows)]
            parts = [np.array(part) for part in zip(*each, strict=True)]
        else:
            parts = self._call(rows, None)
        self.check(parts, real)
        return parts

    def _call(self, reports: Array, row: int | None) -> list[Array]:
        given = reports.copy()
        try:
            returned = self.function(given)
        except (Exception, SystemExit) as error:
            if isinstance(error, MemoryError) or (isinstance(error, InputError) and raised_by_us(error)):
                raise
            raise RuleFault("raises an error", row=row) from error
        try:
            if given.shape != reports.shape or (given != reports).any():
                raise RuleFault(_ALTERS, "Work on a copy: `reports = reports.copy()`.")
            return self.unpack(returned, reports.shape)
        except RuleFault as fault:
            fault.row = row
            raise

    def _explained(self, rows: Array, real: bool = False) -> list[Array]:
        try:
            return self._attempt(rows, real, self._by_row)
        except RuleFault as first:
            with self._own_generator(0):
                rows, fault = self._shrink(rows, first, real)
                raise self._explain(rows, fault, real) from fault.__cause__

    def _fault(self, rows: Array, real: bool, by_row: bool) -> RuleFault | None:
        try:
            self._attempt(rows, real, by_row)
        except RuleFault as fault:
            return fault
        return None

    def _shrink(self, rows: Array, fault: RuleFault, real: bool) -> tuple[Array, RuleFault]:
        """Fewer rows that still fail."""
        while len(rows) > 1:
            half = len(rows) // 2
            for part in (rows[fault.row or 0 :][:1], rows[:2], rows[:half], rows[half:]):
                if len(part) < len(rows) and (again := self._fault(part, real, self._by_row)):
                    rows, fault = part, again
                    break
            else:
                break
        return rows, fault

    def _explain(self, rows: Array, fault: RuleFault, real: bool) -> PluginError:
        batch_alone_fails = (
            self.samples is not None
            and not self._by_row
            and all(self._fault(rows, real, False) for _ in range(1 + 15 * self.mechanism.randomized))
            and not any(
                self._fault(rows[:_REPEATED_ROWS], real, True)
                for _ in range(1 + 15 * self.mechanism.randomized)
            )
        )
        if fault.row is not None and not (batch_alone_fails and len(rows) <= _REPEATED_ROWS):
            rows = rows[fault.row :][:1]
        given, paths = rows[0] if self._by_row else rows, user_paths(type(self.mechanism))
        if fault.__cause__ is not None:
            place = ": " + describe_failure(fault.__cause__, paths)
            place += "" if ", line " in place else self._definition()
        else:
            place = "." + (self._line(given, fault, paths) or self._definition())
        if batch_alone_fails:
            return self._error(f"{_ONE_AT_A_TIME}. In a batch it {fault.deed}", rows, place, _BY_ROW)
        return self._error(fault.deed, rows, place, fault.remedy)

    def _line(self, given: Array, fault: RuleFault, paths: set[str]) -> str:
        if fault.deed == _ALTERS:
            frozen = np.array(given)
            frozen.flags.writeable = False
            return failing_line(lambda: self.function(frozen), paths)
        with np.errstate(all="ignore", invalid="raise"):
            origin = failing_line(lambda: self.function(given.copy()), paths) if "NaN" in fault.deed else ""
        end = returning_line(lambda: self.function(given.copy()), paths)
        return end if origin == end else origin + end

    def _compare(self, rows: Array) -> None:
        """Refuse a rule whose result for a row depends on anything but that row and `self.rng`."""
        with self._own_generator(0):
            first, unused = self._values(rows), np.random.default_rng(0).bit_generator.state
            drew = self.mechanism.rng.bit_generator.state != unused
        with self._own_generator(0):
            varies = _differs(first, self._values(rows)).any(axis=1)
        if varies.any():
            raise self._error(
                "gives different results from one call to the next",
                rows[varies][:1],
                "." + self._definition(),
                "Keep no state between calls. Draw any random numbers from `self.rng`, so that one seed "
                "gives one result, and set `randomized = True` on the class.",
            )
        if drew and not self.mechanism.randomized:
            with self._own_generator(1):
                varies = _differs(first, self._values(rows)).any(axis=1)
            raise self._error(
                "draws from self.rng",
                rows[varies.argmax() :][:1],
                "." + self._definition(),
                "Set `randomized = True` on the class, so that its outcomes are averaged.",
            )
        if not self._by_row and len(rows) > 1:
            with self._own_generator(0):
                self._compare_alone(rows[:_REPEATED_ROWS] if drew else rows, _RANDOM_CALLS if drew else 1)

    def _compare_alone(self, rows: Array, calls: int) -> None:
        mixed = self._mixed_rows(rows, calls)
        if not mixed.any():
            return
        row = int(mixed.argmax())
        pairs = (rows[sorted((row, other))] for other in range(len(rows)) if other != row)
        rows = next((pair for pair in pairs if self._mixed_rows(pair, calls).any()), rows)
        raise self._error(
            f"{_ONE_AT_A_TIME}. Its results in a batch differ from those for each alone,",
            rows,
            "." + self._definition(),
            "Look for a min, max, sum or sort with no axis. " + _BY_ROW,
        )

    def _mixed_rows(self, rows: Array, calls: int) -> Indices:
        together = np.array([self._values(rows) for _ in range(calls)])
        alone = np.array([np.vstack([self._values(row[None]) for row in rows]) for _ in range(calls)])
        steady = ~_differs(together[0], together).any(axis=0)
        mismatches = _differs(together[0], alone).sum(axis=0)
        return (steady & (mismatches >= min(calls, _RANDOM_MISMATCHES))).any(axis=1)

    def _values(self, rows: Array) -> Array:
        """All that the rule returns, of shape (rows, parts, entries)."""
        return np.stack([part.reshape(len(rows), -1) for part in self._explained(rows)], axis=1)

    @contextmanager
    def _own_generator(self, seed: int) -> Iterator[None]:
        """The checks must not move the generator on which a run's results depend."""
        kept, self.mechanism.rng = self.mechanism.rng, np.random.default_rng(seed)
        try:
            yield
        finally:
            self.mechanism.rng = kept

    def _definition(self) -> str:
        return defining_line(getattr(type(self.mechanism), self.name))

    def _error(self, deed: str, rows: Array, place: str, remedy: str) -> PluginError:
        shown = ", ".join(_row_text(row) for row in rows[:_REPEATED_ROWS])
        if len(rows) > 1:
            more = f", and {len(rows) - _REPEATED_ROWS:,} more" * (len(rows) > _REPEATED_ROWS)
            shown = f"[{shown}{more}]"
        noun = "report" if rows.size == 1 and rows.ndim == 1 else "reports"
        subject = f"{type(self.mechanism).__name__}.{self.name}"
        error = PluginError(f"{subject} {deed} for the {noun} {shown}{place}\n{remedy}".rstrip())
        error.reports = np.array(rows[0] if len(rows) == 1 else rows)
        return error


def _differs(expected: Array, found: Array) -> Indices:
    """For values of shape (..., rows, parts, entries), the mask of shape (..., rows, parts × entries)."""
    scale = np.where(np.isfinite(expected), np.abs(expected), 0.0).max(axis=-1, keepdims=True)
    # Loose enough for a rule that iterates until its whole batch has converged.
    with np.errstate(invalid="ignore"):
        close = (expected == found) | (np.abs(expected - found) <= 1e-5 * scale)
    return ~close.reshape(*close.shape[:-2], -1)


def _row_text(row: Array) -> str:
    if row.size <= _SHOWN_REPORTS:
        return str(row.tolist())
    return f"{str(row[:_SHOWN_REPORTS].tolist())[:-1]}, and {row.size - _SHOWN_REPORTS:,} more]"
