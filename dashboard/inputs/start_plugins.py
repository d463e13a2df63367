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


@dataclass(frozen=True)
class Plugin:
    """`files` are names and contents as of start-up, so an edit on disk cannot split server and workers."""

    kind: str
    files: tuple[tuple[str, bytes], ...]


def gather(scenario: Scenario, kinds: Iterable[str]) -> list[Plugin]:
    """The plug-ins of `scenario`, and those of `kinds`, whose files are looked for in this folder."""
    code = tuple(item for item in scenario.provenance.files.items() if item[0].lower().endswith(".py"))
    plugins = {kind: Plugin(kind, code) for kind in scenario.plugins}
    for kind in kinds:
        files = NamedFiles(Path.cwd())
        Catalogue(files).find(kind, *FAMILIES)
        # The scenario's own comes first, or its run would not be the one that its file describes.
        plugins.setdefault(kind, Plugin(kind, tuple(files.contents.items())))
    return list(plugins.values())


def classes(plugins: Iterable[Plugin]) -> dict[str, type]:
    return {plugin.kind: _load(plugin) for plugin in plugins}


@cache
def _load(plugin: Plugin) -> type:
    return Catalogue(NamedFiles(None, dict(plugin.files))).find(plugin.kind, *FAMILIES)
