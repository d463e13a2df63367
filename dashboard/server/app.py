"""The Dash app: the frame around every page, and which page an address shows."""

from pathlib import Path
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from dashboard.components.widgets import heading, notice
from dashboard.form import callbacks as form
from dashboard.pages import compare, experiment, mechanism, network, paper, runs, sweep
from dashboard.server import guards
from dashboard.state import downloads
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_TABS = ("experiment", "mechanism", "network", "runs", "paper")
#: The pages about one run, by the last part of their address.
_RUN_PAGES = {"": experiment, "mechanism": mechanism, "network": network}
_INDEX = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/icon.svg">{%css%}</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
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
    )
    app.layout = html.Div(
        [
            html.A("Skip to the content", href="#page", className="skip"),
            html.Div([html.Span("aoiagents", className="brand"), html.Nav(id="tabs")], className="top"),
            html.Main(id="page", tabIndex="-1"),
            dcc.Location(id="url", refresh=False),
            dcc.Store(id="shown"),
            # For this tab alone, so that its links lead back to the run that it last showed.
            dcc.Store(id="last-run", storage_type="session"),
        ]
    )

    @app.callback(
        Output("page", "children"),
        Output("tabs", "children"),
        Output("shown", "data"),
        Output("last-run", "data"),
        Input("url", "pathname"),
        State("shown", "data"),
        State("last-run", "data"),
    )
    def route(path: str, shown: str | None, last_run: str | None) -> tuple[Any, ...]:
        tab, keys = _parse(path or "/")
        about_a_run = tab in _TABS[:3]
        if about_a_run:
            last_run = keys[0] if keys else workspace.home
        try:
            page = no_update if path == shown else _page(workspace, tab, keys)
        except InputError as error:
            back = dcc.Link("See the stored runs", href="/runs", className="button")
            page = html.Div(
                [heading("This cannot be opened"), notice(str(error), "bad"), back], className="plain"
            )
            last_run = None if about_a_run else last_run
        return page, _tabs(tab, last_run), path, last_run

    for part in (form, experiment, mechanism, network, runs, sweep, paper):
        part.register(app, workspace)
    downloads.add_routes(app.server, workspace)
    guards.protect(app.server, host, app.csp_hashes())
    return app


def _parse(path: str) -> tuple[str, list[str]]:
    """The name of the page, and the keys of the runs or the sweep that it shows."""
    match [part for part in path.split("/") if part]:
        case []:
            return "experiment", []
        case [tab] if tab in _TABS:
            return tab, []
        case ["runs", key]:
            return "experiment", [key]
        case ["runs", key, tab] if tab in _RUN_PAGES:
            return tab, [key]
        case ["sweeps", key]:
            return "sweep", [key]
        case ["compare", *keys]:
            return "compare", keys
    return "", []


def _page(workspace: Workspace, tab: str, keys: list[str]) -> Any:
    match tab:
        case "experiment" | "mechanism" | "network":
            view = workspace.view(keys[0]) if keys else workspace.home_view()
            return _RUN_PAGES.get(tab, experiment).layout(workspace, view)
        case "runs":
            return runs.layout(workspace)
        case "compare":
            return compare.layout(workspace, keys)
        case "sweep":
            return sweep.layout(workspace, keys[0])
        case "paper":
            return paper.layout()
    raise InputError("There is no page at this address.")


def _tabs(current: str, run: str | None) -> list[Any]:
    addresses = {tab: f"/{tab}" for tab in _TABS}
    if run:
        addresses |= {tab or "experiment": f"/runs/{run}/{tab}".rstrip("/") for tab in _RUN_PAGES}
    current = "runs" if current in ("sweep", "compare") else current
    return [
        dcc.Link(tab.capitalize(), href=address, className="current" if tab == current else "")
        for tab, address in addresses.items()
    ]
