"""Compiling the round loop once, and keeping it for every later process.

Numba's own cache lies beside the source, which may be read-only, and watches only the file of the outermost
function. Ours lies in the user's cache folder, under a digest of every file that holds a kernel.
"""

import hashlib
import inspect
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
from typing import Any, NamedTuple

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.kernels import KERNELS
from aoiagents.simulation.compiled import layout, learning, round_loop

#: Kernels allocate nothing, so they need no reference counts; and they divide as NumPy does, unchecked.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOCK = threading.Lock()


class Compiled(NamedTuple):
    """The entry points of `round_loop`."""

    play: Callable[..., int]
    weigh_costs: Callable[..., float]
    softmax_rows: Callable[..., None]


def needs_compiling() -> bool:
    """Whether the next rounds must wait for the compiler."""
    folder = cache_folder()
    is_stored = folder is not None and len(list(folder.glob("*.nbi"))) >= len(Compiled._fields)
    return not (is_stored or _compile.cache_info().currsize)


def compile_rounds() -> Compiled:
    """Compiles the loop, or loads it. Of several processes one compiles, and the others wait for it."""
    with _LOCK:
        return _compile()


@cache
def cache_folder() -> Path | None:
    """The first that can be written, or None: then each process compiles for itself."""
    for root in _cache_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # What is stored is code, so a folder under the shared temporary one must be the user's own.
            if root.name != "aoiagents" and hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue
            folder = root / _digest()
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(name):
            yield Path(os.environ[name], "aoiagents")
    with suppress(RuntimeError):  # there is no home folder
        yield Path.home() / ".cache" / "aoiagents"
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"aoiagents-{os.getuid() if hasattr(os, 'getuid') else 'cache'}")


def _digest() -> str:
    names = {__name__, records.__name__, layout.__name__, *(function.__module__ for function in KERNELS)}
    texts = [inspect.getsource(sys.modules[name]) for name in sorted(names)]
    versions = [sys.version, platform.machine(), version("numba"), np.__version__]
    return hashlib.sha256("\0".join(texts + versions).encode()).hexdigest()[:20]


class CacheLocator:
    """Tells Numba where to keep a compiled function. The folder's name already says what it was made from."""

    def __init__(self, path: str) -> None:
        self._py_file = path

    @classmethod
    def from_function(cls, function: object, path: str) -> "CacheLocator":
        return cls(path)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return ""

    def get_disambiguator(self) -> str:
        return "0"


@cache
def _compile() -> Compiled:
    import filelock
    import numba
    from numba.extending import register_jitable

    import aoiagents.plugins.compiling.pointers  # noqa: F401

    for function, options in KERNELS.items():
        register_jitable(**_OPTIONS, **options)(function)
    players, row, rows = layout.Players(), np.empty(1), np.empty((1, 1))
    examples: dict[Any, tuple[Any, ...]] = {
        round_loop.play: (
            players,
            layout.State(),
            layout.Clearing(),
            layout.Block(),
            layout.Scratch.sized(1, 1),
            0,
        ),
        learning.weigh_costs: (players, 0, row, row, 0, 0, rows),
        learning.softmax_rows: (rows, 0.0),
    }
    # A kernel is compiled anew for a caller with other options, so these match those of most callers.
    options = {**_OPTIONS, "nogil": True, "forceinline": True, "fastmath": False}
    folder, entries = cache_folder(), []
    with ExitStack() as stack:
        if folder is not None:
            with suppress(OSError, NotImplementedError):  # without locks, several may compile at once
                stack.enter_context(filelock.FileLock(folder / "lock", fallback_to_soft=False))
        stack.callback(setattr, numba.config, "CACHE_LOCATOR_CLASSES", numba.config.CACHE_LOCATOR_CLASSES)
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        for function, arguments in examples.items():
            types = tuple(map(numba.typeof, arguments))
            try:
                entries.append(numba.njit(types, cache=folder is not None, **options)(function))
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):  # a full disk, or a damaged file
                _discard(folder)
                entries.append(numba.njit(types, **options)(function))
    return Compiled(*entries)


def _discard(folder: Path | None) -> None:
    for path in () if folder is None else folder.glob("*.nb?"):
        with suppress(OSError):
            path.unlink()
