"""A sweep's figures: one measure against one swept key, with a colour for each mechanism."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import log_axis, values
from aoiagents.figures.theme import MUTED, empty_figure, mechanism_colours, new_figure, plain
from aoiagents.sweeps.grid import grid_points, value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.tables import table_values
from aoiagents.tables.columns import SHARE, SUMMARY
from aoiagents.tables.summary_text import shown, worth_showing
from aoiagents.text.suggestions import suggest
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")
# Values that span more than this factor go on a log axis.
_WIDE = 50
_LINEAR = ("difference", "collusion_index")


def measure_figure(
    result: "SweepResult", by: str | None, measure: str | None, where: Mapping[str, Any]
) -> go.Figure:
    measures = result.measures
    measure = next(iter(measures)) if measure is None else measure
    if measure not in measures:
        raise InputError(f"the sweep has no measure {measure!r}. {suggest(measure, measures, 'measures')}")
    figure = _draw(
        result, shown(result.summary), measure, by, where, measures[measure], _axis(result, measure)
    )
    if SUMMARY[measure].unit == SHARE:
        figure.update_yaxes(rangemode="nonnegative")
    if measure == "relative_regret":
        figure.update_yaxes(title_text="Regret (share of the best payoff)", tickformat="~%")
    return figure


def difference_figure(
    result: "SweepResult", by: str | None, baseline: str | None, where: Mapping[str, Any]
) -> go.Figure:
    labels = list(result.summary["mechanism"].unique())
    table = result.differences
    if baseline is None:
        # A mechanism whose kind is swept is not there at every point.
        baseline = max(labels, key=result.summary["mechanism"].value_counts().__getitem__)
    if baseline not in labels:
        raise InputError(
            f"the sweep has no mechanism {baseline!r}. {suggest(baseline, labels, 'mechanisms')}"
        )
    turned = table.assign(
        mechanism=table["baseline"],
        baseline=table["mechanism"],
        difference=-table["difference"],
        difference_low=-table["difference_high"],
        difference_high=-table["difference_low"],
    )
    both = pd.concat([table, turned])
    title = f"Cost less that of {plain(baseline)}"
    axis = f"Paired difference ({_cost_unit(result)})"
    figure = _draw(result, both[both["baseline"] == baseline], "difference", by, where, title, axis)
    if figure.data:
        figure.add_hline(0, line={"color": MUTED, "width": 1})
    return figure


def frontier_figure(result: "SweepResult", by: str | None, where: Mapping[str, Any]) -> go.Figure:
    title = "Freshness against spending"
    if not {"payments", "mean_age"} <= result.measures.keys():
        return empty_figure("This sweep has no mean ages and payments.", title)
    # Any chance of buying nothing makes the mean age infinite, and would leave that point out.
    age = "mean_age_when_buying" if worth_showing(result.summary, ["mean_age_when_buying"]) else "mean_age"
    return _draw(result, result.summary, age, by, where, title, _axis(result, age), "payments")


def _axis(result: "SweepResult", measure: str) -> str:
    return SUMMARY[measure].axis_title(_cost_unit(result))


def _cost_unit(result: "SweepResult") -> str:
    discounted = result.scenario.get("discount") is not None or "discount" in result.parameters
    return "discounted total" if discounted else "per unit of time"


def _draw(
    result: "SweepResult",
    table: pd.DataFrame,
    column: str,
    by: str | None,
    where: Mapping[str, Any],
    title: str,
    axis: str,
    across: str | None = None,
) -> go.Figure:
    """`column` against the key `by`, or against the measure `across` as that key varies."""
    parameters = result.parameters
    words = key_words(result.parameters, result.scenario)

    def in_words(point: Mapping[str, Any]) -> str:
        return plain(", ".join(f"{words[key]}: {value_text(value)}" for key, value in point.items()))

    by = next((key for key in parameters if key not in where), None) if by is None else by
    held, styled = _divide_keys(result, by, where)
    table = _rows_at(table, held, parameters)
    if not np.isfinite(table[column].astype(float)).any():
        cause = " The mean age is infinite if sometimes nothing is bought." if column == "mean_age" else ""
        return empty_figure(f"There are no finite figures to show here.{cause}", title)
    by_title = plain(words[by]) if by else "Mechanism"
    figure = new_figure(title, _axis(result, across) if across else by_title, axis)
    levels = [] if by is None else parameters[by]
    # A seed is a name and not a quantity.
    numeric = by not in (None, "seed") and all(type(x) in (int, float) and math.isfinite(x) for x in levels)
    ticks = dict(zip(table_values(levels), levels if numeric else _tick_names(levels), strict=True))
    along = across or (by if numeric else None)
    colours = mechanism_colours(result.summary["mechanism"].unique())
    styles = grid_points(styled)
    for index, style in enumerate(styles):
        same_style = _rows_at(table, style, parameters)
        for label in same_style["mechanism"].unique():
            rows = same_style[same_style["mechanism"] == label]
            rows = rows.sort_values(along) if along else rows
            x = [plain(label)] if by is None else [ticks[value] for value in rows[by]]
            name = ", ".join(filter(None, [plain(label), in_words(style)]))
            figure.add_scatter(
                x=values(rows[across]) if across else x,
                y=values(rows[column]),
                hovertext=[f"{plain(words[by])}: {tick}" for tick in x] if across and by else None,
                error_y=_error_bars(rows, column, colours[label]),
                mode="lines+markers" if along else "markers",
                line={"color": colours[label], "dash": _DASHES[index]},
                marker={"color": colours[label], "symbol": _SYMBOLS[index], "size": 8},
                name=name,
                legendgroup=label,
                offsetgroup=None if along or by is None else name,
                showlegend=False,
            )
    used = {label: colours[label] for label in table["mechanism"].unique()}
    _add_legend(figure, used, list(map(in_words, styles)), bool(along))
    if not across:
        _scale_axes(figure, list(ticks.values()), numeric, table[column], logarithmic=column not in _LINEAR)
    notes = [f"{in_words(held)}."] if held else []
    if len(result.by_phase):
        notes.append("In the last phase.")
    if any(trace.error_y.array for trace in figure.data):
        notes.append("Bars are 95% intervals.")
    if np.isinf(table[column]).any():
        notes.append("Infinite values are left out.")
    return figure.update_layout(title_subtitle={"text": " ".join(notes), "font_color": MUTED}, margin_t=72)


def _divide_keys(
    result: "SweepResult", by: str | None, where: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The keys held at one value, and those drawn as styles, of which only six can be told apart."""
    parameters = result.parameters
    for key in (*where, *([] if by is None else [by])):
        if key not in parameters:
            raise InputError(f"the key {key!r} was not swept. {suggest(key, parameters, 'swept keys')}")
    for key, value in where.items():
        if value not in parameters[key]:
            raise InputError(
                f"{key} was not swept over {value!r}; choose one of {value_text(parameters[key])}"
            )
    held = {key: value for key, value in where.items() if key != by}
    styled: dict[str, list[Any]] = {}
    for key, levels in parameters.items():
        # A key with one value for each mechanism, such as its kind, is told by the colour already.
        if key != by and key not in held and result.summary.groupby("mechanism")[key].nunique().max() > 1:
            if len(levels) * math.prod(map(len, styled.values())) <= len(_DASHES):
                styled[key] = levels
            else:
                held[key] = levels[0]
    return held, styled


