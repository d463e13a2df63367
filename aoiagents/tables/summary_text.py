"""A summary as a reader sees it, be it that of a run, a sweep, `evaluate` or `solve`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from aoiagents.tables.columns import PHASES, SHARE, SUMMARY
from aoiagents.tables.convergence import tested_regret
from aoiagents.text.number_text import MISSING, format_estimate, format_number, format_percent, percent_beside

#: Ends a name in `text_table` that stands for a column's 95% interval: "price_interval".
INTERVAL = "_interval"
#: A cost within this share of the equilibrium's differs from it only by rounding.
_ROUNDING = 1e-6
COUNTS = ("rounds", "from_round", "converged_round", "rounds_to_converge")


def shown(summary: pd.DataFrame) -> pd.DataFrame:
    """A copy that is null where a figure would mislead, and has the regret that was tested."""
    summary = summary.copy()
    for column in SUMMARY.values():
        if column.misleading is not None:
            stored = [name for name in column.stored_names if name in summary]
            summary.loc[column.misleading(summary), stored] = math.nan
    if "excess_cost_low" in summary:
        excess = ["excess_cost", "excess_cost_low", "excess_cost_high"]
        is_rounding = summary[excess].abs().lt(_ROUNDING * summary["equilibrium_cost"], axis=0)
        summary[excess] = summary[excess].mask(is_rounding, 0.0)
    if "game" in summary and "grid_regret" in summary:
        tested = tested_regret("known-costs", summary["relative_regret"], summary["grid_regret"])
        on_grids = (summary["game"] == "known-costs") & (tested != summary["relative_regret"])
        for ending in ("", "_low", "_high"):
            if f"grid_regret{ending}" in summary:
                summary.loc[on_grids, f"relative_regret{ending}"] = summary[f"grid_regret{ending}"]
    return summary


def worth_showing(summary: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of these columns that the `shown` summary has figures for, and that it wants."""
    filled = [name for name in names if name in summary and summary[name].notna().any()]
    return [name for name in filled if (wanted := PHASES[name].wanted) is None or wanted(summary)]


def text_table(summary: pd.DataFrame, names: Iterable[str], digits: int = 5) -> pd.DataFrame:
    """Some columns as text under their titles, without those that are not worth showing."""
    summary = shown(summary)
    rows = summary.to_dict("records")
    columns = []
    for name in names:
        figure = name.removesuffix(INTERVAL)
        if not worth_showing(summary, [figure]):
            continue
        if name == figure:
            title = PHASES[name].title
            texts = [cell_text(row, name, digits) for row in rows]
        else:
            title = "95% interval"
            texts = [interval_text(row, figure, digits) for row in rows]
        if set(texts) != {MISSING}:
            columns.append(pd.Series(texts, index=summary.index, name=title, dtype=object))
    return pd.concat(columns, axis="columns") if columns else pd.DataFrame(index=summary.index)


def cell_text(row: Mapping[Any, Any], name: str, digits: int = 5) -> str:
    """One entry of a row of the `shown` summary. An estimate has its standard error."""
    column = PHASES[name]
    value = row[name]
    if pd.isna(value):
        return MISSING
    if column.dtype is str:
        return str(value)
    if column.dtype is bool:
        return "yes" if value else "no"
    if not math.isfinite(value):
        return format_number(value)
    if name in COUNTS:
        return f"{value:,.0f}"
    if name == "relative_regret" and "low_regret" in row:
        return percent_beside(value, row["tolerance"])
    if column.unit == SHARE:
        return format_percent(value)
    return format_estimate(value, row.get(f"{name}_error", 0.0), min(digits, column.most_digits))


def interval_text(row: Mapping[Any, Any], name: str, digits: int = 5) -> str:
    """The 95% interval over the replications, such as "6.4 to 6.5"."""
    low = row.get(f"{name}_low", math.nan)
    high = row.get(f"{name}_high", math.nan)
    return MISSING if math.isnan(low) else f"{format_number(low, digits)} to {format_number(high, digits)}"
