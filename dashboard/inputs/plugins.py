"""The plug-ins named at start-up, in a form that a worker process can load for itself.

A class that is pickled by value loses the name of its file, and a fault in it could not be traced to a line.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from aoiagents.experiment.identity import plugin_digest
from aoiagents.files.named_files import NamedFiles
from aoiagents.scenario import Scenario
from aoiagents.scenario.catalogue import FAMILIES, Catalogue
from dashboard.inputs.catalogue import Document, Kinds, kinds_used


@dataclass(frozen=True)
class Plugin:
    """One version of a plug-in. It holds its `files`, so an edit on disk cannot split server and workers."""

    kind: str
    files: tuple[tuple[str, bytes], ...]
    folder: Path | None = None

    @property
    def paths(self) -> list[Path]:
        """Where its files are. One from an installed package has none that could be loaded again."""
        if self.folder is None:
            return []
        return [self.folder / name for name, _ in self.files if not name.startswith("module:")]


@dataclass(frozen=True, eq=False)
class Code:
    """The plug-ins, loaded. `digests` has that of each one's code by kind, as a run stores it."""

    plugins: tuple[Plugin, ...]
    kinds: Kinds
    digests: dict[str, str]

    def digests_for(self, document: Document) -> dict[str, str]:
        """Those of the plug-ins that a scenario uses."""
        return {kind: self.digests[kind] for kind in kinds_used(document) if kind in self.digests}


# Python keeps one text for each file's name, and digests, tracebacks and the compiler all read it. So only
# the code that was loaded last can be used again.
_last_loaded: dict[tuple[Plugin, ...], Code] = {}


def gather(scenario: Scenario, kinds: Iterable[str]) -> list[Plugin]:
    """The plug-ins of `scenario`, and those of `kinds`, whose files are looked for in this folder."""
    provenance = scenario.provenance
    files = tuple(item for item in provenance.files.items() if item[0].lower().endswith(".py"))
    plugins = {kind: Plugin(kind, files, provenance.folder) for kind in scenario.plugins}
    for kind in kinds:
        # The scenario's own comes first, or its run would not be the one that its file describes.
        plugins.setdefault(kind, _from_disk(kind, Path.cwd()))
    return list(plugins.values())


def read_again(plugins: Sequence[Plugin], stamp: object) -> list[Plugin]:
    """The plug-ins as they are on disk now. `stamp` only tells one such question from the next."""
    return [_from_disk(each.kind, each.folder) if each.paths else each for each in plugins]


def load(plugins: Iterable[Plugin]) -> Code:
    plugins = tuple(plugins)
    if plugins not in _last_loaded:
        _last_loaded.clear()
        kinds = Kinds({plugin.kind: _class_of(plugin) for plugin in plugins})
        digests = {kind: plugin_digest(cls) for kind, cls in kinds.plugins.items()}
        _last_loaded[plugins] = Code(plugins, kinds, digests)
    return _last_loaded[plugins]


def _from_disk(kind: str, folder: Path | None) -> Plugin:
    _last_loaded.clear()
    files = NamedFiles(folder)
    Catalogue(files).find(kind, *FAMILIES)
    return Plugin(kind, tuple(files.contents.items()), folder)


def _class_of(plugin: Plugin) -> type:
    files = NamedFiles(None, dict(plugin.files))
    return Catalogue(files).find(plugin.kind, *FAMILIES)
