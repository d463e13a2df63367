"""Axis names with their units, and the drawing that several figures share."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.figures.theme import plain, translucent

TRUE_COST = "True cost (per update)"
REPORT = "Mean report (cost per update)"
DESTINATION_COST = "Destination cost (per unit of time)"
NO_CHECKPOINT = "No checkpoint has been reached yet."


def colour_scale(title: str, *, are_shares: bool = False) -> dict[str, Any]:
    """The colours and the bar of a `coloraxis`."""
    bar = {
        "title": {"text": title, "side": "right", "font": {"size": 13}},
        "thickness": 12,
        "outlinewidth": 0,
        "len": 0.9,
        "tickformat": ".0%" if are_shares else ".3~g",
    }
    return {"colorscale": "Viridis", "colorbar": bar}


def values(array: ArrayLike) -> list[float | None]:
    """A list for a trace, with a gap wherever the value is not finite."""
    return [value if np.isfinite(value) else None for value in np.asarray(array, dtype=float).tolist()]


def band_outline(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> dict[str, list[float | None]]:
    """The x and y of the polygon between two curves, over the points at which both are finite."""
    x, low, high = (np.asarray(array, dtype=float) for array in (x, low, high))
    known = np.isfinite(low) & np.isfinite(high)
    if np.array_equal(low[known], high[known]):
        return {"x": [], "y": []}
    return {"x": values(np.r_[x[known], x[known][::-1]]), "y": values(np.r_[low[known], high[known][::-1]])}


def band(label: str, colour: str, outline: dict[str, list[float | None]]) -> go.Scatter:
    """A shaded band that shows and hides with the legend entry of `label`."""
    return go.Scatter(
        **outline,
        mode="lines",
        line_width=0,
        fill="toself",
        fillcolor=translucent(colour, 0.16),
        name=f"{plain(label)}, range",
        legendgroup=label,
        showlegend=False,
        hoverinfo="skip",
    )


def reference_line(figure: go.Figure, name: str, x: ArrayLike, y: ArrayLike, **line: object) -> None:
    """A thin named line. Unlike a shape, a trace widens the axes to hold it, on a log scale too."""
    figure.add_scatter(
        x=values(x), y=values(y), mode="lines", name=name, line={"width": 1.5, **line}, legendrank=2000
    )


def log_axis(lowest: float, highest: float) -> dict[str, Any]:
    """Settings for a log axis with whole labels: Plotly's own would write 20 as a small 2."""
    ratio = highest / lowest
    steps = list(range(1, 10))
    if ratio > 300:
        steps = [1]
    elif ratio > 5:
        steps = [1, 2, 5]
    first = int(np.floor(np.log10(lowest)))
    last = int(np.ceil(np.log10(highest)))
    powers = range(first - 1, last + 2) if ratio <= 1e8 else range(first, last + 1, (last - first) // 5)
    ticks = [step * 10.0**power for power in powers for step in steps]
    texts = [f"{tick:,.10g}" if 1e-4 <= tick < 1e9 else _scientific(tick) for tick in ticks]
    return {"type": "log", "tickvals": ticks, "ticktext": texts}


def _scientific(tick: float) -> str:
    digit, _, power = f"{tick:.0e}".partition("e")
    return f"{'' if digit == '1' else f'{digit}×'}10<sup>{int(power)}</sup>"
