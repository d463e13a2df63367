"""The cells of a sweep, and the file in which each finished run of one is kept."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aoiagents.files.atomic_files import write_atomically
from aoiagents.text.json_text import to_json

MODES = ("run", "evaluate", "solve")
RUNS_FOLDER = "finished"


@dataclass(frozen=True)
class Cell:
    """One mechanism at one point of the grid: a row of the summary.

    point: the point's place in `grid_points`.
    label: the mechanism's unique name; `name` is its label or kind as the scenario gives it.
    key: the digest of its job, or "" if it could not be built, which `error` then explains.
    """

    point: int
    label: str
    name: str
    replications: int
    key: str = ""
    error: str = ""


def store_record(folder: Path, key: str, replication: int, record: dict[str, Any]) -> None:
    write_atomically(_path(folder, key, replication), to_json(record, indent=None) + "\n")


def read_record(folder: Path, key: str, replication: int) -> dict[str, Any] | None:
    """The figures or the error of a run. None if it has not ended, or if its file is damaged."""
    return _read(_path(folder, key, replication))


def any_success(folder: Path) -> bool:
    """Whether the figures of any run are stored, within the present grid or outside it."""
    records = map(_read, (folder / RUNS_FOLDER).glob("*.json"))
    return any(record is not None and "error" not in record for record in records)


def _read(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return record if isinstance(record, dict) and ("error" in record or "truthful_cost" in record) else None


def _path(folder: Path, key: str, replication: int) -> Path:
    return folder / RUNS_FOLDER / f"{key}-{replication}.json"
