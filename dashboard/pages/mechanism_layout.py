"""How the Mechanism page is laid out, and where its controls start."""

import math
from typing import Any

from dash import dcc, html

from aoiagents.scenario import Scenario
from dashboard.components.live import retry_timer
from dashboard.components.plugin_notes import changed_plugins
from dashboard.components.widgets import (
    button,
    choice,
    figure_card,
    heading,
    labelled,
    source_choices,
    term,
    terms,
)
from dashboard.form.controls import field_control, problem_place
from dashboard.form.fields import kind_fields, starting_table
from dashboard.form.layout import KEYS
from dashboard.form.values import path_of, show_numbers
from dashboard.inputs.catalogue import Document
from dashboard.pages import audit
from dashboard.state.workspace import RunView, Workspace
from mechanisms import Market

OPTION_KEY = ("mechanisms", 0)
_AGAINST = (("reports", "these reports"), ("priors", "truthful rivals, on average"))


def layout(workspace: Workspace, view: RunView) -> Any:
    whole = workspace.kinds.build_market(view.scenario)
    phases = [(number, f"from round {phase.from_round:,}") for number, phase in enumerate(whole.phases)]
    last_phase = len(phases) - 1
    scenario = whole.in_phase(last_phase)
    market = scenario.market
    places = place_choices(scenario, 0)
    cost, report, rivals = start(market, 0)
    names = choice_names(workspace, view)
    # Remembering the choice lets a reload find its audit again.
    remembered = {"persistence": view.key, "persistence_type": "session"}
    costs, reports = slider_ranges(market, 0)
    known = bool(market.lows[0] == market.highs[0])
    sliders = [
        _slider("Its true cost", "mechanism-cost", costs, cost, disabled=known),
        _slider("Its report", "mechanism-report", reports, report),
    ]
    about_rivals = [
        labelled(
            "Rivals' reports",
            dcc.Input(id="mechanism-rivals", value=show_numbers(rivals), debounce=True, autoComplete="off"),
            html.Div(id="mechanism-rivals-problem", className="problem", role="alert"),
            hint="Of the other sources, in their order.",
        ),
        labelled("Payoff against", choice("mechanism-against", _AGAINST, "reports")),
    ]
    edited = [html.Span(id="mechanism-edits"), button("Reset", "mechanism-reset", "small")]
    panel = [
        labelled("Mechanism", choice("mechanism-choice", names, names[0][0], **remembered)),
        html.Div(edited, id="mechanism-edited", className="notice warning spread", hidden=True),
        html.Div(labelled("Phase", choice("mechanism-phase", phases, last_phase)), hidden=not whole.events),
        labelled("Source", choice("mechanism-source", source_choices(scenario.resolved), 0)),
        html.Div(
            labelled("Place", choice("mechanism-place", places, next(iter(places), None))), hidden=not places
        ),
        *sliders,
        button("Report the truth", "mechanism-truth", "small"),
        html.Div(about_rivals, id="mechanism-about-rivals", className="stack", hidden=market.size == 1),
        html.H2("The mechanism"),
        html.Div(id="mechanism-options", className="fields"),
    ]
    cards = {
        "payoff": [
            "Under an ",
            term("Incentive compatible"),
            " mechanism the ",
            term("Payoff"),
            " peaks at the true cost.",
        ],
        "rules": "What each report would bring, with the rivals' reports fixed.",
        "merit-order": [
            "The destination buys along the ",
            term("Merit order"),
            " until it meets its demand.",
        ],
        "sawtooth": [
            "Each update that arrives resets the ",
            term("Age of Information", "Age of Information"),
            ", and with it the ",
            term("Age cost"),
            ".",
        ],
        "prior": [
            "The ",
            term("Virtual cost"),
            " of the ",
            term("Prior"),
            ", before and after ",
            term("Ironing"),
            ".",
        ],
    }
    figures = [figure_card(f"mechanism-{name}", name, caption) for name, caption in cards.items()]
    results = [
        html.Div(id="mechanism-plugins"),
        html.Div(id="mechanism-note"),
        html.Div([figures[0], audit.layout(), *figures[1:]], className="grid tall"),
        terms(
            "Mechanism",
            "Incentive compatible",
            "Individually rational",
            "Payoff",
            "Virtual cost",
            "Ironing",
            "Merit order",
        ),
    ]
    return html.Div(
        [
            heading(
                "Mechanism",
                f"Be one source in the market of the run “{view.name}”. Does a false report pay?",
                view.name,
            ),
            html.Div(
                [html.Aside(panel, className="card panel first"), html.Div(results, className="results")],
                className="with-panel",
            ),
            dcc.Store(id="mechanism-run", data=view.key),
            # The chosen mechanism with its options; see `audit.subject`.
            dcc.Store(id="audit-subject"),
            *(retry_timer(f"mechanism-{name}") for name in ("choose", "draw")),
            dcc.Store(id="mechanism-counterexample"),
        ],
        className="plain",
    )


