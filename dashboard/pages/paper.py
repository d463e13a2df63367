"""The Paper page: the reproduced figures, and the table of the paper's claims."""

from itertools import groupby
from typing import Any

from dash import Dash, ctx, html

from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.widgets import badge, button, download_link, figure_card, heading, table
from dashboard.jobs import tasks
from dashboard.jobs.runner import Job
from dashboard.state.workspace import Workspace
from mechanisms import InputError


def layout() -> Any:
    lead = "The claims and figures of the paper behind these mechanisms, computed again."
    return html.Div(
        [
            heading("The paper", lead),
            status_bar("paper"),
            html.Div(button("Compute", "paper-compute", hidden=True), className="buttons"),
            html.Div(id="paper-body"),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(clicks: int | None) -> PageState:
        job = workspace.jobs.get("paper")
        problem = ""
        # The theory is computed on the first visit, and the far slower learning only on request.
        if (job is None and workspace.paper is None) or ctx.triggered_id == "paper-compute":
            try:
                job = _start(workspace, learning=_has_theory(workspace))
            except InputError as error:
                problem = str(error)
        active = job is not None and job.active
        paper, learned = workspace.paper or (None, False)
        size = None if paper is None else [len(paper.exhibits), paper.complete]

        def draw(shown: Any) -> dict[str, Any]:
            changes: dict[str, Any] = {
                "compute.hidden": active or learned,
                "compute.children": "Add what learning sources reach"
                if _has_theory(workspace)
                else "Compute",
            }
            if paper is not None and (shown is None or shown[0] != size):
                changes["body.children"] = _body(paper)
            return changes

        return PageState(job, active, [size, learned, active], draw, problem or (job.error if job else ""))

    follow(
        app,
        workspace,
        "paper",
        ["compute.n_clicks"],
        ["body.children", "compute.hidden", "compute.children"],
        page_state,
    )


def _has_theory(workspace: Workspace) -> bool:
    return workspace.paper is not None and workspace.paper[0].complete


def _start(workspace: Workspace, learning: bool) -> Job:
    def keep(job: Job, state: str) -> bool:
        # What was stopped early is kept only if there is nothing better.
        if state == "done" and (job.value.complete or not _has_theory(workspace)):
            workspace.paper = (job.value, learning and job.value.complete)
        return state == "done"

    return workspace.jobs.submit(Job("paper", ended=keep), tasks.reproduce_paper, learning)


def _body(paper: Any) -> list[Any]:
    claims = [
        (
            badge("holds", "good") if row.holds else badge("does not hold", "bad"),
            row.claim,
            row.claimed,
            row.computed,
            row.topic,
        )
        for row in paper.claims.itertuples()
    ]
    parts = [
        html.Section(
            [
                html.H2(f"Its claims: {int(paper.claims['holds'].sum())} of {len(claims)} hold"),
                html.P(paper.introduction, className="hint"),
                table(["Verdict", "Claim", "Claimed", "Computed", "Topic"], claims, "Claims"),
                html.Div(
                    [
                        download_link("claims.csv", "/download/paper/claims.csv"),
                        html.Span(f"Scroll the table to see all {len(claims)}.", className="hint"),
                    ],
                    className="buttons",
                ),
            ],
            className="card",
        )
    ]
    for section, exhibits in groupby(paper.exhibits, key=lambda exhibit: exhibit.section):
        parts += [
            html.H2(section, className="section"),
            html.Div([*map(_card, exhibits)], className="grid tall"),
        ]
    return parts


def _card(exhibit: Any) -> Any:
    chosen = [html.Strong(" Chosen here: "), " ".join(exhibit.chosen)] if exhibit.chosen else []
    data = download_link("CSV", f"/download/paper/{exhibit.name}.csv")
    return figure_card(None, exhibit.name, [exhibit.caption, *chosen], figure=exhibit.figure, links=[data])
