"""The words with which Python code speaks to the compiler."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

#: For some classes, the plain function that compiled code calls to make one.
CONSTRUCTORS: dict[type, Callable[..., Any]] = {}


def declares(owner: object, trait: str) -> bool:
    """Whether the class sets `trait = True`, and no option undoes it.

    Any other value is an option of the user's that merely has this name.
    """
    return getattr(type(owner), trait, None) is True and getattr(owner, trait) is True


def vectorised(function: Function) -> Function:
    """For loops over arrays of finite numbers, which call no function of yours.

    They are compiled even when Python calls them, and their sums are taken several terms at once.
    """
    fastmath = {"reassoc", "contract", "nnan", "ninf", "nsz"}

    @cache
    def compiled() -> Any:
        import numba

        return numba.njit(boundscheck=True, error_model="numpy", fastmath=fastmath)(function)

    @wraps(function)
    def from_python(*arguments: Any) -> Any:
        return compiled()(*arguments)

    vars(function)["fastmath"] = fastmath
    vars(from_python)["loops"] = function
    return cast(Function, from_python)


def object_at(address: int) -> Any:
    """In an entry point of a `Program`: the object whose `Binding` has this address."""
    raise NotImplementedError("only compiled code can call object_at")


def call(address: int, *arguments: Any) -> int:
    """In compiled code: calls the entry point at this address, which returns a whole number or raises.

    Nothing checks the arguments: they must have the very types that it was compiled for.
    """
    raise NotImplementedError("only compiled code can call an address")


def call_back(address: int, argument: int) -> int:
    """In compiled code: calls a C function from one 64-bit integer to another."""
    raise NotImplementedError("only compiled code can call an address")
