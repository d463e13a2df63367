"""An adaptive mechanism over the rounds: what its learning has cost, and the state that it records."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aoiagents.figures.axes import reference_line
from aoiagents.figures.by_round import add_curve, add_levels, curves_of, levels_of, mark_infinite
from aoiagents.figures.labels import bound_labels, result_colours
from aoiagents.figures.round_axis import round_axis
from aoiagents.figures.theme import apply_theme, empty_figure, new_figure, plain
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import cost_unit

_MOST_PANELS = 6
_PANEL_HEIGHT = 130


def mean_cost_figure(result: RunTables) -> go.Figure:
    """The destination's mean cost over all rounds so far, which includes the price of learning.

    Each dotted level is a mechanism's expected cost at the end, that of the mechanisms that do not adapt too.
    """
    title = "Mean cost over the rounds so far"
    curves = curves_of(result.history, "mean_cost")
    if not curves:
        return empty_figure("No mechanism of this run adapts.", title)
    figure = new_figure(title, y=f"Cost ({cost_unit(result)})")
    colours = result_colours(result)
    axis = round_axis(figure, result)
    for label, curve in curves.items():
        add_curve(figure, label, colours[label], curve, axis)
    final = levels_of(result, "destination_cost")
    add_levels(figure, "cost at the end", {label: final[label] for label in curves}, colours, axis)
    bounds = bound_labels(result)
    for label, levels in final.items():
        if label not in curves and label not in bounds:
            reference_line(figure, plain(label), *axis.steps(levels), color=colours[label], dash="dot")
    mark_infinite(figure, curves, colours, axis)
    return figure


def recorded_figure(result: RunTables) -> go.Figure:
    """A panel for each number that an adaptive mechanism records, such as its reserve price."""
    title = "State of the mechanism by round"
    names = result.recorded["name"].unique().tolist()
    if not names:
        return empty_figure("No mechanism of this run records its state.", title)
    if len(names) > _MOST_PANELS:
        title = f"{title} ({_MOST_PANELS} of {len(names)})"
        names = names[:_MOST_PANELS]
    figure = apply_theme(make_subplots(rows=len(names), shared_xaxes=True, vertical_spacing=0.05))
    colours = result_colours(result)
    listed = set()
    axis = round_axis(figure, result)
    for row, name in enumerate(names, start=1):
        for label, curve in curves_of(result.recorded[result.recorded["name"] == name], "value").items():
            add_curve(figure, label, colours[label], curve, axis, steps=True)
            for trace in figure.data[-2:]:
                trace.update(xaxis=f"x{row}", yaxis=f"y{row}")
            figure.data[-1].showlegend = label not in listed
            listed.add(label)
        figure.update_yaxes(title_text=plain(name), row=row, col=1)
        if row < len(names):
            figure.update_xaxes(title_text="", row=row, col=1)
    height = 160 + _PANEL_HEIGHT * len(names) if len(names) > 2 else None
    return figure.update_layout(title_text=title, showlegend=True, height=height)
