"""Call one rule of a user's mechanism, and explain a fault with the smallest input that shows it.

A rule maps rows to rows: profiles for `clear` and `allocate`, single reports for `score`. A batch that fails
is halved for as long as one half still fails, as in delta debugging.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_faults import PluginError, RuleFault, check_rates, check_scores, returned_arrays
from aoiagents.plugins.rule_lines import (
    defining_line,
    failing_line,
    is_ours,
    raised_by_us,
    returning_lines,
    user_paths,
)
from mechanisms import InputError, Mechanism
from mechanisms.numerics.arrays import Array

FEW_ROWS = 4
ONE_AT_A_TIME = "handles only one profile at a time"
BY_ROW = (
    "It is given many at once: work along the last axis (axis=-1, keepdims=True) and use np.where in place "
    "of `if`, or set `one_profile_at_a_time = True` on the class."
)
_ALTERS = "alters its input"
_SHOWN_REPORTS = 50
_RANDOM_TRIES = 16


@dataclass
class CheckedRule:
    mechanism: Mechanism
    #: "clear", "allocate" or "score".
    name: str
    function: Callable[[Array], Any]
    #: Whether a rate that is negative or above its cap is a fault.
    limits: bool
    #: Whether `function` takes a single row.
    by_row: bool

    def __call__(self, rows: Array) -> list[Array]:
        """The arrays that the rule returns, or a `PluginError`."""
        try:
            return self._attempt(rows, self.by_row)
        except RuleFault as first:
            with self.seeded(0):
                rows, fault = self._shrink(rows, first)
                raise self._explain(rows, fault) from fault.__cause__

    @property
    def method(self) -> Any:
        return getattr(type(self.mechanism), self.name)

    @contextmanager
    def seeded(self, seed: int) -> Iterator[None]:
        """Lend the mechanism a generator: the checks must not move the one on which results depend."""
        kept = self.mechanism.rng
        self.mechanism.rng = np.random.default_rng(seed)
        try:
            yield
        finally:
            self.mechanism.rng = kept

    def error(self, problem: str, rows: Array, remedy: str, place: str = "") -> PluginError:
        shown = ", ".join(_row_text(row) for row in rows[:FEW_ROWS])
        if len(rows) > 1:
            more = f", and {len(rows) - FEW_ROWS:,} more" if len(rows) > FEW_ROWS else ""
            shown = f"[{shown}{more}]"
        noun = "report" if rows.shape == (1,) else "reports"
        subject = f"{type(self.mechanism).__name__}.{self.name}"
        place = place or self._at("")
        lines = [f"{subject} {problem} for the {noun} {shown}{place}", self.mechanism.market.where, remedy]
        error = PluginError("\n".join(filter(None, lines)).rstrip())
        error.reports = np.array(rows[0] if len(rows) == 1 else rows)
        return error

    def _attempt(self, rows: Array, by_row: bool) -> list[Array]:
        if by_row:
            each = [self._call(row, index) for index, row in enumerate(rows)]
            parts = [np.array(part) for part in zip(*each, strict=True)]
        else:
            parts = self._call(rows, None)
        if self.name == "score":
            check_scores(self.mechanism.market, parts[0])
        else:
            check_rates(self.mechanism.market, parts, self.limits)
        return parts

    def _call(self, reports: Array, row: int | None) -> list[Array]:
        given = reports.copy()
        try:
            returned = self.function(given)
        except (Exception, SystemExit) as error:
            if isinstance(error, MemoryError) or (isinstance(error, InputError) and raised_by_us(error)):
                raise
            raise RuleFault("raises an error", row=row) from error
        if given.shape != reports.shape or (given != reports).any():
            raise RuleFault(_ALTERS, "Work on a copy: `reports = reports.copy()`.", row)
        return returned_arrays(self.name, returned, reports.shape, row)

    def _fault(self, rows: Array, by_row: bool) -> RuleFault | None:
        try:
            self._attempt(rows, by_row)
        except RuleFault as fault:
            return fault
        return None

    def _shrink(self, rows: Array, fault: RuleFault) -> tuple[Array, RuleFault]:
        """Fewer rows that still fail."""
        suspect = fault.row or 0
        half = len(rows) // 2
        for part in (rows[suspect : suspect + 1], rows[:2], rows[:half], rows[half:]):
            if 0 < len(part) < len(rows):
                again = self._fault(part, self.by_row)
                if again is not None:
                    return self._shrink(part, again)
        return rows, fault

    def _fails_only_in_a_batch(self, rows: Array) -> bool:
        if self.by_row or is_ours(self.method):
            return False
        tries = range(_RANDOM_TRIES if self.mechanism.randomized else 1)
        always_together = all(self._fault(rows, by_row=False) for _ in tries)
        return always_together and not any(self._fault(rows[:FEW_ROWS], by_row=True) for _ in tries)

    def _explain(self, rows: Array, fault: RuleFault) -> PluginError:
        only_in_a_batch = self._fails_only_in_a_batch(rows)
        if fault.row is not None and not (only_in_a_batch and len(rows) <= FEW_ROWS):
            rows = rows[fault.row : fault.row + 1]
        place = self._place(np.array(rows[0] if self.by_row else rows), fault)
        if only_in_a_batch:
            return self.error(f"{ONE_AT_A_TIME}. In a batch it {fault.problem}", rows, BY_ROW, place)
        return self.error(fault.problem, rows, fault.remedy, place)

    def _place(self, given: Array, fault: RuleFault) -> str:
        """Where the fault arises. A rule that raised nothing is run again so that it raises there."""
        paths = user_paths(type(self.mechanism))
        if fault.__cause__ is not None:
            failure = describe_failure(fault.__cause__, paths)
            if ", line " not in failure:
                failure += defining_line(self.method)
            return f": {failure}"
        if fault.problem == _ALTERS:
            given.flags.writeable = False
            return self._at(failing_line(lambda: self.function(given), paths))
        with np.errstate(all="ignore", invalid="raise"):
            origin = failing_line(lambda: self.function(given), paths) if "NaN" in fault.problem else ""
        ends = returning_lines(self.method)
        return self._at(ends if origin in ends else origin + ends)

    def _at(self, lines: str) -> str:
        return "." + (lines or defining_line(self.method))


def _row_text(row: Array) -> str:
    if row.size <= _SHOWN_REPORTS:
        return str(row.tolist())
    shown = ", ".join(map(str, row[:_SHOWN_REPORTS].tolist()))
    return f"[{shown}, and {row.size - _SHOWN_REPORTS:,} more]"
