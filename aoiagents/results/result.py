"""What a run gives: tables, figures, and a way to store them."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.results.storage import read_run, save_run
from aoiagents.results.stored_state import RunState
from aoiagents.results.verdicts import verdicts
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import grouped_notes, reader_table, setting

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunTables):
    #: All that the sources have learned, from which the run can go on. None in a run of format 1.
    state: RunState | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        converged = f"{self.summary['converged'].sum()} of {len(self.summary)} mechanisms converged"
        return f"<Result of {self.scenario.get('name')!r}: {setting(self)}; {converged}>"

    def __str__(self) -> str:
        return f"Result of {self.scenario.get('name')!r}\n{reader_table(self).to_string(index=False)}"

    def _repr_html_(self) -> str:
        from aoiagents.text.html_tables import notebook_html

        notes = [(f"{label}:", text) for label, text in (*verdicts(self).items(), *grouped_notes(self))]
        return notebook_html(f"{self.scenario.get('name')}: {setting(self)}", reader_table(self), notes=notes)

    def records(self) -> list[dict[str, Any]]:
        """The summary as plain data, each row with its `verdict`, and its `sources` with their strategies."""
        records: list[Any] = self.summary.to_dict("records")
        for record, verdict in zip(records, verdicts(self).values(), strict=True):
            record["verdict"] = verdict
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

    def export(
        self,
        folder: str | PathLike[str],
        *,
        figure_format: str = "pdf",
        table_format: str = "csv",
        width: float = 3.4,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write the figures and the summary as files for a paper, and give their paths.

        figure_format: "pdf", "svg" or "png", which need the extra `paper`; or "none".
        table_format: "csv" or "latex".
        width: that of a figure, in inches.
        """
        from aoiagents.figures import run_figures
        from aoiagents.results.export import export

        return export(
            folder,
            run_figures(self, still=True),
            self.summary,
            shown=shown(self.summary),
            figure_format=figure_format,
            table_format=table_format,
            width=width,
            overwrite=overwrite,
        )

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Store the run with its HTML report. `load_run` opens it again."""
        return save_run(self, folder, overwrite=overwrite, state=self.state)


def load_run(folder: str | PathLike[str]) -> Result:
    """The result that was stored in `folder`. No code of the run's is executed."""
    tables, state = read_run(folder)
    return Result(**vars(tables), state=state)
