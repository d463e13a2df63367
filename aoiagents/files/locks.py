"""One writer to a folder at a time, and what to tell a user whose write has failed."""

import errno
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aoiagents.files.atomic_files import drafts_in
from mechanisms.inputs.errors import InputError

_LOCK_FILE = ".aoiagents.lock"
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP}
# Windows' sharing and lock violations.
_HELD_OPEN = {32, 33}

_held: set[tuple[int, Path]] = set()


@contextmanager
def locked(folder: Path, *, required: bool = True) -> Iterator[None]:
    """Make the folder, be its only writer, and clear away the drafts of writers that were killed.

    With `flock` the system frees the lock however the process ends. A thread may lock a folder again.
    On a file system without locks, the block runs all the same unless the lock is `required`.
    """
    import filelock

    place = folder.resolve()
    holder = (threading.get_ident(), place)
    if holder in _held:
        yield
        return
    created = not folder.exists()
    lock = filelock.FileLock(place / _LOCK_FILE, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        # Where the system has no `flock`, the file itself is the lock, and outlives a job that is killed.
        raise InputError(
            f"{folder}: another sweep or run is writing there. Wait for it to end, or choose another folder. "
            f"If none is running on any machine, delete {folder / _LOCK_FILE}."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise InputError(f"{folder}: cannot write there: {file_problem(error)}.") from None
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        if required:
            raise InputError(
                f"{folder}: its file system has no locks, so two writers could mix their results. Choose a "
                "folder on a local disk and copy it afterwards, or mount the file system with locks."
            ) from None
    _held.add(holder)
    try:
        # Without the lock, a draft may be that of a writer at work.
        for draft in drafts_in(folder) if lock.is_locked else ():
            shutil.rmtree(draft, ignore_errors=True)
            with suppress(OSError):
                draft.unlink()
        yield
    finally:
        _held.remove(holder)
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
        if created:
            with suppress(OSError):
                folder.rmdir()  # if nothing came to be stored


def is_held_open(error: OSError) -> bool:
    """Whether a write failed because another program has the file open, as a spreadsheet does on Windows."""
    return getattr(error, "winerror", None) in _HELD_OPEN or error.errno in (errno.EBUSY, errno.ETXTBSY)


def file_problem(error: OSError) -> str:
    """The cause of a failed write, and the remedy."""
    if is_held_open(error):
        name = Path(error.filename2 or error.filename or "a file").name
        return f"{name} is open in another program; close it there, and try again"
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return f"{error.strerror or error}; {'free space or ' if full else ''}choose another folder"