def choices(workspace: Workspace, view: RunView) -> dict[str, Document]:
    """The mechanisms on offer: those of the run that this server has, and then the other kinds."""
    kinds = workspace.kinds
    tables = {
        label: table for label, table in view.mechanisms.items() if kinds.find("mechanism", table["kind"])
    }
    others = (kind for kind in kinds.offered("mechanism") if kind not in tables)
    return tables | {kind: starting_table(KEYS["mechanisms"], kind, kinds) for kind in others}


def choice_names(workspace: Workspace, view: RunView) -> list[tuple[str, str]]:
    changed = changed_plugins(workspace.code, view)
    return [
        (label, f"{label} (changed since the run)" if table["kind"] in changed else label)
        for label, table in choices(workspace, view).items()
    ]


def place_choices(scenario: Scenario, source: int) -> list[str]:
    """The names of the places that a source passes."""
    return [place.name for place in scenario.places or () if source in place.sources]


def option_controls(workspace: Workspace, table: Document, memory: str) -> list[Any]:
    """A mechanism's description and fields. Its kind is one of them, so that all are read as one."""
    fixed = [
        dcc.Input(
            id={"option": path_of((*OPTION_KEY, name)), "as": "text"}, value=table.get(name), type="hidden"
        )
        for name in ("kind", "label")
    ]
    remembered: dict[str, Any] = {"persistence": memory, "persistence_type": "session"}
    fields = [
        field_control(field, (*OPTION_KEY, field.name), table.get(field.name), "option", **remembered)
        for field in kind_fields(KEYS["mechanisms"], table, workspace.kinds)
    ]
    about = html.Small(workspace.kinds.describe("mechanism", table["kind"]), className="hint wide")
    return [about, html.Div(fixed, hidden=True), *fields, problem_place(OPTION_KEY, "option")]


def slider_ranges(market: Market, source: int) -> list[tuple[float, float, float]]:
    """For a source's cost and for its report: the ends, and a round step that gives 100 to 1,000 stops."""
    reports = float(market.report_lows[source]), float(market.report_highs[source])
    costs = float(market.lows[source]), float(market.highs[source])
    if costs[0] == costs[1]:
        costs = costs[0], reports[1] if reports[1] > costs[0] else 2 * costs[0]
    return [(low, high, 10.0 ** (math.floor(math.log10(high - low)) - 2)) for low, high in (costs, reports)]


def start(market: Market, source: int) -> tuple[float, float, list[float]]:
    """A lowish cost for `source`, its truthful report, and highish reports for its rivals."""
    own = market.priors[source]
    cost = own.low if own.low == own.high else _rounded(own.quantile(0.2), *slider_ranges(market, source)[0])
    rivals = []
    for other, prior in enumerate(market.priors):
        low, high, step = slider_ranges(market, other)[1]
        wanted = (low + high) / 2 if prior.low == prior.high else max(prior.quantile(0.7), own.quantile(0.6))
        rivals.append(_rounded(wanted, low, high, step))
    del rivals[source]
    return float(cost), float(market.sources[source].truthful_report(cost)), rivals


def _slider(
    label: str, id: str, ends: tuple[float, float, float], value: float, disabled: bool = False
) -> Any:
    """With a box for the number. Dash's own box does not pass on what is typed when Enter is pressed."""
    slider = dcc.Slider(*ends, value=value, marks=None, allow_direct_input=False, disabled=disabled, id=id)
    box = dcc.Input(
        id=f"{id}-number", type="number", step="any", value=value, debounce=True, disabled=disabled
    )
    pair = html.Div([slider, html.Div(box, className="number-box")], className="slider")
    return html.Div([html.Label(label, htmlFor=f"{id}-number"), pair], className="field")


def _rounded(value: Any, low: float, high: float, step: float) -> float:
    """A multiple of `step` above `low`, which has few digits even if the ends have many."""
    steps = max(round(float(value) / step), round(low / step) + 1)
    return min(float(f"{steps * step:.12g}"), high)
