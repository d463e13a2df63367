"""What a run gives: tables, figures, and a way to store them."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.results.storage import read_run, save_run
from aoiagents.results.stored_state import RunState
from aoiagents.results.verdicts import verdicts
from aoiagents.tables.places import places_text, records_in
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import grouped_notes, phase_starts, phases_table, reader_table, setting

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunTables):
    """What `run` gives and `load_run` opens: the tables of a run, with its figures and verdicts."""

    #: All that the sources have learned, from which the run can go on. None in a run of format 1.
    state: RunState | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        converged = f"{self.summary['converged'].sum()} of {len(self.summary)} mechanisms converged"
        return f"<Result of {self.scenario.get('name')!r}: {setting(self)}; {converged}>"

    def __str__(self) -> str:
        table = reader_table(self) if self.phases.empty else phases_table(self)
        return f"Result of {self.scenario.get('name')!r}\n{table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        from aoiagents.text.html_tables import notebook_html

        notes = [(f"{label}:", text) for label, text in (*verdicts(self).items(), *grouped_notes(self))]
        table = reader_table(self) if self.phases.empty else phases_table(self)
        html = notebook_html(f"{self.scenario.get('name')}: {setting(self)}", table, notes=notes)
        return html if self.places.empty else html + notebook_html(*places_text(self.places))

    def records(self) -> list[dict[str, Any]]:
        """The summary as plain data, each row with its `verdict`, and its `sources` with their strategies.

        With places a row also has `places`, and with events `phases`: a record for each.
        """
        records = _records_of(self.summary, self)
        for record in records:
            record["sources"] = self._source_records(record["mechanism"], record["rounds"])
        if not self.phases.empty:
            by_label = {record["mechanism"]: record for record in records}
            for number in range(len(phase_starts(self))):
                phase = self.phase(number)
                for record in _records_of(phase.phases, phase):
                    whole = by_label[record.pop("mechanism")]
                    whole.setdefault("phases", []).append(record)
        return records

    def _source_records(self, label: str, last_round: int) -> list[dict[str, Any]]:
        curves = self.strategies
        final = curves[(curves["mechanism"] == label) & (curves["round"] == last_round)]
        sources: list[Any] = self.sources[self.sources["mechanism"] == label].to_dict("records")
        for source, (_, curve) in zip(sources, final.groupby("source"), strict=True):
            del source["mechanism"]
            source["costs"] = curve["cost"].tolist()
            source["mean_reports"] = curve["mean_report"].tolist()
        return sources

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

        With events, the summary has a row for each phase.

        figure_format: "pdf", "svg" or "png", which need the extra `paper`; or "none".
        table_format: "csv" or "latex".
        width: that of a figure, in inches.
        """
        from aoiagents.figures import run_figures
        from aoiagents.results.export import export

        table = self.summary if self.phases.empty else self.phases
        return export(
            folder,
            run_figures(self, still=True),
            table,
            shown=shown(table),
            figure_format=figure_format,
            table_format=table_format,
            width=width,
            overwrite=overwrite,
        )

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Store the run with its HTML report. `load_run` opens it again.

        folder: where to store it.
        overwrite: replace a run that it already holds.
        """
        return save_run(self, folder, overwrite=overwrite, state=self.state)


def _records_of(summary: "pd.DataFrame", result: RunTables) -> list[dict[str, Any]]:
    """The rows of a result's summary, each with its verdict and any places."""
    records: list[Any] = summary.to_dict("records")
    sentences = verdicts(result)
    for record in records:
        record["verdict"] = sentences[record["mechanism"]]
        if not result.places.empty:
            record["places"] = records_in(result.places[result.places["mechanism"] == record["mechanism"]])
    return records


def load_run(folder: str | PathLike[str]) -> Result:
    """The `Result` that was stored in `folder`. No code of the run's is executed."""
    tables, state = read_run(folder)
    return Result(**vars(tables), state=state)
