"""The Experiment page: the form, and a run that is watched while it works and shown when it is done."""

from typing import TYPE_CHECKING, Any

from dash import Dash, dcc, html

from aoiagents.figures.labels import has_known_cost
from aoiagents.text.number_text import counted
from aoiagents.text.scenario_size import describe_size
from dashboard.components import convergence, run_details
from dashboard.components.board import phases_card
from dashboard.components.live import PageState, follow, run_state, status_bar
from dashboard.components.plugin_notes import notes_box, plugin_notes
from dashboard.components.widgets import badge, download_link, term, terms
from dashboard.form.editing import setup_to_show
from dashboard.form.layout import form_panel
from dashboard.inputs.catalogue import Document
from dashboard.state.downloads import table_names
from dashboard.state.workspace import RunView, Workspace

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_PARTS = ("title", "facts", "lead", "plugins", "phases", "headline", "details", "downloads")
_TERMS = (
    *("Age of Information", "Mechanism", "Prior", "Report", "Pay-as-bid", "Second-price"),
    *("Destination cost", "Regret", "Bayes–Nash equilibrium", "Replication"),
    *("Converged", "Complete-information bound"),
)


def layout(workspace: Workspace, view: RunView, drafts: dict[str, Any] | None) -> Any:
    """`drafts` are this tab's edits of the form, by run."""
    setup = setup_to_show(workspace, view, drafts)
    form = form_panel(workspace.kinds, setup, of_the_run=workspace.setup_of(view).document)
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
        html.Div(id="experiment-plugins"),
        *convergence.layout(view),
        html.Div(id="experiment-phases"),
        html.Div(id="experiment-headline", className="headline"),
        html.Div(id="experiment-details", className="grid"),
        html.Section(id="experiment-downloads", className="card"),
        terms(*_TERMS),
        dcc.Store(id="experiment-run", data=view.key),
    ]
    return html.Div(
        [html.Div(results, className="results"), form],
        className="with-panel experiment",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(key: str, source: int, phase: int | str | None) -> PageState:
        view = workspace.view(key)
        state = view.job and view.job.state
        version = {"run": key, "results": [view.revision, view.active, state], "choices": [source, phase]}

        def draw(shown: Any) -> dict[str, Any]:
            if shown is None or shown["run"] != key:
                first = convergence.first_choices(view)
                first["version"] = version | {"choices": [first["source.value"], first["phase.value"]]}
                return first | convergence.changes(view, 0, None) | _results(view, workspace)
            changes = convergence.changes(view, source, phase)
            if shown["results"] != version["results"]:
                changes |= _results(view, workspace)
            return changes

        return run_state(view, version, draw)

    outputs = [*(f"{name}.children" for name in _PARTS), *convergence.OUTPUTS]
    follow(app, workspace, "experiment", ["run.data", "source.value", "phase.value"], outputs, page_state)
    convergence.register(app)


def state_badge(view: RunView) -> Any:
    if view.active:
        return badge("waiting" if view.job and view.job.state == "waiting" else "running", "busy")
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


def _facts(view: RunView, workspace: Workspace) -> list[Any]:
    size = describe_size(view.scenario)
    if not view.active and (view.result is None or not view.result.complete):
        size = _with_rounds_played(size, view.scenario, view.result)
    if view.scenario.get("places"):
        size += f", {counted(len(view.scenario['places']), 'place')}"
    if view.scenario.get("shock"):
        size += ", a common shock"
    facts = [state_badge(view), html.Span(size)]
    if (earlier := workspace.previous.get(view.key)) and view.job is None:
        facts.append(dcc.Link("Compare with the run before", href=f"/compare/{earlier}/{view.key}"))
    return facts


def _with_rounds_played(size: str, scenario: Document, result: "Result | None") -> str:
    """`describe_size` of a run that ended early, with the rounds that it played beside those planned."""
    planned = scenario["rounds"]
    played = [] if result is None else result.summary["rounds"].tolist()
    words = f"{min(played, default=0):,} of {counted(planned, 'round')}"
    if len(played) > 1 and min(played) < max(played):
        words = f"{min(played):,} to {max(played):,} of {counted(planned, 'round')}"
    if 0 < len(played) < len(scenario["mechanisms"]):
        words += f", {len(played)} of {len(scenario['mechanisms'])} mechanisms"
    return size.replace(counted(planned, "round"), words)


def _results(view: RunView, workspace: Workspace) -> dict[str, Any]:
    return {
        "title.children": view.name,
        "facts.children": _facts(view, workspace),
        "lead.children": _lead(view),
        "plugins.children": notes_box(plugin_notes(workspace.code, view)),
        "phases.children": phases_card(view),
        "headline.children": run_details.headline_cards(view),
        "details.children": run_details.cards(view, workspace.kinds),
        "downloads.children": _downloads(view, workspace),
    }


def _downloads(view: RunView, workspace: Workspace) -> list[Any]:
    root = f"/download/runs/{view.key}"
    result = view.result
    tables = [name for name in table_names(result) if len(getattr(result, name))]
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
