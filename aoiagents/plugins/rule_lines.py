"""Find the line in a user's file at which a mechanism's rule goes wrong.

Each function gives the text with which a message ends, such as "rules.py, line 7: return rates", on a line
of its own; or nothing if there is no such line.
"""

import dis
import inspect
import linecache
import traceback
from collections.abc import Callable
from typing import Any

from aoiagents.plugins.loading import failure_line, line_text, source_paths

OUR_PACKAGES = ("mechanisms", "aoiagents")


def is_ours(value: Any) -> bool:
    """Whether this project defines the class or function."""
    return (getattr(value, "__module__", None) or "").partition(".")[0] in OUR_PACKAGES


def raised_by_us(error: BaseException) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").partition(".")[0] in OUR_PACKAGES


def user_methods(cls: type) -> list[Any]:
    """The methods of `cls` that the user wrote, without their decorators."""
    members = [member for base in cls.__mro__ if not is_ours(base) for member in vars(base).values()]
    methods = [inspect.unwrap(member) for member in members if inspect.isfunction(member)]
    return [method for method in methods if inspect.isfunction(method) and not is_ours(method)]


def user_paths(cls: type) -> set[str]:
    """The files of the user's code. A notebook's cell has none but in its functions."""
    return source_paths(cls) | {method.__code__.co_filename for method in user_methods(cls)}


def failing_line(call: Callable[[], Any], paths: set[str]) -> str:
    """The user's line at which `call` raises."""
    try:
        call()
    except (Exception, SystemExit) as error:
        return failure_line(error, paths)
    return ""


def defining_line(function: Any) -> str:
    code = _user_code(function)
    return _line(code.co_filename, code.co_firstlineno) if code else ""


def returning_lines(function: Any) -> str:
    """Each line from which `function` can return."""
    return _lines_with(function, lambda step: step.opname.startswith("RETURN_"))


def changing_lines(function: Any, attribute: str) -> str:
    """The lines of `function` that set the attribute; failing that, those that use it."""
    sets = _lines_with(function, lambda step: step.opname == "STORE_ATTR" and step.argval == attribute)
    return sets or _lines_with(function, lambda step: step.opname == "LOAD_ATTR" and step.argval == attribute)


def _lines_with(function: Any, wanted: Callable[[dis.Instruction], bool]) -> str:
    # The bytecode is read, since a class that was sent to a worker has no source.
    code = _user_code(function)
    steps = filter(wanted, dis.get_instructions(code)) if code else ()
    numbers = {step.positions.lineno for step in steps if step.positions and step.positions.lineno}
    return "".join(_line(code.co_filename, number) for number in sorted(numbers))


def _user_code(function: Any) -> Any:
    return None if is_ours(function) else getattr(inspect.unwrap(function), "__code__", None)


def _line(path: str, number: int) -> str:
    return line_text(path, number, linecache.getline(path, number))
