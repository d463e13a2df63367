"""One object's attributes in a block of memory, where compiled code reads and writes them.

An array or a generator is not copied: the block points at the object's own, so both sides see its changes.
Numbers, and arrays that compiled code puts in place of others, come back to the object with `pull`.
"""

import ctypes
import struct
import weakref
from collections.abc import Iterator, Set
from contextlib import suppress
from typing import Any

import numpy as np
from numba.core.runtime import _nrt_python

from aoiagents.plugins.compiling import layout
from aoiagents.plugins.compiling.stand_ins import stand_in

_release = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(_nrt_python.c_helpers["MemInfo_release"])
#: Among the words of an array: Numba's count of its references, its data, and the start of its shape.
_OWNER, _DATA, _SHAPE = 0, 4, 5
_WORD = struct.Struct("q")
_FLOAT = struct.Struct("d")


class Binding:
    """`stored` names the attributes that compiled code may set. `address` is good while this is kept."""

    def __init__(self, owner: Any, kind: layout.Object, stored: Set[str]) -> None:
        self._owner = stand_in(owner)
        self._kind = kind
        self._stored = stored
        self._block = np.zeros(1 + sum(field.words for _, field in kind.fields), dtype=np.int64)
        self.address: int = self._block.ctypes.data
        self._owner_words = [
            kind.offsets[name] + at for name, field in kind.fields if name in stored for at in _owners(field)
        ]
        if self._owner_words:
            weakref.finalize(self, _let_go, self._block, self._owner_words)
        self.push()

    def push(self) -> None:
        """Call it after Python has set an attribute of the object."""
        _let_go(self._block, self._owner_words)
        #: What the block points at must stay alive: arrays by their words, and generators.
        self._arrays: dict[tuple[int, ...], np.ndarray] = {}
        self._generators: list[np.random.Generator] = []
        self._inner: list[Binding] = []
        self._lists: list[tuple[list[Any], np.ndarray]] = []
        words = []
        for name, kind in self._kind.fields:
            if kind.words:
                words += self._words(kind, getattr(self._owner, name, None))
        self._block[: len(words)] = words

    def pull(self) -> None:
        """Call it before Python reads the object."""
        for inner in self._inner:
            inner.pull()
        for items, array in self._lists:
            items[:] = array.tolist()
        words = self._block.tolist()
        known = len(self._arrays)
        for name, kind in self._kind.fields:
            if name in self._stored and _is_data(kind):
                vars(self._owner)[name] = self._value(kind, words[self._kind.offsets[name] :])
        if len(self._arrays) > known:
            self.push()

    def _words(self, kind: layout.Kind, value: Any) -> list[int]:
        if value is None:  # or not set yet
            return [0] * kind.words
        match kind:
            case layout.Number("float64"):
                return list(_WORD.unpack(_FLOAT.pack(value)))
            case layout.Number():
                return [int(value)]
            case layout.Optional(inner):
                words = self._words(inner, value)
                # Numba puts the flag of a boolean in the very next byte.
                return [words[0] | 256, 0] if inner == layout.Number("bool") else [*words, 1]
            case layout.Tuple(items):
                return [word for pair in zip(items, value, strict=True) for word in self._words(*pair)]
            case layout.Numbers():
                return self._array_words(kind, value)
            case layout.Generator():
                self._generators.append(value)
                return _generator_words(value)
        assert isinstance(kind, layout.Object)
        self._inner.append(Binding(value, kind, self._stored))
        return [self._inner[-1].address]

    def _array_words(self, kind: layout.Numbers, value: Any) -> list[int]:
        array = np.asarray(value, dtype=kind.dtype, order="C" if kind.is_contiguous else None)
        if kind.is_writable and not array.flags.writeable:
            array = array.copy()
        if isinstance(value, list) and kind.is_writable:
            self._lists.append((value, array))
        place = (array.__array_interface__["data"][0], *array.shape, *array.strides)
        self._arrays[place] = array
        return [0, 0, array.size, array.itemsize, *place]

    def _value(self, kind: layout.Kind, words: list[int]) -> Any:
        match kind:
            case layout.Number("float64"):
                return np.float64(_FLOAT.unpack(_WORD.pack(words[0]))[0])
            case layout.Number("bool"):
                return bool(words[0] & 255)
            case layout.Number():
                return words[0]
            case layout.Optional(inner):
                flag = words[0] >> 8 if inner == layout.Number("bool") else words[inner.words]
                return self._value(inner, words) if flag & 255 else None
            case layout.Tuple(items):
                starts = np.cumsum([0, *(item.words for item in items)])
                return tuple(self._value(item, words[starts[k] :]) for k, item in enumerate(items))
        assert isinstance(kind, layout.Numbers)
        place = tuple(words[_DATA : kind.words])
        if place not in self._arrays:
            view = self._view_at(kind, place)
            self._arrays[place] = _copy_of(kind, words) if view is None else view
        return self._arrays[place].tolist() if kind.is_list else self._arrays[place]

    def _view_at(self, kind: layout.Numbers, place: tuple[int, ...]) -> np.ndarray | None:
        """A part of another attribute, such as a row of a table, must stay a part of it."""
        start, *sizes = place
        for (other_start, *other_sizes), other in self._arrays.items():
            offset = start - other_start
            is_packed = other.flags.c_contiguous and tuple(other_sizes[other.ndim :]) == other.strides
            if is_packed and other.dtype == kind.dtype and 0 <= offset < other.nbytes:
                with suppress(ValueError):  # it reaches beyond that array
                    return np.ndarray(sizes[: kind.ndim], kind.dtype, other, offset, sizes[kind.ndim :])
        return None


class _Memory:
    def __init__(self, **interface: Any) -> None:
        self.__array_interface__ = interface


def _copy_of(kind: layout.Numbers, words: list[int]) -> np.ndarray:
    shape = tuple(words[_SHAPE : _SHAPE + kind.ndim])
    strides = tuple(words[_SHAPE + kind.ndim : kind.words])
    if not words[_DATA]:
        return np.zeros(shape, kind.dtype)
    typestr = np.dtype(kind.dtype).str
    return np.array(
        _Memory(version=3, data=(words[_DATA], True), typestr=typestr, shape=shape, strides=strides)
    )


def _generator_words(generator: np.random.Generator) -> list[int]:
    """As Numba lays one out, with no owner."""
    bits = generator.bit_generator.ctypes
    pointers = [bits.state, bits.next_uint64, bits.next_uint32, bits.next_double, bits.bit_generator]
    addresses = [ctypes.cast(pointer, ctypes.c_void_p).value or 0 for pointer in pointers]
    return [0, bits.state_address, *addresses, 0, 0]


def _is_data(kind: layout.Kind) -> bool:
    if isinstance(kind, layout.Tuple):
        return all(map(_is_data, kind.items))
    return isinstance(kind, layout.Number | layout.Numbers | layout.Optional)


def _owners(kind: layout.Kind) -> Iterator[int]:
    """The words of a value that may hold a reference to memory of Numba's."""
    if isinstance(kind, layout.Numbers):
        yield _OWNER
    elif isinstance(kind, layout.Optional):
        yield from _owners(kind.kind)
    elif isinstance(kind, layout.Tuple):
        start = 0
        for item in kind.items:
            yield from (start + at for at in _owners(item))
            start += item.words


def _let_go(block: np.ndarray, owner_words: list[int]) -> None:
    for at in owner_words:
        if block[at]:
            _release(int(block[at]))
            block[at] = 0
