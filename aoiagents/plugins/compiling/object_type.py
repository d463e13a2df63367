"""Numba's type for an object whose attributes lie in a `Binding`'s block."""

import functools
from collections.abc import Callable, Set
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload_attribute,
    overload_method,
    register_model,
)

from aoiagents.plugins.compiling import layout
from aoiagents.plugins.compiling.random_support import GENERATOR

#: With this after its name, an attribute that is None at times is read as its value. None is then an error.
NOT_NONE = "_not_none"


class ObjectType(types.Type):
    """Its value is the address of the block. Each layout has a subclass, which carries its methods."""

    def __init__(self, name: str, kind: layout.Object, fields: dict[str, Any], stored: Set[str]) -> None:
        super().__init__(name)
        self.kind = kind
        #: Numba's type of each attribute that can be used.
        self.fields = fields
        self.stored = stored


def new_object_type(
    name: str, kind: layout.Object, type_of: Callable[[layout.Kind], Any], stored: Set[str]
) -> ObjectType:
    subclass = type("ObjectType", (ObjectType,), {})
    register_model(subclass)(models.OpaqueModel)
    fields = {each: type_of(field) for each, field in kind.fields if not isinstance(field, layout.Unusable)}
    return subclass(name, kind, fields, stored)


def add_method(
    object_type: ObjectType, name: str, function: Any, options: dict[str, Any], is_property: bool
) -> None:
    overload = overload_attribute if is_property else overload_method

    @functools.wraps(function, assigned=("__name__", "__qualname__"))
    def choose(*arguments: Any, **keywords: Any) -> Any:
        return function

    overload(type(object_type), name, jit_options=options, strict=False)(choose)


def object_reader(object_type: ObjectType) -> Any:
    """What stands for `object_at` in the entry points for this type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], cgutils.voidptr_t)

    return intrinsic(lambda context, address: (object_type(types.int64), generate))


def data_type(kind: layout.Kind) -> Any:
    """Numba's type for a kind that holds no object and no constant."""
    match kind:
        case layout.Number(dtype):
            return from_dtype(np.dtype(dtype))
        case layout.Numbers():
            order = "C" if kind.is_contiguous else "A"
            return types.Array(
                from_dtype(np.dtype(kind.dtype)), kind.ndim, order, readonly=not kind.is_writable
            )
        case layout.Optional(inner):
            return types.Optional(data_type(inner))
    return GENERATOR


def kind_for(numba_type: Any) -> layout.Kind:
    """The kind that can hold a value of this type, when compiled code sets an attribute to it."""
    match types.unliteral(numba_type):
        case types.Boolean():
            return layout.Number("bool")
        case types.Integer():
            return layout.Number("int64")
        case types.Float():
            return layout.Number("float64")
        case types.NoneType():
            return layout.Constant(None)
        case types.Optional() as optional:
            return layout.unify(layout.Constant(None), kind_for(optional.type))
        case types.Array() as array if isinstance(array.dtype, types.Boolean | types.Integer | types.Float):
            return layout.Numbers(str(array.dtype), array.ndim, array.layout == "C", array.mutable)
        case types.BaseTuple() as items if len(items):
            return layout.Tuple(tuple(map(kind_for, items)))
    return layout.Unusable("something other than a number or an array, once the compiled code has set it")


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ObjectType

    def generic_resolve(self, object_type: ObjectType, name: str) -> Any:
        if name not in object_type.fields and name.endswith(NOT_NONE):
            field = object_type.fields.get(name.removesuffix(NOT_NONE))
            return field.type if isinstance(field, types.Optional) else field
        return object_type.fields.get(name)


def _pointer(context: Any, builder: Any, object_type: ObjectType, block: Any, name: str) -> Any:
    place = builder.gep(block, [ir.IntType(64)(8 * object_type.kind.offsets[name])])
    return builder.bitcast(place, context.get_data_type(object_type.fields[name]).as_pointer())


@lower_getattr_generic(ObjectType)
def _get(context: Any, builder: Any, object_type: ObjectType, block: Any, name: str) -> Any:
    if name not in object_type.fields:
        name = name.removesuffix(NOT_NONE)
        field = object_type.fields[name]
        value = _get(context, builder, object_type, block, name)
        return context.cast(builder, value, field, field.type) if isinstance(field, types.Optional) else value
    field = object_type.fields[name]
    kind = dict(object_type.kind.fields)[name]
    if isinstance(kind, layout.Constant):
        is_text = isinstance(kind.value, str)
        return (
            context.get_constant_generic(builder, field, kind.value) if is_text else context.get_dummy_value()
        )
    value = context.unpack_value(builder, field, _pointer(context, builder, object_type, block, name))
    if isinstance(field, types.Array) and name not in object_type.stored:
        # Python owns it for good. Saying so spares all counting of references.
        return builder.insert_value(value, value.type.elements[0](None), 0)
    if context.enable_nrt:
        context.nrt.incref(builder, field, value)
    return value


@lower_setattr_generic(ObjectType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    object_type, given = signature.args
    block, value = values
    field = object_type.fields[name]
    if field == types.none:
        return
    pointer = _pointer(context, builder, object_type, block, name)
    old = context.unpack_value(builder, field, pointer)
    new = context.cast(builder, value, given, field)
    context.pack_value(builder, field, new, pointer)
    if context.enable_nrt:
        context.nrt.incref(builder, field, new)
        context.nrt.decref(builder, field, old)
