"""Watching a job from a page: its progress, its Stop button, and a redraw whenever its state changes.

The timer is armed for one tick at a time, by the answer to the tick before. Dash drops an answer that
a newer request has overtaken, so under a free-running timer a slow page would never update.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from aoiagents.figures.theme import empty_figure
from dashboard.components.widgets import button, notice
from dashboard.jobs.runner import Job
from dashboard.state.workspace import RunView, Workspace
from mechanisms import InputError

_TICK_MILLISECONDS = 250
# Before this share is done, a guess at the time left is mostly start-up.
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class PageState:
    """The state of a page's job, and how to show it.

    active: whether the job was at work before the rest was read. The page then looks again, so it cannot
        miss a job's last change.
    draw: gives the page's changes as {"name.property": value}. It is called only if `version` is new, and
        is given the version that the page showed before, or None.
    """

    job: Job | None
    active: bool
    version: Any
    draw: Callable[[Any], Mapping[str, Any]]
    problem: str = ""


def status_bar(page: str) -> Any:
    return html.Div(
        [
            html.Div(
                [
                    html.Span(id=f"{page}-step", className="step"),
                    html.Progress(id=f"{page}-progress", max="1", **{"aria-label": "Progress"}),
                    button("Stop", f"{page}-stop", "danger"),
                ],
                id=f"{page}-status",
                className="status",
                hidden=True,
            ),
            html.Div(id=f"{page}-problem"),
            dcc.Interval(id=f"{page}-timer", interval=_TICK_MILLISECONDS, max_intervals=0),
            dcc.Store(id=f"{page}-version"),
            dcc.Store(id=f"{page}-job"),
        ],
        className="watch",
    )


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
    own = ["step.children", "progress.value", "stop.disabled", "status.hidden", "problem.children"]
    own += ["timer.max_intervals", "version.data", "job.data"]

    @app.callback(
        [Output(*f"{page}-{name}".split(".")) for name in (*own, *outputs)],
        *(Input(*f"{page}-{name}".split(".")) for name in ("timer.n_intervals", *inputs)),
        State(f"{page}-version", "data"),
    )
    def refresh(ticks: int | None, *values: Any) -> list[Any]:
        now, shown = page_state(*values[:-1]), values[-1]
        job = now.job
        changes = now.draw(shown) if now.version != shown else {}
        status = [
            describe(job, workspace.jobs.status) if job else "",
            str(job.share) if job and job.share else None,
            job is None or job.stop_asked is not None,
            not now.active,
            notice(now.problem, "bad") if now.problem else None,
            (ticks or 0) + 1 if now.active else 0,
            now.version,
            job.key if job else None,
        ]
        return [*status, *(changes.get(name, no_update) for name in outputs)]

    @app.callback(Input(f"{page}-stop", "n_clicks"), State(f"{page}-job", "data"), prevent_initial_call=True)
    def stop(clicks: int | None, key: str | None) -> None:
        if clicks and key:
            workspace.jobs.stop(key)


def follow_run(
    app: Dash,
    workspace: Workspace,
    page: str,
    inputs: list[str],
    outputs: list[str],
    page_state: Callable[..., PageState],
) -> None:
    """`follow` for a page with the key of a run in its store "run". `page_state` is given the run first."""

    def run_state(key: str, *values: Any) -> PageState:
        try:
            view = workspace.view(key)
        except InputError as error:
            return PageState(None, False, None, lambda _: {}, str(error))
        return replace(page_state(view, *values), problem=view.problem)

    follow(app, workspace, page, ["run.data", *inputs], outputs, run_state)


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
    if not job.step:
        if job.status:
            return job.status[0].upper() + job.status[1:]
        return "Working" if time.monotonic() - job.started > 5 else "Starting"
    facts = [job.step, f"{job.share:.0%} done"]
    if job.status:
        facts.append(job.status)
    elif _LEAST_SHARE < job.share < 1:
        left = (time.monotonic() - job.started) * (1 - job.share) / job.share
        facts.append(f"about {left / 60:.0f} min left" if left > 90 else f"about {left + 0.5:.0f} s left")
    return " · ".join(facts)
