"""The figures by place of a run, a sweep, `evaluate` or `solve`: their means, and their table for a reader.

A record of a place is what `scenario.place_results.place_records` makes.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.intervals import mean_interval
from aoiagents.tables.summary_text import text_table

#: The columns of a table of places, after those that say which mechanism a row belongs to.
PLACE_COLUMNS = (
    "name",
    "competing_sources",
    "cost",
    "cost_error",
    "cost_low",
    "cost_high",
    "mean_age",
    "mean_age_when_buying",
    "no_trade",
    "price",
    "rate",
)
_MEANS = ("mean_age", "mean_age_when_buying", "no_trade", "price", "rate")
_SHOWN = ("destination_cost", "mean_age", "mean_age_when_buying", "no_trade", "price")
_MOST_PLACES_SHOWN = 20

Record = Mapping[str, Any]


def mean_by_place(replications: Sequence[Sequence[Record]]) -> list[dict[str, Any]]:
    """Each place's mean figures over the replications, with the 95% interval of its cost."""
    return [_mean_record(records) for records in zip(*replications, strict=True)]


def _mean_record(records: Sequence[Record]) -> dict[str, Any]:
    def values(name: str) -> np.ndarray:
        # JSON has stored NaN as None, which this turns back.
        return np.array([record[name] for record in records], dtype=float)

    costs = values("cost")
    errors = values("cost_error")
    # As in a summary: each replication has draws of its own, unless one estimate stands for all of them.
    error = errors.mean() if costs.min() == costs.max() else math.hypot(*errors) / len(errors)
    cost, low, high = mean_interval(costs)
    mean = {
        "name": records[0]["name"],
        "competing_sources": records[0]["competing_sources"],
        "cost": cost,
        "cost_error": float(error),
        "cost_low": low,
        "cost_high": high,
    }
    for name in _MEANS:
        figures = values(name)
        mean[name] = mean_interval(figures[~np.isnan(figures)])[0]
    return mean


def records_in(rows: pd.DataFrame) -> list[Any]:
    """Some rows of a table of places, as `--json` gives them."""
    return rows[list(PLACE_COLUMNS)].to_dict("records")


def places_text(table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """A title, and a table of places as text. Of many places it has only the costliest."""
    title = "By place"
    count = table["name"].nunique()
    if count > _MOST_PLACES_SHOWN:
        title = f"The {_MOST_PLACES_SHOWN} costliest of the {count:,} places"
        costliest = table.groupby("name")["cost"].mean().nlargest(_MOST_PLACES_SHOWN).index
        table = table[table["name"].isin(costliest)]
    # A place's figures are written as the whole market's are.
    figures = table.rename(columns={"cost": "destination_cost", "cost_error": "destination_cost_error"})
    text = text_table(figures, ["mechanism", *_SHOWN])
    text.insert(1, "Place", table["name"])
    text.insert(2, "Sources", table["competing_sources"])
    return title, text.rename(columns={SUMMARY["destination_cost"].title: "Cost"})
