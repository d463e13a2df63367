"""How the Mechanism page is laid out, and where its controls start."""

import math
from typing import Any

from dash import dcc, html

from aoiagents.scenario.scenario import unique_labels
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
from dashboard.form.fields import option_fields, problem_place, render, starting_table
from dashboard.form.values import path_of, show_value
from dashboard.inputs.catalogue import Document
from dashboard.pages import audit
from dashboard.state.workspace import RunView, Workspace
from mechanisms import Market

OPTION_KEY = ("mechanisms", 0)
_AGAINST = (("reports", "these reports"), ("priors", "truthful rivals, on average"))


def layout(workspace: Workspace, view: RunView) -> Any:
    market = workspace.kinds.build_market(view.scenario).market
    names, (cost, rivals) = list(choices(workspace, view)), start(market, 0)
    # Remembering the choice lets a reload find its audit again.
    remembered = {"persistence": view.key, "persistence_type": "session"}
    sliders = [
        labelled(text, dcc.Slider(*slider_range(market, 0), value=cost, marks=None, id=f"mechanism-{name}"))
        for name, text in (("cost", "Its true cost"), ("report", "Its report"))
    ]
    about_rivals = [
        labelled(
            "Rivals' reports",
            dcc.Input(
                id="mechanism-rivals", value=show_value(rivals, "list"), debounce=True, autoComplete="off"
            ),
            html.Div(id="mechanism-rivals-problem", className="problem", role="alert"),
            hint="Of the other sources, in their order.",
        ),
        labelled("Payoff against", choice("mechanism-against", _AGAINST, "reports")),
    ]
    panel = [
        labelled("Mechanism", choice("mechanism-choice", names, names[0], **remembered)),
        html.Div(id="mechanism-options", className="fields"),
        labelled("Source", choice("mechanism-source", source_choices(view.scenario), 0)),
        *sliders,
        button("Report the truth", "mechanism-truth", "small"),
        html.Div(about_rivals, className="stack", hidden=market.size == 1),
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
            "Each update resets the ",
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
        html.Div(id="mechanism-fault"),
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
                "Mechanism", f"Be one source in the market of the run “{view.name}”. Does a false report pay?"
            ),
            html.Div(
                [html.Aside(panel, className="card panel first"), html.Div(results, className="results")],
                className="with-panel",
            ),
            dcc.Store(id="mechanism-run", data=view.key),
            dcc.Store(id="audit-tables"),
            dcc.Store(id="mechanism-counterexample"),
        ],
        className="plain",
    )


def run_mechanisms(view: RunView) -> dict[str, Document]:
    """The table of each of a run's mechanisms, by its unique label."""
    tables = view.scenario["mechanisms"]
    labels = unique_labels(tuple(table.get("label") for table in tables), [table["kind"] for table in tables])
    return {label: {**table, "label": label} for label, table in zip(labels, tables, strict=True)}


def choices(workspace: Workspace, view: RunView) -> dict[str, Document]:
    """The mechanisms on offer: those of the run that this server has, and then the other kinds."""
    kinds = workspace.kinds
    tables = {
        label: table
        for label, table in run_mechanisms(view).items()
        if kinds.find("mechanism", table["kind"])
    }
    others = (kind for kind in kinds.offered("mechanism") if kind not in tables)
    return tables | {kind: starting_table("mechanism", kind, {}, kinds) for kind in others}


def option_controls(workspace: Workspace, table: Document, memory: str) -> list[Any]:
    """A mechanism's description and fields. Its kind is one of them, so that all are read as one."""
    fixed = [
        dcc.Input(
            id={"option": path_of((*OPTION_KEY, name)), "as": "text"}, value=table.get(name), type="hidden"
        )
        for name in ("kind", "label")
    ]
    fields = [
        render(field, OPTION_KEY, table, "option", persistence=memory, persistence_type="session")
        for field in option_fields("mechanism", table, workspace.kinds)
    ]
    about = html.Small(workspace.kinds.describe("mechanism", table["kind"]), className="hint wide")
    return [about, html.Div(fixed, hidden=True), *fields, problem_place(path_of(OPTION_KEY), "option")]


def slider_range(market: Market, source: int) -> tuple[float, float, float]:
    """The ends of a source's support, and a round step that gives it 100 to 1,000 stops."""
    low, high = float(market.lows[source]), float(market.highs[source])
    return low, high, 10.0 ** (math.floor(math.log10(high - low)) - 2)


def start(market: Market, source: int) -> tuple[float, list[float]]:
    """A lowish cost for `source` and highish reports for its rivals, so that it has something to gain."""
    costs, own = [], market.priors[source]
    for other, prior in enumerate(market.priors):
        low, high, step = slider_range(market, other)
        cost = own.quantile(0.2) if other == source else max(prior.quantile(0.7), own.quantile(0.6))
        steps = round((float(cost) - low) / step)
        costs.append(min(max(float(f"{low + max(steps, 1) * step:.12g}"), low), high))
    return costs.pop(source), costs
