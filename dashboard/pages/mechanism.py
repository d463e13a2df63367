"""The Mechanism page: one source's choice under one mechanism, in the market of a run."""

import json
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, no_update
from dash.exceptions import PreventUpdate

from aoiagents.figures import prior_figure
from aoiagents.figures.theme import empty_figure, mechanism_colours
from aoiagents.scenario import Problem, Scenario
from aoiagents.scenario.phases import which_phase
from dashboard.components.live import CODE_VERSION, ask_again
from dashboard.components.plugin_notes import notes_box, plugin_notes
from dashboard.components.widgets import notice, options, source_choices
from dashboard.components.wording import field_message
from dashboard.form.changes import brief, changes
from dashboard.form.values import key_of, place_problems, read_form, read_value, show_numbers, show_value
from dashboard.inputs.catalogue import Document, market_tables
from dashboard.pages import audit
from dashboard.pages.mechanism_figures import NAMES, Situation, draw_figures, find_problems
from dashboard.pages.mechanism_layout import (
    choice_names,
    choices,
    layout,
    option_controls,
    place_choices,
    slider_ranges,
    start,
)
from dashboard.state.workspace import Workspace
from mechanisms import InputError, Market

__all__ = ["layout", "register"]

_RUN = State("mechanism-run", "data")
_SLIDERS = ("mechanism-cost", "mechanism-report")
_OPTIONS = {"option": ALL, "as": ALL}


def register(app: Dash, workspace: Workspace) -> None:
    @lru_cache(maxsize=8)
    def build_market(scenario: str) -> Scenario:
        return workspace.kinds.build_market(json.loads(scenario))

    def scenario_of(key: str) -> Scenario:
        return build_market(json.dumps(workspace.view(key).scenario))

    _register_choice(app, workspace)
    _register_figures(app, workspace, scenario_of)
    _register_sliders(app, scenario_of)
    audit.register(app, workspace)


def _register_choice(app: Dash, workspace: Workspace) -> None:
    """From the choice of a mechanism and its options to the subject of the figures and the audit."""

    @app.callback(
        Output("mechanism-choice", "options"),
        Output("mechanism-choice", "value"),
        Output("mechanism-plugins", "children"),
        Output("mechanism-options", "children"),
        Input("mechanism-choice", "value"),
        Input("audit-wanted", "data"),
        CODE_VERSION,
        _RUN,
    )
    def show_options(name: str, wanted: str | None, _: str, key: str) -> tuple[Any, ...]:
        if wanted is None and ctx.triggered_prop_ids.keys() == {"audit-wanted.data"}:
            raise PreventUpdate
        view = workspace.view(key)
        tables = choices(workspace, view)
        if name not in tables:
            name = next(iter(tables))
        if tables[name]["kind"] != wanted:
            name = next((label for label, table in tables.items() if table["kind"] == wanted), name)
        notes = notes_box(plugin_notes(workspace.code, view, unverified=True))
        controls = option_controls(workspace, tables[name], f"{key} {name}")
        return options(choice_names(workspace, view)), name, notes, controls

    def unedited(table: Document, key: str) -> Document:
        return choices(workspace, workspace.view(key)).get(table.get("label") or table["kind"], table)

    @app.callback(
        Output("audit-subject", "data"),
        Output({"option-problem": ALL}, "children"),
        Output("mechanism-edits", "children"),
        Output("mechanism-edited", "hidden"),
        Input(_OPTIONS, "value"),
        Input("mechanism-phase", "value"),
        Input("mechanism-choose-retry", "n_intervals"),
        CODE_VERSION,
        _RUN,
    )
    def choose(values: list[str], phase: int, _: Any, __: str, key: str) -> tuple[Any, ...]:
        if not values:
            raise PreventUpdate
        table = _table_of(ctx.inputs_list[0])
        paths = [output["id"]["option-problem"] for output in ctx.outputs_list[1]]
        edits = [f"{each.key[0]} {brief(each.new)}" for each in changes(unedited(table, key), table)]
        mark = (f"Edited here: {', '.join(edits)}.", not edits)
        view = workspace.view(key)
        document = market_tables(view.scenario, table)
        code = workspace.code
        try:
            problems = workspace.checks.ask(find_problems, document, code.plugins)
        except InputError as error:
            problems = [Problem((), str(error))]
        if problems is None:
            ask_again("mechanism-choose")
            return None, [""] * len(paths), *mark
        messages = place_problems(problems, paths)
        if problems and not any(messages):
            messages[-1] = field_message(problems[0])
        return None if problems else audit.subject(code, view, document, phase, bool(edits)), messages, *mark

    @app.callback(
        Output(_OPTIONS, "value"),
        Input("mechanism-reset", "n_clicks"),
        State(_OPTIONS, "value"),
        _RUN,
        prevent_initial_call=True,
    )
    def reset(clicks: int | None, _: Any, key: str) -> list[str]:
        if not clicks:
            raise PreventUpdate
        fields = ctx.states_list[0]
        table = unedited(_table_of(fields), key)
        names = [str(key_of(field["id"]["option"])[-1]) for field in fields]
        return [
            show_value(table.get(name), field["id"]["as"]) for name, field in zip(names, fields, strict=True)
        ]


