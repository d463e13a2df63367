"""The Experiment page: the form, and a run that is watched while it works and shown when it is done."""

from typing import Any

from dash import Dash, dcc, html

from aoiagents.figures.labels import has_known_cost
from aoiagents.text.scenario_size import describe_size
from dashboard.components import convergence, run_details
from dashboard.components.live import PageState, follow_run, status_bar
from dashboard.components.plugin_notes import plugin_notes
from dashboard.components.widgets import badge, download_link, notice, options, source_choices, term, terms
from dashboard.form.layout import form_panel
from dashboard.state.workspace import RunView, Workspace

_PARTS = ("title", "facts", "lead", "plugins", "headline", "details", "downloads")
_TERMS = (
    *("Age of Information", "Mechanism", "Prior", "Report", "Pay-as-bid", "Second-price"),
    *("Destination cost", "Regret", "Bayes–Nash equilibrium", "Replication"),
    *("Converged", "Complete-information bound"),
)


def layout(workspace: Workspace, view: RunView) -> Any:
    document, tokens = workspace.form_of(view)
    titles = [html.H1(view.name, id="experiment-title"), html.Div(id="experiment-facts", className="facts")]
    results = [
        html.Header(
            [
                html.Div(titles, className="titles"),
                html.P(_lead(view), id="experiment-lead", className="lead"),
                status_bar("experiment"),
                html.A("Set up an experiment", href="#set-up", className="button small jump"),
            ],
            className="run-head",
        ),
        *convergence.layout(view),
        html.Div(id="experiment-plugins"),
        html.Div(id="experiment-headline", className="headline"),
        html.Div(id="experiment-details", className="grid"),
        html.Section(id="experiment-downloads", className="card"),
        terms(*_TERMS),
        dcc.Store(id="experiment-run", data=view.key),
    ]
    return html.Div(
        [html.Div(results, className="results"), form_panel(workspace.kinds, document, tokens)],
        className="with-panel experiment",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(view: RunView, source: int) -> PageState:
        version = [view.key, view.revision, view.active, source]

        def draw(shown: Any) -> dict[str, Any]:
            is_new_run = shown is not None and shown[0] != view.key
            changes = convergence.changes(view, 0 if is_new_run else source or 0)
            if is_new_run:
                changes |= {"source.options": options(source_choices(view.scenario)), "source.value": 0}
            if shown is None or shown[:3] != version[:3]:
                changes |= _results(view, workspace)
            return changes

        return PageState(view.job, view.active, version, draw)

    outputs = [
        *(f"{name}.children" for name in _PARTS),
        *convergence.OUTPUTS,
        "source.options",
        "source.value",
    ]
    follow_run(app, workspace, "experiment", ["source.value"], outputs, page_state)
    convergence.register(app)


def state_badge(view: RunView) -> Any:
    if view.active:
        return badge("running", "busy")
    if view.job is not None and view.job.state == "failed":
        return badge("failed", "bad")
    complete = view.result is not None and view.result.complete
    return badge("finished", "good") if complete else badge("stopped early")


def _lead(view: RunView) -> list[Any]:
    if all(map(has_known_cost, view.scenario["sources"])):
        opening = "A destination buys fresh data from sources with known costs. Do they learn to compete, or "
        return [opening, term("Tacit collusion", "to collude"), "?"]
    opening = "A destination buys fresh data from sources with private costs. Do they learn the "
    return [opening, term("Bayes–Nash equilibrium", "Bayes–Nash equilibrium"), "?"]


def _results(view: RunView, workspace: Workspace) -> dict[str, Any]:
    notes = [html.P(note) for note in plugin_notes(workspace, view)]
    return {
        "title.children": view.name,
        "facts.children": [state_badge(view), describe_size(view.scenario)],
        "lead.children": _lead(view),
        "plugins.children": notice(notes) if notes else None,
        "headline.children": run_details.headline_cards(view),
        "details.children": run_details.cards(view, workspace.kinds),
        "downloads.children": _downloads(view, workspace),
    }


def _downloads(view: RunView, workspace: Workspace) -> list[Any]:
    root, result = f"/download/runs/{view.key}", view.result
    tables = [] if result is None else [name for name in result.TABLES if len(getattr(result, name))]
    links = [download_link("Scenario file", f"{root}/scenario.toml")]
    links += [download_link(f"{name}.csv", f"{root}/{name}.csv") for name in tables]
    explanation = [html.Code("aoiagents run"), " on the scenario file runs this experiment again."]
    if view.job is None:
        place = workspace.library.place(view.key)
        explanation += [
            f" It is stored in {place}, and has ",
            html.A("its own address", href=f"/runs/{view.key}"),
        ]
        explanation += [". ", html.Code("aoiagents export"), " on that folder writes figures for a paper."]
    return [
        html.H2("Take it with you"),
        html.P(explanation, className="hint"),
        html.Div(links, className="buttons"),
    ]
