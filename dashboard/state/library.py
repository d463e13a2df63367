"""The runs and sweeps on disk. A browser knows each by a key, and never by a path."""

import hashlib
import os
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from aoiagents.results.result import load_run
from aoiagents.results.storage import is_run, read_header
from aoiagents.sweeps import is_sweep, load_sweep, read_sweep_header
from aoiagents.sweeps.stored import FORMAT as SWEEP_FORMAT
from aoiagents.text.scenario_size import describe_size
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.results.result import Result

Sort = Literal["run", "sweep"]
# The root may be a home folder, so the search is bounded.
_DEPTH = 4
_MOST_FOLDERS = 20_000
_NEVER_HOLD_RUNS = ("__pycache__", "node_modules", "site-packages")


@dataclass(frozen=True)
class Entry:
    """A line in the list. `place` is the folder as the user knows it; `damage` says what is wrong, if any."""

    key: str
    sort: Sort
    place: str
    name: str
    created: str = ""
    complete: bool = False
    mechanisms: tuple[str, ...] = ()
    size: str = ""
    damage: str = ""


class Library:
    """Everything stored under `root`. New runs go into `new_runs`, which is `root` or lies in it."""

    def __init__(self, root: Path, new_runs: Path) -> None:
        self.root = root.resolve()
        self.new_runs = new_runs.resolve()
        self._folders: dict[str, tuple[Sort, Path]] = {}
        self._entries: dict[tuple[Path, object], Entry] = {}

    def folder_for(self, name: str, mark: str) -> Path:
        """Where to store a run. Of its name only letters and digits count, so it cannot lead elsewhere."""
        return self.new_runs / f"{slug(name)}-{mark}"

    def entries(self) -> list[Entry]:
        """Newest first, and the damaged ones last. A folder is read again only once it has changed."""
        known = self._entries
        found = {}
        for sort, folder in self._search().values():
            version = (folder, _version(folder))
            found[version] = known.get(version) or self._entry(sort, folder)
        self._entries = found
        return sorted(found.values(), key=lambda entry: (entry.created, entry.place), reverse=True)

    def run_folders(self) -> list[tuple[str, Path, str, object]]:
        """The arguments of `find_damage` for the runs that `entries` last listed as sound."""
        sound = {
            place: each for place, each in self._entries.items() if each.sort == "run" and not each.damage
        }
        return [(each.key, folder, each.place, version) for (folder, version), each in sound.items()]

    def run(self, key: str) -> "Result":
        return self._open("run", key)

    def sweep(self, key: str) -> Any:
        return self._open("sweep", key)

    def run_version(self, key: str) -> str:
        """The version of aoiagents that stored a run."""
        return read_header(self._folder("run", key)).versions.get("aoiagents", "not recorded")

    def sweep_files(self, key: str) -> dict[str, str]:
        """The digest of each file that a sweep depends on."""
        header = SWEEP_FORMAT.read_header(self._folder("sweep", key))
        return dict(header["basis"].get("files", {}))

    def place(self, key: str) -> str:
        return self._place(self._folders[key][1]) if key in self._folders else ""

    def _folder(self, sort: Sort, key: str) -> Path:
        stored, folder = self._folders.get(key, (None, None))
        if folder is None or not folder.is_dir():
            stored, folder = self._search().get(key, (None, None))
        if folder is None or stored != sort:
            raise InputError(f"There is no such {sort} here. It may have been moved or deleted.")
        return folder

    def _open(self, sort: Sort, key: str) -> Any:
        folder = self._folder(sort, key)
        try:
            return _load(sort, folder, _version(folder))
        except (InputError, OSError) as error:
            raise InputError(self._explain(error, folder)) from None

    def _entry(self, sort: Sort, folder: Path) -> Entry:
        entry = Entry(key_of(folder), sort, self._place(folder), folder.name)
        try:
            if sort == "run":
                header: Any = read_header(folder)
                size = describe_size(header.scenario)
            else:
                header = read_sweep_header(folder)
                size = f"{header.planned_runs:,} runs over {', '.join(header.parameters) or 'one point'}"
        except (InputError, OSError) as error:
            return replace(entry, damage=self._explain(error, folder))
        except (KeyError, TypeError, AttributeError, ValueError):
            return replace(entry, damage=f"{entry.place}: its header holds no valid scenario; run it again")
        facts = {key: getattr(header, key) for key in ("name", "created", "complete", "mechanisms")}
        return replace(entry, size=size, **facts)

    def _search(self) -> dict[str, tuple[Sort, Path]]:
        self._folders = {key_of(folder): (sort, folder) for sort, folder in self._walk()}
        return self._folders

    def _walk(self) -> Iterator[tuple[Sort, Path]]:
        waiting = deque([(self.new_runs, 0), (self.root, 0)])
        seen: set[Path] = set()
        while waiting and len(seen) < _MOST_FOLDERS:
            folder, depth = waiting.popleft()
            if folder in seen:
                continue
            seen.add(folder)
            holds_sweep = is_sweep(folder)
            if holds_sweep:
                yield "sweep", folder
            elif is_run(folder):
                yield "run", folder
            if depth == 0 or (depth < _DEPTH and not holds_sweep):
                waiting.extend((child, depth + 1) for child in _subfolders(folder))

    def _place(self, folder: Path) -> str:
        inside = folder.is_relative_to(self.root) and folder != self.root
        return folder.relative_to(self.root).as_posix() if inside else folder.name

    def _explain(self, error: Exception, folder: Path) -> str:
        return str(error).replace(str(folder), self._place(folder))


def find_damage(runs: list[tuple[str, Path, str, object]]) -> dict[str, str]:
    """What is wrong with runs, by key. Only reading its tables shows damage that has kept their size."""
    found = {
        key: _damage(folder, version).replace(str(folder), place) for key, folder, place, version in runs
    }
    return {key: damage for key, damage in found.items() if damage}


@lru_cache(maxsize=_MOST_FOLDERS)
def _damage(folder: Path, version: object) -> str:
    try:
        load_run(folder)
    except (InputError, OSError) as error:
        return str(error)
    return ""


def key_of(folder: Path) -> str:
    """The last part of a run's URL. It stays the same for as long as the folder does not move."""
    return f"{slug(folder.name, 64)}-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"


def slug(name: str, length: int = 40) -> str:
    """A name that is safe in a URL and as a file name."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:length].strip("-") or "run"


@lru_cache(maxsize=6)
def _load(sort: Sort, folder: Path, version: object) -> Any:
    return load_run(folder) if sort == "run" else load_sweep(folder)


def _version(folder: Path) -> object:
    """Changes whenever something directly in the folder does."""
    try:
        with os.scandir(folder) as listing:
            return hash(frozenset((each.name, each.stat().st_mtime_ns) for each in listing))
    except OSError:
        return None


def _subfolders(folder: Path) -> list[Path]:
    try:
        if (folder / "pyvenv.cfg").exists():
            return []
        with os.scandir(folder) as listing:
            names = [each.name for each in listing if each.is_dir()]
    except OSError:
        return []
    return [folder / name for name in sorted(names) if name[0] != "." and name not in _NEVER_HOLD_RUNS]
