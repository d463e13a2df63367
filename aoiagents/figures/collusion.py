"""Learners with known costs: where the replications end, and what follows a forced deviation."""

import math

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aoiagents.figures.axes import values
from aoiagents.figures.labels import check_mechanism, result_colours
from aoiagents.figures.theme import MUTED, apply_theme, empty_figure, new_figure, plain, translucent
from aoiagents.tables.collusion import AS_GIVEN, MEMORYLESS, MYOPIC
from aoiagents.tables.run_tables import RunTables

_DASHES = {AS_GIVEN: "solid", MYOPIC: "dash", MEMORYLESS: "dot"}
_LARGEST_MARK = 34
_PANEL_HEIGHT = 230


def end_points_figure(result: RunTables) -> go.Figure:
    """The two lowest reports of greedy play. A mark's area is its share of the replications."""
    title = "Where the replications end"
    ends = result.collusion[result.collusion["variant"] == AS_GIVEN]
    if ends.empty:
        return empty_figure("This needs a finished run with known costs.", title)
    figure = new_figure(title, "Lowest report", "Second-lowest report")
    span = [ends["lowest_report"].min(), ends["second_report"].max()]
    figure.add_scatter(x=span, y=span, mode="lines", name="tie", line={"color": MUTED, "width": 1})
    colours = result_colours(result)
    for label, rows in ends.groupby("mechanism", sort=False):
        shares = rows[["lowest_report", "second_report"]].value_counts(normalize=True)
        figure.add_scatter(
            x=values(shares.index.get_level_values(0)),
            y=values(shares.index.get_level_values(1)),
            customdata=values(shares),
            mode="markers",
            name=plain(label),
            marker={
                "size": values(np.maximum(_LARGEST_MARK * np.sqrt(shares), 4)),
                "color": translucent(colours[label], 0.55),
                "line": {"color": colours[label], "width": 1},
            },
            hovertemplate="%{x:.4~g} and %{y:.4~g}: %{customdata:.1%} of the replications",
        )
    return figure.update_layout(legend_itemsizing="constant")


def forced_deviation_figure(result: RunTables, mechanism: str | None = None) -> go.Figure:
    """The mean price around a deviation in round 1, for the learners and their controls."""
    title = "After a forced deviation in round 1"
    check_mechanism(result, mechanism)
    paths = result.forced_deviation
    paths = paths if mechanism is None else paths[paths["mechanism"] == mechanism]
    if paths.empty:
        return empty_figure("This needs a finished run with known costs and built-in learners.", title)
    labels = paths["mechanism"].unique().tolist()
    colours = result_colours(result)
    columns = min(len(labels), 2)
    rows = math.ceil(len(labels) / columns)
    figure = make_subplots(
        rows,
        columns,
        shared_xaxes="all",
        shared_yaxes="all",
        subplot_titles=[plain(label) for label in labels],
        horizontal_spacing=0.04,
        vertical_spacing=0.33 / rows,
    )
    for (label, variant), path in paths.groupby(["mechanism", "variant"], sort=False):
        row, column = divmod(labels.index(label), columns)
        figure.add_scatter(
            x=values(path["step"]),
            y=values(path["price"]),
            customdata=values(path["undisturbed_price"]),
            mode="lines+markers" if variant == AS_GIVEN else "lines",
            line={"color": colours[label], "dash": _DASHES[variant]},
            name=f"{plain(label)}, {variant}",
            legendgroup=variant,
            showlegend=False,
            hovertemplate="round %{x}: %{y:.4~g}; undisturbed %{customdata:.4~g}",
            row=row + 1,
            col=column + 1,
        )
    for variant in paths["variant"].unique():
        name = "the learners" if variant == AS_GIVEN else f"{variant} control"
        line = {"color": MUTED, "dash": _DASHES[variant]}
        figure.add_scatter(x=[None], y=[None], mode="lines", name=name, legendgroup=variant, line=line)
    for row, column in (divmod(place, columns) for place in range(len(labels) - columns, len(labels))):
        figure.update_xaxes(title_text="Round", showticklabels=True, row=row + 1, col=column + 1)
    figure.update_yaxes(title_text="Price per update", col=1)
    figure.update_annotations(font_size=13).update_layout(title_text=title, margin_t=76)
    if rows > 1:
        figure.update_layout(height=140 + _PANEL_HEIGHT * rows)
    return apply_theme(figure)
