"""The bar above every page that answers a save of a plug-in: run it again, audit it, or mend its line."""

from dataclasses import replace
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html, no_update
from dash.exceptions import PreventUpdate

from dashboard.components.live import CODE_VERSION
from dashboard.components.plugin_notes import changed_plugins
from dashboard.components.widgets import button, notice
from dashboard.inputs.catalogue import Document, kinds_used
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("saved", "children"), CODE_VERSION, Input("last-run", "data"), Input("dismissed", "data")
    )
    def show(_: str, last_run: str | None, dismissed: str | None) -> Any:
        watch = workspace.watch
        if watch.failure:
            lines = [html.P(watch.failure), html.P("Until it loads, the code from before this save is used.")]
            return notice(lines, "bad")
        if not watch.saved or dismissed == watch.version:
            return None
        try:
            return _offer(workspace, workspace.view(last_run or workspace.home))
        except InputError:
            return None

    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Output("last-run", "data", allow_duplicate=True),
        Output("audit-wanted", "data"),
        Output("dismissed", "data"),
        Input({"saved": ALL}, "n_clicks"),
        State("last-run", "data"),
        prevent_initial_call=True,
    )
    def act(clicks: list[int | None], last_run: str | None) -> tuple[Any, ...]:
        # Dash also calls this when buttons come and go.
        if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:
            raise PreventUpdate
        action, _, kind = ctx.triggered_id["saved"].partition(" ")
        if action == "dismiss":
            return no_update, no_update, no_update, workspace.watch.version
        view = workspace.view(last_run or workspace.home)
        if action == "audit":
            return f"/runs/{view.key}/mechanism", no_update, kind, no_update
        key = _run_again(workspace, view)
        earlier = workspace.previous.get(key)
        return f"/compare/{earlier}/{key}" if earlier else f"/runs/{key}", key, no_update, no_update


def _offer(workspace: Workspace, view: RunView) -> Any:
    """Nothing if the run is of the saved code already."""
    saved = _saved_kinds(workspace, view)
    used = kinds_used(view.scenario)
    outdated = [kind for kind in changed_plugins(workspace.code, view) if kind in saved]
    news = outdated + [kind for kind in saved if kind not in used]
    if not news:
        return None
    mechanisms = [kind for kind in news if workspace.kinds.find("mechanism", kind)]
    words = f"Saved, and loaded again: {', '.join(news)}."
    buttons = []
    if outdated:
        buttons.append(button(f"Run “{view.name}” again", {"saved": "run"}, "small primary"))
    elif mechanisms:
        buttons.append(button(f"Run “{view.name}” with it", {"saved": "run"}, "small primary"))
    else:
        words += " Choose it as a learner in the form."
    for kind in mechanisms:
        buttons.append(button(f"Audit {kind.rpartition(':')[2]}", {"saved": f"audit {kind}"}, "small"))
    buttons.append(button("Dismiss", {"saved": "dismiss"}, "small quiet"))
    return notice(html.Div([html.Span(words), *buttons], className="buttons"), "warning")


def _saved_kinds(workspace: Workspace, view: RunView) -> list[str]:
    """Those that the latest save changed. A run may name one without the folder that `--plugin` gave."""
    classes = workspace.kinds.plugins
    names_in_run = {classes[kind]: kind for kind in kinds_used(view.scenario) if kind in classes}
    return list(dict.fromkeys(names_in_run.get(classes[kind], kind) for kind in workspace.watch.saved))


def _run_again(workspace: Workspace, view: RunView) -> str:
    """The same scenario on the present code. If none of its plug-ins has changed, the saved ones join it."""
    added = []
    if not changed_plugins(workspace.code, view):
        unused = [kind for kind in _saved_kinds(workspace, view) if kind not in kinds_used(view.scenario)]
        added = [{"kind": kind} for kind in unused if workspace.kinds.find("mechanism", kind)]

    def extended(document: Document) -> Document:
        return {**document, "mechanisms": [*document["mechanisms"], *added]}

    setup = workspace.setup_of(view)
    setup = replace(setup, document=extended(setup.document))
    resolved = extended(view.scenario)
    if added and resolved.get("description"):
        resolved["description"] += f" Added: {', '.join(table['kind'] for table in added)}."
    return workspace.start(resolved, setup, after=view.key)
