"""The words with which Python code speaks to the compiler."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def declares(owner: object, trait: str) -> bool:
    """Whether the class sets `trait = True`, and no option undoes it.

    Any other value is an option of the user's that merely has this name.
    """
    return getattr(type(owner), trait, None) is True and getattr(owner, trait) is True


def reorder_sums(function: Function) -> Function:
    """When compiled, its sums may be taken several terms at once. All its numbers must be finite."""
    vars(function)["fastmath"] = {"reassoc", "contract", "nnan", "ninf", "nsz"}
    return function


def object_at(address: int) -> Any:
    """In an entry point of a `Program`: the object whose `Binding` has this address."""
    raise NotImplementedError("only compiled code can call object_at")


def call(address: int, *arguments: Any) -> int:
    """In compiled code: calls the entry point at this address, which returns a whole number or raises.

    Nothing checks the arguments: they must have the very types that it was compiled for.
    """
    raise NotImplementedError("only compiled code can call an address")


def call_back(address: int, first: int, second: int) -> int:
    """In compiled code: calls a C function of two 64-bit integers that returns one."""
    raise NotImplementedError("only compiled code can call an address")
