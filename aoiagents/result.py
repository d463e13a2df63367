"""What a run gives: tables, figures, and a way to store them."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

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
class Result:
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

    def __repr__(self) -> str:
        shown = self.summary[
            ["mechanism", "destination_cost", "truthful_cost", "relative_regret", "converged"]
        ]
        return f"Result of {self.scenario.get('name')!r}\n{shown.to_string(index=False)}"

    def records(self) -> list[dict[str, Any]]:
        """The summary as plain data, each row with its `sources` and their final strategies."""
        records: list[Any] = self.summary.to_dict("records")
        for record in records:
            label, curves = record["mechanism"], self.strategies
            final = curves[(curves["mechanism"] == label) & (curves["round"] == record["rounds"])]
            sources = self.sources[self.sources["mechanism"] == label].drop(columns="mechanism")
            record["sources"] = [
                {**source, "costs": curve["cost"].tolist(), "mean_reports": curve["mean_report"].tolist()}
                for source, (_, curve) in zip(
                    sources.to_dict("records"), final.groupby("source"), strict=True
                )
            ]
        return records

    def figures(self) -> dict[str, "Figure"]:
        """The run's Plotly figures, by name."""
        from aoiagents.figures import run_figures

        return run_figures(self)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Store the run with its HTML report. `load_run` opens it again."""
        from aoiagents.storage import save_run

        return save_run(self, folder, overwrite=overwrite)
