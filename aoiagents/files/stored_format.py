"""Reading a folder of results: a JSON header, and Parquet tables whose sizes and digests it records."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.files.run_folder import current_path
from aoiagents.files.text_files import decode_text, read_bytes
from mechanisms.inputs.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MAX_HEADER_BYTES = 500_000_000


def fingerprint(data: bytes) -> dict[str, Any]:
    """What a header records of a table's file."""
    return {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}


@dataclass(frozen=True)
class StoredFormat:
    """noun: "run" or "sweep", the command that makes it. types: the type of each key of the header."""

    noun: str
    version: int
    types: Mapping[str, type]

    @property
    def name(self) -> str:
        return f"aoiagents-{self.noun}"

    @property
    def header_file(self) -> str:
        return f"{self.noun}.json"

    def is_in(self, folder: str | os.PathLike[str]) -> bool:
        """Whether the folder holds one, sound or damaged."""
        try:
            return current_path(Path(folder), self.header_file).is_file()
        except (OSError, ValueError):
            return False

    def read_header(self, folder: Path) -> dict[str, Any]:
        file = self.header_file
        if not self.is_in(folder):
            raise InputError(
                f"{folder}: there is no {file}; name a folder made by `aoiagents {self.noun} --out`"
            )
        data = read_bytes(current_path(folder, file), _MAX_HEADER_BYTES)
        try:
            header = json.loads(decode_text(data, file))
        except (ValueError, RecursionError):
            raise self.damaged(folder, f"{file} is not valid JSON") from None
        if not isinstance(header, dict) or header.get("format") != self.name:
            raise self.damaged(folder, f"{file} is not the header of a {self.noun}")
        version = header.get("format_version")
        if type(version) is not int or version < 1:
            raise self.damaged(folder, f"{file} has no valid format_version")
        if version > self.version:
            raise InputError(
                f"{folder}: the {self.noun} has format {version}, newer than the format {self.version} that "
                "this version reads; upgrade aoiagents to open it"
            )
        for key, kind in self.types.items():
            if not isinstance(header.get(key), kind):
                raise self.damaged(folder, f"{file} has no valid {key}")
        return header

    def check_tables(self, folder: Path, header: dict[str, Any], names: Iterable[str]) -> None:
        """See that the tables are there and of the right size, without reading them."""
        for name in names:
            path = current_path(folder, f"{name}.parquet")
            recorded = header["tables"].get(name)
            if not path.is_file():
                raise self.damaged(folder, f"{path.name} is missing")
            if not isinstance(recorded, dict) or path.stat().st_size != recorded.get("bytes"):
                raise self.damaged(folder, f"{path.name} is not of the size that {self.header_file} records")

    def read_table(self, folder: Path, header: dict[str, Any], name: str) -> "pd.DataFrame":
        """One of the tables that `check_tables` has passed."""
        import pandas as pd
        import pyarrow

        path = current_path(folder, f"{name}.parquet")
        recorded = header["tables"][name]
        data = read_bytes(path, int(recorded["bytes"]))
        if fingerprint(data)["sha256"] != recorded.get("sha256"):
            raise self.damaged(folder, f"{path.name} has changed since it was stored")
        # Arrow gets a copy of its own. Its threads free what they read a little later, and if that belongs to
        # an interpreter that is exiting by then, the process hangs or aborts.
        copy = pyarrow.BufferOutputStream()
        copy.write(data)
        try:
            return pd.read_parquet(pyarrow.BufferReader(copy.getvalue()), engine="pyarrow")
        except (pyarrow.ArrowException, OSError, ValueError, TypeError, KeyError):
            raise self.damaged(folder, f"{path.name} is not a readable table") from None

    def damaged(self, folder: Path, cause: str) -> InputError:
        return InputError(
            f"{folder}: the {self.noun} is damaged: {cause}; restore it from a copy, or run it again"
        )
