"""Stored runs: a folder with `run.json`, a Parquet file for each table, `state.npz` and `report.html`.

Opening a run parses JSON, Parquet and arrays, and nothing else: its plug-ins are not loaded and its
scenario is not built.
"""

import os
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.files.atomic_files import parquet_bytes, write_atomically
from aoiagents.files.locks import file_problem
from aoiagents.files.run_folder import current_path, replace_files
from aoiagents.files.stored_format import StoredFormat, fingerprint
from aoiagents.results.stored_state import STATE_FILE, RunState, read_state, state_file
from aoiagents.text.json_text import to_json
from aoiagents.version import __version__
from mechanisms.inputs.errors import InputError

if TYPE_CHECKING:
    from aoiagents.tables.run_tables import RunTables

FORMAT_VERSION = 3
REPORT_FILE = "report.html"

# Named here too, so that a list of runs needs no pandas.
_FORMAT_1_TABLES = ("summary", "history", "strategies", "equilibria", "sources", "edges")
_FORMAT_2_TABLES = (*_FORMAT_1_TABLES, "play", "recorded", "collusion", "forced_deviation")
_TABLES = (*_FORMAT_2_TABLES, "places", "phases", "phase_sources", "phase_equilibria", "phase_places")
_TABLES_BY_FORMAT = {1: _FORMAT_1_TABLES, 2: _FORMAT_2_TABLES, 3: _TABLES}
_PACKAGES = ("mesa", "networkx", "numba", "numpy", "pandas", "plotly", "pyarrow", "scipy")
_HEADER_TYPES = {
    "created": str,
    "seed": int,
    "complete": bool,
    "mechanisms": list,
    "versions": dict,
    "tables": dict,
    "scenario": dict,
}
_SCENARIO_CHECKS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("seed", "rounds", "replications"), lambda value: type(value) is int),
    "sources": lambda value: _are_tables(value, "prior", dict),
    "mechanisms": lambda value: _are_tables(value, "kind", str),
}
_FORMAT = StoredFormat("run", FORMAT_VERSION, _HEADER_TYPES)
HEADER_FILE = _FORMAT.header_file

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class RunHeader:
    """What a list of runs shows. `created` is in ISO 8601, and `mechanisms` are the labels."""

    folder: Path
    name: str
    created: str
    seed: int
    complete: bool
    mechanisms: tuple[str, ...]
    scenario: dict[str, Any]
    versions: dict[str, str]


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages on which a result depends."""
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "aoiagents": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def is_run(folder: Folder) -> bool:
    """Whether a folder holds a run, sound or damaged."""
    return _FORMAT.is_in(folder)


def check_free(folder: Folder, overwrite: bool = False) -> None:
    """Raise now the `InputError` that `save_run` would raise after the work is done."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{folder}: {nearest} is a file, not a folder; choose another place for the run")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: there is no permission to write in {nearest}; choose another folder")
        taken = [name for name in _files_of(FORMAT_VERSION) if os.path.lexists(current_path(folder, name))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}); choose another folder") from None
    if not taken:
        return
    if foreign := _foreign(folder, taken):
        raise InputError(f"{folder}: it has a {foreign[0]} that is not part of a run; choose another folder")
    if not overwrite:
        raise InputError(
            f"{folder}: it already holds a run; choose another folder, continue that run with --resume, "
            "or replace it with --overwrite (resume=True or overwrite=True in Python)"
        )


