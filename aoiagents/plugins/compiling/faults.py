"""Errors in a user's compiled code, at the steps where Numba would go on with another value than Python.

Left alone, it gives 0 for `7 // 0`, for `2 ** -1` and for a variable that was never set. It lets a whole
number wrap around, and it adds an array to a longer one in place.
"""

import linecache
import math
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from aoiagents.plugins.compiling.definitions import definition, operation
from aoiagents.plugins.compiling.diagnosis import CompiledFault
from aoiagents.plugins.compiling.object_type import ObjectType
from aoiagents.plugins.loading import line_text
from aoiagents.plugins.rule_lines import is_ours

_TOO_LARGE = 2.0**63
_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
#: Whether the result for two whole numbers, given as floats, is beyond 64 bits.
_OVERFLOWS: dict[Any, Callable[..., bool]] = {
    operator.add: lambda left, right: abs(left + right) >= _TOO_LARGE,
    operator.sub: lambda left, right: abs(left - right) >= _TOO_LARGE,
    operator.mul: lambda left, right: abs(left * right) >= _TOO_LARGE,
    operator.pow: lambda left, right: abs(left**right) >= _TOO_LARGE,
    operator.lshift: lambda left, right: abs(left * 2.0**right) >= _TOO_LARGE,
}

#: Each fault, and its remedy.
_BY_ZERO = ("it divides by 0", "Test the divisor first, or write np.divide, which gives inf or nan")
_NEGATIVE_POWER = ("it raises a whole number to a negative power", "Make the base a float, as in 2.0 ** -k")
_OVERFLOW = ("a whole number outgrows 64 bits", "Limit it with min, or make it a float")
_NOT_FINITE = ("the result is not a finite real number", "Test the argument first, or use NumPy's function")
_NOT_WHOLE = ("it makes a whole number of nan, inf or too large a value", "Test the value first")
_OTHER_SHAPE = ("the two arrays differ in shape", "Give them one shape")
_NOT_SET = ("it uses a variable that has no value yet", "Give it a value before the `if` or the loop")


@register_pass(mutates_CFG=True, analysis_only=False)
class LoweringWithFaults(NativeLowering):
    _name = "aoiagents_lowering_with_faults"

    def run_pass(self, state: Any) -> bool:
        original = state.func_id.func.original
        # Our own rules meet none of these, and a `vectorised` function is compiled for Python too.
        self._is_checked = not (is_ours(original) or "fastmath" in vars(original))
        return super().run_pass(state)

    @property
    def lowering_class(self) -> type:
        return _CheckingLower if self._is_checked else Lower


