"""What a log of bids says: which mechanism to move to, how sure that is, and the costs behind it."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from aoiagents.text.number_text import capitalised
from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.plugin_notes import notes_box
from dashboard.components.widgets import (
    badge,
    button,
    download_link,
    figure_card,
    frame_table,
    heading,
    terms,
)
from dashboard.components.wording import in_form_words
from dashboard.state.inferences import InferenceView
from dashboard.state.workspace import Setup, Workspace


def layout(workspace: Workspace, key: str) -> Any:
    view = workspace.inferences.view(key)
    lead = f"Which mechanism to move to, judged from the bids in {view.log}."
    return html.Div(
        [
            heading(view.name, lead, subject="Bids"),
            status_bar("bids"),
            html.Div(id="bids-body", className="plain"),
            dcc.Link("Back to the form", href=view.form_address, className="button"),
            terms("Prior", "Report", "Destination cost", "Bayes–Nash equilibrium"),
            dcc.Store(id="bids-key", data=key),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(key: str) -> PageState:
        view = workspace.inferences.view(key)
        state = view.job.state
        problem = "It was stopped before it had a result." if state == "abandoned" else view.job.error
        return PageState(
            job=view.job,
            active=state in ("waiting", "running"),
            version=state,
            draw=lambda _: {"body.children": _body(workspace, view) if state == "done" else None},
            problem=in_form_words(problem),
        )

    follow(app, workspace, "bids", ["key.data"], ["body.children"], page_state)

    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Input("bids-run", "n_clicks"),
        State("bids-key", "data"),
        prevent_initial_call=True,
    )
    def run(clicks: int | None, key: str) -> str:
        if not clicks:
            raise PreventUpdate
        scenario = workspace.inferences.view(key).found.resolved
        return f"/runs/{workspace.start(scenario, Setup.of(scenario, {}))}"


def _body(workspace: Workspace, view: InferenceView) -> list[Any]:
    inference = view.found.inference
    changed = [
        f"{kind} has changed since. These figures are those of the earlier code."
        for kind, digest in view.digests.items()
        if workspace.code.digests.get(kind) != digest
    ]
    caption = "The log's bids, the costs at which they are best, and by how much they exceed those."
    return [
        notes_box(changed, "warning"),
        html.Div(html.P(inference.verdict), id="bids-verdict", className="headline decision"),
        html.Div([_savings(view), _checks(inference)], className="grid"),
        figure_card(
            "bids-figure", "bids", caption, figure=inference.figure().update_layout(title_font_size=14)
        ),
    ]


def _savings(view: InferenceView) -> Any:
    inference = view.found.inference
    root = f"/download/bids/{view.job.key}"
    texts = inference.table().rename(columns=capitalised)
    actions = [
        button("Run the inferred market", "bids-run", "small primary"),
        download_link("Scenario file", f"{root}/scenario.toml"),
        *(download_link(f"{name}.csv", f"{root}/{name}.csv") for name in ("summary", "curves")),
    ]
    parts = [
        html.H2(f"Saving against {inference.under}"),
        html.P(f"From {inference.evidence}.", className="hint"),
        frame_table(texts, "Savings"),
        html.Div(actions, className="buttons"),
        html.P("This page lasts until the dashboard ends, so download what you need.", className="hint"),
    ]
    return html.Section(parts, className="card")


def _checks(inference: Any) -> Any:
    items = []
    for check in inference.checks:
        state = badge("passed", "good") if check.passed else badge("failed", "bad")
        top = html.Div([html.Span(capitalised(check.name)), state], className="buttons")
        items.append(html.Li([top, html.Small(check.finding, className="hint")]))
    noted = zip(inference.summary["mechanism"], inference.summary["notes"], strict=True)
    notes = [*inference.notes, *(f"{label}: {text}" for label, text in noted if text)]
    lines = [html.P(in_form_words(note), className="hint") for note in notes]
    return html.Section(
        [html.H2("Does the model fit the log?"), html.Ul(items), *lines], className="card audit"
    )
