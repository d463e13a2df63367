"""What each mechanism costs the destination, and where that goes."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import NO_CHECKPOINT, reference_line, values
from aoiagents.figures.labels import equilibrium_name, result_colours
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain, translucent
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import cost_unit
from aoiagents.text.number_text import format_number

# Colour names the mechanism, so the parts differ in depth and pattern: (name, opacity, pattern).
_PARTS = {
    "age_cost": ("age cost", 1.0, ""),
    "sampling_cost": ("sampling cost", 0.55, ""),
    "rent": ("sources' rent", 0.18, "/"),
}
_DIAMOND = {"symbol": "diamond", "size": 10, "color": INK, "line": {"width": 1, "color": "white"}}
_RING = {"symbol": "circle-open", "size": 17, "color": INK, "line": {"width": 1.8}}
_LONGEST_LABEL = 20


def cost_split_figure(result: RunTables) -> go.Figure:
    """A bar per mechanism of age cost, sampling cost and rent, against theory and the lower bound.

    Whiskers give the 95% interval over replications. An infinite cost has no bar, and says so.
    """
    title = "Destination cost by mechanism"
    summary = shown(result.summary)
    if summary.empty:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, SUMMARY["destination_cost"].axis_title(cost_unit(result)))
    colours = result_colours(result)
    places = list(range(len(summary)))
    names = [plain(label) for label in summary["mechanism"]]
    total = summary["destination_cost"].astype(float)

    for column, (name, opacity, pattern) in _PARTS.items():
        figure.add_bar(
            x=values(summary[column].astype(float).where(np.isfinite(total))),
            y=places,
            customdata=names,
            marker=_fill([colours[label] for label in summary["mechanism"]], opacity, pattern),
            name=name,
            showlegend=False,
            hovertemplate="%{customdata}: %{x:.5~g}",
        )
        figure.add_bar(x=[None], y=[None], name=name, marker=_fill([MUTED], opacity, pattern))
    figure.update_traces(orientation="h", width=min(0.62, 0.16 * len(summary)))
    _add_intervals(figure, summary)
    theory = {
        "truthful_cost": ("if truthful", _DIAMOND),
        "equilibrium_cost": (equilibrium_name(result), _RING),
    }
    for column, (name, marker) in theory.items():
        if np.isfinite(summary[column].astype(float)).any():
            figure.add_scatter(
                x=values(summary[column]),
                y=places,
                customdata=names,
                mode="markers",
                marker=marker,
                name=name,
                hovertemplate="%{customdata}: %{x:.5~g}",
            )
    ends = [len(summary) - 0.5, -0.5]
    for bound in summary["complete_info_cost"].dropna()[:1]:
        reference_line(figure, "complete-info bound", [bound, bound], ends, color=INK, dash="dash")
    for place in np.flatnonzero(np.isposinf(total)).tolist():
        figure.add_annotation(
            text="infinite cost", x=0, xref="paper", xanchor="left", y=place, showarrow=False, bgcolor="white"
        )

    ticks = [
        f"{plain(_shortened(label))}<br><b>{format_number(cost, 4)}</b>"
        for label, cost in zip(summary["mechanism"], total, strict=True)
    ]
    figure.update_yaxes(
        tickvals=places, ticktext=ticks, range=ends, showgrid=False, ticks="", ticklabelstandoff=6
    )
    figure.update_xaxes(rangemode="tozero")
    figure.update_layout(barmode="relative", legend={"itemclick": False, "itemdoubleclick": False})
    if len(summary) > 6:
        figure.update_layout(height=220 + 44 * len(summary))
    return figure


def _fill(colours: list[str], opacity: float, pattern: str) -> dict[str, object]:
    return {
        "color": [translucent(colour, opacity) for colour in colours],
        "line": {"color": "white", "width": 1},
        "pattern": {"shape": pattern, "fgcolor": colours, "fillmode": "overlay", "size": 7, "solidity": 0.25},
    }


def _add_intervals(figure: go.Figure, summary: pd.DataFrame) -> None:
    columns = summary[["destination_cost_low", "destination_cost", "destination_cost_high"]].astype(float)
    known = np.isfinite(columns.to_numpy()).all(axis=1)
    if known.any():
        low, middle, high = columns[known].to_numpy().T
        figure.add_scatter(
            x=values(middle),
            y=np.flatnonzero(known).tolist(),
            error_x={
                "array": values(high - middle),
                "arrayminus": values(middle - low),
                "color": INK,
                "width": 7,
            },
            mode="markers",
            marker={"symbol": "line-ew-open", "color": INK},
            name="95% interval",
            hoverinfo="skip",
        )


def _shortened(label: str) -> str:
    """Cut the middle, since plug-ins' labels differ at the end: "rules.py:First", "rules.py:Second"."""
    return label if len(label) <= _LONGEST_LABEL else f"{label[:6]}…{label[7 - _LONGEST_LABEL :]}"
