"""A digest of a class, function or object made in Python, which has no file whose content could be hashed.

Unlike a pickle, it is the same in the next session as long as the code and its data are the same.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_OURS = ("mechanisms", "aoiagents")
_INSTALLED = {"site-packages", "dist-packages"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


def code_digest(value: Any) -> str:
    """Covers the user's own code, and the globals and closures that it reads. Libraries go by name."""
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        digest.update(piece.encode("utf-8", "replace") + b"\0")
    return digest.hexdigest()


def is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a loose file, and not part of an installed package."""
    name = module_name or ""
    if name.partition(".")[0] in (*_OURS, *sys.stdlib_module_names) and name != "__main__":
        return False
    return _INSTALLED.isdisjoint(PurePath(getattr(sys.modules.get(name), "__file__", None) or "").parts)


def _pieces(value: Any, path: tuple[int, ...]) -> Iterator[str]:
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted(map(code_digest, value))
    elif id(value) not in path:
        yield f"{type(value).__name__}("
        for part in _parts(value):
            yield from _pieces(part, (*path, id(value)))
        yield ")"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType) and is_users(value.__module__):
        return _function_parts(value)
    if isinstance(value, type) and is_users(value.__module__):
        members = {name: member for name, member in vars(value).items() if not _is_bookkeeping(name, member)}
        return [value.__bases__, members]
    if isinstance(value, type | FunctionType | ModuleType | np.ufunc):
        return [value.__name__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "to_numpy"):
        return [value.to_numpy()]
    for holder in ("__wrapped__", "fget", "func"):
        if callable(inner := getattr(value, holder, None)):
            return [inner]
    # What a cached property has stored depends on the use so far.
    state = {
        name: item
        for name, item in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }
    return [type(value), state or getattr(value, "__name__", None)]


def _is_bookkeeping(name: str, member: Any) -> bool:
    return name.startswith("_abc") or (name.startswith("__") and not isinstance(member, FunctionType))


def _function_parts(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    read = {name: function.__globals__[name] for name in names if name in function.__globals__}
    modules = [item for item in read.values() if isinstance(item, ModuleType) and is_users(item.__name__)]
    attributes = [vars(module)[name] for module in modules for name in names if name in vars(module)]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read, attributes]


def _names(code: CodeType) -> list[str]:
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return sorted({*code.co_names, *inner})
