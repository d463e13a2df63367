"""Filling the form from an example or from uploaded files."""

import base64
import binascii
import copy
from dataclasses import dataclass, replace
from typing import Any

from aoiagents.scenario import Scenario, example_paths, parse_toml, scenario_from_dict
from aoiagents.scenario.errors import Key
from aoiagents.scenario.network_files import NETWORK_ENDINGS
from dashboard.components.wording import place_words
from dashboard.form.values import set_value, value_at
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document, check_keys
from dashboard.state.workspace import Setup, Workspace
from mechanisms import InputError

# The others may as well be files of costs, or a scenario in the wrong format.
_GRAPH_ENDINGS = tuple(set(NETWORK_ENDINGS) - {".csv", ".tsv", ".txt", ".json"})
_OF_FACTORS = ("factors", "weights", "series")


@dataclass(frozen=True)
class Loaded:
    """The form's new content, and what to tell the user.

    placed: the keys of the tables that now name an uploaded file, which has yet to prove readable.
    """

    setup: Setup
    notes: list[str]
    placed: tuple[Key, ...] = ()


def open_example(name: str) -> Scenario:
    """A shipped example, and never a file of that name. The form shows its notes, so none is printed."""
    if (path := example_paths().get(name)) is None:
        raise InputError(f"There is no example {name!r}.")
    return scenario_from_dict(parse_toml(path.read_bytes(), name), origin=name, folder=path.parent)


def load_example(workspace: Workspace, name: str, before: Setup) -> Loaded:
    scenario = open_example(name)
    setup = workspace.setup_from(scenario)
    notes = _sweep_note(setup.document)
    return Loaded(replace(setup, tokens=before.tokens | setup.tokens), notes)


def load_uploads(
    workspace: Workspace, uploads: list[dict[str, Any]], before: Setup, field: Key = ()
) -> Loaded:
    """A scenario replaces the form. Another file goes into `field`, or else where it most likely belongs."""
    files = _decode(uploads)
    scenarios = [name for name in files if name.lower().endswith(".toml")]
    if len(scenarios) > 1:
        raise InputError("Upload one scenario at a time, with the files that it names.")
    if code := [name for name in files if name.lower().endswith(".py")]:
        raise InputError(
            f"{code[0]}: code cannot be uploaded. Start the dashboard with --plugin {code[0]}:Class."
        )
    if scenarios:
        return _load_scenario(workspace, scenarios[0], files, before)
    document = copy.deepcopy(before.document)
    tokens = before.tokens | workspace.uploads.keep(files)
    notes: list[str] = []
    placed: list[Key] = []
    for name in files:
        _drop_folders(document, [name])
        tables = [key for key, table in _tables_with_files(document) if table["file"] == name]
        if field:
            _name_in_field(document, field, name)
            tables = [field[:-1]]
        tables = tables or [_put_to_use(name, document, set(tokens))]
        notes.append(_placed_note(name, tables[0]))
        placed += tables
    return Loaded(Setup(document, tokens, before.origin), notes, tuple(placed))


def _load_scenario(workspace: Workspace, name: str, files: dict[str, bytes], before: Setup) -> Loaded:
    document = {"name": name[: -len(".toml")], **parse_toml(files.pop(name), name)}
    # The form has no place for an unknown key, and must not drop one silently.
    check_keys(document, name)
    tokens = before.tokens | workspace.uploads.keep(files)
    _drop_folders(document, list(tokens))
    notes = [f"Loaded {', '.join([name, *files])}.", *_sweep_note(document)]
    return Loaded(Setup.of(document, tokens), notes)


def _decode(uploads: list[dict[str, Any]]) -> dict[str, bytes]:
    """The page leaves out the content of files that it knows to be too large."""
    files = {}
    for upload in uploads:
        name = str(upload["name"])
        content = upload.get("content")
        try:
            files[name] = base64.b64decode(str(content or "").partition(",")[2], validate=True)
        except (binascii.Error, ValueError):
            raise InputError(f"{name} did not arrive whole. Upload it again.") from None
        if content is None or sum(map(len, files.values())) > limits.MAX_UPLOAD_BYTES:
            raise InputError(
                f"{name}: an upload may have {limits.MAX_UPLOAD_BYTES // 10**6} MB in all. "
                "Use a smaller file, or the command line."
            )
    return files


def _tables_with_files(value: Any, key: Key = ()) -> list[tuple[Key, dict[str, Any]]]:
    """Each table that names a file, with its key."""
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        return [(key, value)]
    if not isinstance(value, dict | list):
        return []
    inner = value.items() if isinstance(value, dict) else enumerate(value)
    return [found for name, item in inner for found in _tables_with_files(item, (*key, name))]


def _drop_folders(document: Document, uploaded: list[str]) -> None:
    """A browser gives a file's name without its folder."""
    for _, table in _tables_with_files(document):
        bare = table["file"].replace("\\", "/").rpartition("/")[2]
        if bare in uploaded:
            table["file"] = bare


def _name_in_field(document: Document, field: Key, name: str) -> None:
    table = field[:-1]
    if table == ("bids",) and not value_at(document, ("bids", "under")):
        first: Document = next(iter(document.get("mechanisms", ())), {})
        set_value(document, ("bids", "under"), first.get("label") or first.get("kind"))
    if table == ("shock",):
        # A file stands in place of the factors.
        document["shock"] = {
            key: value for key, value in document.get("shock", {}).items() if key not in _OF_FACTORS
        }
    set_value(document, field, name)


def _put_to_use(name: str, document: Document, uploaded: set[str]) -> Key:
    """Make a file the network or a group's prior, and give that table's key."""
    network = document.get("network") or {}
    if name.lower().endswith(_GRAPH_ENDINGS) or (network.get("kind") == "file" and not network.get("file")):
        kept = {key: network[key] for key in ("members", "cartels") if key in network}
        if network.get("kind") == "file":
            kept = network
        document["network"] = {**kept, "kind": "file", "file": name}
        return ("network",)
    groups = document.setdefault("sources", [{}])
    for index in range(len(groups)):
        key = ("sources", index, "prior")
        prior = value_at(document, key) or {}
        if prior.get("kind") == "data" and prior.get("file") not in uploaded:
            prior["file"] = name
            return key
    groups[0]["prior"] = {"kind": "data", "file": name}
    return ("sources", 0, "prior")


def _placed_note(name: str, key: Key) -> str:
    match key:
        case ("sources", int(group), "prior"):
            return f"The prior of group {group + 1} is now fitted to {name}. Other groups can choose it too."
        case ("bids",):
            return f"{name} is now the log of bids. Check its columns and the present mechanism; press Infer."
    return f"{place_words(key)}: now read from {name}."


def _sweep_note(document: Document) -> list[str]:
    return ["Its [sweep] table is left out; `aoiagents sweep` runs that."] if document.get("sweep") else []
