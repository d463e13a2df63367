"""The audit on the Mechanism page, and the way from a counterexample to the payoff curve."""

import math
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from aoiagents.auditing.findings import TITLES
from aoiagents.text.number_text import format_number
from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.widgets import badge, button, notice
from dashboard.form.values import show_numbers
from dashboard.inputs.catalogue import Document
from dashboard.jobs import tasks
from dashboard.jobs.checks import digest
from dashboard.jobs.runner import Job
from dashboard.state.workspace import Workspace
from mechanisms import InputError
from mechanisms.base.adaptive import AdaptiveMechanism

_INVITATION = (
    "The audit searches all sources, costs and rivals' reports for a lie that pays, a truthful source that "
    "loses, and a rate beyond its cap. What it finds can be shown on the payoff curve."
)
_CHANGED = (
    "The plug-in has changed. This audit is of other code than the run used, and says nothing about the run."
)


def layout() -> Any:
    top = html.Div(
        [html.H2("Can it be gamed?"), button("Run the audit", "audit-start", "primary")], className="spread"
    )
    return html.Section([top, status_bar("audit"), html.Div(id="audit-findings")], className="card audit")


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(document: Document | None, changed: list[str], _: int | None) -> PageState:
        job, problem = None if document is None else workspace.jobs.get(_key(document)), ""
        if document is not None and "audit-start.n_clicks" in ctx.triggered_prop_ids:
            try:
                job = Job(_key(document), stop_seconds=0)
                job = workspace.jobs.submit(job, tasks.audit_mechanism, document, workspace.plugins)
            except InputError as error:
                job, problem = None, str(error)
        state = None if job is None else job.state
        active, found = state in ("waiting", "running"), job.value if job and state == "done" else None

        def draw(_: Any) -> dict[str, Any]:
            parts = _claims(workspace, document) if found is None else _findings(found)
            if document is not None and document["mechanisms"][0]["kind"] in changed:
                parts.insert(0, notice(_CHANGED, "warning"))
            return {"findings.children": parts, "start.disabled": document is None}

        return PageState(
            job, active, [document and _key(document), state], draw, job.error if job else problem
        )

    outputs = ["findings.children", "start.disabled"]
    follow(app, workspace, "audit", ["tables.data", "changed.data", "start.n_clicks"], outputs, page_state)

    @app.callback(
        Output("mechanism-counterexample", "data"),
        Input({"counterexample": ALL}, "n_clicks"),
        State("audit-tables", "data"),
        prevent_initial_call=True,
    )
    def show(clicks: list[int | None], document: Document | None) -> dict[str, Any]:
        job = None if document is None else workspace.jobs.get(_key(document))
        if not any(clicks) or job is None or job.value is None:
            raise PreventUpdate
        found = job.value.checks[ctx.triggered_id["counterexample"]].counterexample
        # These two are properties of the mean over the rivals, and so is the curve that shows them.
        averaged = found.check in ("truthful", "individually_rational") and found.rival_reports
        rivals = show_numbers(found.rival_reports)
        where = [document, found.source, found.true_cost, rivals, "priors" if averaged else "reports"]
        report = found.reports[found.source]
        return {
            "where": where,
            "report": report,
            "misreport": found.misreport,
            "after": found.after,
            "clicks": clicks,
        }


def _key(document: Document) -> str:
    return "audit " + digest(document)


def _claims(workspace: Workspace, document: Document | None) -> list[Any]:
    """Before the audit: what it will check, and what the class says of itself."""
    cls = None if document is None else workspace.kinds.find("mechanism", document["mechanisms"][0]["kind"])
    words = {True: "Its class claims this.", False: "Its class disclaims this.", None: "No claim is made."}
    items = [
        html.Li(
            [
                html.Div([html.Span(_capitalised(title)), badge("not checked yet")], className="buttons"),
                html.Small(words.get(getattr(cls, name, None)), className="hint"),
            ]
        )
        for name, title in TITLES.items()
        if name != "long_run_truthful" or (cls is not None and issubclass(cls, AdaptiveMechanism))
    ]
    return [html.P(_INVITATION, className="hint"), html.Ul(items)]


def _findings(audit: Any) -> list[Any]:
    cost = None
    if math.isfinite(audit.cost_ratio):
        cost = (
            f"Under truthful reports it costs {format_number(audit.truthful_cost, 4)}, which is "
            f"{audit.cost_ratio:.1%} of what the optimal mechanism costs."
        )
    notes = " ".join(filter(None, [cost, *audit.notes]))
    checks = html.Ul([_check(check) for check in audit.checks.values()])
    return [html.P(html.Strong(audit.verdict)), html.P(notes, className="hint"), checks]


def _capitalised(title: str) -> str:
    """`str.capitalize` would turn DSIC into dsic."""
    return title[:1].upper() + title[1:]


def _check(check: Any) -> Any:
    if check.holds is None:
        state = badge("not checked")
    elif check.holds:
        state = badge("passed", "good")
    else:
        state = badge("declared, but violated" if check.broken else "violated", "bad")
    show = None
    if check.counterexample is not None:
        label = {"aria-label": f"Show on the curve: {check.title}"}
        show = button("Show on the curve", {"counterexample": check.name}, "small quiet", **label)
    top = html.Div([html.Span(_capitalised(check.title)), state, show], className="buttons")
    return html.Li([top, html.Small(check.finding, className="hint")])
