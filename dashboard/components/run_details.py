"""What follows the first screen of a run: its findings in words, and the figures that it calls for."""

from typing import TYPE_CHECKING, Any

from dash import dcc, html

from aoiagents.figures import map_figure
from aoiagents.figures.labels import result_colours
from aoiagents.figures.overview import figures_for
from aoiagents.results.collusion_verdict import collusion_table
from aoiagents.results.verdicts import earlier_verdicts, verdicts
from aoiagents.tables.columns import SUMMARY, names_in
from aoiagents.tables.places import places_text
from aoiagents.tables.summary_text import text_table
from aoiagents.text.number_text import format_number
from dashboard.components.board import status_lines
from dashboard.components.headline import headline
from dashboard.components.widgets import figure_card, frame_table, mechanism_name, term
from dashboard.components.wording import in_form_words
from dashboard.inputs.catalogue import Kinds
from dashboard.state.workspace import RunView

if TYPE_CHECKING:
    from aoiagents.results.result import Result

#: A figure of more pixels than this stands beside two others.
_TALL = 700
#: The figures of `run_figures` that are shown here, in their order.
_CAPTIONS: dict[str, Any] = {
    "price": [
        "Expected payments over the expected rate. A band spans the ",
        term("Replication", "replications"),
        ".",
    ],
    "forced_deviation": [
        "The ",
        term("Forced deviation"),
        " test. Under collusion the rival punishes, and then the price returns.",
    ],
    "end_points": "Where each replication's reports came to rest.",
    "recorded": ["What the ", term("Adaptive mechanism"), " records of itself as it learns."],
    "mean_cost": "What the destination bore in the rounds as played. Its excess over the dotted level is the "
    "price of learning, give or take the luck of the draws.",
    "cost": [
        term("Age cost", "Age cost"),
        " + ",
        term("Sampling cost"),
        " + ",
        term("Rent"),
        ". Shorter is better.",
    ],
}
_CAPTIONS_WITH_EVENTS = {
    "mean_cost": "What the destination bore in all rounds so far, those of earlier phases included. "
    "A dotted level is the cost at the end of one phase.",
}


def headline_cards(view: RunView) -> list[Any]:
    if view.result is None:
        return []
    colours = result_colours(view.result)
    lines = []
    for label, sentence in headline(view.result):
        before, _, after = sentence.partition("{}")
        words = [html.Em("So far: ") if view.active else "", before, html.Strong(label), after]
        lines.append(html.P(words, style={"borderColor": colours[label]}))
    return lines


def cards(view: RunView, kinds: Kinds) -> list[Any]:
    result = view.result
    if result is None or result.summary.empty:
        return []
    draws = figures_for(result)
    figures = []
    cells = 0
    captions = _CAPTIONS if result.phases.empty else _CAPTIONS | _CAPTIONS_WITH_EVENTS
    for name, caption in captions.items():
        # The bars are slow to draw, and compare nothing until all the mechanisms have run.
        if name in draws and not (view.active and name == "cost"):
            figure = draws[name](result).update_layout(uirevision=view.key)
            figures.append(figure_card(f"experiment-{name}", name, caption, figure=figure))
            is_tall = (figure.layout.height or 0) > _TALL and name != "cost"
            cells += 1
            if is_tall:
                figures[-1].className += " two-rows"
                cells += 1
    if cells % 2:
        figures[-1].className += " full"
    return [
        *_places(result, view),
        *figures,
        *_collusion(result),
        _verdicts(result, view, kinds),
        _in_figures(result),
    ]


def _places(result: "Result", view: RunView) -> list[Any]:
    if result.places.empty:
        return []
    link = dcc.Link("The Network page", href=f"/runs/{view.key}/network")
    caption = [link, " colours it by price or cost too, under each mechanism."]
    figure = map_figure(result).update_layout(uirevision=view.key)
    label = result.places["mechanism"].iloc[0]
    return [
        figure_card("experiment-map", "map", caption, figure=figure),
        html.Section(places_table(result, label), className="card"),
    ]


def places_table(result: "Result", label: str) -> list[Any]:
    title, texts = places_text(result.places[result.places["mechanism"] == label])
    return [html.H2(f"{title}, under {label}"), frame_table(texts.iloc[:, 1:], "Places")]


def _collusion(result: "Result") -> list[Any]:
    if result.collusion.empty:
        return []
    tests = collusion_table(result)
    hint = [
        "The ",
        term("Collusion index"),
        " of greedy play, and the share of the replications in which each thing held. Myopic and memoryless "
        "learners, where shown, are controls: they cannot heed a threat, or make one.",
    ]
    shown = frame_table(tests.rename(columns=str.capitalize), "Collusion", first_number=2)
    parts = [html.H2("Collusion or poor learning?"), html.P(hint, className="hint"), shown]
    return [html.Section(parts, className="card full")]


def _verdicts(result: "Result", view: RunView, kinds: Kinds) -> Any:
    colours = result_colours(result)
    sentences = verdicts(result)
    states = status_lines(result)
    rows = []
    summary: Any = result.summary
    for row in summary.itertuples():
        label = row.mechanism
        about = kinds.describe("mechanism", str(view.mechanisms.get(label, {}).get("kind")))
        notes = in_form_words(row.notes).replace("`", "") if isinstance(row.notes, str) else ""
        words = [
            html.P(in_form_words(sentences[label]), className="verdict"),
            html.Small(f"{about} {notes}".strip(), className="hint"),
        ]
        who = [mechanism_name(label, colours[label]), states[label]]
        amount = html.Div(format_number(row.destination_cost, 4), className="cost")
        caption = html.Small(SUMMARY["destination_cost"].title.lower(), className="hint")
        cost = html.Div([amount, caption], className="amount")
        rows.append(html.Li([html.Div(who, className="who"), cost, html.Div(words)]))
    description = str(view.scenario.get("description") or "")
    ceiling = view.scenario.get("age_cost", {}).get("max_age")
    return html.Section(
        [
            html.H2("What each mechanism came to"),
            html.P(description, className="hint") if description else None,
            html.Ul(rows),
            *(
                html.P([html.Strong(f"{lead}: "), in_form_words(text)], className="earlier")
                for lead, text in earlier_verdicts(result)
            ),
            _channel(view) if view.scenario.get("channel") else None,
            html.P(f"Data older than {ceiling:g} costs no more.", className="hint") if ceiling else None,
        ],
        className="card verdicts full",
    )


def _channel(view: RunView) -> Any:
    keys = ", ".join(
        f"{name.replace('_', ' ')} {value:g}" for name, value in view.scenario["channel"].items()
    )
    link = dcc.Link("the sawtooth on the Mechanism page", href=f"/runs/{view.key}/mechanism")
    return html.P([f"Updates pass a channel with {keys}. Follow them in ", link, "."], className="hint")


def _in_figures(result: "Result") -> Any:
    """The two tables that the command line prints."""
    parts = [html.H2("In figures")]
    for group, label in (("headline", "Costs and regret"), ("parts", "Parts of the cost")):
        names = ["mechanism", *names_in(group)]  # type: ignore[arg-type]
        parts.append(frame_table(text_table(result.summary, names, digits=4), label))
    return html.Section(parts, className="card full")
