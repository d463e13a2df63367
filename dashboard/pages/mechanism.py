"""The Mechanism page: one source's choice under one mechanism, in the market of a run."""

import json
import math
from functools import lru_cache
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, no_update
from dash.exceptions import PreventUpdate

from aoiagents.figures import prior_figure
from aoiagents.figures.mechanism_rules import payoff_figure, rules_figure
from aoiagents.figures.merit_order import merit_order_figure
from aoiagents.figures.sawtooth import sawtooth_figure
from aoiagents.figures.theme import empty_figure, mechanism_colours
from aoiagents.scenario import Scenario
from dashboard.components.widgets import notice
from dashboard.form.values import place_problems, read_form, read_value, show_value
from dashboard.inputs.catalogue import Document, market_tables
from dashboard.pages import audit
from dashboard.pages.mechanism_layout import (
    OPTION_KEY,
    choices,
    layout,
    option_controls,
    run_mechanisms,
    slider_range,
    start,
)
from dashboard.state.workspace import Workspace
from mechanisms import InputError, Market

__all__ = ["layout", "register"]

_FIGURES = {"rules": rules_figure, "merit-order": merit_order_figure, "sawtooth": sawtooth_figure}
_RUN = State("mechanism-run", "data")
_SLIDERS = ("mechanism-cost", "mechanism-report")


def register(app: Dash, workspace: Workspace) -> None:
    @lru_cache(maxsize=8)
    def build(document: str) -> Scenario:
        return workspace.kinds.build(json.loads(document))

    def scenario_of(document: Document) -> Scenario:
        return build(json.dumps(document, default=str))

    @app.callback(Output("mechanism-options", "children"), Input("mechanism-choice", "value"), _RUN)
    def show_options(name: str, key: str) -> Any:
        tables = choices(workspace, workspace.view(key))
        return option_controls(workspace, tables.get(name) or next(iter(tables.values())), f"{key} {name}")

    @app.callback(
        Output("audit-tables", "data"),
        Output({"option-problem": ALL}, "children"),
        Input({"option": ALL, "as": ALL}, "value"),
        _RUN,
    )
    def choose(values: list[str], key: str) -> tuple[Document | None, list[str]]:
        if not values:
            raise PreventUpdate
        table = read_form(ctx.inputs_list[0], "option")[OPTION_KEY[0]][0]
        paths = [output["id"]["option-problem"] for output in ctx.outputs_list[1]]
        document = market_tables(workspace.view(key).scenario, table)
        try:
            scenario_of(document)
        except InputError as error:
            messages = place_problems(getattr(error, "problems", ()), paths)
            return None, messages if any(messages) else [*messages[:-1], str(error)]
        return document, [""] * len(paths)

    @app.callback(
        Output("mechanism-payoff", "figure"),
        *(Output(f"mechanism-{name}", "figure") for name in _FIGURES),
        Output("mechanism-rivals-problem", "children"),
        Output("mechanism-fault", "children"),
        Input("audit-tables", "data"),
        *(Input(f"mechanism-{name}", "value") for name in ("source", "cost", "report", "rivals", "against")),
        Input("mechanism-counterexample", "data"),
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
        key: str,
    ) -> list[Any]:
        blank = [empty_figure("")] * (1 + len(_FIGURES))
        if document is None or cost is None or report is None:
            return [*blank, "", None]
        scenario = scenario_of(document)
        try:
            reports = _profile(scenario.market, source, report, rivals)
        except InputError as error:
            return [*[no_update] * len(blank), str(error), None]
        mechanism, label = scenario.mechanisms[0], scenario.labels[0]
        colour = mechanism_colours([*run_mechanisms(workspace.view(key)), label])[label]
        shared: dict[str, Any] = {"source": source, "cost": cost, "label": label, "colour": colour}
        applies = found is not None and found["where"] == [document, source, cost, rivals, against]
        marks: dict[str, Any] = {
            "averaged": against == "priors",
            "counterexample": found["misreport"] if applies else None,
        }
        try:
            others = [figure(mechanism, reports, **shared) for figure in _FIGURES.values()]
            return [payoff_figure(mechanism, reports, **shared, **marks), *others, "", None]
        except InputError as error:
            return [*blank, "", notice(str(error), "bad")]

    @app.callback(Output("mechanism-prior", "figure"), Input("mechanism-source", "value"), _RUN)
    def draw_prior(source: int, key: str) -> Any:
        prior = workspace.kinds.build_market(workspace.view(key).scenario).market.priors[source]
        return prior_figure(prior, title=f"Prior and virtual cost of source {source}").update_layout(
            height=None
        )

    @app.callback(
        *(Output(slider, name) for slider in _SLIDERS for name in ("min", "max", "step", "value")),
        *(Output(f"mechanism-{name}", "value") for name in ("source", "rivals", "against")),
        Input("mechanism-source", "value"),
        Input("mechanism-counterexample", "data"),
        _RUN,
        prevent_initial_call=True,
    )
    def move_to(source: int, found: Any, key: str) -> list[Any]:
        market = workspace.kinds.build_market(workspace.view(key).scenario).market
        if ctx.triggered_id == "mechanism-counterexample":
            (_, source, cost, rivals, against), report = found["where"], found["report"]
        else:
            (cost, others), against = start(market, source), no_update
            report, rivals = cost, show_value(others, "list")
        track = slider_range(market, source)
        return [*track, cost, *track, report, source, rivals, against]

    app.clientside_callback(
        "(clicks, cost) => cost",
        Output("mechanism-report", "value", allow_duplicate=True),
        Input("mechanism-truth", "n_clicks"),
        State("mechanism-cost", "value"),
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
    own = min(max(report, market.lows[source]), market.highs[source])
    return market.check_reports([*others[:source], own, *others[source:]]).tolist()
