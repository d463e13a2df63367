"""The audit on the Mechanism page, and the way from a counterexample to the payoff curve."""

import math
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from aoiagents.auditing.findings import TITLES
from aoiagents.text.number_text import capitalised, format_number
from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.plugin_notes import changed_plugins
from dashboard.components.widgets import badge, button, labelled, notice
from dashboard.components.wording import in_form_words
from dashboard.form.values import read_value, show_numbers
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document
from dashboard.inputs.plugins import Code
from dashboard.jobs import tasks
from dashboard.jobs.checks import digest
from dashboard.jobs.runner import Job
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError
from mechanisms.base.adaptive import AdaptiveMechanism

_SECONDS = 30
_INVITATION = (
    "The audit searches all sources, costs and rivals' reports for a lie that pays, a truthful source that "
    "loses, and a rate beyond its cap. What it finds can be shown on the payoff curve."
)
_CHANGED = (
    "The plug-in has changed. This audit is of other code than the run used, and says nothing about the run."
)


def layout() -> Any:
    seconds = dcc.Input(id="audit-seconds", value=str(_SECONDS), inputMode="numeric", autoComplete="off")
    controls = [labelled("Seconds allowed", seconds), button("Run the audit", "audit-start", "primary")]
    parts = [html.H2("Can it be gamed?"), html.Div(controls, className="controls"), status_bar("audit")]
    return html.Section([*parts, html.Div(id="audit-findings")], className="card audit")


def subject(code: Code, view: RunView, document: Document, phase: int, edited: bool) -> dict[str, Any]:
    """What the curves and the audit are both about: one mechanism, in one phase and version of its code."""
    kind = document["mechanisms"][0]["kind"]
    return {
        "document": document,
        "phase": phase,
        "kind": kind,
        "digest": code.digests.get(kind),
        "edited": edited,
        "changed": kind in changed_plugins(code, view),
    }


def is_current(code: Code, subject: dict[str, Any]) -> bool:
    return bool(code.digests.get(subject["kind"]) == subject["digest"])


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(
        subject: dict[str, Any] | None, wanted: str | None, seconds: str, clicks: Any
    ) -> PageState:
        code = workspace.code
        if subject is None or not is_current(code, subject):
            nothing = {"findings.children": _claims(None), "start.disabled": True}
            return PageState(None, False, "no subject", lambda _: nothing)
        job = workspace.jobs.get(_key(subject))
        problem = ""
        is_asked = wanted == subject["kind"] or (clicks and "audit-start.n_clicks" in ctx.triggered_prop_ids)
        if is_asked:
            set_props("audit-wanted", {"data": None})
        try:
            # The box is checked each time, or the next refresh would take its message away.
            allowed = _allowed_seconds(seconds)
            if is_asked:
                job = _start(workspace, code, subject, allowed)
        except InputError as error:
            problem = str(error)
        state = job and job.state

        def draw(_: Any) -> dict[str, Any]:
            if job is not None and state == "done":
                parts = _findings(job.value)
            else:
                parts = _claims(code.kinds.find("mechanism", subject["kind"]))
            if subject["changed"]:
                parts.insert(0, notice(_CHANGED, "warning"))
            return {"findings.children": parts, "start.disabled": False}

        version = [_key(subject), state, job and job.started]
        return PageState(
            job, state in ("waiting", "running"), version, draw, problem or (job.error if job else "")
        )

    inputs = ["subject.data", "wanted.data", "seconds.value", "start.n_clicks"]
    follow(app, workspace, "audit", inputs, ["findings.children", "start.disabled"], page_state)

    @app.callback(
        Output("mechanism-counterexample", "data"),
        Input({"counterexample": ALL}, "n_clicks"),
        State("audit-subject", "data"),
        prevent_initial_call=True,
    )
    def show(clicks: list[int | None], subject: dict[str, Any] | None) -> dict[str, Any]:
        job = None if subject is None else workspace.jobs.get(_key(subject))
        if not any(clicks) or job is None or job.value is None:
            raise PreventUpdate
        found = job.value.checks[ctx.triggered_id["counterexample"]].counterexample
        # These two are properties of the mean over the rivals, and so is the curve that shows them.
        averaged = found.check in ("truthful", "individually_rational") and found.rival_reports
        rivals = show_numbers(found.rival_reports)
        where = [subject, found.source, found.true_cost, rivals, "priors" if averaged else "reports"]
        report = found.reports[found.source]
        return {
            "where": where,
            "report": report,
            "misreport": found.misreport,
            "after": found.after,
            "clicks": clicks,
        }


def _key(subject: dict[str, Any]) -> str:
    return "audit-" + digest([subject["document"], subject["phase"], subject["digest"]])


def _allowed_seconds(typed: str) -> float:
    seconds = read_value(typed or _SECONDS, "whole")
    if type(seconds) not in (int, float) or not 0 < seconds <= limits.MAX_AUDIT_SECONDS:
        raise InputError(f"Seconds allowed: give a number above 0, and up to {limits.MAX_AUDIT_SECONDS:,}.")
    return float(seconds)


def _start(workspace: Workspace, code: Code, subject: dict[str, Any], seconds: float) -> Job:
    job = Job(_key(subject), title=f"the audit of {subject['kind']}", stop_seconds=0)
    arguments = (subject["document"], code.plugins, subject["phase"], seconds)
    return workspace.jobs.submit(job, tasks.audit_mechanism, *arguments)


def _claims(cls: type | None) -> list[Any]:
    """Before the audit: what it will check, and what the class says of itself."""
    words = {True: "Its class claims this.", False: "Its class disclaims this.", None: "No claim is made."}
    items = [
        html.Li(
            [
                html.Div([html.Span(capitalised(title)), badge("not checked yet")], className="buttons"),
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
    return [html.P(html.Strong(audit.verdict)), html.P(in_form_words(notes), className="hint"), checks]


def _check(check: Any) -> Any:
    if check.holds is None:
        state = badge("not checked")
    elif check.holds:
        state = badge("passed", "good")
    else:
        state = badge("declared, but violated" if check.broken else "violated", "bad")
    show = None
    if check.counterexample is not None:
        label = {"aria-label": f"Show on the curve: {check.title}", "data-reveals": "mechanism-payoff"}
        show = button("Show on the curve", {"counterexample": check.name}, "small quiet", **label)
    top = html.Div([html.Span(capitalised(check.title)), state, show], className="buttons")
    return html.Li([top, html.Small(check.finding, className="hint")])