def save_run(
    result: "RunTables",
    folder: Folder,
    overwrite: bool = False,
    *,
    state: RunState | None = None,
    under_way: bool = False,
) -> Path:
    """Store a run, whole or not at all, and give its folder. Other files in the folder are left alone.

    A run that is `under_way` is stored again and again, so its report leaves out the figures.
    """
    # Listing runs and checking a folder must not wait for Plotly.
    from aoiagents.results.report import interim_report, run_report

    folder = Path(folder)
    check_free(folder, overwrite)
    files = {f"{name}.parquet": parquet_bytes(getattr(result, name)) for name in _TABLES}
    files[STATE_FILE], state_entry = state_file(state)
    header = {
        "format": _FORMAT.name,
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": result.scenario["seed"],
        "complete": bool(result.complete) and not under_way,
        "mechanisms": result.summary["mechanism"].tolist(),
        "versions": package_versions(),
        "tables": {name: fingerprint(files[f"{name}.parquet"]) for name in _TABLES},
        "plugins": result.plugin_digests,
        "state": state_entry,
        "scenario": result.scenario,
    }
    files[REPORT_FILE] = (interim_report if under_way else run_report)(result).encode("utf-8", "replace")
    files[HEADER_FILE] = (to_json(header) + "\n").encode()
    try:
        replace_files(folder, files, check=lambda: check_free(folder, overwrite))
    except OSError as error:
        raise InputError(f"{folder}: the run could not be stored: {file_problem(error)}") from error
    return folder


def write_missing_report(result: "RunTables", folder: Path) -> None:
    """Give the folder of this stored run its report, unless it has one."""
    from aoiagents.results.report import run_report

    if current_path(folder, REPORT_FILE).exists():
        return
    try:
        write_atomically(folder / REPORT_FILE, run_report(result).encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(f"{folder}: the report could not be written: {file_problem(error)}") from error


def read_header(folder: Folder) -> RunHeader:
    """A run's header. Its tables are checked to be there and of the right size, but are not read."""
    folder = Path(folder)
    header = _checked_header(folder)
    return RunHeader(
        folder=folder,
        name=str(header["scenario"].get("name") or folder.name),
        created=header["created"],
        seed=header["seed"],
        complete=header["complete"],
        mechanisms=tuple(map(str, header["mechanisms"])),
        scenario=header["scenario"],
        versions=header["versions"],
    )


def read_run(folder: Folder) -> "tuple[RunTables, RunState | None]":
    """The tables that were stored in `folder`, and the state from which the run can go on, if it has one."""
    from aoiagents.tables.run_tables import RunTables

    folder = Path(folder)
    header = _checked_header(folder)
    tables = RunTables(
        scenario=header["scenario"],
        complete=header["complete"],
        plugin_digests=header.get("plugins", {}),
        **{name: _FORMAT.read_table(folder, header, name) for name in _tables_of(header)},
    )
    return tables, read_state(folder, header.get("state"), _FORMAT)


def _tables_of(header: dict[str, Any]) -> tuple[str, ...]:
    return _TABLES_BY_FORMAT[header["format_version"]]


def _files_of(version: int) -> list[str]:
    files = [HEADER_FILE, REPORT_FILE, *(f"{name}.parquet" for name in _TABLES_BY_FORMAT[version])]
    return files if version == 1 else [*files, STATE_FILE]


def _foreign(folder: Path, taken: list[str]) -> list[str]:
    """Those of these files that are no run's. A damaged run is known by its tables, and can be replaced."""
    if folders := [name for name in taken if current_path(folder, name).is_dir()]:
        return folders
    with suppress(InputError):
        own = _files_of(_FORMAT.read_header(folder)["format_version"])
        return [name for name in taken if name not in own]
    if all(f"{name}.parquet" in taken for name in _FORMAT_1_TABLES):
        return []
    with suppress(OSError), current_path(folder, HEADER_FILE).open("rb") as file:
        return [] if _FORMAT.name.encode() in file.read(200) else taken
    return taken


def _are_tables(value: Any, key: str, kind: type) -> bool:
    return isinstance(value, list) and all(
        isinstance(row, dict) and isinstance(row.get(key), kind) for row in value
    )


def _checked_header(folder: Path) -> dict[str, Any]:
    header = _FORMAT.read_header(folder)
    _FORMAT.check_tables(folder, header, _tables_of(header))
    if not isinstance(header.get("plugins", {}), dict):
        raise _FORMAT.damaged(folder, f"{HEADER_FILE} has no valid plugins")
    # Figures read these, and the scenario is never built to check them.
    for key, is_valid in _SCENARIO_CHECKS.items():
        if not is_valid(header["scenario"].get(key)):
            raise _FORMAT.damaged(folder, f"the scenario in {HEADER_FILE} has no valid {key}")
    return header
