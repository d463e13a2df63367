"""A class's methods as machine code, which the round loop calls by address."""

import dataclasses
import hashlib
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaWarning
from numba.core.registry import cpu_target

from aoiagents.plugins.compiling import layout, marks, reach
from aoiagents.plugins.compiling.binding import Binding
from aoiagents.plugins.compiling.cache import LOCK, compile_stored, digest_of_translator, require_numba
from aoiagents.plugins.compiling.diagnosis import diagnose, refusal
from aoiagents.plugins.compiling.numpy_support import NUMPY
from aoiagents.plugins.compiling.object_type import add_method, data_type, new_object_type, object_reader
from aoiagents.plugins.compiling.pipeline import Findings, pipeline_for
from mechanisms import Outcome

Entries = Mapping[Any, tuple[Any, ...]]


class CompiledOutcome(NamedTuple):
    rates: Any
    payments: Any


#: What compiled code sees in place of a global value, by its `id`.
_SUBSTITUTES = {id(np): NUMPY, id(np.clip): vars(NUMPY)["clip_ours"], id(Outcome): CompiledOutcome}
#: Numba would answer these once and for all, and wrongly for an attribute that is set later.
_REFUSED = ("hasattr", "getattr")
#: The layout and the entry points of each digest that this process has compiled.
_COMPILED: dict[str, tuple[layout.Object, dict[str, Any]]] = {}
_ATTEMPTS = itertools.count()


class Program:
    """The compiled entry points for objects like the `examples`. It raises `CannotCompile` if there are none.

    examples: objects of one class. Give some that have been used, if that sets attributes or changes their
        types. With none, the entry points are just functions.
    entries: each entry point with an example of its arguments. It is a plain function that finds the object
        with `object_at(address)`. One that the loop calls must return an `int`.
    is_ours: whether all the code is the project's. Then indices are not checked, and the code is stored.
    allocates: whether the code makes arrays. If not, it is spared the counting of references.
    """

    def __init__(
        self, examples: Sequence[Any], entries: Entries, is_ours: bool = False, allocates: bool = True
    ) -> None:
        require_numba()
        found = reach.Reach(examples or [_Nothing()], entries)
        if not isinstance(found.kind, layout.Object):
            raise refusal(type(examples[0]), "its objects differ in kind", "Give all the same attributes")
        signatures = {entry: tuple(map(numba.typeof, arguments)) for entry, arguments in entries.items()}
        text = f"{found.digest()}{list(signatures.values())}{is_ours}{allocates}{digest_of_translator()}"
        digest = hashlib.sha256(text.encode()).hexdigest()[:20]
        with LOCK:
            if digest not in _COMPILED:
                _COMPILED[digest] = _compile(found, signatures, digest, is_ours, allocates)
        self._kind, self._functions = _COMPILED[digest]
        self._stored = found.stored

    def bind(self, owner: Any) -> Binding:
        """The owner must be like the examples: its attributes may differ from theirs only in value."""
        return Binding(owner, self._kind, self._stored)

    def function(self, entry: Any) -> Callable[..., Any]:
        """The entry point, for Python to call."""
        return self._functions[entry.__qualname__]

    def address(self, entry: Any) -> int:
        """The entry point, for `call`."""
        (result,) = self._functions[entry.__qualname__].overloads.values()
        assert result.signature.return_type == types.int64, "an entry point of the loop returns an int"
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


class _Nothing:
    pass


def _compile(
    found: reach.Reach, signatures: Entries, digest: str, is_ours: bool, allocates: bool
) -> tuple[layout.Object, dict[str, Any]]:
    """Starts again with wider attributes, for as long as the code puts values in them that do not fit."""
    kind: Any = found.kind
    while True:
        # Stored code meets other stored code in one process, and its symbols must differ from theirs.
        label = digest if is_ours else f"{digest}{next(_ATTEMPTS)}"
        attempt = _Attempt(found, kind, label, is_ours, allocates)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaWarning)
                functions = {each.__qualname__: attempt.entry(each, signatures[each]) for each in signatures}
            return kind, functions
        except Exception as error:
            if is_ours:
                raise
            wider = _widened(kind, attempt.findings.wider or _numbers_for_none(kind, found.stored))
            if wider == kind:
                raise diagnose(kind, attempt.findings.failures, error) from None
            kind = wider


def _numbers_for_none(kind: layout.Object, stored: set[str]) -> dict[tuple[type, str], layout.Kind]:
    """A guess for the attributes that have only been None so far, and that the code sets."""
    unset = [name for name, field in kind.fields if field == layout.Constant(None) and name in stored]
    return {(kind.cls, name): layout.Optional(layout.Number("float64")) for name in unset}


