"""The Runs page: all that is stored or at work, to open or to compare."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from aoiagents.text.scenario_size import describe_size
from dashboard.components.live import CODE_VERSION, ask_again, retry_timer, stop_button
from dashboard.components.widgets import badge, button, heading, table
from dashboard.pages.compare import MOST_COMPARED
from dashboard.pages.experiment import state_badge
from dashboard.state.library import Entry, find_damage
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError

_PAGE_SIZE = 100


def layout(workspace: Workspace) -> Any:
    lead = [
        "Runs and sweeps under ",
        html.Code(str(workspace.library.root)),
        ", whether they were made here or on the command line with ",
        html.Code("--out"),
        ".",
    ]
    tools = [
        button("Compare", "runs-compare", "primary", disabled=True),
        button("Refresh", "runs-refresh"),
        html.Span(f"Tick 2 to {MOST_COMPARED} runs to see them side by side.", className="hint"),
    ]
    return html.Div(
        [
            heading("Runs", lead),
            html.Section(
                [
                    html.H2("Runs"),
                    html.Div(tools, className="buttons"),
                    html.Div(id="runs-list"),
                    button("Show older runs", "runs-more", "small", hidden=True),
                ],
                className="card",
            ),
            html.Section([html.H2("Sweeps"), html.Div(id="runs-sweeps")], className="card"),
            _logs_of_bids(workspace),
            retry_timer("runs"),
            dcc.Store(id="runs-shown"),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("runs-list", "children"),
        Output("runs-sweeps", "children"),
        Output("runs-more", "hidden"),
        Output("runs-shown", "data"),
        Input("runs-refresh", "n_clicks"),
        Input("runs-more", "n_clicks"),
        Input("runs-retry", "n_intervals"),
        CODE_VERSION,
        State("runs-shown", "data"),
        State({"compare": ALL}, "value"),
    )
    def show(_: Any, more: int | None, __: Any, ___: Any, shown: Any, ticks: list[list[str] | None]) -> Any:
        unstored = {view.key: view for view in workspace.unstored_runs()}
        at_work = [[key, view.job.state] for key, view in unstored.items() if view.active and view.job]
        if at_work:
            ask_again("runs")
        is_a_tick = ctx.triggered_prop_ids.keys() == {"runs-retry.n_intervals"}
        if is_a_tick and shown == {"at_work": at_work, "checked": True}:
            return no_update
        entries = [entry for entry in workspace.library.entries() if entry.key not in unstored]
        damage = _damage(workspace)
        now = {"at_work": at_work, "checked": damage is not None}
        if is_a_tick and shown == now:
            return no_update
        damage = damage or {}
        ticked = {key for tick in ticks for key in tick or ()}
        entries = [replace(entry, damage=damage.get(entry.key, entry.damage)) for entry in entries]
        runs = [
            *map(_unstored_row, unstored.values()),
            *(_row(each, each.key in ticked) for each in entries if each.sort == "run"),
        ]
        sweeps = [_row(entry)[1:] for entry in entries if entry.sort == "sweep"]
        headers = [html.Span("Compare", className="unseen"), "Name", "State", "Mechanisms", "Size", "Stored"]
        count = _PAGE_SIZE * (1 + (more or 0))
        none = [
            "None yet. Make one with ",
            html.Code("aoiagents sweep SCENARIO --out DIR"),
            " in this folder.",
        ]
        return (
            table(headers, runs[:count], "Runs"),
            table(headers[1:], sweeps, "Sweeps") if sweeps else html.P(none, className="hint"),
            len(runs) <= count,
            now,
        )

    @app.callback(
        Output("runs-compare", "disabled"),
        Output("url", "pathname", allow_duplicate=True),
        Input({"compare": ALL}, "value"),
        Input("runs-compare", "n_clicks"),
        prevent_initial_call=True,
    )
    def compare(ticks: list[list[str] | None], clicks: int | None) -> tuple[bool, Any]:
        keys = [key for ticked in ticks for key in ticked or ()]
        # Dash also names the button as the trigger when the page that holds it appears.
        if ctx.triggered_id != "runs-compare" or not clicks:
            return not 2 <= len(keys) <= MOST_COMPARED, no_update
        return False, "/".join(["/compare", *keys])


def _logs_of_bids(workspace: Workspace) -> Any:
    rows = [[dcc.Link(view.name, href=view.job.address), view.log] for view in workspace.inferences.all()]
    if not rows:
        return None
    return html.Section(
        [html.H2("Logs of bids"), table(["Name", "Log"], rows, "Logs of bids")], className="card"
    )


def _damage(workspace: Workspace) -> dict[str, str] | None:
    """None until every run has been read. That may take long, so the list does not wait for it."""
    try:
        damage = workspace.checks.ask(find_damage, workspace.library.run_folders())
    except InputError:
        # A damaged run still says so when it is opened.
        return {}
    if damage is None:
        ask_again("runs")
    return damage


def _row(entry: Entry, is_ticked: bool = False) -> list[Any]:
    if entry.damage:
        return ["", _name(entry.name, entry.place), badge("damaged", "bad"), entry.damage, "", ""]
    tick = dcc.Checklist(
        [{"label": html.Span(f"Compare {entry.place}", className="unseen"), "value": entry.key}],
        [entry.key] if is_ticked else [],
        id={"compare": entry.key},
    )
    unfinished = "stopped early" if entry.sort == "run" else "unfinished"
    return [
        tick,
        _name(dcc.Link(entry.name, href=f"/{entry.sort}s/{entry.key}"), entry.place),
        badge("finished", "good") if entry.complete else badge(unfinished),
        ", ".join(entry.mechanisms),
        entry.size if entry.complete or entry.sort == "sweep" else f"planned: {entry.size}",
        _local_time(entry.created),
    ]


def _unstored_row(view: RunView) -> list[Any]:
    labels = ", ".join(each.get("label") or each["kind"] for each in view.scenario["mechanisms"])
    link = dcc.Link(view.name, href=f"/runs/{view.key}")
    stop = stop_button(view.job) if view.active and view.job else ""
    return ["", _name(link, "not stored"), state_badge(view), labels, describe_size(view.scenario), stop]


def _name(name: Any, place: str) -> Any:
    return html.Div([html.Strong(name), html.Small(place, className="hint")], className="entry")


def _local_time(created: str) -> str:
    try:
        return f"{datetime.fromisoformat(created).astimezone():%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return created
