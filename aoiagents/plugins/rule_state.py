"""The attributes of a user's object as plain arrays, so that a run can resume without pickles.

The arrays "0", "1", ... are those that the object holds. The array "layout" is JSON text for all the rest, in
which each value that JSON lacks is a pair of a kind and a content, such as ["tuple", [1, 2]].
"""

import hashlib
import inspect
import io
import json
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle
import numpy as np

import mechanisms
from aoiagents.plugins.numpy_state import BIT_GENERATORS, axes_in_memory, bits_state, new_bits, viewed_array
from aoiagents.plugins.rule_faults import PluginError
from aoiagents.plugins.rule_lines import user_methods

_SEQUENCES = {cls.__name__: cls for cls in (list, tuple, set, frozenset)}
_MAPPINGS = {cls.__name__: cls for cls in (dict, Counter, OrderedDict)}
_DEFAULTS = {cls.__name__: cls for cls in (int, float, list, set, dict)}


class UnstorableState(PluginError):
    """An object keeps something that changes and is not plain data."""


class PlainState:
    """Reads and restores the attributes of `owner`, but for those in `skip` and for cached properties.

    Make it when the owner has just started. Whatever is not plain data then, such as a function given as an
    option, is not stored: it must stay as it is, and a restored owner keeps its own. So must any plain data
    that it holds, such as a list in a closure. `also` names further classes whose objects are plain data.
    """

    def __init__(self, owner: Any, skip: Iterable[str] = (), also: Iterable[type] = ()) -> None:
        self.owner = owner
        self._skip = set(skip)
        self._also = {cls.__qualname__: cls for cls in also}
        self._given = [owner, *(vars(owner)[name] for name in sorted(self._skip & set(vars(owner))))]
        self._given += [each.bit_generator for each in self._given if isinstance(each, np.random.Generator)]
        packer = _Packer(self._given, self._classes())
        packer.pack(self._attributes())
        reached = _Reader(self._given)
        reached.digest(*packer.opaque)
        held = [value for value in packer.met[len(self._given) :] if id(value) in reached.met]
        self._constants = [(value, self._digest(value)) for value in held]

    def read(self) -> dict[str, np.ndarray]:
        """Raises `UnstorableState` if an attribute cannot be stored."""
        constants = [value for value, _ in self._constants]
        changed = {id(value) for value, digest in self._constants if self._digest(value) != digest}
        packer = _Packer([*self._given, *constants], self._classes(), changed)
        layout = {}
        for name, value in self._attributes().items():
            layout[name] = packer.pack(value)
            if packer.opaque:
                raise UnstorableState(
                    f"{type(self.owner).__name__}.{name} holds a {type(packer.opaque[0]).__name__} that is "
                    "new or has changed, and cannot be stored. Keep the state in numbers, text and arrays, "
                    "or in lists, tuples, sets, deques and dicts of them."
                )
        arrays = {str(index): array for index, array in enumerate(packer.arrays)}
        return {"layout": np.frombuffer(json.dumps(layout).encode(), dtype=np.uint8), **arrays}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        known = [*self._given, *(value for value, _ in self._constants)]
        unpacker = _Unpacker(known, self._classes(), state)
        try:
            layout = json.loads(state["layout"].tobytes())
            attributes = {name: unpacker.unpack(packed) for name, packed in layout.items()}
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise PluginError(
                f"the stored state does not fit {type(self.owner).__name__} as it is now ({error!r}); "
                "start the run anew"
            ) from error
        for name in set(vars(self.owner)) - self._skip:
            del vars(self.owner)[name]
        vars(self.owner).update(attributes)

    def fingerprints(self) -> dict[str, bytes]:
        """For each attribute, bytes that change when its plain data does."""
        found = {}
        classes = self._classes()
        for name, value in self._attributes().items():
            packer = _Packer(self._given, classes, layout=False)
            layout = repr(packer.pack(value)).encode()
            found[name] = b"".join([layout, *(array.tobytes() for array in packer.arrays)])
        return found

    def _attributes(self) -> dict[str, Any]:
        return {
            name: value for name, value in stored_attributes(self.owner).items() if name not in self._skip
        }

    def _digest(self, value: Any) -> object:
        return _Reader(self._given).digest(value)

    def _classes(self) -> dict[str, type]:
        return _storable_classes(type(self.owner)) | self._also  # type: ignore[arg-type]


