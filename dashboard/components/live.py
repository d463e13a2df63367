"""Watching a job from a page: its progress, its Stop button, and a redraw whenever its state changes.

The timer is armed for one tick at a time, by the answer to the tick before. Dash drops an answer that
a newer request has overtaken, so under a free-running timer a slow page would never update.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from aoiagents.figures.theme import empty_figure
from aoiagents.text.number_text import capitalised
from dashboard.components.widgets import button, notice
from dashboard.components.wording import in_form_words
from dashboard.jobs.runner import Job, JobPool
from dashboard.state.workspace import RunView, Workspace

#: Changes when a plug-in is saved, and when the server is another. `connection.js` keeps it current.
CODE_VERSION = Input("code-version", "data")

_TICK_MILLISECONDS = 250
# Before this share is done, a guess at the time left is mostly start-up.
_LEAST_SHARE = 0.05
_STARTING_SECONDS = 5
_STATUS_OUTPUTS = (
    *("step.children", "progress.value", "stop.disabled", "status.hidden", "problem.children"),
    *("ahead.children", "timer.max_intervals", "version.data", "job.data"),
)


@dataclass(frozen=True)
class PageState:
    """The state of a page's job, and how to show it.

    active: whether the job was at work before the rest was read. The page then looks again, so it cannot
        miss a job's last change.
    draw: gives the page's changes as {"name.property": value}. It is called only if `version` is new, and
        is given the version that the page showed before, or None. If it sets inputs of the page, it gives
        the version that they make under the key "version".
    """

    job: Job | None
    active: bool
    version: Any
    draw: Callable[[Any], Mapping[str, Any]]
    problem: str = ""


def status_bar(page: str) -> Any:
    status = [
        html.Span(id=f"{page}-step", className="step"),
        html.Progress(id=f"{page}-progress", max="1", **{"aria-label": "Progress"}),
        button("Stop", f"{page}-stop", "danger"),
    ]
    return html.Div(
        [
            html.Div(status, id=f"{page}-status", className="status", hidden=True),
            html.Div(id=f"{page}-ahead"),
            html.Div(id=f"{page}-problem"),
            dcc.Interval(id=f"{page}-timer", interval=_TICK_MILLISECONDS, max_intervals=0),
            dcc.Store(id=f"{page}-version"),
            dcc.Store(id=f"{page}-job"),
        ],
        className="watch",
    )


def stop_button(job: Job) -> Any:
    """Stops a job from any page."""
    settings = {"aria-label": f"Stop {job.title}", "disabled": job.stop_asked is not None}
    return button("Stop", {"stop": job.key}, "small danger", **settings)


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(Input({"stop": ALL}, "n_clicks"), prevent_initial_call=True)
    def stop(_: Any) -> None:
        # Dash also calls this when buttons come and go.
        if len(ctx.triggered) == 1 and ctx.triggered[0]["value"]:
            workspace.jobs.stop(ctx.triggered_id["stop"])


def follow(
    app: Dash,
    workspace: Workspace,
    page: str,
    inputs: list[str],
    outputs: list[str],
    page_state: Callable[..., PageState],
) -> None:
    """Keep `outputs` current. `page_state` is called with the values of `inputs`.

    Both are lists of "name.property", for the components with the ids "page-name".
    """
    all_outputs = [*_STATUS_OUTPUTS, *outputs]

    @app.callback(
        [Output(*f"{page}-{name}".split(".")) for name in all_outputs],
        CODE_VERSION,
        *(Input(*f"{page}-{name}".split(".")) for name in ("timer.n_intervals", *inputs)),
        State(f"{page}-version", "data"),
    )
    def refresh(_: str, ticks: int | None, *values: Any) -> list[Any]:
        *arguments, shown = values
        code = workspace.watch.version
        if shown is None or shown["code"] != code:
            shown = {"page": None, "ahead": None}
        now = page_state(*arguments)
        job = now.job
        ahead = _jobs_ahead(workspace.jobs, job)
        ahead_version = [[each.key, each.state, each.stop_asked] for each in ahead]
        changes = {
            "step.children": describe(job, workspace.jobs.status) if job else "",
            "progress.value": str(job.share) if job and job.share else None,
            "stop.disabled": job is None or job.stop_asked is not None,
            "status.hidden": not now.active,
            "problem.children": notice(now.problem, "bad") if now.problem else None,
            "timer.max_intervals": (ticks or 0) + 1 if now.active else 0,
            "job.data": job.key if job else None,
        }
        if ahead_version != shown["ahead"]:
            changes["ahead.children"] = _ahead_list(ahead)
        if now.version != shown["page"]:
            changes |= now.draw(shown["page"])
        page_version = changes.get("version", now.version)
        changes["version.data"] = {"code": code, "page": page_version, "ahead": ahead_version}
        return [changes.get(name, no_update) for name in all_outputs]

    @app.callback(Input(f"{page}-stop", "n_clicks"), State(f"{page}-job", "data"), prevent_initial_call=True)
    def stop(clicks: int | None, key: str | None) -> None:
        if clicks and key:
            workspace.jobs.stop(key)


def run_state(view: RunView, version: Any, draw: Callable[[Any], Mapping[str, Any]]) -> PageState:
    return PageState(view.job, view.active, version, draw, in_form_words(view.problem))


def waiting_figure(view: RunView) -> Any:
    return empty_figure("The first results are on their way." if view.active else "There are no results.")


def retry_timer(name: str) -> Any:
    """For a callback that waits for a check. It takes "NAME-retry.n_intervals" as an input."""
    return dcc.Interval(id=f"{name}-retry", interval=_TICK_MILLISECONDS, max_intervals=0)


def ask_again(name: str) -> None:
    """Have the present callback called once more, by its `retry_timer`."""
    set_props(f"{name}-retry", {"max_intervals": (ctx.inputs[f"{name}-retry.n_intervals"] or 0) + 1})


def describe(job: Job, pool_status: str) -> str:
    """What a job is doing, and how long it may still take."""
    if job.stop_asked is not None:
        return "Stopping"
    if job.state == "waiting":
        return f"Getting ready: {pool_status}" if pool_status else "Waiting for a free worker"
    elapsed = time.monotonic() - job.started
    if not job.step:
        if job.status:
            return capitalised(job.status)
        return "Working" if elapsed > _STARTING_SECONDS else "Starting"
    facts = [job.step, f"{job.share:.0%} done"]
    if job.status:
        facts.append(job.status)
    elif _LEAST_SHARE < job.share < 1:
        left = elapsed * (1 - job.share) / job.share
        facts.append(f"about {left / 60:.0f} min left" if left > 90 else f"about {left + 0.5:.0f} s left")
    return " · ".join(facts)


def _jobs_ahead(pool: JobPool, job: Job | None) -> list[Job]:
    """If `job` is waiting, those that hold the workers or are next in line."""
    active = [each for each in pool.all() if each.active]
    if job not in active or job.state != "waiting":
        return []
    return active[: active.index(job)]


def _ahead_list(jobs: list[Job]) -> Any:
    if not jobs:
        return None
    items = []
    for job in jobs:
        name = dcc.Link(job.title, href=job.address) if job.address else job.title
        doing = " holds a worker" if job.state == "running" else " is waiting too"
        items.append(html.Li([html.Span([name, doing]), stop_button(job)], className="spread"))
    return notice([html.P("This starts when one of these ends."), html.Ul(items, className="ahead")])
