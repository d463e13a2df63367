"""The tables of a run, with their columns and types. docs/reference/storage.md says what each means."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import pandas as pd

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("mechanism", "game", "notes", "learner", "name", "variant"), str),
    **dict.fromkeys(("rounds", "round", "replication", "source", "neighbour", "cartel", "step"), "int64"),
    **dict.fromkeys(("converged", "low_regret", "needs_true_costs"), bool),
}
_FORMAT_1 = {
    "summary": """mechanism rounds destination_cost destination_cost_low destination_cost_high
        destination_cost_error truthful_cost truthful_cost_error complete_info_cost age_cost sampling_cost
        rent regret relative_regret relative_regret_error truth_distance tolerance converged converged_round
        equilibrium_cost excess_cost excess_cost_low excess_cost_high needs_true_costs game notes""",
    "history": """mechanism replication round destination_cost age_cost sampling_cost rent regret
        relative_regret truth_distance""",
    "strategies": "mechanism round source cost mean_report lowest_mean highest_mean rate",
    "equilibria": "mechanism source cost mean_report",
    "sources": "mechanism source learner cartel markup rate payoff regret",
    "edges": "source neighbour",
}
_ADDED_IN_FORMAT_2 = {
    "summary": """low_regret grid_regret cost_gap cost_tolerance price price_low price_high mean_age no_trade
        collusion_index mean_cost stable_share""",
    "history": "grid_regret price mean_age no_trade collusion_index mean_cost",
    "play": "mechanism replication round source cost report rate payment price total_rate",
    "recorded": "mechanism replication round name value",
    "collusion": """mechanism variant replication price collusion_index lowest_report second_report tempted
        punished returned paid gain""",
    "forced_deviation": """mechanism variant step price undisturbed_price deviator_report rival_report
        deviator_payoff undisturbed_payoff""",
}

#: Each table's columns in order, with their types.
COLUMNS = {
    table: {
        name: _TYPES.get(name, "float64")
        for names in (_FORMAT_1, _ADDED_IN_FORMAT_2)
        for name in names.get(table, "").split()
    }
    for table in _FORMAT_1 | _ADDED_IN_FORMAT_2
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
        """Tables of format 1, stored or given by a program, gain the later columns."""
        for name in ("summary", "history"):
            table = getattr(self, name)
            added = {column: math.nan for column in _ADDED_IN_FORMAT_2[name].split() if column not in table}
            if "low_regret" in added and "converged" in table:
                added["low_regret"] = table["converged"]  # format 1 tested nothing else
            if added:
                object.__setattr__(self, name, table.assign(**added))
