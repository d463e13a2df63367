"""How a result is read, so that its sentences, tables and figures agree."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from aoiagents.tables.convergence import tested_regret
from aoiagents.tables.run_tables import RunTables
from aoiagents.text.scenario_size import describe_size

# A cost that sells less than this share of its source's mean rate sells next to nothing.
_IDLE = 0.005

#: The summary's figures as a reader's table heads them.
HEADINGS = {
    "mechanism": "Mechanism",
    "converged": "Converged",
    "relative_regret": "Relative regret",
    "destination_cost": "Destination cost",
    "truthful_cost": "If truthful",
    "equilibrium_cost": "At equilibrium",
    "excess_cost": "Above equilibrium",
    "mean_cost": "Mean over rounds",
    "collusion_index": "Collusion index",
    "age_cost": "Age cost",
    "sampling_cost": "Sampling cost",
    "rent": "Rent",
    "price": "Price",
    "mean_age": "Mean age",
    "no_trade": "No trade",
}
SHARES = ("relative_regret", "no_trade")
HEADLINE = (
    *("mechanism", "converged", "relative_regret", "destination_cost", "truthful_cost", "equilibrium_cost"),
    *("mean_cost", "price", "collusion_index"),
)


def shown_summary(result: RunTables) -> pd.DataFrame:
    """The summary without what would mislead: means over the priors if costs were kept, and rounding."""
    summary = result.summary.copy()
    excess = ["excess_cost", "excess_cost_low", "excess_cost_high"]
    summary[excess] = summary[excess].mask(
        summary[excess].abs().lt(1e-6 * summary["equilibrium_cost"], axis=0), 0.0
    )
    summary.loc[summary["game"] == "kept-costs", ["truthful_cost", "complete_info_cost"]] = float("nan")
    known = summary["game"] == "known-costs"
    summary.loc[known, "relative_regret"] = tested_regret(
        "known-costs", summary["relative_regret"], summary["grid_regret"]
    )
    return summary


def headline_table(result: RunTables, columns: Sequence[str] = ()) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Some columns of the summary under their headings, without empty ones; and the headings of shares."""
    table = shown_summary(result)[list(columns or HEADLINE)].dropna(axis="columns", how="all")
    return table.rename(columns=HEADINGS), tuple(HEADINGS[name] for name in SHARES)


def setting(result: RunTables) -> str:
    return describe_size(result.scenario) + ("" if result.complete else ", stopped early")


def with_idle(result: RunTables, strategies: pd.DataFrame) -> pd.DataFrame:
    """Rows of `result.strategies`, with a column `idle`: the source sells next to nothing at that cost.

    All the reports that never win pay the same, so what is reported there means nothing.
    """
    means = result.sources[["mechanism", "source", "rate"]]
    mean = strategies[["mechanism", "source"]].merge(means, how="left")["rate"].to_numpy()
    return strategies.assign(idle=strategies["rate"] <= _IDLE * mean)


def grouped_notes(result: RunTables) -> list[tuple[str, str]]:
    """Each note of the summary once, after the labels of the mechanisms that have it."""
    labels = defaultdict(list)
    for label, note in zip(result.summary["mechanism"], result.summary["notes"].fillna(""), strict=True):
        if note:
            labels[note].append(label)
    return [(", ".join(names), note) for note, names in labels.items()]


def cost_unit(result: RunTables) -> str:
    """The unit of the destination's cost and of payoffs."""
    return "discounted total" if result.scenario.get("discount") else "per unit of time"


def recorded_ends(result: RunTables) -> pd.DataFrame:
    """The first and last value of each number that a mechanism records, as means over the replications."""
    series = result.recorded.groupby(["mechanism", "name", "replication"], sort=False)["value"]
    means = series.agg(["first", "last"]).groupby(["mechanism", "name"], sort=False).mean()
    return means.reset_index().rename(columns=str.capitalize)
