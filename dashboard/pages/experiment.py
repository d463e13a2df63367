"""The Experiment page: the form, and a run that is watched while it works and shown when it is done."""

from typing import TYPE_CHECKING, Any

from dash import Dash, dcc, html

from aoiagents.figures import (
    checkpoint_rounds,
    cost_history_figure,
    cost_split_figure,
    regret_figure,
    strategy_figure,
)
from aoiagents.figures.labels import result_colours
from aoiagents.results.verdicts import verdicts
from aoiagents.text.number_text import format_number
from dashboard.components.headline import headline
from dashboard.components.live import PageState, follow_run, status_bar, waiting_figure
from dashboard.components.widgets import (
    badge,
    choice,
    download_link,
    figure_card,
    labelled,
    mechanism_name,
    options,
    source_choices,
    term,
    terms,
)
from dashboard.form.layout import form_panel
from dashboard.state.library import describe_size
from dashboard.state.workspace import RunView, Workspace

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_INTRODUCTION = (
    "A destination buys fresh data from sources that alone know their costs. "
    "Each source learns which cost it pays to report."
)
_FIGURES = {"cost": cost_split_figure, "regret": regret_figure, "history": cost_history_figure}
_PARTS = ("title", "facts", "headline", "verdicts", "downloads", "round-name")


