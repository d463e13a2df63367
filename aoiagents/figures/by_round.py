"""What the figures over the rounds share: a mean over replications as a line, and their range as a band."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import band, band_outline, reference_line, values
from aoiagents.figures.round_axis import RoundAxis
from aoiagents.figures.theme import MUTED, plain
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown


def curves_of(table: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """For each mechanism that has values in a column, their mean, min and max, indexed by round."""
    curves = {}
    for label, rows in table.groupby("mechanism", sort=False):
        if rows[column].notna().any():
            curve = rows[column].astype(float).groupby(rows["round"]).agg(["mean", "min", "max"])
            # pandas' compensated sum can turn infinities into NaN.
            curves[str(label)] = curve.assign(mean=curve["mean"].mask(np.isposinf(curve["max"]), np.inf))
    return curves


def levels_of(result: RunTables, column: str) -> dict[str, dict[int, float]]:
    """For each mechanism, a column of the summary in each phase, by the phase's `from_round`."""
    rows = shown(result.summary.assign(from_round=0) if result.phases.empty else result.phases)
    return {
        str(label): dict(zip(own["from_round"], own[column].astype(float), strict=True))
        for label, own in rows.groupby("mechanism", sort=False)
    }


def add_curve(
    figure: go.Figure,
    label: str,
    colour: str,
    curve: pd.DataFrame,
    axis: RoundAxis,
    *,
    form: str = ".5~g",
    true: pd.Series | None = None,
    steps: bool = False,
) -> None:
    """Pointing shows `true`, for a curve that is drawn at other values.

    With `steps`, each value holds until the next.
    """
    places = axis.places(curve.index)
    low = curve["min"].to_numpy()
    high = curve["max"].to_numpy()
    if steps:
        outline = band_outline(places.repeat(2)[1:], low.repeat(2)[:-1], high.repeat(2)[:-1])
    else:
        outline = band_outline(places, low, high)
    figure.add_trace(band(label, colour, outline))
    pointed_at = curve["mean"] if true is None else true
    figure.add_scatter(
        x=values(places),
        y=values(curve["mean"]),
        customdata=list(zip(curve.index.tolist(), values(pointed_at), strict=True)),
        mode="lines+markers" if len(curve) <= 50 else "lines",
        marker_size=4,
        line_color=colour,
        line_shape="hv" if steps else None,
        name=plain(label),
        legendgroup=label,
        hovertemplate=f"round %{{customdata[0]:,}}: %{{customdata[1]:{form}}}",
    )


def add_levels(
    figure: go.Figure,
    name: str,
    levels: Mapping[str, Mapping[int, float]],
    colours: Mapping[str, str],
    axis: RoundAxis,
) -> None:
    """A dotted level in each phase for each mechanism that has a finite one, all under one legend entry."""
    finite = {label: own for label, own in levels.items() if np.isfinite(list(own.values())).any()}
    for label, own in finite.items():
        reference_line(figure, f"{plain(label)}, {name}", *axis.steps(own), color=colours[label], dash="dot")
        figure.data[-1].update(legendgroup=label, showlegend=False)
    if finite:
        reference_line(figure, name, [np.nan], [np.nan], color=MUTED, dash="dot")


def mark_infinite(
    figure: go.Figure, curves: Mapping[str, pd.DataFrame], colours: Mapping[str, str], axis: RoundAxis
) -> None:
    """An infinite value leaves a gap in its curve, and a triangle on a strip above the axis."""
    for label, curve in curves.items():
        if rounds := curve.index[np.isposinf(curve["mean"])].tolist():
            figure.add_scatter(
                x=values(axis.places(rounds)),
                y=[0] * len(rounds),
                yaxis="y2",
                customdata=rounds,
                mode="markers",
                marker={"symbol": "triangle-up", "size": 10, "color": colours[label]},
                name=f"{plain(label)}: infinite",
                legendgroup=label,
                showlegend=False,
                hovertemplate="round %{customdata:,}",
            )
            strip = {"domain": [0.92, 1], "tickvals": [0], "ticktext": ["∞"], "tickfont_size": 18}
            figure.update_layout(yaxis_domain=[0, 0.89], yaxis2={**strip, "fixedrange": True})
