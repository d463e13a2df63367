"""A digest of a class, function or object made in Python, which has no file whose content could be hashed.

An object is taken apart by the pickle protocol, so the digest covers all that a copy of it would hold: slots,
the state of compiled types, and the items of containers. The user's functions count with the globals and
closures that they read, and a library's by name. Unlike a pickle, it is the same in the next session.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from aoiagents.plugins.rule_lines import OUR_PACKAGES, is_ours

_INSTALLED = {"site-packages", "dist-packages"}
_PLAIN = (type(None), bool, float, complex, str, bytes, range)
_UNREADABLE = "unreadable"
# What Python itself notes in a class or a module. None of it changes a number.
_BOOKKEEPING = frozenset(
    "__module__ __doc__ __dict__ __weakref__ __qualname__ __firstlineno__ __static_attributes__ _abc_impl "  # noqa: SIM905
    "__annotations__ __annotate_func__ __annotations_cache__ __abstractmethods__ __slotnames__ "
    "__dataclass_fields__ __dataclass_params__ __orig_bases__ __parameters__ __type_params__ __builtins__ "
    "__spec__ __loader__ __file__ __cached__ __path__ __warningregistry__".split()
)


@dataclass(frozen=True)
class Digest:
    """text: equal for two values only if both were read in full, and are the same.
    of_readable: the same, with each part that could not be read counted by its type alone.
    modules: the names of the user's modules that the value draws on.
    """

    text: str
    of_readable: str
    modules: frozenset[str]


def code_digest(value: Any, *, by_type: tuple[type, ...] = ()) -> Digest:
    """The digest of `value`. Instances of the classes `by_type` count by their type alone."""
    reader = _Reader(by_type)
    try:
        readable = reader.digest(value, {})
    except RecursionError:
        readable = ""
        reader.unreadable = "objects nested too deeply"
    text = f"{_UNREADABLE}:{reader.unreadable}:{uuid.uuid4().hex}" if reader.unreadable else readable
    return Digest(text, readable, frozenset(reader.modules))


def change_text(name: str, *digests: str) -> str:
    """`name`, for a message about two digests that differ, with the reason if one of them is incomplete."""
    causes = [text.split(":")[1] for text in digests if text.startswith(f"{_UNREADABLE}:")]
    return f"{name} (assumed, since it holds {causes[0]}, which cannot be compared)" if causes else name


def is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a loose file, and not part of an installed package."""
    name = module_name or ""
    package = name.partition(".")[0]
    if package in OUR_PACKAGES or (package in sys.stdlib_module_names and _is_standard(package)):
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or _file_of(name)
    return not file or not _is_installed(file, package)


def _is_standard(package: str) -> bool:
    file = _file_of(package)
    return not file or Path(file).is_relative_to(sys.base_prefix) or not file.endswith(".py")


@functools.cache
def _is_installed(file: str, package: str) -> bool:
    """Also true for a package in a folder of `pip install --target`."""
    path = Path(file)
    return not _INSTALLED.isdisjoint(path.parts) or any(path.parent.parent.glob(f"{package}-*.dist-info"))


def _file_of(module_name: str) -> str | None:
    return getattr(sys.modules.get(module_name), "__file__", None)


