"""A stored sweep, plotted by any of its parameters."""

from typing import Any

import pandas as pd
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from aoiagents.figures.theme import empty_figure
from aoiagents.sweeps.grid import value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.views import budget_keys, shown_summary
from aoiagents.text.number_text import counted, format_number
from dashboard.components.widgets import choice, download_link, figure_card, heading, labelled, notice, table
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_EVERY = -1
_MOST_ROWS = 200
_CAPTIONS = {
    "run": "Means over the replications, with 95% intervals where there are several.",
    "evaluate": "Expected values if all sources told the truth.",
    "solve": "Expected values in the Bayes–Nash equilibrium.",
}


def layout(workspace: Workspace, key: str) -> Any:
    sweep = workspace.library.sweep(key)
    parameters, measures = sweep.parameters, sweep.measures
    words = key_words(parameters, sweep.scenario)
    labels = sweep.summary["mechanism"].unique().tolist()
    controls = [
        labelled(
            "Plot by", choice("sweep-by", words.items(), next(iter([*budget_keys(sweep), *words]), None))
        ),
        labelled("Measure", choice("sweep-measure", measures.items(), next(iter(measures), None))),
        labelled("Baseline", choice("sweep-baseline", labels, next(iter(labels), None))),
        *(
            labelled(
                words[name],
                choice(
                    {"sweep-where": str(place)},
                    [(_EVERY, "every value"), *enumerate(map(value_text, values))],
                    _EVERY,
                ),
            )
            for place, (name, values) in enumerate(parameters.items())
        ),
    ]
    links = [download_link(f"{name}.csv", f"/download/sweeps/{key}/{name}.csv") for name in sweep.TABLES]
    return html.Div(
        [
            heading(
                str(sweep.scenario.get("name") or "Sweep"),
                sweep.scenario.get("description") or f"A sweep, stored in {workspace.library.place(key)}.",
            ),
            _what_is_missing(sweep),
            html.Div(controls, className="card controls"),
            html.Div(
                figure_card(
                    "sweep-frontier",
                    "frontier",
                    "Each point is one budget: what is spent, and the mean Age of Information that it buys.",
                ),
                hidden=not budget_keys(sweep),
            ),
            html.Div(
                [
                    figure_card("sweep-figure", "sweep", _CAPTIONS[sweep.mode]),
                    figure_card(
                        "sweep-difference",
                        "sweep-differences",
                        "Each mechanism's cost less the baseline's, on the same draws.",
                    ),
                ],
                className="grid tall",
            ),
            html.Section(
                [html.H2("Table"), html.Div(links, className="buttons"), html.Div(id="sweep-table")],
                className="card",
            ),
            dcc.Store(id="sweep-key", data=key),
        ],
        className="plain",
    )


def _what_is_missing(sweep: Any) -> Any:
    notes = [] if sweep.complete else ["This sweep is unfinished. The same command resumes it."]
    failed = sweep.summary[sweep.summary["failed_runs"] > 0]
    if len(failed):
        count, first = counted(int(failed["failed_runs"].sum()), "run"), failed.iloc[0]
        notes.append(
            f"{count} failed; means are over the others. Under {first['mechanism']}: {first['error']}"
        )
    return notice([html.P(note) for note in notes]) if notes else None


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("sweep-figure", "figure"),
        Output("sweep-difference", "figure"),
        Output("sweep-frontier", "figure"),
        Output("sweep-table", "children"),
        Output({"sweep-where": ALL}, "disabled"),
        Input("sweep-by", "value"),
        Input("sweep-measure", "value"),
        Input("sweep-baseline", "value"),
        Input({"sweep-where": ALL}, "value"),
        State("sweep-key", "data"),
    )
    def draw(by: str, measure: str, baseline: str, places: list[int], key: str) -> tuple[Any, ...]:
        try:
            sweep = workspace.library.sweep(key)
            chosen = zip(sweep.parameters.items(), places, strict=True)
            where = {
                name: values[place] for (name, values), place in chosen if name != by and place != _EVERY
            }
            return (
                sweep.figure(by, measure, where=where),
                sweep.difference_figure(by, baseline=baseline, where=where),
                _frontier(sweep, by, where),
                _table(sweep, measure),
                [name == by for name in sweep.parameters],
            )
        except InputError as error:
            return (
                *[empty_figure("")] * 3,
                notice(str(error), "bad"),
                [False] * len(ctx.outputs_list[4]),
            )


def _frontier(sweep: Any, by: str, where: dict[str, Any]) -> Any:
    if not (budgets := budget_keys(sweep)):
        return no_update
    budget = by if by in budgets else budgets[0]
    return sweep.frontier_figure(budget, where={key: value for key, value in where.items() if key != budget})


def _table(sweep: Any, measure: str | None) -> Any:
    if measure is None:
        return None
    ends = {f"{measure}_low": "95% from", f"{measure}_high": "to"}
    known = {
        name: title
        for name, title in ends.items()
        if name in sweep.summary and sweep.summary[name].notna().any()
    }
    titles = {
        **key_words(sweep.parameters, sweep.scenario),
        "mechanism": "Mechanism",
        measure: sweep.measures[measure],
        **known,
    }
    rows = [
        list(map(_cell, row))
        for row in shown_summary(sweep)[list(titles)].head(_MOST_ROWS).itertuples(index=False)
    ]
    shown = table(list(titles.values()), rows, "Means", numbers=range(len(sweep.parameters) + 1, len(titles)))
    more = f"These are the first {_MOST_ROWS} of {len(sweep.summary):,} rows; summary.csv has them all."
    return [shown, html.P(more, className="hint") if len(sweep.summary) > _MOST_ROWS else None]


def _cell(value: Any) -> str:
    return format_number(float(value)) if pd.api.types.is_float(value) else str(value)
