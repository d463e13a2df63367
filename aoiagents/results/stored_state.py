"""The state from which a run can go on, and its file: plain arrays in NumPy's format, with no pickles."""

import io
import logging
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from aoiagents.files.run_folder import current_path
from aoiagents.files.stored_format import StoredFormat, fingerprint
from aoiagents.files.text_files import read_bytes
from mechanisms.inputs.errors import InputError

STATE_FILE = "state.npz"

#: What `MarketModel.state` gives and `MarketModel.restore` takes.
ModelState = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class RunState:
    #: Gives `models`. A stored run's are large and seldom needed, so they are read on first use.
    read_models: Callable[[], Mapping[str, ModelState]]
    #: The labels of the mechanisms whose rows in the tables are final.
    finished: tuple[str, ...]
    #: What the run depends on beside its scenario, and must not change if it is to go on.
    basis: dict[str, Any]

    @cached_property
    def models(self) -> Mapping[str, ModelState]:
        """The state of each mechanism's model, by label."""
        return self.read_models()


def state_file(state: RunState | None) -> tuple[bytes, dict[str, Any] | None]:
    """The content of the file, and what the header says of it."""
    try:
        models = {} if state is None else state.models
    except InputError:
        # The folder from which the result was opened has changed since. Its tables are still worth storing.
        logging.getLogger("aoiagents").warning(
            "The learners' state is gone, so the run is stored without it."
        )
        models = {}
        state = None
    arrays: dict[str, Any] = {
        f"{place}/{name}": array
        for place, model in enumerate(models.values())
        for name, array in model.items()
    }
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    content = buffer.getvalue()
    if state is None:
        return content, None
    entry = {"mechanisms": list(models), "finished": list(state.finished), "basis": state.basis}
    return content, fingerprint(content) | entry


def read_state(folder: Path, entry: Any, stored: StoredFormat) -> RunState | None:
    """None if the run has no state, or if its file was deleted to save space."""
    if entry is None or not current_path(folder, STATE_FILE).is_file():
        return None
    types = {"bytes": int, "mechanisms": list, "finished": list, "basis": dict}
    if not isinstance(entry, dict) or not all(
        isinstance(entry.get(key), kind) for key, kind in types.items()
    ):
        raise stored.damaged(folder, f"{stored.header_file} has no valid state")
    read = partial(_read_models, folder.absolute(), entry, stored)
    return RunState(read, tuple(entry["finished"]), entry["basis"])


def _read_models(folder: Path, entry: dict[str, Any], stored: StoredFormat) -> dict[str, ModelState]:
    path = current_path(folder, STATE_FILE)
    intact = path.is_file() and path.stat().st_size == entry["bytes"]
    content = read_bytes(path, entry["bytes"]) if intact else b""
    if fingerprint(content)["sha256"] != entry.get("sha256"):
        raise stored.damaged(folder, f"{STATE_FILE} has changed since it was stored")
    models: dict[str, ModelState] = {str(label): {} for label in entry["mechanisms"]}
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            for key in arrays.files:
                place, _, name = key.partition("/")
                models[str(entry["mechanisms"][int(place)])][name] = arrays[key]
    except (ValueError, IndexError, OSError, EOFError, TypeError, zipfile.BadZipFile):
        raise stored.damaged(folder, f"{STATE_FILE} does not hold plain arrays") from None
    return models
