"""Marking the functions of the round loop. Numba itself is imported only when rounds are played.

A kernel works on numbers, records and arrays that it is given, and allocates nothing.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from mechanisms.numerics.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
#: One entry of a structured array, whose fields a kernel reads as attributes.
Record = Any

#: Each kernel with its options for Numba.
KERNELS: dict[Callable[..., Any], dict[str, Any]] = {}


def kernel(function: Function) -> Function:
    """Compiled into each of its callers, so that a call costs nothing."""
    KERNELS[function] = {"forceinline": True, "fastmath": False}
    return function


def large_kernel(function: Function) -> Function:
    """Compiled once, and called."""
    KERNELS[function] = {"fastmath": False}
    return function


@kernel
def count_below(values: Array, start: int, end: int, limit: float) -> int:
    """How many of the ascending `values[start:end]` are below `limit`, by bisection."""
    low = start
    high = end
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low - start
