"""Keeping compiled code for every later process.

Numba's own cache lies beside the source, which may be read-only, watches only the file of the outermost
function, and runs a damaged file. Ours lies in the user's cache folder, under a digest of all that was
compiled, and each file has a checksum.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mechanisms import InputError

#: Numba's settings are global, so one thread compiles at a time.
LOCK = threading.RLock()
_CHECKSUM = "checksum"


@cache
def cache_root() -> Path | None:
    """The first that can be written, or None: then each process compiles for itself."""
    for root in _cache_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # What is stored is code, so a folder under the shared temporary one must be the user's own.
            if root.name != "aoiagents" and hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue
            folder = root / _digest_of_tools()
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def digest_of_translator() -> str:
    """It changes with any file of this folder."""
    texts = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(texts)).hexdigest()


def is_stored(name: str) -> bool:
    root = cache_root()
    return root is not None and (root / name / _CHECKSUM).exists()


def require_numba() -> None:
    import numba

    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and rounds are played only by compiled code; unset it. To debug a "
            "class of your own in Python, remove its line `compiled = True`"
        )


def compile_stored(function: Callable[..., Any], signature: Any, name: str, **options: Any) -> Any:
    """Compiles the function, or loads it. Of several processes one compiles, and the others wait for it.

    name: that of its folder. It must change with all that is compiled into the function.
    """
    import filelock
    import numba

    root = cache_root()
    if root is None:
        return numba.njit(signature, **options)(function)
    folder = root / name
    with LOCK, ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without locks, several may compile at once
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / "lock", fallback_to_soft=False))
        stack.callback(setattr, numba.config, "CACHE_LOCATOR_CLASSES", numba.config.CACHE_LOCATOR_CLASSES)
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        CacheLocator.folder = folder
        try:
            is_whole = is_stored(name) and (folder / _CHECKSUM).read_bytes() == _checksum(folder)
            if not is_whole:
                _discard(folder)
            compiled = numba.njit(signature, cache=True, **options)(function)
            if not is_whole:
                (folder / _CHECKSUM).write_bytes(_checksum(folder))
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, say
            with suppress(OSError):
                _discard(folder)
            return numba.njit(signature, **options)(function)
        return compiled


class CacheLocator:
    """Tells Numba where to keep a compiled function. The folder's name already says what it was made from."""

    folder = Path()

    def __init__(self, path: str) -> None:
        self._py_file = path
        self._folder = self.folder

    @classmethod
    def from_function(cls, function: object, path: str) -> "CacheLocator":
        return cls(path)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return ""

    def get_disambiguator(self) -> str:
        return "0"


def _cache_roots() -> Iterator[Path]:
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(name):
            yield Path(os.environ[name], "aoiagents")
    with suppress(RuntimeError):  # there is no home folder
        yield Path.home() / ".cache" / "aoiagents"
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"aoiagents-{os.getuid() if hasattr(os, 'getuid') else 'cache'}")


def _digest_of_tools() -> str:
    versions = [sys.version, platform.machine(), version("numba"), version("numpy")]
    return hashlib.sha256("\0".join(versions).encode()).hexdigest()[:20]


def _checksum(folder: Path) -> bytes:
    contents = [path.read_bytes() for path in sorted(folder.glob("*.nb?"))]
    return hashlib.sha256(b"".join(contents)).hexdigest().encode()


def _discard(folder: Path) -> None:
    for path in [folder / _CHECKSUM, *folder.glob("*.nb?")]:
        path.unlink(missing_ok=True)
