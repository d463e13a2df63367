"""Opening a stored sweep. Only JSON and Parquet are parsed: no plug-in is loaded and no scenario is built."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.files.stored_format import StoredFormat
from aoiagents.sweeps.cells import MODES, Cell

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

TABLES = ("runs", "summary", "differences")
#: Stored only by a sweep that has any rows for them.
OPTIONAL_TABLES = ("by_place", "by_phase")
FORMAT = StoredFormat(
    "sweep",
    3,
    {
        "created": str,
        "mode": str,
        "complete": bool,
        "failed_runs": int,
        "parameters": dict,
        "versions": dict,
        "tables": dict,
        "scenario": dict,
        "basis": dict,
        "cells": list,
    },
)
_CELL_TYPES = [int, str, str, int, str, str]


@dataclass(frozen=True)
class SweepHeader:
    """What a list of sweeps shows. `created` is in ISO 8601, and `mechanisms` are the labels."""

    folder: Path
    name: str
    created: str
    mode: str
    complete: bool
    mechanisms: tuple[str, ...]
    parameters: dict[str, list[Any]]
    planned_runs: int
    failed_runs: int
    scenario: dict[str, Any]
    versions: dict[str, str]


def is_sweep(folder: str | os.PathLike[str]) -> bool:
    """Whether a folder holds a sweep, sound or damaged."""
    return FORMAT.is_in(folder)


def read_sweep_header(folder: str | os.PathLike[str]) -> SweepHeader:
    """A sweep's header. Its tables are checked to be there and of the right size, but are not read."""
    folder = Path(folder)
    header, cells = _checked_header(folder)
    return SweepHeader(
        folder=folder,
        name=str(header["scenario"].get("name") or folder.name),
        mechanisms=tuple(dict.fromkeys(cell.label for cell in cells)),
        planned_runs=sum(cell.replications for cell in cells),
        **{
            key: header[key]
            for key in ("created", "mode", "complete", "parameters", "failed_runs", "scenario", "versions")
        },
    )


def load_sweep(folder: str | os.PathLike[str]) -> "SweepResult":
    """The `SweepResult` stored in `folder`. One that is running, or was killed, has the runs so far."""
    from aoiagents.sweeps.result import SweepResult, collect

    folder = Path(folder)
    header, cells = _checked_header(folder)
    if not header["tables"]:
        return collect(folder, header, cells)
    tables = {name: FORMAT.read_table(folder, header, name) for name in _stored_tables(header)}
    if len(tables["summary"]) != len(cells):
        raise FORMAT.damaged(folder, f"{FORMAT.header_file} does not match summary.parquet")
    return SweepResult._of(header, cells, tables)


def _stored_tables(header: dict[str, Any]) -> list[str]:
    return [*TABLES, *(name for name in OPTIONAL_TABLES if name in header["tables"])]


def _checked_header(folder: Path) -> tuple[dict[str, Any], list[Cell]]:
    header = FORMAT.read_header(folder)
    lists = header["parameters"].values()
    if header["mode"] not in MODES or not all(isinstance(values, list) for values in lists):
        raise FORMAT.damaged(folder, f"{FORMAT.header_file} has no valid mode or parameters")
    points = math.prod(map(len, lists))
    rows = header["cells"]
    if not rows or not all(
        isinstance(row, list) and [*map(type, row)] == _CELL_TYPES and 0 <= row[0] < points for row in rows
    ):
        raise FORMAT.damaged(folder, f"{FORMAT.header_file} has no valid cells")
    if header["tables"]:
        FORMAT.check_tables(folder, header, _stored_tables(header))
    return header, [Cell(*row) for row in rows]
