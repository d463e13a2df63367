"""The plug-ins named at start-up, in a form that a worker process can load for itself.

A class that is pickled by value loses the name of its file, and a fault in it could not be traced to a line.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aoiagents.files.named_files import NamedFiles
from aoiagents.scenario import Scenario
from aoiagents.scenario.catalogue import FAMILIES, Catalogue
from mechanisms import InputError


@dataclass(frozen=True)
class Plugin:
    """`files` are names and contents as of start-up, so an edit on disk cannot split server and workers."""

    kind: str
    files: tuple[tuple[str, bytes], ...]
    folder: Path | None = None

    def edited_files(self) -> list[str]:
        """Those that are no longer on disk as they were at start-up."""
        return [name for name, content in self.files if not self._is_on_disk(name, content)]

    def _is_on_disk(self, name: str, content: bytes) -> bool:
        if self.folder is None or name.startswith("module:"):
            return True
        try:
            return NamedFiles(self.folder).read(name)[0] == content
        except InputError:
            return False


def gather(scenario: Scenario, kinds: Iterable[str]) -> list[Plugin]:
    """The plug-ins of `scenario`, and those of `kinds`, whose files are looked for in this folder."""
    code = tuple(item for item in scenario.provenance.files.items() if item[0].lower().endswith(".py"))
    plugins = {kind: Plugin(kind, code, scenario.provenance.folder) for kind in scenario.plugins}
    for kind in kinds:
        files = NamedFiles(Path.cwd())
        Catalogue(files).find(kind, *FAMILIES)
        # The scenario's own comes first, or its run would not be the one that its file describes.
        plugins.setdefault(kind, Plugin(kind, tuple(files.contents.items()), Path.cwd()))
    return list(plugins.values())


def classes(plugins: Iterable[Plugin]) -> dict[str, type]:
    return {plugin.kind: _load(plugin) for plugin in plugins}


@cache
def _load(plugin: Plugin) -> type:
    return Catalogue(NamedFiles(None, dict(plugin.files))).find(plugin.kind, *FAMILIES)