class _CheckingLower(Lower):
    """Numba's writer of machine code, which here adds a test to each step that needs one."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.func_ir._definitions = build_definitions(self.func_ir.blocks)
        steps = [step for block in self.blocks.values() for step in block.find_insts(ir.Assign)]
        unset = {_source_name(step.target) for step in steps if operation(step.value) == "null"}
        #: For each variable that some path leaves without a value, the address of whether it has one.
        self._is_set = {
            name: cgutils.alloca_once_value(self.builder, cgutils.false_bit)
            for name in sorted(unset)
            if name.isidentifier()
        }

    def lower_inst(self, step: Any) -> None:
        self._check_variables(step)
        if isinstance(step, ir.SetItem):
            self._check_mask(step.target, step.index)
        super().lower_inst(step)

    def lower_expr(self, result_type: Any, expr: Any) -> Any:
        if expr.op == "getitem":
            self._check_mask(expr.value, expr.index)
        elif expr.op == "inplace_binop" and self._are(types.Array, expr.lhs, expr.rhs):
            self._fail_if(_cannot_take, [expr.lhs, expr.rhs], _OTHER_SHAPE)
        result = super().lower_expr(result_type, expr)
        if expr.op in ("binop", "inplace_binop") and self._are(types.Number, expr.lhs, expr.rhs):
            self._check_arithmetic(expr, result, result_type)
        elif expr.op == "call" and expr.args and self._are(types.Number, *expr.args):
            self._check_call(expr, result, result_type)
        elif expr.op in ("getitem", "static_getitem") and self._is_list(expr.value):
            return self._copied_if_slice(result, result_type)
        return result

    def _check_variables(self, step: Any) -> None:
        """Numba hands a variable from one block to the next by plain assignments, which are no uses."""
        is_assignment = isinstance(step, ir.Assign)
        value = step.value if is_assignment else step
        if isinstance(value, ir.Expr | ir.SetAttr | ir.SetItem | ir.StaticSetItem):
            for name in sorted({_source_name(each) for each in value.list_vars()} & self._is_set.keys()):
                self._fail_where(self.builder.not_(self.builder.load(self._is_set[name])), _NOT_SET)
        if is_assignment and _source_name(step.target) in self._is_set:
            name = _source_name(step.target)
            is_handed_on = isinstance(value, ir.Var) and _source_name(value) == name
            if not is_handed_on and operation(value) != "null":
                self.builder.store(cgutils.true_bit, self._is_set[name])

    def _check_mask(self, array: Any, index: Any) -> None:
        if self._are(types.Array, array, index) and self._type(index).dtype == types.boolean:
            self._fail_if(_differ_in_length, [array, index], _OTHER_SHAPE)

    def _check_arithmetic(self, expr: Any, result: Any, result_type: Any) -> None:
        function = expr.immutable_fn if expr.op == "inplace_binop" else expr.fn
        operands = [expr.lhs, expr.rhs]
        if function is operator.pow and isinstance(result_type, types.Integer):
            self._fail_if(_is_negative, [expr.rhs], _NEGATIVE_POWER)
        if any(map(self._is_of_numpy, operands)):
            return
        if function in _DIVISIONS:
            self._fail_if(_is_zero, [expr.rhs], _BY_ZERO)
        elif function in _OVERFLOWS and result_type == types.int64:
            self._fail_if(_OVERFLOWS[function], operands, _OVERFLOW)
        elif function is operator.pow and result_type == types.float64:
            self._fail_if(_is_lost, operands, _NOT_FINITE, result)

    def _check_call(self, expr: Any, result: Any, result_type: Any) -> None:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if function in (int, round, math.floor, math.ceil, math.trunc):
            if isinstance(result_type, types.Integer):
                self._fail_if(_has_no_whole_part, expr.args[:1], _NOT_WHOLE)
        elif getattr(function, "__module__", "") == "math" and result_type == types.float64:
            self._fail_if(_is_lost, [expr.args[0], expr.args[-1]], _NOT_FINITE, result)

    def _copied_if_slice(self, part: Any, part_type: Any) -> Any:
        """A slice of a list is a new list, where that of an array is a view."""
        if not isinstance(part_type, types.Array):
            return part
        signature = part_type(part_type)
        copy = self.context.compile_internal(self.builder, _copy, signature, [part])
        self.decref(part_type, part)
        return copy

    def _is_of_numpy(self, number: Any) -> bool:
        """Whether it is surely a number of NumPy's in Python, whose arithmetic is that of compiled code."""
        if len(self.func_ir._definitions[number.name]) > 1:
            return False
        origin = definition(self.func_ir, number)
        if operation(origin) in ("getitem", "static_getitem"):
            return self._are(types.Array, origin.value) and not self._is_list(origin.value)
        # A field of an observation.
        return operation(origin) == "getattr" and self._are(types.BaseNamedTuple, origin.value)

    def _is_list(self, variable: Any) -> bool:
        origin = definition(self.func_ir, variable)
        if operation(origin) != "getattr" or not self._are(ObjectType, origin.value):
            return False
        return getattr(dict(self._type(origin.value).kind.fields).get(origin.attr), "is_list", False)

    def _type(self, variable: Any) -> Any:
        found = self.typeof(variable.name)
        return found.type if isinstance(found, types.Optional) else found

    def _are(self, kind: type, *variables: Any) -> bool:
        return all(isinstance(self._type(each), kind) for each in variables)

    def _fail_if(self, test: Any, variables: list[Any], fault: tuple[str, str], *floats: Any) -> None:
        """`test` is given each array as it is and each number as a float, and then the further `floats`."""
        wanted = [self._type(each) if self._are(types.Array, each) else types.float64 for each in variables]
        values = [self._cast_var(each, kind) for each, kind in zip(variables, wanted, strict=True)]
        signature = types.boolean(*wanted, *[types.float64] * len(floats))
        self._fail_where(
            self.context.compile_internal(self.builder, test, signature, [*values, *floats]), fault
        )

    def _fail_where(self, condition: Any, fault: tuple[str, str]) -> None:
        problem, remedy = fault
        path = self.loc.filename
        place = line_text(path, self.loc.line, linecache.getline(path, self.loc.line))
        with self.builder.if_then(condition, likely=False):
            self.return_exception(CompiledFault, (problem, remedy, place))


def _source_name(variable: Any) -> str:
    """Numba numbers the versions of a variable, as in `best.2`."""
    return variable.name.partition(".")[0]


def _is_zero(number: float) -> bool:
    return number == 0


def _is_negative(number: float) -> bool:
    return number < 0


def _has_no_whole_part(number: float) -> bool:
    return not abs(number) < _TOO_LARGE


def _is_lost(first: float, last: float, result: float) -> bool:
    return not math.isfinite(result) and math.isfinite(first) and math.isfinite(last)


def _differ_in_length(array: Any, mask: Any) -> bool:
    return len(array) != len(mask)


def _cannot_take(target: Any, other: Any) -> bool:
    """Whether `other` does not broadcast to the shape of `target`."""
    for k in range(1, min(target.ndim, other.ndim) + 1):
        if other.shape[-k] != 1 and other.shape[-k] != target.shape[-k]:
            return True
    return False


def _copy(array: Any) -> Any:
    return array.copy()
