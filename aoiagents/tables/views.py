"""How a result is read, so that its sentences, tables and figures agree."""

from collections import defaultdict

import pandas as pd

from aoiagents.tables.columns import Group, names_in
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import text_table
from aoiagents.text.scenario_size import describe_size

# A cost that sells less than this share of its source's mean rate sells next to nothing.
_IDLE = 0.005


def reader_table(result: RunTables, group: Group = "headline") -> pd.DataFrame:
    """One group of the summary's columns, as text under their titles."""
    return text_table(result.summary, ["mechanism", *names_in(group)], digits=4)


def phases_table(result: RunTables, digits: int = 4) -> pd.DataFrame:
    """A row of text for each mechanism and phase. It is empty without events."""
    names = ["mechanism", "from_round", *names_in("headline"), "rounds_to_converge"]
    return text_table(result.phases, names, digits)


def phase_starts(result: RunTables) -> list[int]:
    """The `from_round` of each phase that the run has reached. Without events there is one, 0."""
    return sorted(set(result.phases["from_round"].tolist())) or [0]


def phase_start(result: RunTables, mechanism: str) -> int:
    """The `from_round` of the phase that a mechanism's row of the summary is about."""
    return max(result.phases["from_round"][result.phases["mechanism"] == mechanism].tolist(), default=0)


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