def stored_attributes(owner: Any) -> dict[str, Any]:
    """All attributes but the cached properties, which follow from the others."""
    cls = type(owner)
    return {
        name: value
        for name, value in sorted(vars(owner).items())
        if not isinstance(getattr(cls, name, None), cached_property)
    }


@lru_cache(maxsize=64)
def _storable_classes(cls: type) -> dict[str, type]:
    """Those whose objects are stored as their attributes: our priors and mechanisms, and the user's own."""
    ours = [vars(mechanisms)[name] for name in mechanisms.__all__]
    theirs = [
        value
        for method in user_methods(cls)
        for value in method.__globals__.values()
        if inspect.isclass(value) and value.__module__ == method.__module__
    ]
    return {
        each.__qualname__: each
        for each in ours + theirs
        if inspect.isclass(each)
        and (each.__new__ is object.__new__ or issubclass(each, mechanisms.Mechanism))
        and not _has_slots(each)
    }


def _has_slots(cls: type) -> bool:
    """Those of `Mechanism` itself hold no state."""
    return any(vars(base).get("__slots__") for base in cls.__mro__ if base is not mechanisms.Mechanism)


class _Reader(cloudpickle.Pickler):
    """Goes through all that a value holds, but not into classes, modules or what is `given`."""

    def __init__(self, given: list[Any]) -> None:
        self._file = io.BytesIO()
        self._given = {id(value) for value in given}
        #: All that it has come across, by `id`.
        self.met: dict[int, Any] = {}
        super().__init__(self._file)

    def digest(self, *values: Any) -> object:
        """Only ever compared within this process. What cannot be digested counts as changed."""
        is_whole = True
        for value in values:
            try:
                self.dump(value)
            except Exception:
                is_whole = False
        return hashlib.sha256(self._file.getvalue()).digest() if is_whole else object()

    def persistent_id(self, value: Any) -> int | None:
        self.met[id(value)] = value
        if isinstance(value, np.ndarray | np.generic):
            whole = viewed_array(value)
            self.met[id(whole)] = whole
        is_apart = id(value) in self._given or inspect.isclass(value) or inspect.ismodule(value)
        return 0 if is_apart else None


