"""A stored sweep, plotted by any of its parameters."""

from typing import Any

import pandas as pd
from dash import ALL, Dash, Input, Output, State, dcc, html, no_update

from aoiagents.figures.theme import empty_figure
from aoiagents.sweeps.grid import value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.tables import table_values
from aoiagents.sweeps.views import budget_keys, main_rows, sweep_table, truthfulness_warnings
from aoiagents.tables.summary_text import INTERVAL
from aoiagents.text.number_text import counted
from dashboard.components.live import CODE_VERSION
from dashboard.components.plugin_notes import notes_box, sweep_plugin_notes
from dashboard.components.widgets import (
    choice,
    download_link,
    figure_card,
    frame_table,
    heading,
    labelled,
    notice,
)
from dashboard.state.downloads import table_names
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_EVERY = -1
_MOST_ROWS = 200
_MOST_NOTES = 20
_CAPTIONS = {
    "run": "Means over the replications, with 95% intervals where there are several.",
    "evaluate": "Expected values if all sources told the truth.",
    "solve": "Expected values in the Bayes–Nash equilibrium.",
}


def layout(workspace: Workspace, key: str) -> Any:
    sweep = workspace.library.sweep(key)
    parameters = sweep.parameters
    measures = sweep.measures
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
    links = [
        download_link(f"{name}.csv", f"/download/sweeps/{key}/{name}.csv") for name in table_names(sweep)
    ]
    return html.Div(
        [
            heading(
                str(sweep.scenario.get("name") or "Sweep"),
                sweep.scenario.get("description") or f"A sweep, stored in {workspace.library.place(key)}.",
            ),
            _what_is_missing(sweep),
            html.Div(id="sweep-warnings"),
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
            _notes(sweep),
            dcc.Store(id="sweep-key", data=key),
        ],
        className="plain",
    )


def _what_is_missing(sweep: Any) -> Any:
    notes = [] if sweep.complete else ["This sweep is unfinished. The same command resumes it."]
    failed = sweep.summary[sweep.summary["failed_runs"] > 0]
    if len(failed):
        count = counted(int(failed["failed_runs"].sum()), "run")
        first = failed.iloc[0]
        notes.append(
            f"{count} failed; means are over the others. Under {first['mechanism']}: {first['error']}"
        )
    if len(sweep.by_phase):
        notes.append("The figures are of the last phase. The table has every phase.")
    if len(sweep.by_place):
        notes.append("The figures are of all places together. by_place.csv has each place.")
    return notes_box(notes)


def _notes(sweep: Any) -> Any:
    """Each note once, after the mechanisms that have it at some point."""
    labels: dict[str, dict[str, None]] = {}
    for record in sweep.records():
        if record.get("notes"):
            labels.setdefault(record["notes"], {})[record["label"]] = None
    lines = [
        html.P([html.Strong(f"{', '.join(names)}: "), note.replace("`", "")], className="hint")
        for note, names in list(labels.items())[:_MOST_NOTES]
    ]
    return html.Section([html.H2("Notes"), *lines], className="card") if lines else None


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("sweep-figure", "figure"),
        Output("sweep-difference", "figure"),
        Output("sweep-frontier", "figure"),
        Output("sweep-table", "children"),
        Output("sweep-warnings", "children"),
        Output({"sweep-where": ALL}, "disabled"),
        Input("sweep-by", "value"),
        Input("sweep-measure", "value"),
        Input("sweep-baseline", "value"),
        Input({"sweep-where": ALL}, "value"),
        CODE_VERSION,
        State("sweep-key", "data"),
    )
    def draw(by: str, measure: str, baseline: str, places: list[int], _: str, key: str) -> tuple[Any, ...]:
        sweep = workspace.library.sweep(key)
        chosen = zip(sweep.parameters, places, strict=True)
        held = {name: place for name, place in chosen if name != by and place != _EVERY}
        where = {name: sweep.parameters[name][place] for name, place in held.items()}
        warnings = truthfulness_warnings(sweep, measure)
        warnings += sweep_plugin_notes(workspace.code, workspace.library.sweep_files(key))
        try:
            figures = [
                sweep.figure(by, measure, where=where),
                sweep.difference_figure(by, baseline=baseline, where=where),
                _frontier(sweep, by, where),
            ]
            shown = _table(sweep, measure, held)
        except InputError as error:
            figures = [empty_figure("")] * 3
            shown = notice(str(error), "bad")
        return *figures, shown, notes_box(warnings, "warning"), [name == by for name in sweep.parameters]


def _frontier(sweep: Any, by: str, where: dict[str, Any]) -> Any:
    if not (budgets := budget_keys(sweep)):
        return no_update
    budget = by if by in budgets else budgets[0]
    return sweep.frontier_figure(budget, where={key: value for key, value in where.items() if key != budget})


def _table(sweep: Any, measure: str | None, held: dict[str, int]) -> Any:
    """`held` has, for each key that the figures hold fixed, the place of its value."""
    if measure is None:
        return None
    rows: pd.DataFrame = main_rows(sweep)
    for name, place in held.items():
        rows = rows[rows[name] == table_values(sweep.parameters[name])[place]]
    names = ["from_round", measure, measure + INTERVAL]
    if measure == "mean_age":
        names.append("mean_age_when_buying")
    texts = sweep_table(sweep, rows.head(_MOST_ROWS), names)
    shown = frame_table(texts, "Means", first_number=len(sweep.parameters) + 1)
    more = f"These are the first {_MOST_ROWS} of {len(rows):,} rows; the CSV files have them all."
    return [shown, html.P(more, className="hint") if len(rows) > _MOST_ROWS else None]
