"""Replacing several files of a folder in one step, without touching any other file in it.

The new files are written to a hidden draft folder, which one rename turns into `.incoming`. That
rename is the moment of change: from then on a reader takes each file from `.incoming` if it is still
there. The files are then moved into place, and if the writer dies first, the next one finishes that.
"""

import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from aoiagents.files.atomic_files import move_over, new_draft, write_atomically
from aoiagents.files.locks import locked

_INCOMING = ".incoming"


def current_path(folder: Path, name: str) -> Path:
    """Where the current version of a file is."""
    waiting = folder / _INCOMING / name
    return waiting if waiting.exists() else folder / name


def replace_files(folder: Path, files: Mapping[str, bytes], check: Callable[[], None]) -> None:
    """Write all of `files` or none. `check` runs just before the change, and may raise to prevent it."""
    with locked(folder, required=False):
        draft = new_draft(folder)
        try:
            for name, content in files.items():
                write_atomically(draft / name, content)
            finish_replacing(folder, files)
            check()
            draft.rename(folder / _INCOMING)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        finish_replacing(folder, files)


def finish_replacing(folder: Path, files: Mapping[str, bytes]) -> None:
    """Move those of `files` that still wait in `.incoming` into place. Another writer may be at it too."""
    for name in files:
        with suppress(FileNotFoundError):
            move_over(folder / _INCOMING / name, folder / name)
    with suppress(FileNotFoundError):
        (folder / _INCOMING).rmdir()
