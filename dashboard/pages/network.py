"""The Network page: the sources of a run on their graph."""

from typing import TYPE_CHECKING, Any

from dash import ALL, Dash, Input, Output, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from aoiagents.figures import map_figure, network_figure
from aoiagents.results.verdicts import verdicts
from aoiagents.scenario import example_paths, parse_toml
from aoiagents.tables.views import cost_unit, phase_starts
from aoiagents.text.number_text import format_number
from dashboard.components.live import PageState, follow, run_state, status_bar, waiting_figure
from dashboard.components.plugin_notes import notes_box, plugin_notes
from dashboard.components.run_details import places_table
from dashboard.components.widgets import (
    button,
    choice,
    figure_card,
    heading,
    labelled,
    notice,
    options,
    phase_choices,
    table,
    term,
    terms,
)
from dashboard.components.wording import in_form_words
from dashboard.form.loading import open_example
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_MOST_ROWS = 200
_COLOURS = ("markup", "payoff", "cartel")
_MAP_COLOURS = ("age", "price", "cost")


def layout(workspace: Workspace, view: RunView) -> Any:
    has_places = bool(view.scenario.get("places"))
    has_graph = bool(view.scenario.get("network"))
    # With places and no links, the map says all that there is to say.
    shows_graph = has_graph or not has_places
    phases = phase_choices(view.scenario)
    last_start, _ = phases[-1]
    controls = [
        labelled("Mechanism", choice("network-mechanism", (), None, placeholder="none yet")),
        _shown_if(len(phases) > 1, labelled("Phase", choice("network-phase", phases, last_start))),
        _shown_if(
            has_places, labelled("Colour places by", choice("network-map-colour", _MAP_COLOURS, "age"))
        ),
        _shown_if(shows_graph, labelled("Colour by", choice("network-colour", _COLOURS, "markup"))),
    ]
    caption = ["Colour shows the ", term("Markup"), ", the ", term("Payoff"), " or the ", term("Cartel")]
    map_caption = "A line joins a place and a source that can update it."
    cards = [
        _shown_if(has_places, figure_card("network-map", "map", map_caption)),
        _shown_if(has_places, html.Section(id="network-places", className="card")),
        _shown_if(
            shows_graph, figure_card("network-figure", "network", [*caption, ". Diamonds are in a cartel."])
        ),
        html.Section(id="network-sources", className="card" if shows_graph else "card full"),
    ]
    subject = "places and sources" if has_places else "sources"
    return html.Div(
        [
            heading("Network", f"The {subject} of the run “{view.name}”, and their links.", view.name),
            status_bar("network"),
            html.Div(id="network-plugins"),
            None if has_graph or has_places else _offer_examples(),
            html.Div(controls, className="card controls"),
            html.Div(cards, className="grid tall"),
            terms("Markup", "Payoff", "Cartel", "Regret"),
            dcc.Store(id="network-run", data=view.key),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(key: str, label: str | None, start: int, colour: str, map_colour: str) -> PageState:
        view = workspace.view(key)

        def draw(_: Any) -> dict[str, Any]:
            changes = {"plugins.children": notes_box(plugin_notes(workspace.code, view))}
            starts = [] if view.result is None else phase_starts(view.result)
            if view.result is None or start not in starts or view.result.sources.empty:
                figures = dict.fromkeys(("figure.figure", "map.figure"), waiting_figure(view))
                return changes | figures | {"sources.children": None, "places.children": None}
            result = view.result.phase(starts.index(start))
            labels = result.sources["mechanism"].unique().tolist()
            shown = str(label if label in labels else labels[0])
            if len(result.places):
                changes["map.figure"] = map_figure(result, mechanism=shown, colour=map_colour)
                changes["places.children"] = places_table(result, shown)
            return changes | {
                "figure.figure": network_figure(result, mechanism=shown, colour=colour),
                "sources.children": _sources(result, shown),
                "mechanism.options": options(labels),
                "mechanism.value": shown,
            }

        return run_state(view, [view.revision, view.active, label, start, colour, map_colour], draw)

    inputs = ["run.data", *(f"{name}.value" for name in ("mechanism", "phase", "colour", "map-colour"))]
    outputs = ["figure.figure", "map.figure", "mechanism.options", "mechanism.value"]
    outputs += [f"{name}.children" for name in ("sources", "places", "plugins")]
    follow(app, workspace, "network", inputs, outputs, page_state)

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


def _shown_if(condition: bool, component: Any) -> Any:
    """Callbacks need their components to be there, so one that does not apply is only hidden."""
    component.hidden = not condition
    return component


def _offer_examples() -> Any:
    tables = {name: parse_toml(path.read_bytes(), name) for name, path in example_paths().items()}
    names = [name for name, keys in tables.items() if "network" in keys or "places" in keys]
    buttons = [button(f"Open {name}", {"network-example": name}, "small") for name in names]
    text = "These sources have no links. Give an experiment a network or places in its form"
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
    note = f"Rates and payoffs: {cost_unit(result)}."
    if len(sources) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(sources):,} sources; sources.csv has them all."
    return [
        html.H2(f"Under {label}"),
        html.P(in_form_words(verdicts(result).get(label, ""))),
        table(headers, rows, "Sources", numbers=(3, 4, 5)),
        html.P(note, className="hint"),
    ]
