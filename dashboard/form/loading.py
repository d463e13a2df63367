"""Filling the form from an example or from uploaded files."""

import base64
import binascii
import copy
from dataclasses import dataclass
from typing import Any

from aoiagents.scenario import Scenario, example_paths, parse_toml, scenario_from_dict
from aoiagents.scenario.network_files import NETWORK_ENDINGS
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document, check_keys
from dashboard.inputs.uploads import Tokens
from dashboard.state.workspace import Workspace
from mechanisms import InputError

# The others may as well be files of costs, or a scenario in the wrong format.
_GRAPH_ENDINGS = tuple(set(NETWORK_ENDINGS) - {".csv", ".tsv", ".txt", ".json"})


@dataclass(frozen=True)
class Loaded:
    """The form's new tables and files, and what to tell the user."""

    document: Document
    tokens: Tokens
    notes: list[str]


def open_example(name: str) -> Scenario:
    """A shipped example, and never a file of that name. The form shows its notes, so none is printed."""
    if (path := example_paths().get(name)) is None:
        raise InputError(f"There is no example {name!r}.")
    return scenario_from_dict(parse_toml(path.read_bytes(), name), origin=name, folder=path.parent)


def load_example(workspace: Workspace, name: str, tokens: Tokens) -> Loaded:
    scenario = open_example(name)
    document = scenario.document
    notes = [scenario.description, "Press Run to start it.", *_sweep_note(document)]
    return Loaded(document, tokens | workspace.keep_files(scenario), notes)


def load_uploads(
    workspace: Workspace, uploads: list[dict[str, Any]], document: Document, tokens: Tokens
) -> Loaded:
    """A scenario replaces the form. Another file goes where the form names it, or to the first group."""
    files = _decode(uploads)
    scenarios = [name for name in files if name.lower().endswith(".toml")]
    if len(scenarios) > 1:
        raise InputError("Upload one scenario at a time, with the files that it names.")
    if code := [name for name in files if name.lower().endswith(".py")]:
        raise InputError(
            f"{code[0]}: code cannot be uploaded. Start the dashboard with --plugin {code[0]}:Class."
        )
    document, notes = copy.deepcopy(document), []
    for name in scenarios:
        document = {"name": name[: -len(".toml")], **parse_toml(files.pop(name), name)}
        # The form has no place for an unknown key, and must not drop one silently.
        check_keys(document, name)
        notes += [f"Loaded {name}.", *_sweep_note(document)]
    tokens = tokens | workspace.uploads.keep(files)
    named = _tables_with_files(document)
    for table in named:
        # A browser gives a file's name without its folder.
        bare = str(table.get("file", "")).replace("\\", "/").rpartition("/")[2]
        if bare in tokens:
            table["file"] = bare
    for name in files:
        is_named = any(table.get("file") == name for table in named)
        notes.append(f"Loaded {name}." if is_named or scenarios else _put_to_use(name, document, tokens))
    return Loaded(document, tokens, notes)


def _decode(uploads: list[dict[str, Any]]) -> dict[str, bytes]:
    """The page leaves out the content of files that it knows to be too large."""
    files, total = {}, 0
    for upload in uploads:
        name, content = str(upload["name"]), upload.get("content")
        try:
            files[name] = base64.b64decode(str(content or "").partition(",")[2], validate=True)
        except (binascii.Error, ValueError):
            raise InputError(f"{name} did not arrive whole. Upload it again.") from None
        total += len(files[name])
        if content is None or total > limits.MAX_UPLOAD_BYTES:
            raise InputError(
                f"{name}: an upload may have {limits.MAX_UPLOAD_BYTES // 10**6} MB in all. "
                "Use a smaller file, or the command line."
            )
    return files


def _tables_with_files(document: Document) -> list[dict[str, Any]]:
    tables = [group.get("prior") for group in document.get("sources", ())] + [document.get("network")]
    for mechanism in document.get("mechanisms", ()):
        belief = mechanism.get("belief")
        tables += belief if isinstance(belief, list) else [belief]
    return [table for table in tables if isinstance(table, dict) and table.get("kind") in ("data", "file")]


def _put_to_use(name: str, document: Document, tokens: Tokens) -> str:
    network = document.get("network") or {}
    if name.lower().endswith(_GRAPH_ENDINGS) or (network.get("kind") == "file" and not network.get("file")):
        kept = {key: network[key] for key in ("members", "cartels") if key in network}
        document["network"] = {"kind": "file", "file": name, **kept}
        return f"{name} is now the network."
    groups = document.setdefault("sources", [{}])
    priors = [group.get("prior") or {} for group in groups]
    waiting = [
        i for i, prior in enumerate(priors) if prior.get("kind") == "data" and prior.get("file") not in tokens
    ]
    index = waiting[0] if waiting else 0
    groups[index]["prior"] = {**(priors[index] if waiting else {}), "kind": "data", "file": name}
    return f"The prior of group {index + 1} is now fitted to {name}. Other groups can choose it too."


def _sweep_note(document: Document) -> list[str]:
    return ["Its [sweep] table is left out; `aoiagents sweep` runs that."] if document.get("sweep") else []
