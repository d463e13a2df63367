"""What to say about a stored run's plug-ins: one may be missing here, or have changed since the run."""

import hashlib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from dash import html

from dashboard.components.widgets import notice
from dashboard.inputs.catalogue import Document, Kinds, kinds_used
from dashboard.inputs.plugins import Code
from dashboard.state.workspace import RunView


def missing_plugins(kinds: Kinds, document: Document) -> list[str]:
    """The kinds that a scenario names and this server does not have."""
    return [kind for kind, family in kinds_used(document).items() if kinds.find(family, kind) is None]


def changed_plugins(code: Code, view: RunView) -> list[str]:
    """The kinds whose code here is not what the run used."""
    return [kind for kind, digest in view.digests.items() if code.digests.get(kind, digest) != digest]


def plugin_notes(code: Code, view: RunView, unverified: bool = False) -> list[str]:
    """With `unverified`, a plug-in of which the run has no digest gets a note too."""
    notes = [
        f"This run used {kind}. Its stored results are shown in full; to audit that plug-in or run it again, "
        f"start the dashboard with --plugin {kind}."
        for kind in missing_plugins(code.kinds, view.scenario)
    ]
    notes += [
        f"{kind} has changed since this run. The run's results are those of the earlier code; a payoff "
        "curve, an audit or a new run uses the present code."
        for kind in changed_plugins(code, view)
    ]
    if unverified:
        known = kinds_used(view.scenario).keys() & code.digests.keys()
        notes += [
            f"This run does not record the code of {kind}, which may have changed since."
            for kind in sorted(known - view.digests.keys())
        ]
    return notes


def sweep_plugin_notes(code: Code, file_digests: Mapping[str, str]) -> list[str]:
    """`file_digests` has the SHA-256 of each file that a sweep read, by the name that its scenario used."""
    here: dict[str, set[str]] = {}
    for plugin in code.plugins:
        for name, content in plugin.files:
            here.setdefault(PurePath(name).name, set()).add(hashlib.sha256(content).hexdigest())
    return [
        f"{name} has changed since this sweep. These figures are those of the earlier code."
        for name, digest in file_digests.items()
        if digest not in here.get(PurePath(name).name, {digest})
    ]


def notes_box(notes: list[str], tone: str = "plain") -> Any:
    return notice([html.P(note) for note in notes], tone) if notes else None
