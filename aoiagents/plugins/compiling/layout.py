"""The kinds of value that compiled code can hold, and how many 8-byte words each takes in memory."""

import inspect
import sys
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aoiagents.plugins.compiling.stand_ins import stand_in

#: Each holds all values of those before it.
_NUMBERS = ("bool", "int64", "float64")
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "pandas", "networkx", "numba"}
_LONGEST_TUPLE = 1000


@dataclass(frozen=True)
class Number:
    dtype: str
    words = 1


@dataclass(frozen=True)
class Numbers:
    """An array, or a list of numbers, which compiled code sees as one."""

    dtype: str
    ndim: int
    is_contiguous: bool = True
    is_writable: bool = True
    is_list: bool = False

    @property
    def words(self) -> int:
        """Numba's: its owner in Numba and in Python, the count and size of items, data, shape, strides."""
        return 5 + 2 * self.ndim


@dataclass(frozen=True)
class Generator:
    words = 9


@dataclass(frozen=True)
class Tuple:
    items: tuple["Kind", ...]

    @property
    def words(self) -> int:
        return sum(item.words for item in self.items)


@dataclass(frozen=True)
class Optional:
    """A value or None. Its last word says which."""

    kind: "Kind"

    @property
    def words(self) -> int:
        return self.kind.words + 1


@dataclass(frozen=True)
class Constant:
    """Text, a function or None. It is compiled into the code."""

    value: Any
    words = 0


@dataclass(frozen=True)
class Unusable:
    """It is an error only if compiled code uses it. `what` completes "it holds ..."."""

    what: str
    words = 0


@dataclass(frozen=True)
class Object:
    """The address of a block with the attributes that the code names."""

    cls: type
    fields: tuple[tuple[str, "Kind"], ...]
    words = 1

    @cached_property
    def offsets(self) -> dict[str, int]:
        """The word at which each attribute starts."""
        offsets = {}
        start = 0
        for name, kind in self.fields:
            offsets[name] = start
            start += kind.words
        return offsets


Kind = Number | Numbers | Generator | Tuple | Optional | Constant | Unusable | Object
_NONE = Constant(None)


def kind_of(value: Any, names: Set[str], within: tuple[int, ...] = ()) -> Kind:
    """Of an object only the attributes in `names` count. `within` has the ids of the objects around it."""
    if isinstance(value, bool | np.bool_):
        return Number("bool")
    if isinstance(value, int | np.integer):
        return Number("int64") if abs(int(value)) < 2**63 else Unusable("a whole number of over 63 bits")
    if isinstance(value, float | np.floating):
        return Number("float64")
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf" or value.dtype.name == "float16":
            return Unusable(f"an array of {value.dtype}")
        return Numbers(value.dtype.name, value.ndim, value.flags.c_contiguous, value.flags.writeable)
    if isinstance(value, np.random.Generator):
        return Generator()
    if value is None or isinstance(value, str | np.ufunc) or inspect.isfunction(value):
        return Constant(value)
    if isinstance(value, list):
        return _list_kind(value)
    if type(value) is tuple:
        return _tuple_kind([kind_of(item, names, within) for item in value])
    if id(value) in within:
        return Unusable("an object that holds it in turn")
    inside = (*within, id(value))
    value = stand_in(value)
    package = type(value).__module__.partition(".")[0]
    if not hasattr(value, "__dict__") or (package in _LIBRARIES and package != "__main__"):
        return Unusable(f"a {type(value).__name__}")
    fields = [(name, kind_of(held, names, inside)) for name, held in _attributes(value, names)]
    return Object(type(value), tuple(fields))


def _attributes(owner: Any, names: Set[str]) -> Iterator[tuple[str, Any]]:
    """Methods and properties are code, and are left out."""
    own = vars(owner)
    for name in sorted(names):
        if name in own:
            yield name, own[name]
        elif hasattr(type(owner), name) and not name.startswith("__"):
            member = inspect.getattr_static(type(owner), name, None)
            if not (inspect.isfunction(member) or isinstance(member, property | classmethod)):
                yield name, getattr(owner, name)


def _list_kind(items: list[Any]) -> Kind:
    if not items or not all(isinstance(item, int | float | np.number) for item in items):
        return Unusable("a list that is empty, or not one of numbers")
    return Numbers(np.array(items).dtype.name, 1, is_list=True)


def _tuple_kind(items: Sequence[Kind]) -> Kind:
    if not 0 < len(items) <= _LONGEST_TUPLE or any(item.words == 0 for item in items):
        return Unusable("a tuple that is empty, very long, or holds more than numbers and arrays")
    # Numba packs booleans closer than a word.
    return Tuple(tuple(Number("int64") if item == Number("bool") else item for item in items))


def unify(first: Kind, second: Kind) -> Kind:
    """The kind that holds the values of both. An attribute that only one object has is kept."""
    if first == second or isinstance(first, Unusable):
        return first
    match first, second:
        case _, Unusable():
            return second
        case Number(), Number():
            return Number(max(first.dtype, second.dtype, key=_NUMBERS.index))
        case Numbers(), Numbers() if first.ndim == second.ndim:
            return replace(
                first,
                dtype=np.promote_types(first.dtype, second.dtype).name,
                is_contiguous=first.is_contiguous and second.is_contiguous,
                is_writable=first.is_writable and second.is_writable,
            )
        case Tuple(), Tuple() if len(first.items) == len(second.items):
            return _tuple_kind(list(map(unify, first.items, second.items)))
        case Object(), Object() if first.cls is second.cls:
            fields = dict(first.fields)
            for name, kind in second.fields:
                fields[name] = unify(fields.get(name, kind), kind)
            return Object(first.cls, tuple(sorted(fields.items())))
    values = [kind.kind if isinstance(kind, Optional) else kind for kind in (first, second) if kind != _NONE]
    if values != [first, second]:
        common = unify(values[0], values[-1])
        if isinstance(common, Number | Numbers):
            return Optional(common)
    return Unusable("values of different kinds at different times, such as a number and then an array")


def objects_in(kind: Kind) -> Iterator[Object]:
    """The innermost first."""
    if isinstance(kind, Tuple):
        for item in dict.fromkeys(kind.items):
            yield from objects_in(item)
    elif isinstance(kind, Object):
        for _, field in kind.fields:
            yield from objects_in(field)
        yield kind
