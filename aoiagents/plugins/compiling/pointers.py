"""How compiled code calls an address. Importing this module teaches Numba `call` and `call_back`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, type_callable

from aoiagents.plugins.compiling.marks import call, call_back


@infer_global(call)
class _CallTyping(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*map(types.unliteral, arguments))


@lower_builtin(call, types.VarArg(types.Any))
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    convention = context.call_conv
    argument_types = signature.args[1:]
    function_type = convention.get_function_type(types.int64, argument_types)
    function = builder.inttoptr(values[0], function_type.as_pointer())
    status, result = convention.call_function(builder, function, types.int64, argument_types, values[1:])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


@type_callable(call_back)
def _type_call_back(context: Any) -> Any:
    return lambda address, argument: types.int64


@lower_builtin(call_back, types.int64, types.int64)
def _lower_call_back(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    whole = ir.IntType(64)
    function = builder.inttoptr(values[0], ir.FunctionType(whole, [whole]).as_pointer())
    return builder.call(function, values[1:])