def _register_figures(app: Dash, workspace: Workspace, scenario_of: Callable[[str], Scenario]) -> None:
    @app.callback(
        *(Output(f"mechanism-{name}", "figure") for name in NAMES),
        Output("mechanism-rivals-problem", "children"),
        Output("mechanism-note", "children"),
        Input("audit-subject", "data"),
        *(
            Input(f"mechanism-{name}", "value")
            for name in ("source", "place", "cost", "report", "rivals", "against")
        ),
        Input("mechanism-counterexample", "data"),
        Input("mechanism-draw-retry", "n_intervals"),
        _RUN,
    )
    def draw(
        subject: dict[str, Any] | None,
        source: int,
        place: str | None,
        cost: float,
        report: float,
        rivals: str,
        against: str,
        found: Any,
        _: Any,
        key: str,
    ) -> list[Any]:
        blank = [empty_figure("")] * len(NAMES)
        code = workspace.code
        if subject is None or not audit.is_current(code, subject) or cost is None or report is None:
            return [*blank, "", None]
        document = subject["document"]
        scenario = scenario_of(key)
        phase = subject["phase"]
        market = scenario.in_phase(phase).market
        try:
            reports = _profile(market, source, report, rivals)
        except InputError as error:
            return [*blank, str(error), None]
        applies = found is not None and found["where"] == [subject, source, cost, rivals, against]
        # The slider of a known cost has room around it.
        cost = float(min(max(cost, market.lows[source]), market.highs[source]))
        marks = (found["misreport"], found["after"]) if applies else ()
        situation = Situation(phase, place, source, cost, reports, against == "priors", *marks)
        table = document["mechanisms"][0]
        label = table.get("label") or table["kind"]
        colour = mechanism_colours([*workspace.view(key).mechanisms, label])[label]
        if subject["edited"]:
            label += " (edited)"
        try:
            drawn = workspace.checks.ask(draw_figures, document, code.plugins, situation, label, colour)
        except InputError as error:
            return [*blank, "", notice(str(error), "bad")]
        if drawn is None:
            ask_again("mechanism-draw")
            return [*[empty_figure("Computing…")] * len(NAMES), "", None]
        figures, note = drawn
        if scenario.events:
            note = f"{which_phase(scenario, phase)} {note}"
        return [*figures, "", notice(note) if note else None]

    @app.callback(
        Output("mechanism-prior", "figure"),
        Input("mechanism-source", "value"),
        Input("mechanism-phase", "value"),
        _RUN,
    )
    def draw_prior(source: int, phase: int, key: str) -> Any:
        prior = scenario_of(key).in_phase(phase).market.priors[source]
        figure = prior_figure(prior, title=f"Prior and virtual cost of source {source}")
        return figure.update_layout(height=None)


def _register_sliders(app: Dash, scenario_of: Callable[[str], Scenario]) -> None:
    outputs = [
        *(f"{slider}.{name}" for slider in ("cost", "report") for name in ("min", "max", "step", "value")),
        *(f"{name}.value" for name in ("source", "place", "rivals", "against")),
        *("source.options", "place.options", "cost.disabled", "cost-number.disabled", "about-rivals.hidden"),
    ]

    @app.callback(
        [Output(*f"mechanism-{name}".split(".")) for name in outputs],
        Input("mechanism-source", "value"),
        Input("mechanism-phase", "value"),
        Input("mechanism-counterexample", "data"),
        _RUN,
        prevent_initial_call=True,
    )
    def move_to(source: int, phase: int, found: Any, key: str) -> list[Any]:
        """Set the controls for another source or phase, or to a counterexample."""
        scenario = scenario_of(key).in_phase(phase)
        market = scenario.market
        values: dict[str, Any] = {}
        if ctx.triggered_id == "mechanism-counterexample":
            _, source, cost, rivals, values["against.value"] = found["where"]
            report = found["report"]
        else:
            source = min(source, market.size - 1)
            cost, report, others = start(market, source)
            rivals = show_numbers(others)
        for slider, ends in zip(("cost", "report"), slider_ranges(market, source), strict=True):
            values |= dict(zip((f"{slider}.min", f"{slider}.max", f"{slider}.step"), ends, strict=True))
        places = place_choices(scenario, source)
        is_known = bool(market.lows[source] == market.highs[source])
        values |= {
            "cost.value": cost,
            "report.value": report,
            "rivals.value": rivals,
            "source.value": source,
            "source.options": options(source_choices(scenario.resolved)),
            "place.value": next(iter(places), None),
            "place.options": options(places),
            "cost.disabled": is_known,
            "cost-number.disabled": is_known,
            "about-rivals.hidden": market.size == 1,
        }
        return [values.get(name, no_update) for name in outputs]

    app.clientside_callback(
        "(clicks, cost, lowest) => Math.max(cost, lowest)",
        Output("mechanism-report", "value", allow_duplicate=True),
        Input("mechanism-truth", "n_clicks"),
        State("mechanism-cost", "value"),
        State("mechanism-report", "min"),
        prevent_initial_call=True,
    )
    for slider in _SLIDERS:
        app.clientside_callback(
            ClientsideFunction("dashboard", "agree"),
            Output(slider, "value", allow_duplicate=True),
            Output(f"{slider}-number", "value"),
            Input(slider, "value"),
            Input(f"{slider}-number", "value"),
            State(slider, "min"),
            State(slider, "max"),
            prevent_initial_call=True,
        )


def _table_of(fields: list[dict[str, Any]]) -> Document:
    return read_form(fields, "option")["mechanisms"][0]


def _profile(market: Market, source: int, report: float, rivals: str) -> list[float]:
    """All sources' reports, from the text that lists the rivals'."""
    others = read_value(rivals, "items") or []
    numbers = all(type(each) in (int, float) and math.isfinite(each) for each in others)
    if not numbers or len(others) != market.size - 1:
        count = market.size - 1
        raise InputError(
            f"give {count} numbers, with commas between them." if count > 1 else "give one number."
        )
    own = min(max(report, market.report_lows[source]), market.report_highs[source])
    return market.check_reports([*others[:source], own, *others[source:]]).tolist()
