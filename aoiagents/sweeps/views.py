"""What is worth showing of a sweep, for its report, its command and a notebook alike."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from aoiagents.sweeps.grid import value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.tables import table_values
from aoiagents.tables.convergence import tested_regret

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult


def budget_keys(result: "SweepResult") -> list[str]:
    return [key for key in result.parameters if key.startswith("mechanisms.") and key.endswith(".budget")]


def featured_measures(result: "SweepResult") -> list[str]:
    """The measures beyond cost and regret that this sweep's question turns on."""
    measures, scenario = result.measures, result.scenario
    has_link = "channel" in scenario or any(key.startswith("channel") for key in result.parameters)
    has_ceiling = "max_age" in scenario.get("age_cost", {}) or "age_cost.max_age" in result.parameters
    wanted = {
        "payments": bool(budget_keys(result)),
        "mean_age": has_link or bool(budget_keys(result)),
        "no_trade": has_ceiling,
        "price": "collusion_index" in measures,
        "collusion_index": True,
        "mean_cost": True,
    }
    return [name for name, is_wanted in wanted.items() if is_wanted and name in measures]


def shown_summary(result: "SweepResult") -> pd.DataFrame:
    """The summary as a run shows it: with the regret that was tested, and no truthful cost of kept costs."""
    summary = result.summary.copy()
    if "game" in summary:
        summary.loc[summary["game"] == "kept-costs", "truthful_cost"] = float("nan")
    if result.mode == "run" and {"game", "grid_regret"} <= set(summary):
        tested = tested_regret("known-costs", summary["relative_regret"], summary["grid_regret"])
        on_grids = (summary["game"] == "known-costs") & (tested != summary["relative_regret"])
        for end in ("", "_low", "_high"):
            summary.loc[on_grids, f"relative_regret{end}"] = summary[f"grid_regret{end}"]
    return summary


def readable(result: "SweepResult", table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Rows of one of the tables: the swept keys in words, then the columns `headings` that are not empty."""
    shown = table.reindex(columns=[*result.parameters, *headings])
    for key, values in result.parameters.items():
        shown[key] = shown[key].map(dict(zip(table_values(values), map(value_text, values), strict=True)))
    words = key_words(result.parameters, result.scenario)
    return shown.dropna(axis="columns", how="all").rename(columns={**headings, **words})