class _Reader:
    def __init__(self, by_type: tuple[type, ...]) -> None:
        self._by_type = by_type
        self.unreadable = ""
        self.modules: set[str] = set()

    def digest(self, value: Any, seen: dict[int, tuple[int, Any]]) -> str:
        digest = hashlib.sha256()
        for piece in self._pieces(value, seen):
            digest.update(piece.encode("utf-8", "backslashreplace") + b"\0")
        return digest.hexdigest()

    def _pieces(self, value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[str]:
        """`seen` numbers the objects met so far, and keeps them alive so that no `id` is used twice."""
        kind = type(value)
        if kind in _PLAIN or kind is int:
            yield hex(value) if kind is int else repr(value)
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif kind in (set, frozenset):
            yield f"{kind.__name__}{sorted(self.digest(item, dict(seen)) for item in value)}"
        elif id(value) in seen:
            number, _ = seen[id(value)]
            yield f"again {number}"
        else:
            name = _library_name(value)
            if name is not None:
                yield name
                return
            # Whether two equal tuples or dtypes are one object is an accident.
            if kind is not tuple and not isinstance(value, np.dtype | np.generic):
                seen[id(value)] = len(seen), value
            yield f"{kind.__name__}("
            for part in self._parts(value, seen):
                yield from self._pieces(part, seen)
            yield ")"

    def _parts(self, value: Any, seen: dict[int, tuple[int, Any]]) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            return list(value.items())
        if kind is CodeType:
            counts = value.co_argcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_consts, value.co_exceptiontable, counts, names]
        if kind is FunctionType:
            return self._function_parts(value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [_members(value)]
        if isinstance(value, type):
            self._note(value.__module__)
            return [value.__name__, kind, value.__bases__, _members(value)]
        if kind is functools.cached_property:
            return [value.func]
        if kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            # Its pickle holds a random identifier.
            return [value.__wrapped__, getattr(value, "targetoptions", None)]
        if isinstance(value, self._by_type):
            return [kind]
        try:
            return self._pickled_parts(value, seen)
        except RecursionError:
            raise
        except Exception:
            self.unreadable = self.unreadable or f"a {kind.__name__}"
            return [kind]

    def _pickled_parts(self, value: Any, seen: dict[int, tuple[int, Any]]) -> list[Any]:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        if is_ours(reducer):
            reducer = None  # ours is registered on first use, and a digest must be the same before and after
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            # A pickle would hold only its name: enough for a library's constant, but not for compiled code.
            if callable(value) and not hasattr(value, "__wrapped__") and not is_users(type(value).__module__):
                raise TypeError(reduced)
            self._note(getattr(value, "__module__", None))
            return [type(value), reduced, getattr(value, "__dict__", None)]
        # The pickle protocol may leave out the last three.
        padded: list[Any] = [*reduced, None, None, None]
        maker, arguments, state, items, pairs = padded[:5]
        if type(state) is dict:
            kept = {name: item for name, item in state.items() if not self._is_cache(value, name, seen)}
            state = kept or None
        return [maker, arguments, state, list(items or ()), list(pairs or ())]

    def _is_cache(self, value: Any, name: Any, seen: dict[int, tuple[int, Any]]) -> bool:
        """Whether an attribute only saves work. It then depends on the use so far, and is left out."""
        if type(value).__module__.startswith("scipy.stats.") and str(name).endswith("_cache"):
            return True
        member = getattr(type(value), str(name), None)
        if not isinstance(member, functools.cached_property):
            return False
        # A user may have assigned another value than the one that it computes.
        return not is_users(member.func.__module__) or (
            self.digest(member.func(value), dict(seen)) == self.digest(vars(value)[name], dict(seen))
        )

    def _function_parts(self, function: FunctionType) -> list[Any]:
        home = function.__globals__
        self._note(home.get("__name__"))
        read: dict[str, Any] = {}
        imported: list[Any] = []
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in home:
                read[step.argval] = home[step.argval]
            elif step.opname == "IMPORT_NAME":
                imported += _users_modules(step.argval, home.get("__package__"))
        # A wrapper that a library made counts with what it wraps, but not with the library's insides.
        if "__name__" in home and not is_users(home["__name__"]):
            read = {}
            imported = []
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, function.__closure__, vars(function), read, imported]

    def _note(self, module_name: str | None) -> None:
        if module_name and is_users(module_name):
            self.modules.add(module_name)


def _members(holder: Any) -> dict[str, Any]:
    return {name: member for name, member in vars(holder).items() if name not in _BOOKKEEPING}


def _library_name(value: Any) -> str | None:
    """The name under which an installed package offers this very object, with a digest of its source."""
    if value is np.random.mtrand._rand:
        # Each distribution of SciPy holds it, and every session seeds it anew.
        return "NumPy's global generator"
    if isinstance(value, ModuleType):
        module = value.__name__
        name = ""
    elif isinstance(value, np.ufunc) and not hasattr(value, "__module__") and "vectorized" not in repr(value):
        return repr(value)
    elif callable(value):
        module = getattr(value, "__module__", "")
        name = getattr(value, "__qualname__", "")
    else:
        return None
    if not isinstance(module, str) or not isinstance(name, str) or is_users(module):
        return None
    found: Any = sys.modules.get(module)
    for part in filter(None, name.split(".")):
        found = getattr(found, part, None)
    # Types such as that of None are built in, but have no name to import.
    if found is not value and not (module == "builtins" and isinstance(value, type)):
        return None
    file = _file_of(module) or ""
    is_third_party = module.partition(".")[0] not in (*OUR_PACKAGES, *sys.stdlib_module_names)
    return f"{module}:{name}:{_source_digest(module, file) if is_third_party and file else ''}"


@functools.cache
def _source_digest(module: str, file: str) -> str:
    """Kept for the session, as the module itself is."""
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return module


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _users_modules(name: str, package: str | None) -> Iterator[Any]:
    """The user's modules that `import name` within a function of `package` may load, relatively or not."""
    for full_name in (name, f"{package}.{name}".rstrip(".") if package else ""):
        with suppress(ImportError, ValueError):
            top = full_name.partition(".")[0]
            spec = importlib.util.find_spec(top)
            if spec is not None and is_users(top) and not _is_installed(spec.origin or "", top):
                yield importlib.import_module(full_name)
