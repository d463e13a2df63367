"""The methods of a NumPy `Generator` that Numba lacks. Each takes the same draws as NumPy's own."""

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, overload_method, register_jitable, register_model
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel


class GeneratorType(types.NumPyRandomGeneratorType):
    """A subclass, so that other code that uses Numba keeps Numba's own methods."""


register_model(GeneratorType)(NumPyRandomGeneratorTypeModel)
GENERATOR = GeneratorType("generator")
#: From more items, NumPy may pick distinct ones by another method.
_MOST_FOR_FLOYD = 10_000


def is_none(given: Any) -> bool:
    """Whether the argument of an overloaded function is None, or left out."""
    return given is None or isinstance(given, types.NoneType | types.Omitted)


def written_out(argument: Any) -> Any:
    """The value of an argument that must be known when the call is compiled."""
    if isinstance(argument, types.Literal):
        return argument.literal_value
    if isinstance(argument, types.Omitted):
        return argument.value
    if isinstance(argument, types.Type):
        raise TypingError("this argument must be written out, as in axis=1")
    return argument


@intrinsic
def _plain(context: Any, rng: Any) -> Any:
    """The same generator with Numba's own methods. It has no owner, so no reference is counted."""
    plain = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
    return plain(rng), lambda context, builder, signature, values: values[0]


@overload_method(GeneratorType, "integers", strict=False)
def _integers(rng: Any, low: Any, high: Any = None, size: Any = None, endpoint: Any = False) -> Any:
    def from_zero(rng, low, high=None, size=None, endpoint=False):  # type: ignore[no-untyped-def]
        return _plain(rng).integers(0, low, size, np.int64, endpoint)

    def from_low(rng, low, high=None, size=None, endpoint=False):  # type: ignore[no-untyped-def]
        return _plain(rng).integers(low, high, size, np.int64, endpoint)

    return from_zero if is_none(high) else from_low


@register_jitable
def _weighted_indices(rng: Any, count: int, chances: Any, size: Any) -> Any:
    weights = np.asarray(chances)
    running = np.cumsum(weights)
    if len(running) != count or not abs(running[-1] - 1) < 1e-7 or weights.min() < 0:
        raise ValueError("p must have a chance of 0 or more for each item, and sum to 1")
    return np.searchsorted(running / running[-1], rng.random(size), side="right")


def _items(given: Any) -> Any:
    """What `choice` picks from."""


@overload(_items, strict=False)
def _items_for(given: Any) -> Any:
    if isinstance(given, types.Integer):
        return lambda given: np.arange(given)
    return lambda given: np.asarray(given)


@register_jitable
def _distinct_indices(rng: Any, count: int, size: int) -> Any:
    """Floyd's sampling, and then a shuffle."""
    if size > count or count > _MOST_FOR_FLOYD:
        raise ValueError(
            "without replacement, choice takes at most 10,000 items, and picks no more than those"
        )
    chosen = np.empty(size, np.int64)
    for k in range(size):
        highest = count - size + k
        drawn = rng.integers(0, highest + 1)
        chosen[k] = highest if (chosen[:k] == drawn).any() else drawn
    for k in range(size - 1, 0, -1):
        other = rng.integers(0, k + 1)
        chosen[k], chosen[other] = chosen[other], chosen[k]
    return chosen


@overload_method(GeneratorType, "choice", strict=False, prefer_literal=True)
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    def evenly(rng, a, size=None, replace=True, p=None):  # type: ignore[no-untyped-def]
        items = _items(a)
        return items[rng.integers(0, len(items), size)]

    def by_chances(rng, a, size=None, replace=True, p=None):  # type: ignore[no-untyped-def]
        items = _items(a)
        return items[_weighted_indices(rng, len(items), p, size)]

    def distinct(rng, a, size=None, replace=True, p=None):  # type: ignore[no-untyped-def]
        items = _items(a)
        return items[_distinct_indices(rng, len(items), size)]

    if written_out(replace):
        return evenly if is_none(p) else by_chances
    return distinct if is_none(p) else None


def _shape_of(first: Any, second: Any, size: Any) -> Any:
    """That of the draws for parameters of which one at least is an array."""


@overload(_shape_of, strict=False)
def _shape_for(first: Any, second: Any, size: Any) -> Any:
    if is_none(size):
        return lambda first, second, size: np.broadcast_shapes(np.shape(first), np.shape(second))
    return lambda first, second, size: size


def _drawing(draw: Any, *parameters: Any) -> Any:
    """A function of the generator, two parameters and a size, with `draw` for parameters that are numbers."""
    draw = register_jitable(draw)

    def for_arrays(rng: Any, first: Any, second: Any, size: Any) -> Any:
        draws = np.empty(_shape_of(first, second, size))
        firsts = np.broadcast_to(first, draws.shape)
        seconds = np.broadcast_to(second, draws.shape)
        for index in np.ndindex(draws.shape):
            draws[index] = draw(_plain(rng), firsts[index], seconds[index], None)
        return draws

    def for_numbers(rng: Any, first: Any, second: Any, size: Any) -> Any:
        return draw(_plain(rng), first, second, size)

    has_array = any(isinstance(each, types.Array) for each in parameters)
    return register_jitable(for_arrays if has_array else for_numbers)


@overload_method(GeneratorType, "normal", strict=False)
def _normal(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    draw = _drawing(lambda rng, loc, scale, size: rng.normal(loc, scale, size), loc, scale)
    return lambda rng, loc=0.0, scale=1.0, size=None: draw(rng, loc, scale, size)


@overload_method(GeneratorType, "uniform", strict=False)
def _uniform(rng: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    draw = _drawing(lambda rng, low, high, size: rng.uniform(low, high, size), low, high)
    return lambda rng, low=0.0, high=1.0, size=None: draw(rng, low, high, size)


@overload_method(GeneratorType, "beta", strict=False)
def _beta(rng: Any, a: Any, b: Any, size: Any = None) -> Any:
    draw = _drawing(lambda rng, a, b, size: rng.beta(a, b, size), a, b)
    return lambda rng, a, b, size=None: draw(rng, a, b, size)


@overload_method(GeneratorType, "gamma", strict=False)
def _gamma(rng: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    draw = _drawing(lambda rng, shape, scale, size: rng.gamma(shape, scale, size), shape, scale)
    return lambda rng, shape, scale=1.0, size=None: draw(rng, shape, scale, size)


@overload_method(GeneratorType, "gumbel", strict=False)
def _gumbel(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return lambda rng, loc=0.0, scale=1.0, size=None: loc - scale * np.log(-np.log(1.0 - rng.random(size)))
