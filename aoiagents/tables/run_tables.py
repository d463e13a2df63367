"""The tables of a run, with their columns and types."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("mechanism", "game", "notes", "learner"), str),
    **dict.fromkeys(("rounds", "round", "replication", "source", "neighbour", "cartel"), "int64"),
    **dict.fromkeys(("converged", "needs_true_costs"), bool),
}


_NAMES = {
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


#: Each table's columns in order, with their types.
COLUMNS = {
    table: {name: _TYPES.get(name, "float64") for name in names.split()} for table, names in _NAMES.items()
}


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
