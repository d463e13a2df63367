"""What `infer` gives, and the folder that it writes."""

import copy
import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import pandas as pd

from aoiagents.files.atomic_files import write_atomically
from aoiagents.files.spreadsheets import csv_bytes
from aoiagents.inference.checks import Check
from aoiagents.inference.verdict import in_percent
from aoiagents.scenario import Scenario, scenario_from_dict
from aoiagents.scenario.toml_text import to_toml
from aoiagents.text.number_text import MISSING, format_number
from mechanisms import InputError

if TYPE_CHECKING:
    import plotly.graph_objects as go

SCENARIO_FILE = "scenario.toml"
REPORT_FILE = "report.html"
_FIRST_LINE = "# The priors of this scenario were inferred from a log of bids.\n"


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The priors that a log of bids implies, and what each mechanism would cost and save on them.

    summary: a row for each mechanism. `saving`, `saving_low` and `saving_high` are shares of the cost of
        `under`. `equilibrium_cost` and the saving are corrected for the fit's optimism; `solved_cost` is not,
        and is what `solve` gives for `scenario`.
    verdict: the decision, in one sentence.
    under: the label of the mechanism under which the bids were made.
    evidence: how many bids and rounds were used, in words.
    checks: each with a `name`, whether it `passed`, and its `finding`.
    notes: what was noticed in the log, or assumed.
    curves: by `group`, number of `bidders` and `rank`: the log's `bid`, the `solved_bid` of the equilibrium,
        the `cost`, and whether that is `only_bounded`.
    document, files, plugins: the inferred scenario's tables, and the files and classes that they name.
    """

    summary: pd.DataFrame
    verdict: str
    under: str
    evidence: str
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    curves: pd.DataFrame
    document: dict[str, Any]
    files: dict[str, bytes]
    plugins: dict[str, type]

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario with the inferred priors, which `run`, `solve` and the rest take."""
        return scenario_from_dict(self.document, origin=SCENARIO_FILE, files=self.files, plugins=self.plugins)

    def figure(self) -> "go.Figure":
        """The log's bids beside the equilibrium's, the inferred costs, and the markups."""
        from aoiagents.inference.figure import bids_figure

        return bids_figure(self.curves)

    def table(self) -> pd.DataFrame:
        """The summary as text for reading."""
        rows = []
        for row in self.summary.to_dict("records"):
            has_saving = row["mechanism"] != self.under and not pd.isna(row["saving"])
            interval = f"{in_percent(row['saving_low'])} to {in_percent(row['saving_high'])}"
            rows.append(
                {
                    "mechanism": row["mechanism"],
                    "equilibrium cost": format_number(row["equilibrium_cost"], 4),
                    "saving": in_percent(row["saving"]) if has_saving else MISSING,
                    "95% interval": interval if has_saving else MISSING,
                }
            )
        return pd.DataFrame(rows)

    def findings(self) -> list[tuple[str, str]]:
        """A lead and its sentences, for each check and for each mechanism that has notes."""
        checked = [
            (f"{each.name} ({'passed' if each.passed else 'FAILED'})", each.finding) for each in self.checks
        ]
        noted = zip(self.summary["mechanism"], self.summary["notes"], strict=True)
        return [*checked, *((label, text) for label, text in noted if text)]

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write `scenario.toml` with the files it names, `report.html`, `summary.csv` and `curves.csv`."""
        folder = Path(folder)
        check_folder(folder, overwrite)
        document, files = _with_files_inside(self.document, self.files)
        contents: dict[str, bytes | str] = {
            **files,
            "summary.csv": csv_bytes(self.summary),
            "curves.csv": csv_bytes(self.curves),
            REPORT_FILE: self._report(),
        }
        # Written first, it marks the folder as one that may be overwritten, should the rest be cut short.
        for name, content in {SCENARIO_FILE: _FIRST_LINE + to_toml(document), **contents}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, content)
        return folder

    def _report(self) -> str:
        from aoiagents.results.html_page import Heading, Link, Table, Text, html_page

        blocks = [
            Text("", lead=self.verdict),
            Text(f"From {self.evidence}."),
            Table(self.table()),
            self.figure(),
            Heading("Checks of the model, and notes"),
            *(Text(text, lead=f"{lead}:") for lead, text in self.findings()),
            *map(Text, self.notes),
            Link("The scenario with the inferred priors", SCENARIO_FILE),
        ]
        return html_page(f"{self.document['name']}: costs from bids", blocks)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scenario"}

    def __repr__(self) -> str:
        return f"<Inference: {self.verdict}>"

    def _repr_html_(self) -> str:
        from aoiagents.text.html_tables import notebook_html

        notes = [(f"{lead}:", text) for lead, text in self.findings()]
        return notebook_html(self.verdict, self.table(), notes=[*notes, *(("", note) for note in self.notes)])


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that is not empty, unless it holds an earlier inference that may be replaced."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file; name a folder for the results")
    if not any(folder.iterdir()):
        return
    scenario = folder / SCENARIO_FILE
    if not (scenario.is_file() and scenario.read_bytes().startswith(_FIRST_LINE.strip().encode())):
        raise InputError(
            f"{folder}: the folder holds other files, which could be lost; name a new or an empty one"
        )
    if not overwrite:
        raise InputError(
            f"{folder}: the folder holds an earlier inference; name another, or pass --overwrite"
        )


def _with_files_inside(
    document: dict[str, Any], files: dict[str, bytes]
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The tables, and the files by their paths in the folder. One from outside it moves to `files/`."""
    moved = {}
    contents = {}
    for name, content in files.items():
        path = PurePosixPath(name.replace("\\", "/"))
        is_taken = path.name in (SCENARIO_FILE, REPORT_FILE, "summary.csv", "curves.csv")
        if path.is_absolute() or ".." in path.parts or ":" in name or is_taken:
            path = PurePosixPath("files", hashlib.sha256(content).hexdigest()[:8], path.name)
            moved[name] = str(path)
        contents[str(path)] = content

    def renamed(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: renamed(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [renamed(item, key) for item in value]
        if key == "file" and isinstance(value, str):
            return moved.get(value, value)
        if key == "kind" and isinstance(value, str) and value.rpartition(":")[0].strip() in moved:
            place, _, cls = value.rpartition(":")
            return f"{moved[place.strip()]}:{cls}"
        return value

    return renamed(copy.deepcopy(document)), contents
