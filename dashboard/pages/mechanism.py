"""The Mechanism page: one source's choice under one mechanism, in the market of a run."""

import json
import math
from functools import lru_cache
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, no_update
from dash.exceptions import PreventUpdate

from aoiagents.figures import prior_figure
from aoiagents.figures.theme import empty_figure, mechanism_colours
from aoiagents.scenario import Problem
from dashboard.components.live import ask_again
from dashboard.components.widgets import notice
from dashboard.form.values import place_problems, read_form, read_value, show_numbers
from dashboard.inputs.catalogue import Document, market_tables
from dashboard.pages import audit
from dashboard.pages.mechanism_figures import NAMES, Situation, draw_figures, find_problems
from dashboard.pages.mechanism_layout import (
    OPTION_KEY,
    choices,
    layout,
    option_controls,
    slider_ranges,
    start,
)
from dashboard.state.workspace import Workspace
from mechanisms import InputError, Market

__all__ = ["layout", "register"]

_RUN = State("mechanism-run", "data")
_SLIDERS = ("mechanism-cost", "mechanism-report")


def register(app: Dash, workspace: Workspace) -> None:
    @lru_cache(maxsize=8)
    def build_market(scenario: str) -> Market:
        return workspace.kinds.build_market(json.loads(scenario)).market

    def market_of(key: str) -> Market:
        return build_market(json.dumps(workspace.view(key).scenario))

    @app.callback(Output("mechanism-options", "children"), Input("mechanism-choice", "value"), _RUN)
    def show_options(name: str, key: str) -> Any:
        tables = choices(workspace, workspace.view(key))
        return option_controls(workspace, tables.get(name) or next(iter(tables.values())), f"{key} {name}")

    @app.callback(
        Output("audit-tables", "data"),
        Output({"option-problem": ALL}, "children"),
        Input({"option": ALL, "as": ALL}, "value"),
        Input("mechanism-choose-retry", "n_intervals"),
        _RUN,
    )
    def choose(values: list[str], _: Any, key: str) -> Any:
        if not values:
            raise PreventUpdate
        table = read_form(ctx.inputs_list[0], "option")[OPTION_KEY[0]][0]
        paths = [output["id"]["option-problem"] for output in ctx.outputs_list[1]]
        document = market_tables(workspace.view(key).scenario, table)
        try:
            problems = workspace.checks.ask(find_problems, document, workspace.plugins)
        except InputError as error:
            problems = [Problem((), str(error))]
        if problems is None:
            ask_again("mechanism-choose")
            return None, [""] * len(paths)
        messages = place_problems(problems, paths)
        if problems and not any(messages):
            messages[-1] = str(problems[0])
        return None if problems else document, messages

    @app.callback(
        *(Output(f"mechanism-{name}", "figure") for name in NAMES),
        Output("mechanism-rivals-problem", "children"),
        Output("mechanism-note", "children"),
        Input("audit-tables", "data"),
        *(Input(f"mechanism-{name}", "value") for name in ("source", "cost", "report", "rivals", "against")),
        Input("mechanism-counterexample", "data"),
        Input("mechanism-draw-retry", "n_intervals"),
        _RUN,
    )
    def draw(
        document: Document | None,
        source: int,
        cost: float,
        report: float,
        rivals: str,
        against: str,
        found: Any,
        _: Any,
        key: str,
    ) -> list[Any]:
        blank = [empty_figure("")] * len(NAMES)
        if document is None or cost is None or report is None:
            return [*blank, "", None]
        market = market_of(key)
        try:
            reports = _profile(market, source, report, rivals)
        except InputError as error:
            return [*[no_update] * len(blank), str(error), None]
        applies = found is not None and found["where"] == [document, source, cost, rivals, against]
        # The slider of a known cost has room around it.
        cost = float(min(max(cost, market.lows[source]), market.highs[source]))
        marks = (found["misreport"], found["after"]) if applies else ()
        situation = Situation(source, cost, reports, against == "priors", *marks)
        table = document["mechanisms"][0]
        label = table.get("label") or table["kind"]
        colour = mechanism_colours([*workspace.view(key).mechanisms, label])[label]
        try:
            drawn = workspace.checks.ask(draw_figures, document, workspace.plugins, situation, label, colour)
        except InputError as error:
            return [*blank, "", notice(str(error), "bad")]
        if drawn is None:
            ask_again("mechanism-draw")
            return [*[empty_figure("Computing…")] * len(NAMES), "", None]
        figures, note = drawn
        return [*figures, "", notice(note) if note else None]

    @app.callback(Output("mechanism-prior", "figure"), Input("mechanism-source", "value"), _RUN)
    def draw_prior(source: int, key: str) -> Any:
        prior = market_of(key).priors[source]
        figure = prior_figure(prior, title=f"Prior and virtual cost of source {source}")
        return figure.update_layout(height=None)

    @app.callback(
        *(Output(slider, name) for slider in _SLIDERS for name in ("min", "max", "step", "value")),
        *(Output(f"mechanism-{name}", "value") for name in ("source", "rivals", "against")),
        Output("mechanism-cost", "disabled"),
        Input("mechanism-source", "value"),
        Input("mechanism-counterexample", "data"),
        _RUN,
        prevent_initial_call=True,
    )
    def move_to(source: int, found: Any, key: str) -> list[Any]:
        market = market_of(key)
        if ctx.triggered_id == "mechanism-counterexample":
            (_, source, cost, rivals, against), report = found["where"], found["report"]
        else:
            (cost, report, others), against = start(market, source), no_update
            rivals = show_numbers(others)
        costs, reports = slider_ranges(market, source)
        known = bool(market.lows[source] == market.highs[source])
        return [*costs, cost, *reports, report, source, rivals, against, known]

    app.clientside_callback(
        "(clicks, cost, lowest) => Math.max(cost, lowest)",
        Output("mechanism-report", "value", allow_duplicate=True),
        Input("mechanism-truth", "n_clicks"),
        State("mechanism-cost", "value"),
        State("mechanism-report", "min"),
        prevent_initial_call=True,
    )
    audit.register(app, workspace)


def _profile(market: Market, source: int, report: float, rivals: str) -> list[float]:
    """All sources' reports, from the text that lists the rivals'."""
    value = read_value(rivals, "list")
    others = [] if value is None else value if isinstance(value, list) else [value]
    numbers = all(type(each) in (int, float) and math.isfinite(each) for each in others)
    if not numbers or len(others) != market.size - 1:
        count = market.size - 1
        raise InputError(
            f"give {count} numbers, with commas between them." if count > 1 else "give one number."
        )
    own = min(max(report, market.report_lows[source]), market.report_highs[source])
    return market.check_reports([*others[:source], own, *others[source:]]).tolist()
