"""What the figures over the rounds share: a mean over replications as a line, and their range as a band."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import band, band_outline, reference_line, values
from aoiagents.figures.theme import MUTED, plain
from aoiagents.tables.run_tables import RunTables

# Longer runs get a log axis of rounds, on which round 0 is drawn this far to the left of the next.
_MOST_LINEAR_ROUNDS, _STEP_TO_START = 100, 3


def curves_of(table: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """For each mechanism that has values in a column, their mean, min and max, indexed by round."""
    curves = {}
    for label, rows in table.groupby("mechanism", sort=False):
        if rows[column].notna().any():
            curve = rows[column].astype(float).groupby(rows["round"]).agg(["mean", "min", "max"])
            # pandas' compensated sum can turn infinities into NaN.
            curves[str(label)] = curve.assign(mean=curve["mean"].mask(np.isposinf(curve["max"]), np.inf))
    return curves


def round_axis(figure: go.Figure, result: RunTables) -> list[float]:
    """Name and scale the axis of rounds. Give the places of round 0 and of the last planned round."""
    rounds = result.history["round"]
    last = max(result.scenario.get("rounds", 1), int(rounds.max()))
    figure.update_xaxes(title_text="Round", tickangle=0)
    if last <= _MOST_LINEAR_ROUNDS:
        figure.update_xaxes(dtick=1 if last < 8 else None)
        return [0, last]
    first = int(rounds[rounds > 0].min()) if rounds.any() else 10
    start = first / _STEP_TO_START
    powers = [10**power for power in range(len(str(last))) if 10**power >= first]
    ticks = powers[:: 1 + len(powers) // 7] if len(powers) > 2 else sorted({*powers, last})
    ticks = [tick for tick in ticks if tick == ticks[-1] or 2 * tick <= ticks[-1]]
    figure.update_xaxes(type="log", tickvals=[start, *ticks], ticktext=["0", *map(short_count, ticks)])
    return [start, last]


def add_curve(
    figure: go.Figure,
    label: str,
    colour: str,
    curve: pd.DataFrame,
    start: float,
    *,
    form: str = ".5~g",
    true: pd.Series | None = None,
    steps: bool = False,
) -> None:
    """`start` is the place of round 0. Pointing shows `true`, for a curve that is drawn at other values.

    With `steps`, each value holds until the next.
    """
    places, ends = np.maximum(curve.index, start), curve[["min", "max"]].to_numpy().T
    corners = (places.repeat(2)[1:], *ends.repeat(2, axis=1)[:, :-1]) if steps else (places, *ends)
    figure.add_trace(band(label, colour, band_outline(*corners)))
    shown = curve["mean"] if true is None else true
    figure.add_scatter(
        x=values(places),
        y=values(curve["mean"]),
        customdata=list(zip(curve.index.tolist(), values(shown), strict=True)),
        mode="lines+markers" if len(curve) <= 50 else "lines",
        marker_size=4,
        line_color=colour,
        line_shape="hv" if steps else None,
        name=plain(label),
        legendgroup=label,
        hovertemplate=f"round %{{customdata[0]:,}}: %{{customdata[1]:{form}}}",
    )


def add_levels(
    figure: go.Figure, name: str, levels: Mapping[str, float], colours: Mapping[str, str], span: list[float]
) -> None:
    """A dotted level for each mechanism that has a finite one, all under one legend entry."""
    finite = {label: level for label, level in levels.items() if np.isfinite(level)}
    for label, level in finite.items():
        reference_line(figure, f"{plain(label)}, {name}", span, [level] * 2, color=colours[label], dash="dot")
        figure.data[-1].update(legendgroup=label, showlegend=False)
    if finite:
        reference_line(figure, name, [np.nan], [np.nan], color=MUTED, dash="dot")


def mark_infinite(
    figure: go.Figure, curves: Mapping[str, pd.DataFrame], colours: Mapping[str, str], start: float
) -> None:
    """An infinite value leaves a gap in its curve, and a triangle on a strip above the axis."""
    for label, curve in curves.items():
        if rounds := curve.index[np.isposinf(curve["mean"])].tolist():
            figure.add_scatter(
                x=values(np.maximum(rounds, start)),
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


def short_count(count: float) -> str:
    """Such as 10k or 1M, so that seven powers of ten fit under a narrow figure."""
    size, letter = next(each for each in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if count >= each[0])
    return f"{count / size:g}{letter}"
