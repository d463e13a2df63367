"""Find the line in a user's file at which a mechanism's rule goes wrong."""

import inspect
import linecache
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import numpy as np

from aoiagents.plugins.loading import _place, source_paths
from mechanisms import Mechanism

_OURS = ("mechanisms", "aoiagents")


def is_ours(value: Any) -> bool:
    """Whether this project defines the class or function."""
    return (getattr(value, "__module__", None) or "").partition(".")[0] in _OURS


def raised_by_us(error: BaseException) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").partition(".")[0] in _OURS


def user_paths(cls: type[Mechanism]) -> set[str]:
    """The files of the user's code. A notebook's cell has none but in its functions."""
    members = [member for base in cls.__mro__ if not is_ours(base) for member in vars(base).values()]
    written = [inspect.unwrap(member) for member in members if inspect.isfunction(member)]
    return source_paths(cls) | {
        each.__code__.co_filename for each in written if inspect.isfunction(each) and not is_ours(each)
    }


def failing_line(call: Callable[[], Any], paths: set[str]) -> str:
    """The user's line at which `call` raises, as it ends a message; empty if it does not raise."""
    try:
        call()
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
        return _place(frames[-1].filename, frames[-1].lineno, frames[-1].line) if frames else ""
    return ""


def returning_line(call: Callable[[], Any], paths: set[str]) -> str:
    """The user's line from which `call` last returns."""
    last: list[tuple[str, int]] = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code.co_filename in paths:
            last[:] = [(frame.f_code.co_filename, frame.f_lineno)]

    before = sys.getprofile()
    sys.setprofile(watch)
    try:
        with suppress(Exception, SystemExit), np.errstate(all="ignore"):
            call()
    finally:
        sys.setprofile(before)
    return _place(*last[0], linecache.getline(*last[0])) if last else ""


def defining_line(function: Any) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None or is_ours(function):
        return ""
    place = code.co_filename, code.co_firstlineno
    return _place(*place, linecache.getline(*place))
