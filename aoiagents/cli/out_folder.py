"""Finding out before long work, and not after it, that its results could not be stored."""

import tempfile
from pathlib import Path


def check_writable(folder: Path) -> None:
    """Try to make a file in the folder, or in the nearest one above it that exists."""
    from mechanisms import InputError

    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another --out.") from None
