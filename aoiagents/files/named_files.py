"""The files that a scenario names: costs, a network and plug-ins."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from aoiagents.files.limits import MAX_FILE_BYTES
from aoiagents.files.text_files import read_bytes
from aoiagents.text.suggestions import suggest
from mechanisms import InputError


class NamedFiles:
    """Reads files by the names that a scenario gives them, and keeps what it read in `contents`.

    A name is looked up in `given` first, and then in `folder`. With no folder the disk is never touched.
    """

    def __init__(self, folder: Path | None, given: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self._given = dict(given or {})
        self.contents: dict[str, bytes] = {}

    def has(self, name: str) -> bool:
        try:
            return name in self._given or (self.folder is not None and self._path(name).is_file())
        except (OSError, ValueError):
            return False

    def read(self, name: str) -> tuple[bytes, str]:
        """The file's content, and the path to show for it."""
        if name in self._given:
            self.contents[name] = self._given[name]
            return self._given[name], name
        if self.folder is None:
            raise InputError(
                f"no file named {name!r} was uploaded with this scenario. Upload it first. "
                + suggest(name, self._given, "uploaded files")
            )
        if not self.has(name):
            raise InputError(
                f"there is no file {name!r} in {self.folder}. "
                "Give its path from the folder that holds the scenario."
            )
        path = self._path(name)
        if name not in self.contents:
            self.contents[name] = read_bytes(path, MAX_FILE_BYTES)
        return self.contents[name], str(path)

    def note_module(self, module: ModuleType) -> None:
        """Keep the source of an imported plug-in, so that a change to it can be noticed."""
        path = getattr(module, "__file__", None)
        if path and Path(path).is_file():
            self.contents[f"module:{module.__name__}"] = Path(path).read_bytes()

    def _path(self, name: str) -> Path:
        # A scenario written on Windows should find its files elsewhere too.
        return (self.folder or Path()) / name.replace("\\", "/")
