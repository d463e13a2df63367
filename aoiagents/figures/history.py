"""Convergence by round: regret falling to the tolerance, and the cost approaching the equilibrium's."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import NO_CHECKPOINT, log_axis, reference_line
from aoiagents.figures.by_round import add_curve, add_levels, curves_of, mark_infinite, round_axis
from aoiagents.figures.labels import bound_labels, equilibrium_name, result_colours
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain
from aoiagents.tables.convergence import tested_regret
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import cost_unit

# A relative regret below this is no more than the error of computing it.
_LEAST_REGRET = 1e-6


def regret_figure(result: RunTables) -> go.Figure:
    """The regret that the verdict tests, by round on a log axis. Zero lies on a marked floor."""
    title = "Regret by round"
    history, game = result.history, next(iter(result.summary["game"]), "")
    tested = tested_regret(game, history["relative_regret"], history["grid_regret"])
    curves = _learned_curves(result, tested)
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(
        title,
        y="Regret on own grid (share of best)" if game == "known-costs" else "Regret (share of best payoff)",
    )
    tolerances = result.summary["tolerance"].dropna().unique()
    everything = np.concatenate([tolerances, *(curve.to_numpy().ravel() for curve in curves.values())])
    positive = np.r_[everything[np.isfinite(everything) & (everything > _LEAST_REGRET)], 1.0]
    lowest, highest = int(np.floor(np.log10(positive.min()))), int(np.ceil(np.log10(positive.max())))
    floor = 10.0 ** (lowest - 1)

    colours = result_colours(result)
    span = round_axis(figure, result)
    for label, curve in curves.items():
        drawn = curve.mask(curve <= _LEAST_REGRET, floor)
        add_curve(figure, label, colours[label], drawn, span[0], form=".3~%", true=curve["mean"])
    for tolerance in tolerances:
        name = f"tolerance ({100 * tolerance:.3g}%)"
        reference_line(figure, name, span, [max(tolerance, floor)] * 2, color=INK, dash="dash")

    steps = (1, 2, 5) if highest - lowest <= 3 else (1,)
    powers = range(lowest, highest + 1, 1 + (highest - lowest) // 10)
    ticks = [step * 10.0**power for power in powers for step in steps]
    texts = [f"{100 * tick:,.10g}%" for tick in ticks]
    figure.update_yaxes(type="log", tickvals=[floor, *ticks], ticktext=["≈ 0", *texts])
    mark_infinite(figure, curves, colours, span[0])
    return figure


def cost_history_figure(result: RunTables) -> go.Figure:
    """The destination's expected cost by round, against the equilibrium, the truth and the lower bound."""
    title = "Destination cost by round"
    curves = _learned_curves(result, result.history["destination_cost"])
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y=f"Cost ({cost_unit(result)})")
    summary = shown(result.summary).set_index("mechanism")
    colours = result_colours(result)
    span = round_axis(figure, result)
    for label, curve in curves.items():
        add_curve(figure, label, colours[label], curve, span[0])
    drawn = summary[summary.index.isin(list(curves))]
    add_levels(figure, equilibrium_name(result), drawn["equilibrium_cost"].to_dict(), colours, span)
    _mark_truthful(figure, drawn["truthful_cost"], colours, span[1])
    for bound in summary["complete_info_cost"].dropna()[:1]:
        # With a known cost of 0 the bound is 0 but for rounding, which must not set the scale.
        level = 0.0 if bound < 1e-12 * summary["destination_cost"].min() < np.inf else bound
        reference_line(figure, "complete-info bound", span, [level, level], color=INK, dash="dash")

    costs = np.array([y for trace in figure.data for y in trace.y if y is not None], dtype=float)
    if costs.size and 0 < 8 * costs.min() < costs.max():
        figure.update_yaxes(log_axis(costs.min(), costs.max()))
    mark_infinite(figure, curves, colours, span[0])
    return figure


def price_figure(result: RunTables) -> go.Figure:
    """The expected price of an update by round."""
    title = "Price by round"
    curves = _learned_curves(result, result.history["price"])
    if not curves:
        return empty_figure("No price was recorded.", title)
    figure = new_figure(title, y="Price (per update)")
    colours = result_colours(result)
    span = round_axis(figure, result)
    for label, curve in curves.items():
        add_curve(figure, label, colours[label], curve, span[0])
    return figure.update_layout(showlegend=True)


def _learned_curves(result: RunTables, column: pd.Series) -> dict[str, pd.DataFrame]:
    """Where reports change nothing there is nothing to learn, so a bound is drawn only if it is alone."""
    curves, bounds = curves_of(result.history.assign(shown=column), "shown"), bound_labels(result)
    return {label: curve for label, curve in curves.items() if label not in bounds} or curves


def _mark_truthful(figure: go.Figure, costs: pd.Series, colours: dict[str, str], place: float) -> None:
    finite = costs[np.isfinite(costs.astype(float))]
    diamond = {"symbol": "diamond", "size": 10, "line": {"width": 1, "color": "white"}}
    for label, cost in finite.items():
        figure.add_scatter(
            x=[place],
            y=[cost],
            mode="markers",
            marker={**diamond, "color": colours[str(label)]},
            name=f"{plain(label)}, if truthful",
            legendgroup=label,
            showlegend=False,
            hovertemplate="%{y:.5~g}",
        )
    if len(finite):
        key = {**diamond, "color": MUTED}
        figure.add_scatter(
            x=[None], y=[None], mode="markers", marker=key, name="if truthful", legendrank=2000
        )
