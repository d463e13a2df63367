"""Numba's steps of compiling one function, with some of ours, and a record of what they find."""

from dataclasses import dataclass, field, replace
from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from aoiagents.plugins.compiling import layout
from aoiagents.plugins.compiling.definitions import definition, operation
from aoiagents.plugins.compiling.faults import LoweringWithFaults
from aoiagents.plugins.compiling.numpy_support import DTYPES, REDUCTIONS, REPLACED, SUFFIX
from aoiagents.plugins.compiling.object_type import NOT_NONE, ObjectType, kind_for


@dataclass
class Findings:
    #: Names that the object's own classes define, which are therefore not NumPy's.
    own_names: set[str]
    #: The attributes that are None at times.
    optional_names: set[str]
    #: The lists of whole numbers among the attributes, by class and name.
    whole_lists: dict[tuple[type, str], layout.Numbers]
    #: The kind that an attribute of a class must have, where its present one is too narrow.
    wider: dict[tuple[type, str], layout.Kind] = field(default_factory=dict)
    #: Each function that could not be compiled, with the error. The innermost comes first.
    failures: dict[Any, Exception] = field(default_factory=dict)


def pipeline_for(findings: Findings) -> type:
    class Pipeline(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.findings = findings
            passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
            # By then a comprehension is a part of its function.
            passes.add_pass_after(_UseOurNumpy, InlineClosureLikes)
            passes.add_pass_after(_NameIndices, InlineClosureLikes)
            passes.add_pass_after(_WidenAttributes, NopythonTypeInference)
            at = [step for step, _ in passes.passes].index(NativeLowering)
            passes.passes[at] = (LoweringWithFaults, "native lowering")
            passes.finalize()
            return [passes]

        def compile_extra(self, function: Any) -> Any:
            try:
                result = super().compile_extra(function)
            except Exception as error:
                findings.failures.setdefault(function, error)
                raise
            findings.failures.pop(function, None)  # Numba tries several signatures
            return result

    return Pipeline


class _Pass(FunctionPass):
    def __init__(self) -> None:
        FunctionPass.__init__(self)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseOurNumpy(_Pass):
    _name = "aoiagents_use_our_numpy"

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks.values()
        for call in (each for block in blocks for each in block.find_exprs("call")):
            callee = definition(state.func_ir, call.func)
            if operation(callee) != "getattr":
                continue
            _use_numpy_types(state.func_ir, call)
            if callee.attr in state.findings.own_names:
                continue
            owner = definition(state.func_ir, callee.value)
            is_function = isinstance(owner, ir.Global | ir.FreeVar) and hasattr(owner.value, "ndarray")
            has_axis = bool(call.kws) or len(call.args) > int(is_function)
            takes_axis = callee.attr in REDUCTIONS or (callee.attr == "sort" and is_function)
            if callee.attr in REPLACED or (takes_axis and has_axis):
                callee.attr += SUFFIX
        return True


def _use_numpy_types(function: Any, call: Any) -> None:
    """For `astype(int)` and `dtype=float`."""
    for argument in [*call.args, *dict(call.kws).values()]:
        given = definition(function, argument)
        if isinstance(given, ir.Global) and isinstance(given.value, type) and given.value in DTYPES:
            given.value = DTYPES[given.value]
            given.name = given.value.__name__


@register_pass(mutates_CFG=False, analysis_only=False)
class _NameIndices(_Pass):
    """An attribute that may be None is an index only under the name that says that it has a value."""

    _name = "aoiagents_name_indices"

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        function._definitions = build_definitions(function.blocks)
        indices = []
        for block in function.blocks.values():
            indices += [step.index for step in (*block.find_exprs("getitem"), *block.find_insts(ir.SetItem))]
        while indices:
            index = indices.pop()
            # A variable of the user's may also be tested for None. Numba's own begin with $.
            if not index.is_temp:
                continue
            origin = definition(function, index)
            if operation(origin) == "build_tuple":
                indices += origin.items
            elif operation(origin) == "getattr" and origin.attr in state.findings.optional_names:
                origin.attr += NOT_NONE
        return True


@register_pass(mutates_CFG=False, analysis_only=True)
class _WidenAttributes(_Pass):
    """Numba would silently cut 0.5 to 0 in an attribute that has so far held whole numbers."""

    _name = "aoiagents_widen_attributes"

    def run_pass(self, state: Any) -> bool:
        narrow = []
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.SetAttr):
                owner = state.typemap[step.target.name]
                if isinstance(owner, ObjectType):
                    present = dict(owner.kind.fields)[step.attr]
                    needed = layout.unify(present, kind_for(state.typemap[step.value.name]))
                    if needed != present:
                        state.findings.wider[owner.kind.cls, step.attr] = needed
                        narrow.append(step)
            for step in block.find_insts((ir.SetItem, ir.StaticSetItem)):
                if _cuts_fraction(state.typemap[step.target.name], state.typemap[step.value.name]):
                    wider = _wider_lists(state, step.target)
                    state.findings.wider.update(wider)
                    narrow += [step] if wider else []
        if narrow:
            raise TypingError("an attribute needs a wider type", loc=narrow[0].loc)
        return False


def _cuts_fraction(target: Any, value: Any) -> bool:
    is_whole = isinstance(target, types.Array) and not isinstance(target.dtype, types.Float)
    return is_whole and isinstance(getattr(value, "dtype", value), types.Float)


def _wider_lists(state: Any, target: Any) -> dict[tuple[type, str], layout.Kind]:
    """An array cuts a fraction in Python too, but a list keeps it. If it may be any list, all widen."""
    lists = state.findings.whole_lists
    origin = definition(state.func_ir, target)
    if operation(origin) == "getattr" and isinstance(state.typemap[origin.value.name], ObjectType):
        key = (state.typemap[origin.value.name].kind.cls, origin.attr)
        lists = {key: lists[key]} if key in lists else {}
    return {key: replace(kind, dtype="float64") for key, kind in lists.items()}