def _widened(kind: Any, wider: Mapping[tuple[type, str], layout.Kind]) -> Any:
    if isinstance(kind, layout.Tuple):
        return layout.Tuple(tuple(_widened(item, wider) for item in kind.items))
    if not isinstance(kind, layout.Object):
        return kind
    fields = [(name, wider.get((kind.cls, name), _widened(field, wider))) for name, field in kind.fields]
    return dataclasses.replace(kind, fields=tuple(fields))


class _Attempt:
    """Compiles copies of the functions, whose global names stand for things that Numba knows."""

    def __init__(
        self, found: reach.Reach, kind: layout.Object, label: str, is_ours: bool, allocates: bool
    ) -> None:
        self._found = found
        self._label = label
        self._is_ours = is_ours
        self._allocates = allocates
        objects = list(dict.fromkeys(layout.objects_in(kind)))
        own_names = {name for each in objects for name in reach.methods_of(each.cls, found.names)}
        whole_lists = {
            (each.cls, name): field
            for each in objects
            for name, field in each.fields
            if isinstance(field, layout.Numbers) and field.is_list and field.dtype != "float64"
        }
        optional_names = {
            name for each in objects for name, field in each.fields if isinstance(field, layout.Optional)
        }
        self.findings = Findings(own_names, optional_names, whole_lists)
        self._pipeline = pipeline_for(self.findings)
        self._dispatchers: dict[FunctionType, Any] = {}
        self._types: dict[layout.Kind, Any] = {}
        self._reader = None
        for number, each in enumerate(objects):
            name = f"{each.cls.__name__}.{label}.{number}"
            self._types[each] = new_object_type(name, each, self._type_of, found.stored)
        self._reader = object_reader(self._types[kind])
        for each in objects:
            for name, member in reach.methods_of(each.cls, found.names).items():
                is_property = isinstance(member, property)
                function = member.fget if is_property else member
                if name not in each.offsets:
                    add_method(
                        self._types[each], name, self._copy(function), self._options(function), is_property
                    )

    def entry(self, function: FunctionType, signature: tuple[Any, ...]) -> Any:
        options = self._options(function) | {"nogil": True, "forceinline": False}
        if self._is_ours:
            folder = f"{function.__name__}-{self._label}"
            return compile_stored(self._copy(function), signature, folder, **options)
        return numba.njit(signature, **options)(self._copy(function))

    def _options(self, function: FunctionType) -> dict[str, Any]:
        fastmath = vars(function).get("fastmath", False)
        return {
            "pipeline_class": self._pipeline,
            "boundscheck": not self._is_ours,
            "_nrt": self._allocates,
            "error_model": "numpy",
            "fastmath": fastmath,
            "forceinline": self._is_ours and not fastmath,
            "no_cfunc_wrapper": True,
        }

    def _type_of(self, kind: layout.Kind) -> Any:
        match kind:
            case layout.Object():
                return self._types[kind]
            case layout.Tuple(items):
                return types.Tuple(list(map(self._type_of, items)))
            case layout.Constant(value):
                return cpu_target.typing_context.resolve_value_type(self._substitute(value, set()))
        return data_type(kind)

    def _copy(self, function: FunctionType) -> FunctionType:
        copy = self._blank_copy(function)
        self._fill(copy, function)
        return copy

    def _blank_copy(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        cells = tuple(CellType() for _ in code.co_freevars)
        names = {"__name__": __name__} | dict.fromkeys(_REFUSED, _Nothing())
        copy = FunctionType(code, names, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        copy.__module__ = __name__
        copy.__qualname__ = f"{function.__qualname__}_{self._label}"
        vars(copy)["original"] = function
        return copy

    def _fill(self, copy: FunctionType, function: FunctionType) -> None:
        cells = dict(zip(function.__code__.co_freevars, copy.__closure__ or (), strict=True))
        attributes = reach.names_in(function.__code__)[0]
        for name, value in reach.outer_values(function).items():
            if name in cells:
                cells[name].cell_contents = self._substitute(value, attributes)
            else:
                copy.__globals__[name] = self._substitute(value, attributes)

    def _substitute(self, value: Any, attributes: set[str]) -> Any:
        """`attributes` are the names that the code may look up in a module or a class."""
        if value is marks.object_at:
            return self._reader
        if id(value) in _SUBSTITUTES:
            return _SUBSTITUTES[id(value)]
        if reach.is_compilable(value):
            return self._dispatcher(value)
        if reach.is_namespace(value):
            module = ModuleType(value.__name__)
            for name, member in reach.members_of(value, attributes).items():
                setattr(module, name, self._substitute(member, attributes - {name}))
            return module
        return value

    def _dispatcher(self, function: FunctionType) -> Any:
        if function not in self._dispatchers:
            copy = self._blank_copy(function)
            # It is known before its names are filled in, since it may call itself.
            options = self._options(function) | {"no_cpython_wrapper": True}
            self._dispatchers[function] = numba.njit(**options)(copy)
            self._fill(copy, function)
        return self._dispatchers[function]
