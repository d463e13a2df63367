"""Runs side by side: what differs between them, and what came of it. One may still be at work."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from dash import Dash, dcc, html

from aoiagents import __version__
from aoiagents.figures import cost_split_figure, regret_figure, strategy_figure
from aoiagents.figures.theme import mechanism_colours
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import cost_unit, phase_starts
from aoiagents.text.number_text import format_number
from dashboard.components.board import status_lines
from dashboard.components.live import PageState, follow, status_bar
from dashboard.components.widgets import badge, figure_card, heading, mechanism_name, table
from dashboard.form.values import show_value
from dashboard.inputs.catalogue import Document, kinds_used
from dashboard.jobs.checks import digest
from dashboard.pages.experiment import state_badge
from dashboard.state.workspace import RunView, Workspace
from mechanisms import BUILT_IN, InputError

_LETTERS = "ABCD"
MOST_COMPARED = len(_LETTERS)
_MOST_DIFFERENCES = 200
_MOST_PLACES_LISTED = 3
_LONGEST_VALUE = 120
_DIGITS = 4
#: The columns whose marks have to fit on the axis of the costs.
_ON_THE_AXIS = ["destination_cost", "destination_cost_high", "truthful_cost", "equilibrium_cost"]


def layout(workspace: Workspace, keys: list[str]) -> Any:
    if not 2 <= len(keys) <= MOST_COMPARED:
        raise InputError(f"Choose 2 to {MOST_COMPARED} runs to compare.")
    names = [workspace.view(key).name for key in keys]
    return html.Div(
        [
            heading("Side by side", subject=", ".join(names)),
            status_bar("compare"),
            html.Div(id="compare-body", className="plain"),
            dcc.Store(id="compare-keys", data=keys),
        ],
        className="plain",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def page_state(keys: list[str]) -> PageState:
        views = [workspace.view(key) for key in keys[:MOST_COMPARED]]
        at_work = next((view for view in views if view.active), None)
        problem = "\n".join(f"{view.name}: {view.problem}" for view in views if view.problem)
        return PageState(
            job=None if at_work is None else at_work.job,
            active=at_work is not None,
            version=[[view.active, view.job and view.job.state] for view in views],
            draw=lambda _: {"body.children": _body(workspace, views)},
            problem=problem,
        )

    follow(app, workspace, "compare", ["keys.data"], ["body.children"], page_state)


def _body(workspace: Workspace, views: list[RunView]) -> list[Any]:
    names = [f"{letter}: {view.name}" for letter, view in zip(_LETTERS, views, strict=False)]
    # Half a run would be set beside whole ones, so one that is at work shows when it has ended.
    results = [None if view.active else view.result for view in views]
    ended = [result for result in results if result is not None]
    headers = [_header(*each) for each in zip(names, views, results, strict=True)]
    costs = [
        html.H2("Destination cost"),
        table(["Mechanism", *headers], _cost_rows(views, results), "Outcomes"),
    ]
    if len({cost_unit(result) for result in ended}) > 1:
        apart = "A discounted total and a cost per unit of time cannot be compared. Each has its own axis."
        costs.append(html.P(apart, className="hint"))
    rows = _differences(workspace, views)
    differences = table(["Key", *_LETTERS[: len(views)]], rows, "Differences")
    same = html.P("The scenarios and their code are the same.")
    columns = [
        _column(name, view, workspace.library.place(view.key), result, ended)
        for name, view, result in zip(names, views, results, strict=True)
        if result is not None
    ]
    return [
        html.Section(costs, className="card compared"),
        html.Section([html.H2("What differs"), differences if rows else same], className="card compared"),
        html.Div(columns, className="columns"),
    ]


def _header(name: str, view: RunView, result: Any) -> list[Any]:
    unit = None
    if result is not None:
        last_start = phase_starts(result)[-1]
        phase = f", from round {last_start:,}" if last_start else ""
        unit = html.Small(cost_unit(result) + phase, className="hint")
    is_whole = result is not None and result.complete
    return [html.Div(dcc.Link(name, href=f"/runs/{view.key}")), unit, None if is_whole else state_badge(view)]


def _column(name: str, view: RunView, place: str, result: Any, results: list[Any]) -> Any:
    alike = [shown(each.summary)[_ON_THE_AXIS] for each in results if _scale(each) == _scale(result)]
    costs = np.concatenate([each.to_numpy(float).ravel() for each in alike])
    widest = 1.06 * costs[np.isfinite(costs)].max(initial=0)
    bars = cost_split_figure(result).update_xaxes(range=[0, widest or 1])
    sharing = "All runs share this axis."
    if len(alike) < len(results):
        sharing = "Runs with the same unit and number of places share this axis."
    return html.Section(
        [
            html.H2(name),
            html.Small(place, className="hint"),
            figure_card(None, "cost", sharing, figure=bars),
            figure_card(None, "strategies", "After the last round.", figure=strategy_figure(result)),
            figure_card(
                None, "regret", "Converging takes a regret under the tolerance.", figure=regret_figure(result)
            ),
        ]
    )


def _scale(result: Any) -> tuple[str, int]:
    """What runs have in common if their costs fit one axis. A cost is a sum over the places."""
    return cost_unit(result), max(1, _place_count(result.scenario))


def _cost_rows(views: list[RunView], results: list[Any]) -> Iterator[list[Any]]:
    lowest: dict[str, float] = {}
    for result in filter(None, results):
        lowest[cost_unit(result)] = min(lowest.get(cost_unit(result), math.inf), _lowest_cost(result))
    cells = [{} if result is None else _cost_cells(result, lowest) for result in results]
    labels = dict.fromkeys(label for view in views for label in view.mechanisms)
    for label, colour in mechanism_colours(labels).items():
        yield [mechanism_name(label, colour), *(each.get(label, "–") for each in cells)]


def _lowest_cost(result: Any) -> float:
    """Of the mechanisms that could be used: a bound is none."""
    rows = result.summary[~result.summary["needs_true_costs"]]
    return min(rows["destination_cost"].dropna(), default=math.inf)


def _cost_cells(result: Any, lowest: dict[str, float]) -> dict[str, Any]:
    """`lowest` is the lowest cost of all runs, by unit. Costs that read the same share its mark."""
    states = status_lines(result)
    unit = cost_unit(result)
    cheapest = format_number(lowest[unit], _DIGITS)
    cells = {}
    for row in result.summary.itertuples():
        cost = format_number(row.destination_cost, _DIGITS)
        top = [html.Strong(cost)]
        if cost == cheapest and math.isfinite(row.destination_cost) and not row.needs_true_costs:
            top.append(badge("cheapest" if len(lowest) == 1 else f"cheapest, {unit}", "best"))
        cells[row.mechanism] = [html.Div(top, className="buttons"), html.Div(states[row.mechanism])]
    return cells


def _differences(workspace: Workspace, views: list[RunView]) -> list[list[Any]]:
    scenarios = _with_places_counted([view.scenario for view in views])
    facts = [
        _code_facts(workspace, view) | dict(_leaves(scenario))
        for view, scenario in zip(views, scenarios, strict=True)
    ]
    keys = dict.fromkeys(key for each in facts for key in each if key not in ("name", "description"))
    rows = []
    for key in keys:
        values = [each.get(key, "–") for each in facts]
        if len(set(values)) > 1:
            rows.append([html.Div(_short(text), className="value") for text in (key, *values)])
    if len(rows) > _MOST_DIFFERENCES:
        more = f"and {len(rows) - _MOST_DIFFERENCES:,} more; the scenario files have them all"
        rows[_MOST_DIFFERENCES:] = [[more, *[""] * len(views)]]
    return rows


def _with_places_counted(scenarios: list[Document]) -> list[Document]:
    """Many places that only one of the runs has are given by their number, and not key by key."""
    counts = [_place_count(scenario) for scenario in scenarios]
    if np.count_nonzero(counts) > 1 or max(counts) <= _MOST_PLACES_LISTED:
        return scenarios
    return [{**each, "places": _place_count(each)} if _place_count(each) else each for each in scenarios]


def _place_count(scenario: Mapping[str, Any]) -> int:
    return len(scenario.get("places") or ())


def _code_facts(workspace: Workspace, view: RunView) -> dict[str, str]:
    """What a run depends on beside its scenario: each plug-in's code, as the start of its digest."""
    facts = {}
    for kind, family in kinds_used(view.scenario).items():
        if kind in view.digests:
            facts[f"code of {kind}"] = f"version {view.digests[kind][:7]}"
        elif family == "mechanism" and kind not in BUILT_IN:
            facts[f"code of {kind}"] = "not recorded"
    version = workspace.library.run_version(view.key) if view.job is None else __version__
    return facts | {"version of aoiagents": version}


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each value under its dotted key, as a sweep would name it."""
    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield key, show_value(value, "value")
        return
    for name, item in value.items():
        yield from _leaves(item, f"{key}.{name}".removeprefix("."))


def _short(text: str) -> str:
    """Two long values that differ only past the cut are told apart by their digests."""
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}… ({digest(text)[:7]})"
