"""The Dash app: the frame around every page, and which page an address shows."""

import traceback
from pathlib import Path
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from flask import Response, jsonify

from dashboard.components import live
from dashboard.components.widgets import heading, notice
from dashboard.form import editing, submitting
from dashboard.pages import bids, compare, experiment, mechanism, network, paper, runs, saved_plugins, sweep
from dashboard.server import guards
from dashboard.state import downloads
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_RUN_TABS = ("experiment", "mechanism", "network")
_TABS = (*_RUN_TABS, "runs", "paper")
_INDEX = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/icon.svg">{%css%}</head>
<body><div id="offline" role="alert" hidden></div>
{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


def create_app(workspace: Workspace, host: str = "127.0.0.1") -> Dash:
    """The app for a server that listens on `host`."""
    # Dash would take each setting that is left out here from the environment.
    app = Dash(
        __name__,
        title="aoiagents",
        update_title=None,
        assets_folder=str(Path(__file__).parents[1] / "assets"),
        index_string=_INDEX,
        serve_locally=True,
        suppress_callback_exceptions=True,
        enable_mcp=False,
        shared_storage=None,
        on_error=_withdraw_results,
    )
    app.layout = lambda: _frame(workspace.watch.version)

    @app.callback(
        Output("page", "children"),
        Output("tabs", "children"),
        Output("shown", "data"),
        Output("last-run", "data"),
        Input("url", "pathname"),
        State("shown", "data"),
        State("last-run", "data"),
        State("form-drafts", "data"),
    )
    def route(path: str, shown: str | None, last_run: str | None, drafts: Any) -> tuple[Any, ...]:
        tab, keys = _parse(path or "/")
        if path == "/" and workspace.first_bids:
            tab = "bids"
            keys = [workspace.first_bids]
        try:
            page = no_update if path == shown else _page(workspace, tab, keys, drafts)
            if tab in _RUN_TABS:
                last_run = keys[0] if keys else workspace.home
        except InputError as error:
            parts = [heading("This cannot be opened"), notice(str(error), "bad"), _link_to_runs()]
            page = html.Div(parts, className="plain")
            if tab in _RUN_TABS:
                last_run = None
        set_props("gone", {"children": None})
        return page, _tabs(tab, last_run), path, last_run

    @app.server.get("/status")
    def status() -> Response:
        """Each open page asks for this every second, and that is when saved plug-ins are looked for."""
        workspace.watch.refresh()
        response = jsonify(version=workspace.watch.version)
        response.headers["Cache-Control"] = "no-store"
        return response

    for part in (live, editing, submitting, saved_plugins):
        part.register(app, workspace)
    for page in (experiment, mechanism, network, runs, compare, sweep, bids, paper):
        page.register(app, workspace)
    downloads.add_routes(app.server, workspace)
    guards.protect(app.server, host, app.csp_hashes())
    return app


def _frame(version: str) -> Any:
    return html.Div(
        [
            html.A("Skip to the content", href="#page", className="skip"),
            html.Div([html.Span("aoiagents", className="brand"), html.Nav(id="tabs")], className="top"),
            html.Div(id="saved", className="bar"),
            html.Div(id="gone", className="bar"),
            html.Main(id="page", tabIndex="-1", **{"data-version": version}),
            dcc.Location(id="url", refresh=False),
            dcc.Store(id="shown"),
            dcc.Store(id="code-version", data=version),
            dcc.Store(id="dismissed", storage_type="session"),
            # The kind that the Mechanism page is to audit as soon as it can.
            dcc.Store(id="audit-wanted"),
            # These two are for this tab alone: the run that it last showed, and its edits of each run's form.
            dcc.Store(id="last-run", storage_type="session"),
            dcc.Store(id="form-drafts", storage_type="session"),
        ]
    )


def _withdraw_results(error: Exception) -> None:
    """A callback has failed, so the page's results may no longer be so. The stylesheet hides them."""
    message = str(error)
    if not isinstance(error, InputError):
        traceback.print_exception(error)
        message = f"This could not be drawn ({type(error).__name__}). The terminal has the traceback."
    reload = html.A("Reload the page", href="", className="button small")
    parts = html.Div([html.Span(message), reload, _link_to_runs("small")], className="buttons")
    set_props("gone", {"children": notice(parts, "bad")})


def _link_to_runs(style: str = "") -> Any:
    return dcc.Link("See the stored runs", href="/runs", className=f"button {style}".strip())


def _parse(path: str) -> tuple[str, list[str]]:
    """The name of the page, and the keys of the runs or the sweep that it shows."""
    match [part for part in path.split("/") if part]:
        case []:
            return "experiment", []
        case [tab] if tab in _TABS:
            return tab, []
        case ["runs", key]:
            return "experiment", [key]
        case ["runs", key, tab] if tab in _RUN_TABS:
            return tab, [key]
        case ["sweeps", key]:
            return "sweep", [key]
        case ["bids", key]:
            return "bids", [key]
        case ["compare", *keys]:
            return "compare", keys
    return "", []


def _page(workspace: Workspace, tab: str, keys: list[str], drafts: Any) -> Any:
    if tab in _RUN_TABS:
        view = workspace.view(keys[0]) if keys else workspace.home_view()
        if tab == "experiment":
            return experiment.layout(workspace, view, drafts)
        return (mechanism if tab == "mechanism" else network).layout(workspace, view)
    match tab:
        case "runs":
            return runs.layout(workspace)
        case "compare":
            return compare.layout(workspace, keys)
        case "sweep":
            return sweep.layout(workspace, keys[0])
        case "bids":
            return bids.layout(workspace, keys[0])
        case "paper":
            return paper.layout()
    raise InputError("There is no page at this address.")


def _tabs(current: str, run: str | None) -> list[Any]:
    addresses = {tab: f"/{tab}" for tab in _TABS}
    if run:
        addresses |= {tab: f"/runs/{run}/{tab}" for tab in _RUN_TABS}
        addresses["experiment"] = f"/runs/{run}"
    current = current if current in (*_TABS, "") else "runs"
    return [
        dcc.Link(tab.capitalize(), href=address, className="current" if tab == current else "")
        for tab, address in addresses.items()
    ]
