"""The Paper page: the reproduced figures, and the table of the paper's claims."""

from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html

from aoiagents.paper.claim_figures import figure_of
from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.widgets import (
    badge,
    button,
    choice,
    download_link,
    figure_card,
    heading,
    labelled,
    table,
)
from dashboard.jobs import tasks
from dashboard.jobs.runner import Job
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_VERDICTS = (("", "all"), ("holds", "holds"), ("fails", "does not hold"))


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

    @app.callback(
        Output("paper-claims", "children"),
        *(Input(f"paper-{name}", "value") for name in ("verdict", "topic", "search")),
    )
    def filter_claims(verdict: str, topic: str, search: str | None) -> Any:
        if workspace.paper is None:
            return None
        return _claims(workspace.paper[0], verdict, topic, search or "")


def _has_theory(workspace: Workspace) -> bool:
    return workspace.paper is not None and workspace.paper[0].complete


def _start(workspace: Workspace, learning: bool) -> Job:
    def keep(job: Job, state: str) -> bool:
        # What was stopped early is kept only if there is nothing better.
        if state == "done" and (job.value.complete or not _has_theory(workspace)):
            workspace.paper = (job.value, learning and job.value.complete)
        return state == "done"

    return workspace.jobs.submit(
        Job("paper", title="the paper", address="/paper", ended=keep), tasks.reproduce_paper, learning
    )


def _body(paper: Any) -> list[Any]:
    topics = [("", "all"), *((topic, topic) for topic in paper.claims["topic"].unique())]
    filters = [
        labelled("Verdict", choice("paper-verdict", _VERDICTS, "")),
        labelled("Topic", choice("paper-topic", topics, "")),
        labelled("Search", dcc.Input(id="paper-search", value="", autoComplete="off")),
    ]
    claims = [
        html.H2(f"Its claims: {int(paper.claims['holds'].sum())} of {len(paper.claims)} hold"),
        html.P(paper.introduction, className="hint"),
        html.Div(filters, className="controls"),
        html.Div(id="paper-claims"),
        html.Div(download_link("claims.csv", "/download/paper/claims.csv"), className="buttons"),
    ]
    figures = []
    for section, exhibits in groupby(paper.exhibits, key=lambda exhibit: exhibit.section):
        figures.append(html.H2(section, className="section"))
        figures.append(html.Div([*map(_card, exhibits)], className="grid tall"))
    return [html.Section(claims, className="card"), html.Div(figures, id="paper-figures")]


def _claims(paper: Any, verdict: str, topic: str, search: str) -> list[Any]:
    """The table of the claims that pass the filters. An empty filter passes all."""
    titles = {exhibit.name: exhibit.title for exhibit in paper.exhibits}
    rows = []
    for row in paper.claims.itertuples():
        text = f"{row.claim} {row.claimed} {row.computed}".casefold()
        if verdict not in ("", "holds" if row.holds else "fails") or topic not in ("", row.topic):
            continue
        if not all(word in text for word in search.casefold().split()):
            continue
        figure = figure_of(row.name)
        link = "none"
        if figure in titles:
            link = html.A(titles[figure], href=f"#{figure}", **{"data-reveals": f"figure-{figure}"})
        state = badge("holds", "good") if row.holds else badge("does not hold", "bad")
        rows.append((state, row.claim, row.claimed, row.computed, link))
    count = html.P(f"Showing {len(rows)} of {len(paper.claims)}.", className="hint", role="status")
    return [count, table(["Verdict", "Claim", "Claimed", "Computed", "Figure"], rows, "Claims")]


def _card(exhibit: Any) -> Any:
    chosen = [html.Strong(" Chosen here: "), " ".join(exhibit.chosen)] if exhibit.chosen else []
    data = download_link("CSV", f"/download/paper/{exhibit.name}.csv")
    caption = [exhibit.caption, *chosen]
    return figure_card(f"figure-{exhibit.name}", exhibit.name, caption, figure=exhibit.figure, links=[data])