class _Packer:
    """Numbers each mutable value that it meets, so that two names for one list stay so.

    Without `layout`, an array counts by its values alone, wherever they lie in memory.
    """

    def __init__(
        self, known: list[Any], classes: dict[str, type], changed: Iterable[int] = (), layout: bool = True
    ) -> None:
        self.arrays: list[np.ndarray] = []
        self.opaque: list[Any] = []
        self._classes = classes
        self._changed = set(changed)
        self._layout = layout
        self._numbers = {id(value): number for number, value in enumerate(known)}
        self.met = list(known)

    def pack(self, value: Any) -> Any:
        cls = type(value)
        if value is None or cls in (bool, int, float, str):
            return value
        if isinstance(value, np.generic) and not value.dtype.hasobject and self._whole(value) is None:
            return ["scalar", self._array(value)]
        if cls in (tuple, frozenset):
            return [cls.__name__, self._items(value)]
        if id(value) in self._numbers and id(value) not in self._changed:
            return ["same", self._numbers[id(value)]]
        dependent = self._pack_dependent(value, cls)
        self._numbers[id(value)] = len(self.met)
        self.met.append(value)
        return dependent or self._pack_mutable(value, cls)

    def _whole(self, value: Any) -> np.ndarray | None:
        return viewed_array(value) if self._layout else None

    def _pack_dependent(self, value: Any, cls: type) -> list[Any] | None:
        """A slice or a generator is stored with what it draws on, so that a change still shows in both."""
        if cls is np.random.Generator:
            return ["generator", self.pack(value.bit_generator)]
        whole = self._whole(value) if cls is np.ndarray else None
        if whole is None or not whole.transpose(axes_in_memory(whole)).flags.c_contiguous:
            return None
        offset = value.ctypes.data - whole.ctypes.data if value.size else 0
        dtype = None if value.dtype == whole.dtype else self._array(np.empty(0, value.dtype))
        return ["view", self.pack(whole), [offset, value.shape, value.strides, dtype]]

    def _pack_mutable(self, value: Any, cls: type) -> Any:
        if cls is np.ndarray and not value.dtype.hasobject and self._whole(value) is None:
            axes = axes_in_memory(value) if self._layout else None
            return ["array", self._array(value.transpose(axes)), axes]
        if cls in (list, set, deque):
            return [cls.__name__, self._items(value), getattr(value, "maxlen", None)]
        if cls in _MAPPINGS.values():
            return [cls.__name__, self._pairs(value)]
        if cls is defaultdict and value.default_factory in _DEFAULTS.values():
            return ["defaultdict", self._pairs(value), value.default_factory.__name__]
        if cls in BIT_GENERATORS.values():
            return ["bits", bits_state(value)]
        if cls is mechanisms.Estimate:
            return ["estimate", [float(value), value.error]]
        if self._classes.get(cls.__qualname__) is cls:
            if hasattr(value, "__dict__"):
                attributes = stored_attributes(value)
            else:
                attributes = {name: getattr(value, name) for name in getattr(cls, "__slots__", ())}
            return ["object", self._pairs(attributes), cls.__qualname__]
        self.opaque.append(value)
        return ["opaque", cls.__qualname__]

    def _items(self, values: Iterable[Any]) -> list[Any]:
        ordered = sorted(values, key=repr) if isinstance(values, set | frozenset) else values
        return [self.pack(item) for item in ordered]

    def _pairs(self, mapping: Mapping[Any, Any]) -> list[Any]:
        return [[self.pack(key), self.pack(item)] for key, item in mapping.items()]

    def _array(self, value: Any) -> int:
        self.arrays.append(np.array(value))
        return len(self.arrays) - 1


class _Unpacker:
    def __init__(self, known: list[Any], classes: dict[str, type], arrays: Mapping[str, np.ndarray]) -> None:
        self._met = list(known)
        self._classes = classes
        self._arrays = arrays

    def unpack(self, packed: Any) -> Any:
        if not isinstance(packed, list):
            return packed
        kind, content, *extra = packed
        if kind == "scalar":
            return self._arrays[str(content)][()]
        if kind in ("tuple", "frozenset"):
            return _SEQUENCES[kind](self.unpack(item) for item in content)
        if kind == "same":
            return self._met[content]
        # A container is numbered before it is filled, as it was when packed.
        value = self._make(kind, content, *extra)
        self._met.append(value)
        if kind in ("list", "deque", "set"):
            items = [self.unpack(item) for item in content]
            if kind == "set":
                value.update(items)
            else:
                value.extend(items)
        elif kind in (*_MAPPINGS, "defaultdict", "object"):
            for key, item in [(self.unpack(key), self.unpack(item)) for key, item in content]:
                if kind != "object":
                    value[key] = item
                elif hasattr(value, "__dict__"):
                    vars(value)[key] = item
                else:
                    object.__setattr__(value, key, item)
        return value

    def _make(self, kind: str, content: Any, extra: Any = None) -> Any:
        match kind:
            case "array":
                return np.array(self._arrays[str(content)].transpose(np.argsort(extra)))
            case "view":
                whole = self.unpack(content)
                (offset, shape, strides, dtype) = extra
                dtype = (whole if dtype is None else self._arrays[str(dtype)]).dtype
                return np.ndarray(shape, dtype, whole.ravel("K"), offset, strides)
            case "deque":
                return deque(maxlen=extra)
            case "defaultdict":
                return defaultdict(_DEFAULTS[extra])
            case "estimate":
                return mechanisms.Estimate(*content)
            case "object":
                return object.__new__(self._classes[extra])
            case "generator":
                return np.random.Generator(self.unpack(content))
            case "bits":
                return new_bits(content)
        return (_SEQUENCES | _MAPPINGS)[kind]()
