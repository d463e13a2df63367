"""Holding a compiled rule to the checks of a Python one, and to the very results of its own Python."""

from typing import NoReturn

import numpy as np

from aoiagents.plugins.checked_rule import CheckedRule
from aoiagents.plugins.compiled_rule import CompiledRule
from aoiagents.plugins.compiling.diagnosis import CompiledFault, refusal
from aoiagents.plugins.rule_faults import check_rates
from mechanisms.numerics.arrays import Array

#: The demand and the priors are tabulated to about 12 digits, and a rule may lose a few of those.
_TOLERANCE = 1e-8
#: How often a random rule is called in Python, to find the line of a fault in its compiled form.
_TRIES = 2000
_OR_PYTHON = "Or remove `compiled = True`, and it runs in Python."


def apply_compiled(compiled: CompiledRule, rule: CheckedRule, rows: Array) -> list[Array]:
    """What `rule(rows)` returns or raises."""
    bits = rule.mechanism.rng.bit_generator
    before = bits.state
    try:
        parts = compiled(rows, rule.mechanism.rng)
        check_rates(rule.mechanism.market, parts, rule.limits)
    except MemoryError:
        raise
    except Exception as error:
        bits.state = before
        rule(rows)  # with the same draws Python meets the same fault, and knows its line
        _refuse_failure(rule, rows, error)
    return parts


def explain_fault(rule: CheckedRule, profile: Array, error: Exception) -> NoReturn:
    """For a fault in the round loop, whose draws are gone."""
    with rule.seeded(0):
        rule(np.tile(profile, (_TRIES if rule.mechanism.randomized else 1, 1)))
    _refuse_failure(rule, profile[None], error)


def check_both_ways(compiled: CompiledRule, rule: CheckedRule, rows: Array) -> None:
    """Refuse a class whose compiled results or draws differ from those of its Python."""
    if _agree(compiled, rule, rows):
        return
    culprit = next((row[None] for row in rows if not _agree(compiled, rule, row[None])), None)
    if culprit is None and not rule.by_row:
        remedy = (
            "It draws in another order for many profiles. Set `one_profile_at_a_time = True` on the class."
        )
    else:
        remedy = "Look for a test of two decimals for equality. Draw only from `self.rng`."
    shown = rows if culprit is None else culprit
    raise rule.error("gives other results when compiled than in Python,", shown, f"{remedy} {_OR_PYTHON}")


def _agree(compiled: CompiledRule, rule: CheckedRule, rows: Array) -> bool:
    with rule.seeded(0):
        expected = rule(rows)
        next_in_python = rule.mechanism.rng.random()
    with rule.seeded(0):
        found = apply_compiled(compiled, rule, rows)
        next_when_compiled = rule.mechanism.rng.random()
    for one, other in zip(expected, found, strict=True):
        scale = np.abs(one).max(axis=-1, keepdims=True)
        if (np.abs(one - other) > _TOLERANCE * scale).any():
            return False
    return next_in_python == next_when_compiled


def _refuse_failure(rule: CheckedRule, rows: Array, error: Exception) -> NoReturn:
    if isinstance(error, CompiledFault):
        raise refusal(type(rule.mechanism), *error.args) from None
    remedy = f"Python did not meet that fault when it tried the same reports. {_OR_PYTHON}"
    raise rule.error(f"fails when compiled ({error}),", rows, remedy) from error
