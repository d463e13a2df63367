"""From the replications of a run or a sweep to one row of its summary: means, errors and the verdict."""

import math
from typing import Any

import numpy as np

from aoiagents.tables.columns import SUMMARY, Column
from aoiagents.tables.convergence import Figures, Judge
from aoiagents.tables.intervals import mean_interval

#: A normal error is within this many standard errors with the chance 95%.
NORMAL_95 = 1.959964


def summarise(figures: Figures, judge: Judge) -> dict[str, Any]:
    """Each figure's mean with its 95% interval and its standard error, and what the judge makes of them."""
    row: dict[str, Any] = {}
    for column in SUMMARY.values():
        if column.origin is not None and column.name in figures:
            row |= _mean(column, figures)
    row |= judge.verdict(figures)._asdict()
    row |= _excess(figures, judge.references(figures), row.get("destination_cost_error", 0.0))
    return row | {"tolerance": judge.tolerance, "cost_tolerance": judge.cost_tolerance, "game": judge.game}


def _mean(column: Column, figures: Figures) -> dict[str, float]:
    name = column.name
    values = np.asarray(figures[name], dtype=float)
    if column.needs_trade:
        values = values[~np.isnan(values)]
    mean, low, high = mean_interval(values)
    row = {name: mean, f"{name}_low": low, f"{name}_high": high}
    if f"{name}_error" in figures:
        errors = figures[f"{name}_error"]
        # Each replication is assessed on draws of its own, unless one estimate stands for all of them.
        is_one_estimate = values.min() == values.max()
        row[f"{name}_error"] = (
            float(np.mean(errors)) if is_one_estimate else math.hypot(*errors) / len(errors)
        )
    return row


def _excess(figures: Figures, references: list[float], cost_error: float) -> dict[str, float]:
    """The cost above the equilibrium's. Its error and its interval count the errors of both."""
    # The same draws are behind every replication's reference, so their errors do not average out.
    reference_error = float(np.mean([getattr(reference, "error", 0.0) for reference in references]))
    with np.errstate(invalid="ignore"):
        excesses = np.asarray(figures["destination_cost"], dtype=float) - references
    excess, _, high = mean_interval(excesses)
    error = math.hypot(cost_error, reference_error)
    half_width = high - excess
    if not excesses.any():
        error = 0.0  # both are the same estimate, as that of truthful reports
    elif not math.isnan(half_width):
        # The spread over the replications already holds the errors of their costs, if it can be seen.
        half_width = math.hypot(max(half_width, NORMAL_95 * cost_error), NORMAL_95 * reference_error)
    is_solved = not math.isnan(references[0])
    return {
        "equilibrium_cost_error": reference_error if is_solved else math.nan,
        "excess_cost": excess,
        "excess_cost_low": excess - half_width,
        "excess_cost_high": excess + half_width,
        "excess_cost_error": error if is_solved else math.nan,
    }
