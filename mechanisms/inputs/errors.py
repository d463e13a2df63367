"""The error for input that the user can correct, and the checks of single values that raise it."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """A `ValueError` for bad input of any kind. The message gives the cause and the remedy."""


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} ({number:g}) must be above 0")
    return number


def number_between(name: str, value: object, least: float, most: float) -> float:
    number = finite_number(name, value)
    if not least <= number <= most:
        raise InputError(f"{name} ({number:g}) must be from {least:g} to {most:g}")
    return number


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)
