"""Stored runs: a folder with `run.json`, a Parquet file for each table, and `report.html`.

Opening a run parses JSON and Parquet and nothing else: its plug-ins are not loaded and its scenario
is not built.
"""

import hashlib
import io
import json
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.atomic_files import parquet_bytes
from aoiagents.json_text import to_json
from aoiagents.run_folder import current_path, replace_files
from aoiagents.text_files import decode_text, read_bytes
from mechanisms.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from aoiagents.result import Result

FORMAT_VERSION = 1
HEADER_FILE = "run.json"
REPORT_FILE = "report.html"

_FORMAT = "aoiagents-run"
_TABLE_FILES = {
    name: f"{name}.parquet" for name in ("summary", "history", "strategies", "equilibria", "sources", "edges")
}
_PACKAGES = ("aoiagents", "mesa", "networkx", "numpy", "pandas", "plotly", "pyarrow", "scipy")
_MAX_HEADER_BYTES = 500_000_000
_HEADER_TYPES = {
    "created": str,
    "seed": int,
    "complete": bool,
    "mechanisms": list,
    "versions": dict,
    "tables": dict,
    "scenario": dict,
}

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
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def is_run(folder: Folder) -> bool:
    """Whether a folder holds a run, sound or damaged."""
    try:
        return current_path(Path(folder), HEADER_FILE).is_file()
    except (OSError, ValueError):
        return False


def check_free(folder: Folder, overwrite: bool = False) -> None:
    """Raise now the `InputError` that `save_run` would raise after the work is done."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{folder}: {nearest} is a file, not a folder; choose another place for the run")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: there is no permission to write in {nearest}; choose another folder")
        names = (HEADER_FILE, REPORT_FILE, *_TABLE_FILES.values())
        taken = [name for name in names if os.path.lexists(current_path(folder, name))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}); choose another folder") from None
    if not taken:
        return
    if not _is_ours(folder, taken):
        raise InputError(f"{folder}: it has a {taken[0]} that is not part of a run; choose another folder")
    if not overwrite:
        raise InputError(
            f"{folder}: it already holds a run; choose another folder, "
            "or replace that run with --overwrite (overwrite=True in Python)"
        )


def save_run(result: "Result", folder: Folder, overwrite: bool = False) -> Path:
    """Store a run, whole or not at all, and give its folder. Other files in the folder are left alone."""
    # Listing runs and checking a folder must not wait for Plotly.
    from aoiagents.report import run_report

    folder = Path(folder)
    check_free(folder, overwrite)
    files = {file: parquet_bytes(getattr(result, name)) for name, file in _TABLE_FILES.items()}
    header = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": result.scenario["seed"],
        "complete": bool(result.complete),
        "mechanisms": result.summary["mechanism"].tolist(),
        "versions": package_versions(),
        "tables": {name: _fingerprint(files[file]) for name, file in _TABLE_FILES.items()},
        "scenario": result.scenario,
    }
    files[REPORT_FILE] = run_report(result).encode("utf-8", "replace")
    files[HEADER_FILE] = (to_json(header) + "\n").encode()
    try:
        replace_files(folder, files, check=lambda: check_free(folder, overwrite))
    except OSError as error:
        raise InputError(
            f"{folder}: the run could not be stored ({error.strerror}); free space or choose another folder"
        ) from error
    return folder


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


def load_run(folder: Folder) -> "Result":
    """The result that was stored in `folder`. No code of the run's is executed."""
    from aoiagents.result import Result

    folder = Path(folder)
    header = _checked_header(folder)
    tables = {name: _read_table(folder, file, header["tables"][name]) for name, file in _TABLE_FILES.items()}
    return Result(scenario=header["scenario"], complete=header["complete"], **tables)


def _is_ours(folder: Path, taken: list[str]) -> bool:
    """A damaged run is known by its other files, so that it can be replaced too."""
    if any(current_path(folder, name).is_dir() for name in taken):
        return False
    if set(_TABLE_FILES.values()) <= set(taken):
        return True
    with suppress(OSError), current_path(folder, HEADER_FILE).open("rb") as file:
        return _FORMAT.encode() in file.read(200)
    return False


def _checked_header(folder: Path) -> dict[str, Any]:
    if not is_run(folder):
        raise InputError(f"{folder}: there is no {HEADER_FILE}; name a folder made by `aoiagents run --out`")
    data = read_bytes(current_path(folder, HEADER_FILE), _MAX_HEADER_BYTES)
    try:
        header = json.loads(decode_text(data, HEADER_FILE))
    except (ValueError, RecursionError):
        raise _damaged(folder, f"{HEADER_FILE} is not valid JSON") from None
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise _damaged(folder, f"{HEADER_FILE} is not the header of a run")
    version = header.get("format_version")
    if type(version) is not int or version < 1:
        raise _damaged(folder, f"{HEADER_FILE} has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: the run has format {version}, newer than the format {FORMAT_VERSION} that this "
            "version reads; upgrade aoiagents to open it"
        )
    for key, kind in _HEADER_TYPES.items():
        if not isinstance(header.get(key), kind):
            raise _damaged(folder, f"{HEADER_FILE} has no valid {key}")
    for name, file in _TABLE_FILES.items():
        path, recorded = current_path(folder, file), header["tables"].get(name)
        if not path.is_file():
            raise _damaged(folder, f"{file} is missing")
        if not isinstance(recorded, dict) or path.stat().st_size != recorded.get("bytes"):
            raise _damaged(folder, f"{file} is not of the size that {HEADER_FILE} records")
    return header


def _read_table(folder: Path, file: str, recorded: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd
    import pyarrow

    data = read_bytes(current_path(folder, file), int(recorded["bytes"]))
    if _fingerprint(data)["sha256"] != recorded.get("sha256"):
        raise _damaged(folder, f"{file} has changed since it was stored")
    try:
        return pd.read_parquet(io.BytesIO(data), engine="pyarrow")
    except (pyarrow.ArrowException, OSError, ValueError, TypeError, KeyError):
        raise _damaged(folder, f"{file} is not a readable table") from None


def _fingerprint(data: bytes) -> dict[str, Any]:
    return {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"{folder}: the run is damaged: {cause}; restore it from a copy, or run it again")
