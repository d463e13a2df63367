"""Run a user's Python file as a private module, find a class in it, and point at the line that fails."""

import hashlib
import importlib.abc
import importlib.util
import linecache
import sys
import traceback
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import cloudpickle

from aoiagents.text.suggestions import suggest
from mechanisms import InputError

# Maps a file's name, as a scenario writes it, to its content and to the path that messages show.
FileReader = Callable[[str], tuple[bytes, str]]


def load_file(name: str, read: FileReader) -> ModuleType:
    """Run the file `name` and return its module, whose classes cloudpickle sends to workers by value.

    The module's name is private, so a file called `mechanisms.py` can still import our `mechanisms`.
    At its top level the file may import `.py` files beside it. They come through `read` too.
    """
    source, path = read(name)
    module = ModuleType("_aoiagents_plugin_" + hashlib.sha256(path.encode(errors="replace")).hexdigest()[:16])
    sys.modules[module.__name__] = module
    siblings = _Siblings(PurePath(name).parent, read)
    sys.meta_path.append(siblings)
    try:
        _execute(module, source, path)
    except (Exception, SystemExit) as error:
        sys.modules.pop(module.__name__, None)
        paths = {path, *(found for _, found in siblings.found.values())}
        raise InputError(f"{name} cannot be loaded: {describe_failure(error, paths)}") from error
    finally:
        sys.meta_path.remove(siblings)
        # Another scenario may have another file of the same name beside it.
        for sibling in siblings.found:
            sys.modules.pop(sibling, None)
    # The files that it imported count in its digest.
    vars(module)["__beside__"] = [found for _, found in siblings.found.values()]
    cloudpickle.register_pickle_by_value(module)
    return module


def files_of_package(error: BaseException, module: str) -> set[str]:
    """The files in the traceback that belong to the same top-level package as `module`."""
    package = module.partition(".")[0]
    return {
        frame.f_code.co_filename
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] == package
    }


def pick_class(module: ModuleType, place: str, name: str, bases: tuple[type, ...]) -> type:
    """The class of this name, or an error that says why it is not there. `place` names the module."""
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


def describe_failure(error: BaseException, paths: set[str]) -> str:
    """Name an exception, and the last line that it passed in one of the files at `paths`."""
    if isinstance(error, SyntaxError):
        place = line_text(error.filename or "", error.lineno, error.text)
        return f"{type(error).__name__}: {error.msg}{place}"
    return f"{type(error).__name__}: {error}{failure_line(error, paths)}"


def failure_line(error: BaseException, paths: set[str]) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
    return line_text(frames[-1].filename, frames[-1].lineno, frames[-1].line) if frames else ""


def line_text(path: str, line: int | None, text: str | None) -> str:
    if not line:
        return ""
    if path == "<dynamic-code>":  # a class sent to a worker by value has lost its file's name
        return f"\n  the script or cell that defines it, line {line}"
    return f"\n  {Path(path).name}, line {line}: {(text or '').strip()}"


def _execute(module: ModuleType, source: bytes, path: str) -> None:
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):
        # Windows PowerShell writes UTF-16, which Python does not accept as source.
        source = source.decode("utf-16").encode()
    code = compile(source, path, "exec", dont_inherit=True)
    # With no time of change the entry is never checked against the disk, where a worker has no such file.
    lines = importlib.util.decode_source(source).splitlines(keepends=True)
    linecache.cache[path] = (len(source), None, lines, path)
    module.__file__ = path
    exec(code, module.__dict__)


class _Siblings(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Finds `import name` as `name.py` beside the plug-in, once every installed package has been tried."""

    def __init__(self, folder: PurePath, read: FileReader) -> None:
        self.folder = folder
        self.read = read
        self.found: dict[str, tuple[bytes, str]] = {}

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if "." in fullname:
            return None
        try:
            self.found[fullname] = self.read((self.folder / f"{fullname}.py").as_posix())
        except InputError:
            return None
        return ModuleSpec(fullname, self)

    def exec_module(self, module: ModuleType) -> None:
        _execute(module, *self.found[module.__name__])


def source_paths(cls: type) -> set[str]:
    """The files that define `cls` and those of its bases that are not ours."""
    names = {base.__module__ for base in cls.__mro__}
    foreign = [name for name in names if name.partition(".")[0] not in ("mechanisms", "aoiagents", "abc")]
    paths = [getattr(sys.modules.get(name), "__file__", None) for name in foreign]
    return {path for path in paths if path}


def construct(cls: type, make: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call `make`, which builds a `cls`. A failure becomes an InputError with the line in the user's file."""
    try:
        return make(*arguments, **options)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        given = f" with {', '.join(options)} as given" if options else ""
        failure = describe_failure(error, source_paths(cls))
        raise InputError(f"{cls.__name__} cannot be built{given}: {failure}") from error
