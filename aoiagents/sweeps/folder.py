"""Writing a sweep's folder: the check that old and new runs belong together, the header and the tables."""

import os
import shutil
from contextlib import suppress
from dataclasses import astuple
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.files.atomic_files import drafts_in, parquet_bytes
from aoiagents.files.run_folder import current_path, finish_replacing, replace_files
from aoiagents.files.stored_format import fingerprint
from aoiagents.plugins.code_digest import change_text
from aoiagents.results.storage import REPORT_FILE, is_run, package_versions
from aoiagents.sweeps.cells import RUNS_FOLDER, any_success
from aoiagents.sweeps.plan import Plan
from aoiagents.sweeps.stored import FORMAT, OPTIONAL_TABLES, TABLES
from aoiagents.text.json_text import to_json
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

_TABLE_FILES = [f"{name}.{ending}" for name in (*TABLES, *OPTIONAL_TABLES) for ending in ("parquet", "csv")]
_OUTPUTS = (REPORT_FILE, *_TABLE_FILES)
_REMEDY = "Choose another folder, or replace that sweep with --overwrite (overwrite=True in Python)."


def begin(folder: Path, plan: Plan, scenario: dict[str, Any], overwrite: bool) -> dict[str, Any]:
    """Record the plan in a locked folder, and give the header. Runs of another scenario stop it."""
    earlier = FORMAT.read_header(folder) if FORMAT.is_in(folder) and not overwrite else None
    if earlier is not None and (changes := _changes(earlier["basis"], plan.basis)):
        if _has_results(folder, earlier):
            raise InputError(
                f"{folder}: it holds a sweep made before a change to {', '.join(changes)}, "
                f"and old and new runs are never mixed. {_REMEDY}"
            )
        earlier = None
    finish_replacing(folder, dict.fromkeys((*_OUTPUTS, FORMAT.header_file), b""))
    for draft in drafts_in(folder / RUNS_FOLDER):
        _remove(draft)
    if earlier is None:
        # The header goes last, so that it never stands beside the results of another scenario.
        for name in (RUNS_FOLDER, *_OUTPUTS):
            _remove(folder / name)
    known_files = {} if earlier is None else earlier["basis"]["files"]
    header = {
        "format": FORMAT.name,
        "format_version": FORMAT.version,
        "created": earlier["created"] if earlier else datetime.now(UTC).isoformat(timespec="seconds"),
        "mode": plan.basis["mode"],
        "complete": False,
        "failed_runs": 0,
        "parameters": plan.parameters,
        "versions": package_versions(),
        "tables": {},
        "scenario": scenario,
        "basis": {**plan.basis, "files": known_files | plan.basis["files"]},
        "cells": [astuple(cell) for cell in plan.cells],
    }
    replace_files(folder, {FORMAT.header_file: _encode(header)}, check=lambda: None)
    (folder / RUNS_FOLDER).mkdir(exist_ok=True)
    return header


def finish(folder: Path, header: dict[str, Any], result: "SweepResult") -> None:
    """Store the tables, the report and the header that vouches for them, all or none."""
    from aoiagents.files.spreadsheets import csv_bytes
    from aoiagents.sweeps.report import sweep_report

    files = {}
    tables = {}
    for name in result.table_names:
        files[f"{name}.parquet"] = content = parquet_bytes(getattr(result, name))
        files[f"{name}.csv"] = csv_bytes(getattr(result, name))
        tables[name] = fingerprint(content)
    files[REPORT_FILE] = sweep_report(result).encode("utf-8", "replace")
    failed = int(result.summary["failed_runs"].sum())
    files[FORMAT.header_file] = _encode(
        header | {"complete": result.complete, "failed_runs": failed, "tables": tables}
    )
    replace_files(folder, files, check=lambda: None)


def refuse_foreign(folder: Path) -> None:
    """Refuse a folder in which a sweep would replace files that are not its own."""
    if is_run(folder):
        raise InputError(f"{folder}: it holds a run, not a sweep. Choose another folder.")
    taken = [name for name in (FORMAT.header_file, RUNS_FOLDER, *_OUTPUTS) if os.path.lexists(folder / name)]
    # A sweep whose header is damaged is known by its other files, so that it can be replaced.
    ours = FORMAT.is_in(folder) and RUNS_FOLDER in taken
    with suppress(OSError), current_path(folder, FORMAT.header_file).open("rb") as file:
        ours = ours or FORMAT.name.encode() in file.read(200)
    if taken and not ours:
        raise InputError(f"{folder}: it has a {taken[0]} that is not part of a sweep. Choose another folder.")


def _has_results(folder: Path, header: dict[str, Any]) -> bool:
    """If every run failed, as under a plug-in that has since been mended, there is nothing to lose."""
    return any_success(folder) or (bool(header["tables"]) and not (folder / RUNS_FOLDER).is_dir())


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """What differs between two bases. A file that only one of the grids uses is no change."""
    if old.get("version") != new["version"]:
        return ["the version of aoiagents"]
    names = {"mode": "the mode", "solver": "the solver's settings"}
    changes = [name for key, name in names.items() if old.get(key) != new[key]]
    tables = old.get("scenario", {})
    files = old.setdefault("files", {})
    keys = [key for key in tables | new["scenario"] if tables.get(key) != new["scenario"].get(key)]
    changes += [f"the scenario's {key}" for key in keys]
    return changes + [
        change_text(name, digest, str(files[name]))
        for name, digest in new["files"].items()
        if files.get(name, digest) != digest
    ]


def _encode(header: dict[str, Any]) -> bytes:
    return (to_json(header) + "\n").encode()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
