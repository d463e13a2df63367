"""Writing a file so that a reader, or a crash, finds the old content or the new and never a part."""

import errno
import os
import re
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Create or replace a file, and the folders above it. Text is written as UTF-8.

    An `OSError`, such as a full disk, passes through and leaves the old file as it was.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, since only a rename within one file system is atomic.
    draft = new_draft(target.parent)
    try:
        with draft.open("xb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        move_over(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def new_draft(folder: Path) -> Path:
    """A hidden name for a file or a folder that is not yet whole."""
    return folder / f".{uuid.uuid4().hex}.partial"


def drafts_in(folder: Path) -> list[Path]:
    """Those named by `new_draft`, and not a user's own files."""
    return [path for path in folder.glob(".*.partial") if re.fullmatch(r"\.[0-9a-f]{8,}", path.stem)]


def move_over(source: Path, target: Path) -> None:
    """Rename a file over another. If another program holds that one open, the error is EBUSY."""
    try:
        source.replace(target)
    except PermissionError as error:
        # Windows says "access denied" for an open file. Lack of permission would have stopped the draft.
        if error.errno == errno.EACCES and target.is_file() and os.access(target, os.W_OK):
            raise OSError(errno.EBUSY, "open in another program", str(target)) from error
        raise


def parquet_bytes(table: "pd.DataFrame") -> bytes:
    """A table, without its index, as a Parquet file."""
    return table.to_parquet(engine="pyarrow", index=False, write_page_checksum=True)