def layout(workspace: Workspace, view: RunView) -> Any:
    document, tokens = workspace.form_of(view)
    controls = html.Div(
        [
            labelled("Source", choice("experiment-source", source_choices(view.scenario), 0)),
            html.Div(
                [
                    html.Label("Round", id="experiment-round-name"),
                    # Counted back from the newest checkpoint, so that the track's end follows a live run.
                    dcc.Slider(
                        -1,
                        0,
                        1,
                        value=0,
                        marks=None,
                        id="experiment-round",
                        updatemode="drag",
                        allow_direct_input=False,
                    ),
                ],
                className="field",
            ),
        ],
        className="controls",
    )
    strategies = [
        "The diagonal is ",
        term("Truthful"),
        "; a curve above it overstates. Dots, where one was solved, mark the ",
        term("Bayes–Nash equilibrium", "Bayes–Nash equilibrium"),
        ".",
    ]
    parts = [
        term("Age cost", "Age cost"),
        " + ",
        term("Sampling cost"),
        " + ",
        term("Rent"),
        ". Shorter is better.",
    ]
    regret = ["Sources have ", term("Converged"), " once their ", term("Regret"), " is under the tolerance."]
    history = [
        "Expected under each round's strategies. A band spans the ",
        term("Replication", "replications"),
        ".",
    ]
    results = [
        html.Header(
            [
                html.Div(
                    [
                        html.H1(view.name, id="experiment-title"),
                        html.Div(id="experiment-facts", className="facts"),
                    ],
                    className="titles",
                ),
                html.P(_INTRODUCTION, className="lead"),
                html.A("Set up an experiment", href="#set-up", className="button small jump"),
            ]
        ),
        status_bar("experiment"),
        html.Div(id="experiment-headline", className="headline"),
        html.Div(
            [
                figure_card("experiment-strategies", "strategies", strategies, controls),
                figure_card("experiment-cost", "cost", parts),
                html.Div(id="experiment-verdicts", className="card verdicts full"),
                figure_card("experiment-regret", "regret", regret),
                figure_card("experiment-history", "cost-history", history),
            ],
            className="grid",
        ),
        html.Section(id="experiment-downloads", className="card"),
        terms(
            "Age of Information",
            "Mechanism",
            "Prior",
            "Report",
            "Pay-as-bid",
            "Second-price",
            "Destination cost",
            "Complete-information bound",
            "Regret",
            "Bayes–Nash equilibrium",
        ),
        dcc.Store(id="experiment-run", data=view.key),
    ]
    return html.Div(
        [html.Div(results, className="results"), form_panel(workspace.kinds, document, tokens)],
        className="with-panel",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(view: RunView, source: int, back: int) -> PageState:
        version = [view.key, view.revision, view.active, source, back]

        def draw(shown: Any) -> dict[str, Any]:
            is_new_run = shown is not None and shown[0] != view.key
            changes = _strategies(view, *((0, 0) if is_new_run else (source, back)))
            if is_new_run:
                changes |= {
                    "source.options": options(source_choices(view.scenario)),
                    "source.value": 0,
                    "round.value": 0,
                }
            if shown is None or shown[:3] != version[:3]:
                changes |= _results(view, workspace)
            return changes

        return PageState(view.job, view.active, version, draw)

    outputs = [
        *(f"{name}.children" for name in _PARTS),
        *(f"{name}.figure" for name in ("strategies", *_FIGURES)),
        *("source.options", "source.value", "round.min", "round.value"),
    ]
    follow_run(app, workspace, "experiment", ["source.value", "round.value"], outputs, page_state)


def state_badge(view: RunView) -> Any:
    if view.active:
        return badge("running", "busy")
    if view.job is not None and view.job.state == "failed":
        return badge("failed", "bad")
    return (
        badge("finished", "good")
        if view.result is not None and view.result.complete
        else badge("stopped early")
    )


def _strategies(view: RunView, source: int, back: int) -> dict[str, Any]:
    rounds = [] if view.result is None else checkpoint_rounds(view.result)
    if view.result is None or not rounds:
        return {"strategies.figure": waiting_figure(view), "round-name.children": "Round"}
    shown = rounds[max(0, len(rounds) - 1 + min(0, back or 0))]
    source = min(source or 0, int(view.result.strategies["source"].max()))
    figure = strategy_figure(view.result, source=source, round=shown)
    return {
        "strategies.figure": figure.update_layout(uirevision=f"{view.key} {source}"),
        "round-name.children": f"Round {shown:,}",
        "round.min": min(-1, 1 - len(rounds)),
    }


def _results(view: RunView, workspace: Workspace) -> dict[str, Any]:
    result = view.result
    changes: dict[str, Any] = {
        "title.children": view.name,
        "facts.children": [state_badge(view), describe_size(view.scenario)],
        "downloads.children": _downloads(view, workspace),
        "headline.children": None if result is None else _headline(result, view.active),
        "verdicts.children": None if result is None else _verdicts(result, view, workspace),
    }
    for name, draw in _FIGURES.items():
        figure = waiting_figure(view) if result is None else draw(result).update_layout(uirevision=view.key)
        changes[f"{name}.figure"] = figure
    return changes


def _headline(result: "Result", active: bool) -> list[Any]:
    colours, lines = result_colours(result), []
    for label, sentence in headline(result):
        before, _, after = sentence.partition("{}")
        words = [html.Em("So far: ") if active else "", before, html.Strong(label), after]
        lines.append(html.P(words, style={"borderColor": colours[label]}))
    return lines


def _verdicts(result: "Result", view: RunView, workspace: Workspace) -> list[Any]:
    colours, sentences, rows = result_colours(result), verdicts(result), []
    summary: Any = result.summary
    # The summary lists the mechanisms in the scenario's order.
    for row, table in zip(summary.itertuples(), view.scenario["mechanisms"], strict=False):
        state = (
            badge("a bound")
            if row.needs_true_costs
            else badge("converged", "good")
            if row.converged
            else badge("not converged", "busy")
        )
        about = workspace.kinds.describe("mechanism", str(table.get("kind")))
        notes = row.notes if isinstance(row.notes, str) else ""
        rows.append(
            html.Li(
                [
                    html.Div([mechanism_name(row.mechanism, colours[row.mechanism]), state], className="who"),
                    html.Div(format_number(row.destination_cost, 4), className="cost"),
                    html.Div(
                        [
                            html.P(sentences[row.mechanism], className="verdict"),
                            html.Small(f"{about} {notes}".strip(), className="hint"),
                        ]
                    ),
                ]
            )
        )
    description = str(view.scenario.get("description") or "")
    return [
        html.H2("What each mechanism came to"),
        html.P(description, className="hint") if description else None,
        html.Ul(rows),
    ]


def _downloads(view: RunView, workspace: Workspace) -> list[Any]:
    root = f"/download/runs/{view.key}"
    tables = () if view.result is None else view.result.TABLES
    links = [download_link("Scenario file", f"{root}/scenario.toml")]
    links += [download_link(f"{name}.csv", f"{root}/{name}.csv") for name in tables]
    stored = (
        []
        if view.job
        else [
            f" The run is stored in {workspace.library.place(view.key)}, and has ",
            html.A("its own address", href=f"/runs/{view.key}"),
            ".",
        ]
    )
    explanation = [html.Code("aoiagents run"), " on the scenario file gives the same numbers.", *stored]
    return [
        html.H2("Take it with you"),
        html.P(explanation, className="hint"),
        html.Div(links, className="buttons"),
    ]
