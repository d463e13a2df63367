"""Compiling the round loop once, and keeping it for every later process."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from aoiagents.learners.base import records
from aoiagents.learners.base.kernels import KERNELS
from aoiagents.plugins import compiling
from aoiagents.plugins.compiling.cache import (
    LOCK,
    compile_stored,
    is_stored,
    require_numba,
)
from aoiagents.simulation.compiled import layout, round_loop

#: Kernels allocate nothing, so they need no reference counts; and they divide as NumPy does, unchecked.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def needs_compiling() -> bool:
    """Whether the next rounds must wait for the compiler."""
    return not (_compile.cache_info().currsize or is_stored(_stored_name()))


def compile_rounds() -> Callable[..., int]:
    """`round_loop.play`, compiled or loaded."""
    if _compile.cache_info().currsize:  # without the lock, which a thread that compiles a learner may hold
        return _compile()
    with LOCK:
        return _compile()


@cache
def _stored_name() -> str:
    """It changes with every file that holds a kernel."""
    modules = {__name__, records.__name__, layout.__name__, *(function.__module__ for function in KERNELS)}
    texts = [inspect.getsource(sys.modules[name]) for name in sorted(modules)]
    # Importing this one would import Numba.
    texts.append(Path(compiling.__file__).with_name("pointers.py").read_text(encoding="utf-8"))
    digest = hashlib.sha256("\0".join(texts).encode()).hexdigest()
    return f"play-{digest[:20]}"


@cache
def _compile() -> Callable[..., int]:
    require_numba()
    import numba
    from numba.extending import register_jitable

    import aoiagents.plugins.compiling.pointers  # noqa: F401

    for function, options in KERNELS.items():
        register_jitable(**_OPTIONS, **options)(function)
    examples = (
        layout.Players(),
        layout.State(),
        layout.Clearing(),
        layout.Block(),
        layout.Scratch.sized(1, 1),
        0,
    )
    signature = tuple(map(numba.typeof, examples))
    # A kernel is compiled anew for a caller with other options, so these match those of most callers.
    options = {**_OPTIONS, "nogil": True, "forceinline": True, "fastmath": False}
    return compile_stored(round_loop.play, signature, _stored_name(), **options)
