"""Ways in: a file, a shipped example, uploaded bytes or a dictionary."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoiagents.files.limits import MAX_FILE_BYTES
from aoiagents.files.named_files import NamedFiles
from aoiagents.files.text_files import encoding_note, read_bytes
from aoiagents.scenario.building import Builder
from aoiagents.scenario.catalogue import Catalogue
from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.examples import example_paths
from aoiagents.scenario.scenario import Scenario
from aoiagents.scenario.toml_text import parse_toml
from aoiagents.text.suggestions import suggest
from mechanisms import InputError

_MOST_SUGGESTED = 20


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any) -> Scenario:
    """Read a `Scenario`. That runs the plug-ins which it names.

    source: the path of a TOML file, the name of a shipped example, or a dictionary of the same tables.
    overrides: top-level keys to replace, as in `load_scenario("market.toml", rounds=500, seed=2)`. None
        leaves a key as it is.

    The files that it names are looked for beside the scenario file, or in the working directory for a
    dictionary. What was noticed in them, such as skipped cells, is given as warnings. A wrong scenario raises
    `ScenarioError`.
    """
    scenario = read_scenario(source, **overrides)
    for note in scenario.provenance.notes:
        warnings.warn(note, stacklevel=2)
    return scenario


def read_scenario(source: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any) -> Scenario:
    """`load_scenario` for a caller that shows `provenance.notes` itself."""
    changes = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(source, Mapping):
        return scenario_from_dict({**source, **changes}, folder=Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is loaded from a path, an example's name or a dict, not a {type(source).__name__}"
        )
    origin = os.fspath(source)
    path = _find(origin)
    data = read_bytes(path, MAX_FILE_BYTES)
    document = {**parse_toml(data, origin), **changes}
    files = NamedFiles(path.absolute().parent)
    return Builder(origin, files, Catalogue(files), encoding_note(data, origin)).build(document)


def scenario_from_dict(
    document: Mapping[str, Any],
    *,
    origin: str = "scenario",
    folder: Path | None = None,
    files: Mapping[str, bytes] | None = None,
    plugins: Mapping[str, type] | None = None,
    restricted: bool = False,
) -> Scenario:
    """Check and build the scenario whose tables are `document`. Messages begin with `origin`.

    A file that it names is taken from `files`, or else from `folder`; with no folder, none is read from
    disk. `plugins` maps further kinds to mechanism and learner classes. A `restricted` scenario, such as one
    from a browser, has only those and the built-in kinds: it runs no file, imports no module and has no
    folder.
    """
    named_files = NamedFiles(None if restricted else folder, files)
    catalogue = Catalogue(named_files, plugins, restricted=restricted)
    return Builder(origin, named_files, catalogue).build(document)


def scenario_from_bytes(
    data: bytes,
    name: str,
    *,
    files: Mapping[str, bytes] | None = None,
    plugins: Mapping[str, type] | None = None,
) -> Scenario:
    """The scenario in an uploaded file. It is always restricted; see `scenario_from_dict`."""
    document = parse_toml(data, name)
    return scenario_from_dict(document, origin=name, files=files, plugins=plugins, restricted=True)


def _find(name: str) -> Path:
    """A file comes before an example of the same name, and an example before a folder of results."""
    path = Path(name)
    examples = example_paths()
    # Unlike Path's methods, os.path answers False for a name that no file can have.
    if name in examples and not os.path.isfile(name):  # noqa: PTH113
        return examples[name]
    if os.path.lexists(name):
        return path
    if os.path.lexists(f"{name}.toml"):
        remedy = f"Did you mean {name}.toml?"
    elif os.path.isdir(path.parent):  # noqa: PTH112
        nearby = [str(other) for other in sorted(path.parent.glob("*.toml"))[:_MOST_SUGGESTED]]
        remedy = suggest(name, [*nearby, *examples], "scenarios at hand")
    else:
        remedy = f"There is no folder {path.parent}; check the path."
    raise ScenarioError(name, [Problem((), f"there is no such file or shipped example. {remedy}")])
