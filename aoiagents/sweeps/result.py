"""The result of a sweep: its tables, and the ways to show them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from aoiagents.sweeps.cells import Cell, read_record
from aoiagents.sweeps.grid import Parameters, grid_points
from aoiagents.sweeps.stored import TABLES
from aoiagents.sweeps.tables import MAIN_MEASURE, build_tables

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MEASURES = {
    "destination_cost": "Destination cost",
    "truthful_cost": "Cost under truthful reports",
    "equilibrium_cost": "Cost at equilibrium",
    "excess_cost": "Cost above the equilibrium",
    "age_cost": "Age cost",
    "sampling_cost": "Sampling cost",
    "rent": "Sources' rent",
    "regret": "Regret",
    "relative_regret": "Relative regret",
    "grid_regret": "Grid regret",
    "truth_distance": "Distance from the truth",
}


@dataclass(frozen=True, eq=False)
class SweepResult:
    """Each table has a column for each swept key.

    scenario: the resolved scenario, before any value of the grid is put in.
    mode: "run", "evaluate" or "solve".
    parameters: the values of each swept key.
    complete: whether every run has ended, with figures or with an error.
    runs: a row for each point, mechanism and replication that has ended.
    summary: a row for each point and mechanism: means over replications, with 95% intervals.
    differences: a row for each point and pair of mechanisms: the cost of `mechanism` less that of `baseline`.
    """

    TABLES: ClassVar[tuple[str, ...]] = TABLES

    scenario: dict[str, Any] = field(repr=False)
    mode: str
    parameters: Parameters
    complete: bool
    runs: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    _cells: tuple[Cell, ...] = field(repr=False)

    @property
    def measures(self) -> dict[str, str]:
        """The columns of `summary` that can be plotted, each with its title. The main one is first."""
        main = MAIN_MEASURE[self.mode]
        known = [name for name in _MEASURES if name in self.summary and self.summary[name].notna().any()]
        return {name: _MEASURES[name] for name in (main, *known)}

    def records(self) -> list[dict[str, Any]]:
        """The rows of `summary` as `--json` prints them, with each point's values under `parameters`."""
        points = grid_points(self.parameters)
        rows = self.summary.drop(columns="mechanism").to_dict("records")
        own = set(self.parameters) - {"rounds", "tolerance"}
        return [
            {"mechanism": cell.name, "label": cell.label, "parameters": points[cell.point]}
            | {str(name): value for name, value in row.items() if name not in own}
            | {"error": row["error"] or None}
            for cell, row in zip(self._cells, rows, strict=True)
        ]

    def figure(
        self, by: str | None = None, measure: str | None = None, *, where: Mapping[str, Any] | None = None
    ) -> "go.Figure":
        """One of `measures` against the swept key `by`, with 95% intervals. The defaults are the first.

        `where` holds other swept keys at one of their values. The rest are drawn as styles of line.
        """
        from aoiagents.sweeps.figures import measure_figure

        return measure_figure(self, by, measure, where or {})

    def difference_figure(
        self, by: str | None = None, *, baseline: str | None = None, where: Mapping[str, Any] | None = None
    ) -> "go.Figure":
        """Each mechanism's cost less that of `baseline`, by default the first mechanism. See `figure`."""
        from aoiagents.sweeps.figures import difference_figure

        return difference_figure(self, by, baseline, where or {})

    def figures(self) -> dict[str, "go.Figure"]:
        """Cost, excess cost, paired differences and regret by each swept key, such as "cost by seed"."""
        figures = {}
        varied: list[str | None] = [key for key, values in self.parameters.items() if len(values) > 1]
        for key in varied or [None]:
            ending = "" if key is None else f" by {key}"
            figures[f"cost{ending}"] = self.figure(key)
            if "excess_cost" in self.measures:
                figures[f"excess{ending}"] = self.figure(key, "excess_cost")
            if not self.differences.empty:
                figures[f"difference{ending}"] = self.difference_figure(key)
            if "relative_regret" in self.measures:
                figures[f"regret{ending}"] = self.figure(key, "relative_regret")
        return figures

    @classmethod
    def _of(cls, header: dict[str, Any], cells: Sequence[Cell], tables: dict[str, pd.DataFrame]) -> Self:
        return cls(
            scenario=header["scenario"],
            mode=header["mode"],
            parameters=header["parameters"],
            complete=len(tables["runs"]) == sum(cell.replications for cell in cells),
            _cells=tuple(cells),
            **tables,
        )


def collect(folder: Path, header: dict[str, Any], cells: Sequence[Cell]) -> SweepResult:
    """The result from the runs that the folder holds now."""
    tables = build_tables(header["parameters"], header["mode"], cells, functools.partial(read_record, folder))
    return SweepResult._of(header, cells, tables)