def _rows_at(table: pd.DataFrame, point: dict[str, Any], parameters: dict[str, list[Any]]) -> pd.DataFrame:
    for key, value in point.items():
        table = table[table[key] == table_values(parameters[key])[parameters[key].index(value)]]
    return table


def _tick_names(levels: list[Any]) -> list[str]:
    names = [value_text(level) for level in levels]
    return [plain(name) for name in (names if len(set(names)) == len(names) else table_values(levels))]


def _error_bars(rows: pd.DataFrame, column: str, colour: str) -> dict[str, Any] | None:
    if f"{column}_low" not in rows or not (rows[f"{column}_high"] > rows[f"{column}_low"]).any():
        return None
    above = rows[f"{column}_high"] - rows[column]
    below = rows[column] - rows[f"{column}_low"]
    return {
        "array": values(above),
        "arrayminus": values(below),
        "color": colour,
        "thickness": 1.2,
        "width": 3,
    }


def _add_legend(figure: go.Figure, colours: dict[str, str], styles: list[str], lines: bool) -> None:
    """An entry for each colour and for each style, in place of one for each pair of them."""
    blank = {"x": [None], "y": [None], "mode": "lines+markers" if lines else "markers", "showlegend": True}
    for label, colour in colours.items():
        figure.add_scatter(**blank, name=plain(label), legendgroup=label, line_color=colour, marker_size=8)
    for style, dash, symbol in zip(styles if len(styles) > 1 else [], _DASHES, _SYMBOLS, strict=False):
        line = {"color": MUTED, "dash": dash, "width": 1.5}
        figure.add_scatter(**blank, name=style, line=line, marker={"symbol": symbol, "size": 8})


def _scale_axes(
    figure: go.Figure, ticks: list[Any], numeric: bool, heights: pd.Series, logarithmic: bool
) -> None:
    if not numeric:
        figure.update_layout(scattermode="group", scattergap=0.6)
        figure.update_xaxes(type="category", categoryorder="array", categoryarray=ticks)
    elif min(ticks) > 0 and max(ticks) > 15 * min(ticks) and np.median(ticks) < max(ticks) / 3:
        figure.update_xaxes(log_axis(min(ticks), max(ticks)))
    elif len(ticks) <= 12 and all(type(tick) is int for tick in ticks):
        figure.update_xaxes(tickvals=ticks)
    finite = heights[np.isfinite(heights)]
    if logarithmic and finite.min() > 0 and 1e6 * finite.min() > finite.max() > _WIDE * finite.min():
        figure.update_yaxes(log_axis(finite.min(), finite.max()))
