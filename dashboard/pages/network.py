"""The Network page: the sources of a run on their graph."""

from typing import TYPE_CHECKING, Any

from dash import ALL, Dash, Input, Output, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from aoiagents.figures import network_figure
from aoiagents.results.verdicts import verdicts
from aoiagents.scenario import example_paths, parse_toml
from aoiagents.text.number_text import format_number
from dashboard.components.live import PageState, follow, run_state, status_bar, waiting_figure
from dashboard.components.plugin_notes import notes_box, plugin_notes
from dashboard.components.widgets import (
    button,
    choice,
    figure_card,
    heading,
    labelled,
    notice,
    options,
    table,
    term,
    terms,
)
from dashboard.form.loading import open_example
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_MOST_ROWS = 200


def layout(workspace: Workspace, view: RunView) -> Any:
    controls = [
        labelled("Mechanism", choice("network-mechanism", (), None, placeholder="none yet")),
        labelled("Colour by", choice("network-colour", ("markup", "payoff", "cartel"), "markup")),
    ]
    caption = ["Colour shows the ", term("Markup"), ", the ", term("Payoff"), " or the ", term("Cartel")]
    return html.Div(
        [
            heading("Network", f"The sources of the run “{view.name}” on their graph.", view.name),
            status_bar("network"),
            html.Div(id="network-plugins"),
            None if view.scenario.get("network") else _offer_examples(),
            html.Div(controls, className="card controls"),
            html.Div(
                [
                    figure_card("network-figure", "network", [*caption, ". Diamonds are in a cartel."]),
                    html.Section(id="network-sources", className="card"),
                ],
                className="grid tall",
            ),
            terms("Markup", "Payoff", "Cartel", "Regret"),
            dcc.Store(id="network-run", data=view.key),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(key: str, label: str | None, colour: str) -> PageState:
        view = workspace.view(key)

        def draw(_: Any) -> dict[str, Any]:
            labels = [] if view.result is None else view.result.sources["mechanism"].unique().tolist()
            if view.result is None or not labels:
                return {"figure.figure": waiting_figure(view)}
            shown = str(label if label in labels else labels[0])
            return {
                "figure.figure": network_figure(view.result, mechanism=shown, colour=colour),
                "sources.children": _sources(view.result, shown),
                "mechanism.options": options(labels),
                "mechanism.value": shown,
                "plugins.children": notes_box(plugin_notes(workspace.code, view)),
            }

        return run_state(view, [view.revision, view.active, label, colour], draw)

    outputs = [
        "figure.figure",
        "sources.children",
        "mechanism.options",
        "mechanism.value",
        "plugins.children",
    ]
    follow(app, workspace, "network", ["run.data", "mechanism.value", "colour.value"], outputs, page_state)

    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Output("network-refusal", "children"),
        Input({"network-example": ALL}, "n_clicks"),
        prevent_initial_call=True,
    )
    def show_example(clicks: list[int | None]) -> tuple[Any, Any]:
        if not any(clicks):
            raise PreventUpdate
        try:
            key = workspace.start_once(open_example(ctx.triggered_id["network-example"]))
            return f"/runs/{key}/network", None
        except InputError as error:
            return no_update, notice(str(error), "bad")


def _offer_examples() -> Any:
    names = [
        name for name, path in example_paths().items() if "network" in parse_toml(path.read_bytes(), name)
    ]
    buttons = [button(f"Open {name}", {"network-example": name}, "small") for name in names]
    text = "These sources have no links. Give an experiment a network in its form"
    words = html.Span(f"{text}, or open an example that has one." if names else f"{text}.")
    return html.Div(
        [notice(html.Div([words, *buttons], className="buttons")), html.Div(id="network-refusal")]
    )


def _sources(result: "Result", label: str) -> list[Any]:
    sources: Any = result.sources[result.sources["mechanism"] == label]
    rows = [
        (
            row.source,
            row.learner,
            "independent" if row.cartel < 0 else f"in cartel {row.cartel}",
            f"{round(100 * row.markup, 1) + 0.0:.1f}%",
            format_number(row.rate, 3),
            format_number(row.payoff, 3),
        )
        for row in sources.head(_MOST_ROWS).itertuples()
    ]
    headers = ["Source", "Learner", "Cartel", "Markup", "Rate", "Payoff"]
    note = "Rates and payoffs are per unit of time."
    if len(sources) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(sources):,} sources; sources.csv has them all."
    return [
        html.H2(f"Under {label}"),
        html.P(verdicts(result).get(label, "")),
        table(headers, rows, "Sources", numbers=(3, 4, 5)),
        html.P(note, className="hint"),
    ]
