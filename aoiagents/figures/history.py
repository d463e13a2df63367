"""Regret and the destination's cost by round: the mean over replications, and their range as a band."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import (
    DESTINATION_COST,
    NO_CHECKPOINT,
    band,
    band_outline,
    log_axis,
    reference_line,
    values,
)
from aoiagents.figures.labels import result_colours
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain

if TYPE_CHECKING:
    from aoiagents.result import Result

# A relative regret below this is no more than the error of computing it.
_LEAST_REGRET = 1e-6


def regret_figure(result: "Result") -> go.Figure:
    """Relative regret by round on a log axis, with the tolerance. Zero lies on a marked floor."""
    title = "Regret by round"
    curves = _curves(result, "relative_regret")
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y="Regret (share of best payoff)")
    tolerances = result.summary["tolerance"].dropna().unique()
    everything = np.concatenate([tolerances, *(curve.to_numpy().ravel() for curve in curves.values())])
    positive = np.r_[everything[np.isfinite(everything) & (everything > _LEAST_REGRET)], 1.0]
    lowest, highest = int(np.floor(np.log10(positive.min()))), int(np.ceil(np.log10(positive.max())))
    floor = 10.0 ** (lowest - 1)

    colours = result_colours(result)
    for label, curve in curves.items():
        drawn = curve.mask(curve <= _LEAST_REGRET, floor)
        _add_curve(figure, label, colours[label], drawn, curve["mean"], ".3~%")
    span = _set_round_axis(figure, curves)
    for tolerance in tolerances:
        name = f"tolerance ({100 * tolerance:.3g}%)"
        reference_line(figure, name, span, [max(tolerance, floor)] * 2, color=INK, dash="dash")

    ticks = [10.0**power for power in range(lowest, highest + 1)]
    figure.update_yaxes(
        type="log",
        tickvals=[floor, *ticks],
        ticktext=["≈ 0", *(f"{100 * tick:,.10g}%" for tick in ticks)],
    )
    return figure


def cost_history_figure(result: "Result") -> go.Figure:
    """The destination's expected cost by round, against each truthful cost and the lower bound."""
    title = "Destination cost by round"
    curves = _curves(result, "destination_cost")
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y=DESTINATION_COST)
    colours = result_colours(result)
    span = _set_round_axis(figure, curves)
    for label, curve in curves.items():
        _add_curve(figure, label, colours[label], curve, curve["mean"], ".5~g")
    truthful = result.summary[np.isfinite(result.summary["truthful_cost"].astype(float))]
    for label, cost in zip(truthful["mechanism"], truthful["truthful_cost"], strict=True):
        line = {"color": colours[label], "dash": "dot"}
        reference_line(figure, f"{plain(label)}, if truthful", span, [cost, cost], **line)
        figure.data[-1].update(legendgroup=label, showlegend=False)
    if len(truthful):
        reference_line(figure, "if truthful", [np.nan], [np.nan], color=MUTED, dash="dot")
    for bound in result.summary["complete_info_cost"].dropna()[:1]:
        reference_line(figure, "complete-information bound", span, [bound, bound], color=INK, dash="dash")

    drawn = np.array([y for trace in figure.data for y in trace.y if y is not None], dtype=float)
    if drawn.size and 0 < 8 * drawn.min() < drawn.max():
        figure.update_yaxes(log_axis(drawn.min(), drawn.max()))
    _mark_infinite(figure, curves, colours, 1.15 * drawn.max() if drawn.size else None)
    return figure


def _curves(result: "Result", column: str) -> dict[str, pd.DataFrame]:
    """For each mechanism, the mean, min and max of a column over replications, indexed by round."""
    curves = {}
    for label, rows in result.history.groupby("mechanism", sort=False):
        by_round = rows[column].astype(float).groupby(rows["round"])
        curve = by_round.agg(["mean", "min", "max"])
        # pandas' compensated sum can turn infinities into NaN.
        curves[label] = curve.assign(mean=curve["mean"].mask(np.isposinf(curve["max"]), np.inf))
    return curves


def _add_curve(
    figure: go.Figure, label: str, colour: str, drawn: pd.DataFrame, true: pd.Series, number_format: str
) -> None:
    figure.add_trace(band(label, colour, band_outline(drawn.index, drawn["min"], drawn["max"])))
    figure.add_scatter(
        x=drawn.index.tolist(),
        y=values(drawn["mean"]),
        customdata=values(true),
        mode="lines+markers",
        marker_size=4,
        line_color=colour,
        name=plain(label),
        legendgroup=label,
        hovertemplate=f"round %{{x:,}}: %{{customdata:{number_format}}}",
    )


def _set_round_axis(figure: go.Figure, curves: dict[str, pd.DataFrame]) -> list[float]:
    """Name and scale the axis of rounds, and give its first and last."""
    rounds = np.unique(np.concatenate([curve.index.to_numpy() for curve in curves.values()]))
    figure.update_xaxes(title_text="Round", exponentformat="none", separatethousands=True)
    if rounds[0] > 0 and np.median(rounds) < 0.25 * rounds[-1]:
        figure.update_xaxes(log_axis(rounds[0], rounds[-1]))
    return [rounds[0], max(rounds[-1], rounds[0] + 1)]


def _mark_infinite(
    figure: go.Figure, curves: dict[str, pd.DataFrame], colours: dict[str, str], height: float | None
) -> None:
    """An infinite cost leaves a gap in its curve, and a triangle above all that is finite."""
    for label, curve in curves.items():
        if rounds := curve.index[np.isposinf(curve["mean"])].tolist():
            figure.add_scatter(
                x=rounds,
                y=[height or 1.0] * len(rounds),
                mode="markers",
                marker={"symbol": "triangle-up", "size": 10, "color": colours[label]},
                name=f"{plain(label)}: infinite",
                hovertemplate="round %{x:,}",
            )
    if height is None:
        figure.update_yaxes(tickvals=[1.0], ticktext=["∞"])
