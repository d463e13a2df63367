"""Stored runs side by side: what differs between them, and what came of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from dash import dcc, html

from aoiagents.figures import cost_split_figure, regret_figure, strategy_figure
from aoiagents.figures.labels import result_colours
from aoiagents.results.verdicts import statuses
from aoiagents.text.number_text import format_number
from dashboard.components.convergence import status_line
from dashboard.components.widgets import figure_card, heading, mechanism_name, table
from dashboard.form.values import show_value
from dashboard.state.workspace import Workspace
from mechanisms import InputError

MOST_COMPARED = 4
_MOST_DIFFERENCES = 40
_LONGEST_VALUE = 60


def layout(workspace: Workspace, keys: list[str]) -> Any:
    if not 2 <= len(keys) <= MOST_COMPARED:
        raise InputError(f"Choose 2 to {MOST_COMPARED} runs to compare.")
    results = [workspace.library.run(key) for key in keys]
    letters = "ABCD"[: len(keys)]
    names = [
        f"{letter}: {run.scenario.get('name') or 'run'}" for letter, run in zip(letters, results, strict=True)
    ]
    costs = np.concatenate(
        [
            run.summary[["destination_cost", "destination_cost_high", "truthful_cost", "equilibrium_cost"]]
            .to_numpy(float)
            .ravel()
            for run in results
        ]
    )
    widest = 1.06 * costs[np.isfinite(costs)].max(initial=0)
    columns = [
        html.Section(
            [
                html.H2(dcc.Link(name, href=f"/runs/{key}")),
                html.Small(workspace.library.place(key), className="hint"),
                figure_card(
                    None,
                    "cost",
                    "All runs share this axis.",
                    figure=cost_split_figure(run).update_xaxes(range=[0, widest or 1]),
                ),
                figure_card(None, "strategies", "After the last round.", figure=strategy_figure(run)),
                figure_card(
                    None,
                    "regret",
                    "Converging takes a regret under the tolerance.",
                    figure=regret_figure(run),
                ),
            ]
        )
        for key, name, run in zip(keys, names, results, strict=True)
    ]
    differences = _differences([run.scenario for run in results])
    outcome = table(["Mechanism", *names], _outcomes(results), "Outcomes")
    return html.Div(
        [
            heading("Side by side"),
            html.Div(
                [
                    html.Section([html.H2("Destination cost"), outcome], className="card"),
                    html.Section(
                        [
                            html.H2("What differs"),
                            table(["Key", *letters], differences, "Differences")
                            if differences
                            else html.P("The scenarios are the same."),
                        ],
                        className="card",
                    ),
                ],
                className="grid",
            ),
            html.Div(columns, className="columns"),
        ],
        className="plain",
    )


def _outcomes(results: list[Any]) -> Iterator[list[Any]]:
    colours = {label: colour for run in results for label, colour in result_colours(run).items()}
    cells = [_outcome_cells(run) for run in results]
    for label, colour in colours.items():
        yield [mechanism_name(label, colour), *(each.get(label, "–") for each in cells)]


def _outcome_cells(result: Any) -> dict[str, Any]:
    states = statuses(result)
    return {
        row.mechanism: [
            html.Strong(format_number(row.destination_cost, 4)),
            " ",
            status_line(states[row.mechanism]),
        ]
        for row in result.summary.itertuples()
    }


def _differences(scenarios: list[dict[str, Any]]) -> list[list[str]]:
    flat = [dict(_leaves(scenario)) for scenario in scenarios]
    keys = [
        key
        for key in dict.fromkeys(key for each in flat for key in each)
        if key not in ("name", "description")
    ]
    rows = [[key, *(each.get(key, "–") for each in flat)] for key in keys]
    rows = [[_short(cell) for cell in row] for row in rows if len(set(row[1:])) > 1]
    more = [f"and {len(rows) - _MOST_DIFFERENCES} more", *[""] * len(flat)]
    return rows if len(rows) <= _MOST_DIFFERENCES else [*rows[:_MOST_DIFFERENCES], more]


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each value under its dotted key, as a sweep would name it."""
    if isinstance(value, dict) or key in ("sources", "mechanisms"):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{key}.{name}".removeprefix("."))
    else:
        yield key, show_value(value, "value")


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"
