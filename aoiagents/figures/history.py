"""Regret and the destination's cost by round: the mean over replications, and their range as a band."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import (
    NO_CHECKPOINT,
    band,
    band_outline,
    log_axis,
    reference_line,
    values,
)
from aoiagents.figures.labels import bound_labels, result_colours
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import cost_unit, shown_summary

# A relative regret below this is no more than the error of computing it.
_LEAST_REGRET = 1e-6
# Longer runs get a log axis of rounds, on which round 0 is drawn this far to the left of the next.
_MOST_LINEAR_ROUNDS, _STEP_TO_START = 100, 3


def regret_figure(result: RunTables) -> go.Figure:
    """Relative regret by round on a log axis, with the tolerance. Zero lies on a marked floor."""
    title = "Regret by round"
    curves = _curves(result, "relative_regret")
    # Where reports change nothing, there is nothing to regret.
    bounds = bound_labels(result)
    curves = {label: curve for label, curve in curves.items() if label not in bounds} or curves
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y="Regret (share of best payoff)")
    tolerances = result.summary["tolerance"].dropna().unique()
    everything = np.concatenate([tolerances, *(curve.to_numpy().ravel() for curve in curves.values())])
    positive = np.r_[everything[np.isfinite(everything) & (everything > _LEAST_REGRET)], 1.0]
    lowest, highest = int(np.floor(np.log10(positive.min()))), int(np.ceil(np.log10(positive.max())))
    floor = 10.0 ** (lowest - 1)

    colours = result_colours(result)
    span = _set_round_axis(figure, result)
    for label, curve in curves.items():
        drawn = curve.mask(curve <= _LEAST_REGRET, floor)
        _add_curve(figure, label, colours[label], drawn, curve["mean"], span[0], ".3~%")
    for tolerance in tolerances:
        name = f"tolerance ({100 * tolerance:.3g}%)"
        reference_line(figure, name, span, [max(tolerance, floor)] * 2, color=INK, dash="dash")

    steps = (1, 2, 5) if highest - lowest <= 3 else (1,)
    powers = range(lowest, highest + 1, 1 + (highest - lowest) // 10)
    ticks = [step * 10.0**power for power in powers for step in steps]
    texts = [f"{100 * tick:,.10g}%" for tick in ticks]
    figure.update_yaxes(type="log", tickvals=[floor, *ticks], ticktext=["≈ 0", *texts])
    _mark_infinite(figure, curves, colours, span[0])
    return figure


def cost_history_figure(result: RunTables) -> go.Figure:
    """The destination's expected cost by round, against each truthful cost and the lower bound."""
    title = "Destination cost by round"
    curves = _curves(result, "destination_cost")
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y=f"Cost ({cost_unit(result)})")
    summary = shown_summary(result)
    colours = result_colours(result)
    span = _set_round_axis(figure, result)
    for label, curve in curves.items():
        _add_curve(figure, label, colours[label], curve, curve["mean"], span[0], ".5~g")
    truthful = summary[np.isfinite(summary["truthful_cost"].astype(float))]
    for label, cost in zip(truthful["mechanism"], truthful["truthful_cost"], strict=True):
        line = {"color": colours[label], "dash": "dot"}
        reference_line(figure, f"{plain(label)}, if truthful", span, [cost, cost], **line)
        figure.data[-1].update(legendgroup=label, showlegend=False)
    if len(truthful):
        reference_line(figure, "if truthful", [np.nan], [np.nan], color=MUTED, dash="dot")
    _mark_equilibria(figure, summary, colours, span[1])
    for bound in summary["complete_info_cost"].dropna()[:1]:
        reference_line(figure, "complete-info bound", span, [bound, bound], color=INK, dash="dash")

    drawn = np.array([y for trace in figure.data for y in trace.y if y is not None], dtype=float)
    if drawn.size and 0 < 8 * drawn.min() < drawn.max():
        figure.update_yaxes(log_axis(drawn.min(), drawn.max()))
    _mark_infinite(figure, curves, colours, span[0])
    return figure


def _curves(result: RunTables, column: str) -> dict[str, pd.DataFrame]:
    """For each mechanism, the mean, min and max of a column over replications, indexed by round."""
    curves = {}
    for label, rows in result.history.groupby("mechanism", sort=False):
        by_round = rows[column].astype(float).groupby(rows["round"])
        curve = by_round.agg(["mean", "min", "max"])
        # pandas' compensated sum can turn infinities into NaN.
        curves[str(label)] = curve.assign(mean=curve["mean"].mask(np.isposinf(curve["max"]), np.inf))
    return curves


def _add_curve(
    figure: go.Figure, label: str, colour: str, drawn: pd.DataFrame, true: pd.Series, start: float, form: str
) -> None:
    places = np.maximum(drawn.index, start)
    figure.add_trace(band(label, colour, band_outline(places, drawn["min"], drawn["max"])))
    figure.add_scatter(
        x=values(places),
        y=values(drawn["mean"]),
        customdata=list(zip(drawn.index.tolist(), values(true), strict=True)),
        mode="lines+markers",
        marker_size=4,
        line_color=colour,
        name=plain(label),
        legendgroup=label,
        hovertemplate=f"round %{{customdata[0]:,}}: %{{customdata[1]:{form}}}",
    )


def _set_round_axis(figure: go.Figure, result: RunTables) -> list[float]:
    """Name and scale the axis of rounds. Give the places of round 0 and of the last planned round."""
    rounds = result.history["round"]
    last = max(result.scenario.get("rounds", 1), int(rounds.max()))
    figure.update_xaxes(title_text="Round", exponentformat="none", separatethousands=True)
    if last <= _MOST_LINEAR_ROUNDS:
        return [0, last]
    first = int(rounds[rounds > 0].min()) if rounds.any() else 10
    start, axis = first / _STEP_TO_START, log_axis(first, last)
    ticks = {
        tick: text for tick, text in zip(axis["tickvals"], axis["ticktext"], strict=True) if tick >= first
    }
    figure.update_xaxes(type="log", tickvals=[start, *ticks], ticktext=["0", *ticks.values()])
    return [start, last]


def _mark_equilibria(figure: go.Figure, summary: pd.DataFrame, colours: dict[str, str], place: float) -> None:
    solved = summary[np.isfinite(summary["equilibrium_cost"].astype(float)) & ~summary["needs_true_costs"]]
    ring = {"symbol": "circle-open", "size": 13, "line": {"width": 1.8}}
    for label, cost in zip(solved["mechanism"], solved["equilibrium_cost"], strict=True):
        figure.add_scatter(
            x=[place],
            y=[cost],
            mode="markers",
            marker={**ring, "color": colours[label]},
            name=f"{plain(label)}, equilibrium",
            legendgroup=label,
            showlegend=False,
            hovertemplate="%{y:.5~g}",
        )
    if len(solved):
        key = {**ring, "color": MUTED}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=key, name="Bayes–Nash equilibrium")


def _mark_infinite(
    figure: go.Figure, curves: dict[str, pd.DataFrame], colours: dict[str, str], start: float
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
