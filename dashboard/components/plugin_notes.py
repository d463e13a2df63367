"""What to say about a stored run's plug-ins: one may be missing here, or have changed since the run."""

from aoiagents.experiment.identity import plugin_digest
from dashboard.inputs.catalogue import Document, Kinds, kinds_used
from dashboard.state.workspace import RunView, Workspace


def missing_plugins(kinds: Kinds, document: Document) -> list[str]:
    """The kinds that a scenario names and this server does not have."""
    return [kind for kind, family in kinds_used(document).items() if kinds.find(family, kind) is None]


def changed_plugins(workspace: Workspace, view: RunView) -> list[str]:
    """The kinds whose code here is not what the run used."""
    stored = {} if view.result is None else view.result.plugin_digests
    here = workspace.kinds.plugins
    return [kind for kind, digest in stored.items() if kind in here and plugin_digest(here[kind]) != digest]


def plugin_notes(workspace: Workspace, view: RunView, unverified: bool = False) -> list[str]:
    """With `unverified`, a plug-in of which the run has no digest gets a note too."""
    notes = [
        f"This run used {kind}. Its stored results are shown in full; to audit that plug-in or run it again, "
        f"start the dashboard with --plugin {kind}."
        for kind in missing_plugins(workspace.kinds, view.scenario)
    ]
    notes += [
        f"{kind} has changed: this run used other code than the dashboard has loaded. Its results are "
        "those of that code, and a payoff curve, an audit or a new run made here is not."
        for kind in changed_plugins(workspace, view)
    ]
    if unverified and view.result is not None:
        known = kinds_used(view.scenario).keys() & workspace.kinds.plugins.keys()
        notes += [
            f"This run does not record the code of {kind}, which may have changed since."
            for kind in sorted(known - view.result.plugin_digests.keys())
        ]
    notes += [
        f"{name} was edited after the dashboard started. Start it again to load the new code."
        for name in dict.fromkeys(name for plugin in workspace.plugins for name in plugin.edited_files())
    ]
    return notes
