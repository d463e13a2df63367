"""What a worker needs besides a scenario's tables: files, and classes and objects made in Python."""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from aoiagents.files.named_files import NamedFiles
from aoiagents.plugins.code_digest import code_digest, is_users
from aoiagents.scenario import Scenario
from aoiagents.scenario.building import Builder
from aoiagents.scenario.catalogue import FAMILIES, Catalogue, installed
from aoiagents.sweeps import python_parts
from aoiagents.version import __version__
from mechanisms import InputError

_MODULE = "module:"


@dataclass(frozen=True)
class JobDependencies:
    """files: contents by the name in the scenario; each is read once, so that all runs see the same.
    kinds: those of the classes given in Python. `packed` holds these classes, then the marked objects.
    packed_digests: a digest of each of them, by a name for messages.
    originals: the same before packing, in the process that has them: unpacking there would alter its classes.
    """

    origin: str
    folder: Path | None
    files: dict[str, bytes]
    kinds: tuple[str, ...]
    packed: bytes
    packed_digests: dict[str, str]
    originals: list[Any] | None
    has_objects: bool
    version: str

    @classmethod
    def of(cls, scenario: Scenario, objects: list[Any]) -> Self:
        provenance = scenario.provenance
        classes = {kind: part for kind, part in scenario.plugins.items() if not _has_source(kind, scenario)}
        named = {f"the class {kind}": part for kind, part in classes.items()}
        named |= {
            f"Python object {index} (an age cost or a prior)": part for index, part in enumerate(objects)
        }
        digests = {name: code_digest(part) for name, part in named.items()}
        modules = {module for digest in digests.values() for module in digest.modules}
        return cls(
            origin=provenance.origin,
            folder=provenance.folder,
            files=dict(provenance.files),
            kinds=tuple(classes),
            packed=python_parts.pack(list(named.values()), modules),
            packed_digests={name: digest.text for name, digest in digests.items()},
            originals=list(named.values()),
            has_objects=bool(objects),
            version=__version__,
        )

    def build(self, document: dict[str, Any], origin: str | None = None) -> Scenario:
        """The scenario of these tables. Files that are read for the first time are added to `files`."""
        # The sweep that this worker serves made the pickle; none is ever stored.
        parts = pickle.loads(self.packed) if self.originals is None else self.originals
        files = _CarriedFiles(self.folder, self.files)
        catalogue = Catalogue(files, dict(zip(self.kinds, parts, strict=False)))
        builder = Builder(origin or self.origin, files, catalogue)
        try:
            objects = parts[len(self.kinds) :]
            scenario = (
                python_parts.build_with(objects, document, builder) if objects else builder.build(document)
            )
            for kind, plugin in scenario.plugins.items():
                if kind not in self.kinds or not is_users(plugin.__module__):
                    files.contents |= dict(_imported_sources(plugin, self.folder))
            return scenario
        finally:
            for name, content in files.contents.items():
                self.files.setdefault(name, content)

    def rebuild(self, document: dict[str, Any]) -> Scenario:
        """`build` on a worker, which must run the very code that the sweep began with."""
        if __version__ != self.version:
            raise InputError(
                f"the worker has aoiagents {__version__}, and the sweep {self.version}. Install the same."
            )
        scenario = self.build(document)
        for name, content in scenario.provenance.files.items():
            if content != self.files[name]:
                raise InputError(
                    f"the worker's copy of {name} differs from the one that the sweep began with. "
                    "Restore or install the same one."
                )
        return scenario

    def for_job(self, scenario: Scenario) -> Self:
        """Only the code that `scenario` read: its resolved tables need no file of data."""
        read = scenario.provenance.files
        needed = [name for name in read if self.has_objects or name.startswith(_MODULE) or _is_code(name)]
        return replace(self, files={name: self.files[name] for name in needed}, originals=None)

    def digests(self) -> dict[str, str]:
        """A digest of each file, class and object, by name."""
        return {name: _sha256(content) for name, content in self.files.items()} | self.packed_digests


class _CarriedFiles(NamedFiles):
    """A plug-in keeps its true `__file__`, by which it may find files beside it."""

    def read(self, name: str) -> tuple[bytes, str]:
        content, path = super().read(name)
        return content, path if self.folder is None else str(self._path(name))


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_code(name: str) -> bool:
    return name.lower().endswith(".py")


def _has_source(kind: str, scenario: Scenario) -> bool:
    """Whether the kind alone leads a worker to the class."""
    place = kind.rpartition(":")[0].strip()
    names = {place, _MODULE + place, place.replace(".", "/") + ".py"}
    return not names.isdisjoint(scenario.provenance.files) or any(kind in installed(f) for f in FAMILIES)


def _imported_sources(plugin: type, folder: Path | None) -> Iterator[tuple[str, bytes]]:
    """The source of each module of the plug-in's package, or of the user's, that it imports."""
    package = plugin.__module__.partition(".")[0]
    waiting = [base.__module__ for base in plugin.__mro__]
    seen = set()
    while waiting:
        name = waiting.pop()
        module = sys.modules.get(name)
        if name in seen or module is None or not (is_users(name) or name.partition(".")[0] == package):
            continue
        seen.add(name)
        for value in list(vars(module).values()):
            home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            waiting += [home] if isinstance(home, str) else []
        path = Path(getattr(module, "__file__", None) or "")
        # A plug-in file has no spec, and is among the scenario's files already.
        if getattr(module, "__spec__", None) is not None and path.is_file():
            yield (path.name if path.parent == folder else _MODULE + name), path.read_bytes()
