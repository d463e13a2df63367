"""Repeat a few rows, to refuse a rule whose result depends on anything but the row and `self.rng`."""

import numpy as np

from aoiagents.plugins.checked_rule import BY_ROW, FEW_ROWS, ONE_AT_A_TIME, CheckedRule
from mechanisms.numerics.arrays import Array, Indices

# A random rule is at fault if an entry never varies in a batch, and takes another value in so many of the
# calls alone. Two samples of one distribution do that less than once in 10^10.
_RANDOM_CALLS = 64
_RANDOM_MISMATCHES = 28
#: Loose enough for a rule that iterates until its whole batch has converged.
_TOLERANCE = 1e-5


def check_by_repeating(rule: CheckedRule, rows: Array) -> None:
    with rule.seeded(0):
        first = _values(rule, rows)
        drew = rule.mechanism.rng.bit_generator.state != np.random.default_rng(0).bit_generator.state

    def varying(seed: int) -> Indices:
        with rule.seeded(seed):
            return np.asarray(_differs(first, _values(rule, rows)).any(axis=1))

    varies = varying(0)
    if varies.any():
        raise rule.error(
            "gives different results from one call to the next",
            rows[varies][:1],
            "Keep no state between calls. Draw any random numbers from `self.rng`, so that one seed "
            "gives one result, and set `randomized = True` on the class. For a rule that learns from "
            "past rounds, subclass AdaptiveMechanism: `aoiagents new adaptive NAME` writes a starter.",
        )
    if drew and not rule.mechanism.randomized:
        remedy = "Set `randomized = True` on the class, so that its outcomes are averaged."
        raise rule.error("draws from self.rng", rows[[varying(1).argmax()]], remedy)
    if rule.by_row or len(rows) == 1:
        return
    with rule.seeded(0):
        if drew:
            _check_rows_apart(rule, rows[:FEW_ROWS], _RANDOM_CALLS)
        else:
            _check_rows_apart(rule, rows, calls=1)


def _check_rows_apart(rule: CheckedRule, rows: Array, calls: int) -> None:
    mixed = _mixed_rows(rule, rows, calls)
    if mixed.any():
        row = int(mixed.argmax())
        pairs = (rows[sorted((row, other))] for other in range(len(rows)) if other != row)
        mixed_pairs = (pair for pair in pairs if _mixed_rows(rule, pair, calls).any())
        raise rule.error(
            f"{ONE_AT_A_TIME}. Its results in a batch differ from those for each alone,",
            next(mixed_pairs, rows),
            "Look for a min, max, sum or sort with no axis. " + BY_ROW,
        )


def _mixed_rows(rule: CheckedRule, rows: Array, calls: int) -> Indices:
    """Which rows have another result in the batch than alone."""
    together = np.array([_values(rule, rows) for _ in range(calls)])
    alone = np.array([np.vstack([_values(rule, row[None]) for row in rows]) for _ in range(calls)])
    steady = ~_differs(together[0], together).any(axis=0)
    mismatches = _differs(together[0], alone).sum(axis=0)
    return (steady & (mismatches >= min(calls, _RANDOM_MISMATCHES))).any(axis=1)


def _values(rule: CheckedRule, rows: Array) -> Array:
    """All that the rule returns, of shape (rows, parts, entries)."""
    return np.stack([part.reshape(len(rows), -1) for part in rule(rows)], axis=1)


def _differs(expected: Array, found: Array) -> Indices:
    """For values of shape (..., rows, parts, entries), the mask of shape (..., rows, parts × entries)."""
    scale = np.where(np.isfinite(expected), np.abs(expected), 0.0).max(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        close = (expected == found) | (np.abs(expected - found) <= _TOLERANCE * scale)
    return ~close.reshape(*close.shape[:-2], -1)
