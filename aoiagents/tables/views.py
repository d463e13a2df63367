"""How a result is read, so that its sentences, tables and figures agree."""

from collections import defaultdict

import pandas as pd

from aoiagents.tables.run_tables import RunTables

# A cost that sells less than this share of its source's mean rate sells next to nothing.
_IDLE = 0.005


def shown_summary(result: RunTables) -> pd.DataFrame:
    """The summary without what would mislead: means over the priors if costs were kept, and rounding."""
    summary = result.summary.copy()
    excess = ["excess_cost", "excess_cost_low", "excess_cost_high"]
    summary[excess] = summary[excess].mask(
        summary[excess].abs().lt(1e-6 * summary["equilibrium_cost"], axis=0), 0.0
    )
    summary.loc[summary["game"] == "kept-costs", ["truthful_cost", "complete_info_cost"]] = float("nan")
    return summary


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
