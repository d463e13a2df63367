"""From a `kind` to its class: built in, `file.py:Class`, `module:Class`, or an installed entry point."""

import importlib
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from aoiagents.files.named_files import NamedFiles
from aoiagents.plugins.loading import describe_failure, files_of_package, load_file, pick_class
from aoiagents.text.suggestions import suggest
from mechanisms import InputError

Family = Literal["mechanism", "learner"]
FAMILIES: tuple[Family, ...] = ("mechanism", "learner")
_PACKAGES = {"mechanism": "mechanisms", "learner": "aoiagents.learners"}


def built_in(family: Family) -> dict[str, Any]:
    """The shipped classes, by kind."""
    return importlib.import_module(_PACKAGES[family]).BUILT_IN


def base_class(family: Family) -> Any:
    """`Mechanism` or `Learner`."""
    return getattr(importlib.import_module(_PACKAGES[family]), family.capitalize())


def installed(family: Family) -> dict[str, metadata.EntryPoint]:
    """The entry points of installed packages, by kind, not yet imported. None can replace a built-in."""
    points = metadata.entry_points(group=f"aoiagents.{family}s")
    return {point.name: point for point in sorted(points, key=str) if point.name not in built_in(family)}


def kind_of(cls: type, family: Family) -> str:
    """The kind of a class that was passed in Python: a built-in's own, or else the class's name."""
    return next((kind for kind, known in built_in(family).items() if known is cls), cls.__name__)


def load_plugin(kind: str, folder: Path | None = None) -> type:
    """The mechanism or learner class that `kind` names. A file is looked for in `folder`, or here."""
    return Catalogue(NamedFiles(folder or Path.cwd())).find(kind, *FAMILIES)


class Catalogue:
    """The kinds that one scenario can name.

    `given` maps further kinds to classes that the caller has loaded. A `restricted` catalogue knows only
    those and the built-in ones, and imports nothing.
    """

    def __init__(
        self, files: NamedFiles, given: Mapping[str, type] | None = None, *, restricted: bool = False
    ) -> None:
        self._files = files
        self._given = dict(given or {})
        self._restricted = restricted
        self._modules: dict[str, ModuleType] = {}

    def find(self, kind: str, *families: Family) -> Any:
        """The class for `kind`, which must belong to one of `families`."""
        for family in families:
            if kind in built_in(family):
                return built_in(family)[kind]
        bases = tuple(base_class(family) for family in families)
        given = {name: cls for name, cls in self._given.items() if issubclass(cls, bases)}
        if kind in given:
            return given[kind]
        origin, name = self._locate(kind, families, list(given))
        if origin.startswith(("mechanisms.", "aoiagents.")) and not origin.endswith(".py"):
            # A stored scenario may name a built-in class by a module that it has since left.
            shipped = {cls.__name__: cls for family in families for cls in built_in(family).values()}
            if name in shipped:
                return shipped[name]
        if origin not in self._modules:
            self._modules[origin] = self._load(origin, name)
        return pick_class(self._modules[origin], origin, name, bases)

    def _locate(self, kind: str, families: Sequence[Family], given_kinds: list[str]) -> tuple[str, str]:
        """The file or module of a plug-in's kind, and the name of its class there."""
        kinds = [name for family in families for name in built_in(family)] + given_kinds
        unknown = f"unknown {' or '.join(families)} {kind!r}."
        if self._restricted:
            rule = "A plug-in can be used here only if it was named at start-up, with --plugin."
            offer = suggest(kind, kinds, "kinds")
            remedy = f"{rule} {offer}" if ":" in kind else f"{offer} {rule}"
            raise InputError(f"{unknown} {remedy}")
        points = {name: point for family in families for name, point in installed(family).items()}
        if kind in points:
            return points[kind].module, points[kind].attr or ""
        if ":" in kind:
            # The last colon, because a Windows path has one too.
            origin, _, name = kind.rpartition(":")
            return origin.strip(), name.strip()
        example = kind if kind.endswith(".py") else "file.py"
        offer = suggest(kind, [*kinds, *points], "kinds")
        raise InputError(f'{unknown} {offer} Name your own class as "{example}:Class".')

    def _load(self, origin: str, name: str) -> ModuleType:
        if origin.lower().endswith(".py"):
            return load_file(origin, self._files.read)
        if not all(part.isidentifier() for part in origin.split(".")):
            raise InputError(f'{origin!r} is not a Python file or module. Write "file.py:Class".')
        beside = origin.replace(".", "/") + ".py"
        if origin in ("mechanisms", "dashboard", "aoiagents") and self._files.has(beside):
            raise InputError(
                f"{origin!r} is one of this project's own packages, so your {beside} cannot be imported "
                f'under that name. Write "{beside}:{name}".'
            )
        try:
            module = importlib.import_module(origin)
        except (Exception, SystemExit) as error:
            # A module that this one imports may be missing too, which is a failure of this one.
            is_missing = isinstance(error, ModuleNotFoundError) and f"{origin}.".startswith(f"{error.name}.")
            if not is_missing:
                failure = describe_failure(error, files_of_package(error, origin))
                raise InputError(f"the module {origin} cannot be imported: {failure}") from error
            if self._files.has(beside):
                return load_file(beside, self._files.read)
            raise InputError(
                f"there is no module {origin!r}. Install its package, or name a file beside the scenario "
                f'as "file.py:{name}".'
            ) from None
        self._files.note_module(module)
        return module
