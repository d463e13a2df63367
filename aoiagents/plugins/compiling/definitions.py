"""Where a variable of Numba's intermediate code got its value."""

from typing import Any

from numba.core import ir


def definition(function: Any, variable: Any) -> Any:
    """What it is first assigned. A call with a conditional argument hands its function through several."""
    seen = set()
    while isinstance(variable, ir.Var) and variable.name not in seen:
        seen.add(variable.name)
        variable = next(iter(function._definitions.get(variable.name, ())), None)
    return variable


def operation(value: Any) -> str:
    """Such as "call" or "getattr"; nothing for a constant, a global name or an argument."""
    return value.op if isinstance(value, ir.Expr) else ""
