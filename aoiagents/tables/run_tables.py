"""The tables of a run, with their columns and types. docs/reference/storage.md says what each means."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from aoiagents.tables.columns import SUMMARY

_SUMMARY = [name for column in SUMMARY.values() for name in column.stored_names]
_BY_REPLICATION = [column.name for column in SUMMARY.values() if column.origin is not None]
_NAMES = {
    "summary": " ".join(_SUMMARY),
    "history": "mechanism replication round " + " ".join(_BY_REPLICATION),
    "strategies": "mechanism round source cost mean_report lowest_mean highest_mean rate",
    "equilibria": "mechanism source cost mean_report",
    "sources": "mechanism source learner cartel markup rate payoff regret relative_regret",
    "edges": "source neighbour",
    "play": "mechanism replication round source cost report rate payment price total_rate",
    "recorded": "mechanism replication round name value",
    "collusion": """mechanism variant replication price collusion_index lowest_report second_report tempted
        punished returned paid gain""",
    "forced_deviation": """mechanism variant step price undisturbed_price deviator_report rival_report
        deviator_payoff undisturbed_payoff""",
}
_TYPES: dict[str, Any] = {
    **{column.name: column.dtype for column in SUMMARY.values()},
    **dict.fromkeys(("learner", "name", "variant"), str),
    **dict.fromkeys(("round", "replication", "source", "neighbour", "cartel", "step"), "int64"),
}

#: Each table's columns in order, with their types.
COLUMNS = {
    table: {name: _TYPES.get(name, "float64") for name in names.split()} for table, names in _NAMES.items()
}


def typed_table(name: str, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """The table `name` with the rows of `frame`, or with none. A figure that `frame` lacks is null."""
    rows = pd.DataFrame() if frame is None else frame.reset_index(drop=True)
    types = COLUMNS[name]
    table = rows.reindex(columns=list(types))
    return table.astype({column: kind for column, kind in types.items() if table[column].dtype != kind})


@dataclass(frozen=True, eq=False, repr=False)
class RunTables:
    TABLES: ClassVar[tuple[str, ...]] = tuple(COLUMNS)

    #: The scenario as resolved.
    scenario: dict[str, Any]
    #: False if the run was stopped early.
    complete: bool
    #: A row for each mechanism, at its last checkpoint.
    summary: pd.DataFrame
    #: A row for each mechanism, replication and checkpoint.
    history: pd.DataFrame
    #: Each source's mean report by its cost, at each checkpoint.
    strategies: pd.DataFrame
    #: The same in the solved equilibrium.
    equilibria: pd.DataFrame
    #: A row for each mechanism and source, at the last checkpoint.
    sources: pd.DataFrame
    #: The network's edges.
    edges: pd.DataFrame
    #: What each source reported and got in some of the rounds.
    play: pd.DataFrame = field(default_factory=partial(typed_table, "play"))
    #: The numbers that an adaptive mechanism recorded as it went.
    recorded: pd.DataFrame = field(default_factory=partial(typed_table, "recorded"))
    #: With known costs: where each replication ended, and how it answered a forced deviation.
    collusion: pd.DataFrame = field(default_factory=partial(typed_table, "collusion"))
    #: The mean path of play around that deviation.
    forced_deviation: pd.DataFrame = field(default_factory=partial(typed_table, "forced_deviation"))
    #: The SHA-256 of each plug-in's source when the run was made, by kind.
    plugin_digests: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Tables of an older format, stored or given by a program, gain the later columns."""
        for name in self.TABLES:
            object.__setattr__(self, name, _with_later_columns(getattr(self, name), COLUMNS[name]))


def _with_later_columns(table: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    added = {name: math.nan for name, kind in types.items() if name not in table and kind == "float64"}
    if "low_regret" in types and "low_regret" not in table and "converged" in table:
        added["low_regret"] = table["converged"]  # format 1 tested nothing else
    if not added:
        return table
    table = table.assign(**added)
    declared = [name for name in types if name in table]
    return table[[*declared, *table.columns.drop(declared)]]
