"""The result of a sweep: its tables, and the ways to show them."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from aoiagents.sweeps.cells import Cell, read_record
from aoiagents.sweeps.grid import Parameters, grid_points
from aoiagents.sweeps.stored import OPTIONAL_TABLES, TABLES
from aoiagents.sweeps.tables import MAIN_MEASURE, build_tables
from aoiagents.sweeps.views import (
    budget_keys,
    featured_measures,
    headline_names,
    main_rows,
    sweep_table,
    swept_values,
)
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.places import records_in
from aoiagents.tables.summary_text import shown

if TYPE_CHECKING:
    import plotly.graph_objects as go


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """What `sweep` gives and `load_sweep` opens. Its tables are DataFrames, with a column for each swept key.

    scenario: the resolved scenario, before any value of the grid is put in.
    mode: "run", "evaluate" or "solve".
    parameters: the values of each swept key.
    complete: whether every run has ended, with figures or with an error.
    runs: a row for each point, mechanism and replication that has ended.
    summary: a row for each point and mechanism: means over replications, with 95% intervals.
    differences: a row for each point and pair of mechanisms: the cost of `mechanism` less that of `baseline`.
    by_place: with places, a row for each point, mechanism and place: means over replications.
    by_phase: with events, the rows of `summary` in each phase. The other tables are about the last phase.
    """

    #: The names of the tables that every sweep has.
    TABLES: ClassVar[tuple[str, ...]] = TABLES

    scenario: dict[str, Any]
    mode: str
    parameters: Parameters
    complete: bool
    runs: pd.DataFrame
    summary: pd.DataFrame
    differences: pd.DataFrame
    _cells: tuple[Cell, ...]
    by_place: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_phase: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def table_names(self) -> list[str]:
        """The tables that it stores: `TABLES`, and `by_place` and `by_phase` if they have rows."""
        return [*TABLES, *(name for name in OPTIONAL_TABLES if len(getattr(self, name)))]

    @property
    def measures(self) -> dict[str, str]:
        """The columns of `summary` that can be plotted, each with its title. The main one is first."""
        main = MAIN_MEASURE[self.mode]
        filled = shown(self.summary).drop(columns=list(self.parameters)).dropna(axis="columns", how="all")
        plotted = [name for name, column in SUMMARY.items() if column.unit and name in filled]
        return {name: SUMMARY[name].title for name in (main, *plotted)}

    def __repr__(self) -> str:
        return f"<SweepResult {self._title()}>"

    def _repr_html_(self) -> str:
        from aoiagents.text.html_tables import notebook_html

        table = sweep_table(self, main_rows(self), headline_names(self))
        failed = self.summary[self.summary["failed_runs"] > 0].drop_duplicates("mechanism")
        notes = [(f"{row['mechanism']} failed:", row["error"]) for row in failed.to_dict("records")]
        return notebook_html(f"Sweep {self._title()}", table, notes=notes)

    def _title(self) -> str:
        grid = " × ".join(f"{len(values):,} of {key}" for key, values in self.parameters.items())
        state = f"{self.summary['finished_runs'].sum():,} finished"
        if failed := self.summary["failed_runs"].sum():
            state += f", {failed:,} failed"
        if not self.complete:
            state += ", stopped early"
        return f"of {self.scenario.get('name') or 'a scenario'} ({self.mode}): {grid or 'one point'}; {state}"

    def export(
        self,
        folder: str | os.PathLike[str],
        *,
        figure_format: str = "pdf",
        table_format: str = "csv",
        width: float = 3.4,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write the figures and the summary as files for a paper, as `Result.export` does."""
        from aoiagents.results.export import export

        figures = {} if figure_format == "none" else self.figures()
        rows = main_rows(self)
        own_columns = shown(rows).drop(columns=list(self.parameters))
        table = pd.concat([swept_values(self, rows), own_columns], axis="columns")
        return export(
            folder,
            figures,
            rows,
            shown=table,
            figure_format=figure_format,
            table_format=table_format,
            width=width,
            overwrite=overwrite,
        )

    def records(self) -> list[dict[str, Any]]:
        """The rows of `summary` as `--json` prints them, with each point's values under `parameters`."""
        points = grid_points(self.parameters)
        rows = self.summary.drop(columns="mechanism").to_dict("records")
        own = set(self.parameters) - {"rounds", "tolerance", "cost_tolerance"}
        records = [
            {"mechanism": cell.name, "label": cell.label, "parameters": points[cell.point]}
            | {str(name): value for name, value in row.items() if name not in own}
            | {"error": row["error"] or None}
            for cell, row in zip(self._cells, rows, strict=True)
        ]
        if len(self.by_place):
            for cell_number, own_rows in self.by_place.groupby("summary_row"):
                records[cell_number]["places"] = records_in(own_rows)
        if len(self.by_phase):
            for cell_number, own_rows in self.by_phase.groupby("summary_row"):
                figures = own_rows.drop(columns=["mechanism", "summary_row", *own])
                records[cell_number]["phases"] = figures.to_dict("records")
        return records

    def figure(
        self, by: str | None = None, measure: str | None = None, *, where: Mapping[str, Any] | None = None
    ) -> "go.Figure":
        """A Plotly figure of one measure against one swept key, with 95% intervals.

        by: the swept key, such as "sources.0.count". By default the first.
        measure: one of `measures`. By default the first.
        where: a value at which to hold each of some other keys. The rest are drawn as styles of line.
        """
        from aoiagents.sweeps.figures import measure_figure

        return measure_figure(self, by, measure, where or {})

    def difference_figure(
        self, by: str | None = None, *, baseline: str | None = None, where: Mapping[str, Any] | None = None
    ) -> "go.Figure":
        """Each mechanism's cost less that of `baseline`, by default the first mechanism. See `figure`."""
        from aoiagents.sweeps.figures import difference_figure

        return difference_figure(self, by, baseline, where or {})

    def frontier_figure(
        self, by: str | None = None, *, where: Mapping[str, Any] | None = None
    ) -> "go.Figure":
        """The mean age against the payments as `by` varies, by default a swept `budget`. See `figure`."""
        from aoiagents.sweeps.figures import frontier_figure

        return frontier_figure(self, by or next(iter(budget_keys(self)), None), where or {})

    def figures(self) -> dict[str, "go.Figure"]:
        """Cost, excess cost, paired differences and regret by each swept key, such as "cost by seed".

        Where they apply, there are also the frontier, the mean age, the price and the collusion index.
        """
        figures = {}
        varied: list[str | None] = [key for key, values in self.parameters.items() if len(values) > 1]
        for key in varied or [None]:
            ending = "" if key is None else f" by {key}"
            figures[f"cost{ending}"] = self.figure(key)
            if "excess_cost" in self.measures:
                figures[f"excess{ending}"] = self.figure(key, "excess_cost")
            if not self.differences.empty:
                figures[f"difference{ending}"] = self.difference_figure(key)
            if key in budget_keys(self) and {"payments", "mean_age"} <= self.measures.keys():
                figures[f"frontier{ending}"] = self.frontier_figure(key)
            for name in featured_measures(self):
                figures[f"{name.replace('_', ' ')}{ending}"] = self.figure(key, name)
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
