"""Everyday NumPy that Numba lacks: `clip` on a number, some methods of arrays, and reductions along an axis.

Compiled code sees `NUMPY` in place of the module. A method of ours has the name of NumPy's with `_ours`
appended, and `pipeline` renames the calls. So other code that uses Numba is left as it is.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numba import objmode, types
from numba.core.errors import TypingError
from numba.extending import overload, overload_method, register_jitable

from aoiagents.plugins.compiling.random_support import is_none, written_out

SUFFIX = "_ours"
#: Ours replace these always, and the reductions when they are given an axis or `keepdims`.
REPLACED = ("clip", "searchsorted", "array", "argsort", "index")
REDUCTIONS = ("sum", "mean", "min", "max", "argmin", "argmax", "any", "all", "std", "prod", "cumsum")
#: Numba seldom takes Python's own types as a `dtype`.
DTYPES = {float: np.float64, int: np.int64, bool: np.bool_}

NUMPY = ModuleType("numpy")
vars(NUMPY).update(vars(np))


def _offer(name: str, choose: Callable[..., Any]) -> None:
    """As a function of `NUMPY`, and as a method."""

    def function(*arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    function.__name__ = function.__qualname__ = name
    overload(function, strict=False, prefer_literal=True)(choose)
    setattr(NUMPY, name + SUFFIX, function)
    for owner in (types.Array, types.Number, types.List, types.UniTuple):
        overload_method(owner, name + SUFFIX, strict=False, prefer_literal=True)(choose)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    """NumPy has two names for each bound."""
    if not (is_none(min) and is_none(max)):
        if not (is_none(a_min) and is_none(a_max)):
            raise TypingError("give both bounds of clip by position, or both by name")
        return lambda a, a_min=None, a_max=None, min=None, max=None: _clipped(a, min, max)
    return lambda a, a_min=None, a_max=None, min=None, max=None: _clipped(a, a_min, a_max)


def _clipped(a: Any, low: Any, high: Any) -> Any:
    """Either bound may be None."""


@overload(_clipped, strict=False)
def _clipped_for(a: Any, low: Any, high: Any) -> Any:
    if is_none(low):
        return lambda a, low, high: np.minimum(a, high)
    if is_none(high):
        return lambda a, low, high: np.maximum(a, low)
    return lambda a, low, high: np.minimum(np.maximum(a, low), high)


def _searchsorted(a: Any, v: Any, side: Any = "left") -> Any:
    if getattr(side, "literal_value", None) == "right":
        return lambda a, v, side="left": np.searchsorted(a, v, side="right")
    return lambda a, v, side="left": np.searchsorted(a, v)


def _array(object: Any, dtype: Any = None) -> Any:
    if not isinstance(object, types.Array):
        return lambda object, dtype=None: np.array(object, dtype)
    if is_none(dtype):
        return lambda object, dtype=None: object.copy()
    return lambda object, dtype=None: object.astype(dtype)


def _index(items: Any, item: Any) -> Any:
    """A list in an attribute is an array here, and Numba's arrays lack it."""

    def index(items: Any, item: Any) -> int:
        for k in range(len(items)):
            if items[k] == item:
                return k
        raise ValueError("the item is not in the list")

    return index


def _sort(a: Any, axis: Any = -1) -> Any:
    """For the function alone: the method sorts in place."""
    if written_out(axis) not in (-1, getattr(a, "ndim", 1) - 1):
        raise TypingError("sort takes only the last axis")
    return lambda a, axis=-1: np.sort(a)


def _argsort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    """Unless it is told to be stable, NumPy orders ties in a way of its own, so it is asked for those."""
    if getattr(a, "ndim", 1) != 1:
        raise TypingError("argsort takes one dimension")
    is_stable = not is_none(kind) and written_out(kind) in ("stable", "mergesort")

    def argsort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
        items = np.asarray(a)
        order = np.argsort(items, kind="mergesort")
        if not is_stable:
            for k in range(1, len(order)):
                if not items[order[k - 1]] < items[order[k]]:
                    return _order_in_numpy(items)
        return order

    return argsort


@register_jitable
def _order_in_numpy(items: Any) -> Any:
    with objmode(order="int64[::1]"):
        order = np.argsort(items)
    return order  # noqa: RET504  Numba cannot return from within the block


def _reduction(name: str) -> Callable[..., Any]:
    """For arrays of one or two dimensions. Each line along the axis is reduced by itself."""
    reduce = getattr(np, name)

    @register_jitable
    def each_row(rows: Any) -> Any:
        return np.array([reduce(rows[k]) for k in range(len(rows))])

    @register_jitable
    def running_rows(rows: Any) -> Any:
        sums = rows + 0
        for row in range(sums.shape[0]):
            for k in range(1, sums.shape[1]):
                sums[row, k] += sums[row, k - 1]
        return sums

    def choose(a: Any, axis: Any = None, keepdims: Any = False) -> Any:
        if not isinstance(a, types.Array) or a.ndim not in (1, 2):
            raise TypingError(f"{name} takes an axis only for an array of one or two dimensions")
        along = None if is_none(axis) else written_out(axis) % a.ndim
        keeps = written_out(keepdims)
        if along is None or a.ndim == 1:
            shape = (1,) * a.ndim
            if keeps:
                return lambda a, axis=None, keepdims=False: np.full(shape, reduce(a))
            return lambda a, axis=None, keepdims=False: reduce(a)
        rows_of = register_jitable((lambda a: a) if along else (lambda a: a.T))
        if name == "cumsum":
            return lambda a, axis=None, keepdims=False: rows_of(running_rows(rows_of(a)))
        if keeps:
            return lambda a, axis=None, keepdims=False: np.expand_dims(each_row(rows_of(a)), along)
        return lambda a, axis=None, keepdims=False: each_row(rows_of(a))

    return choose


_offer("argsort", _argsort)
_offer("array", _array)
_offer("clip", _clip)
_offer("index", _index)
_offer("searchsorted", _searchsorted)
_offer("sort", _sort)
for _name in REDUCTIONS:
    _offer(_name, _reduction(_name))
