"""Finding a user's class in a module, or saying why it is not there."""

from types import ModuleType
from typing import Any

from aoiagents.text.suggestions import suggest
from mechanisms import InputError


def files_of_package(error: BaseException, module: str) -> set[str]:
    """The files in the traceback that belong to the same top-level package as `module`."""
    paths, step = set(), error.__traceback__
    while step is not None:
        if step.tb_frame.f_globals.get("__name__", "").partition(".")[0] == module.partition(".")[0]:
            paths.add(step.tb_frame.f_code.co_filename)
        step = step.tb_next
    return paths


def pick_class(module: ModuleType, place: str, name: str, bases: tuple[type, ...]) -> type:
    base_names = " or ".join(base.__name__ for base in bases)
    found: Any = module
    for part in name.split("."):
        found = getattr(found, part, None)
    if found is None:
        classes = [
            key
            for key, value in vars(module).items()
            if isinstance(value, type)
            and issubclass(value, bases)
            and value.__module__.startswith(module.__name__)
        ]
        raise InputError(f"{place} has no class {name!r}. {suggest(name, classes, f'{base_names} classes')}")
    if not (isinstance(found, type) and issubclass(found, bases)):
        raise InputError(
            f"{name} in {place} is not a subclass of {base_names}. "
            f"Write `class {name}({bases[0].__name__}):`; `aoiagents new` writes a starter."
        )
    return found
