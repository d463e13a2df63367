"""Convergence by round: regret falling to the tolerance, and the cost approaching the equilibrium's."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import NO_CHECKPOINT, log_axis, reference_line, values
from aoiagents.figures.by_round import add_curve, add_levels, curves_of, levels_of, mark_infinite
from aoiagents.figures.labels import bound_labels, equilibrium_name, result_colours
from aoiagents.figures.round_axis import RoundAxis, round_axis
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.convergence import tested_regret
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import cost_unit

# A relative regret below this is no more than the error of computing it.
_LEAST_REGRET = 1e-6


def regret_figure(result: RunTables) -> go.Figure:
    """The regret that the verdict tests, by round on a log axis. Zero lies on a marked floor."""
    title = "Regret by round"
    game = next(iter(result.summary["game"]), "")
    curves = _learned_curves(result, _tested_regrets(result, game))
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(
        title,
        y="Regret on own grid (share of best)" if game == "known-costs" else "Regret (share of best payoff)",
    )
    tolerances = result.summary["tolerance"].dropna().unique()
    everything = np.concatenate([tolerances, *(curve.to_numpy().ravel() for curve in curves.values())])
    positive = np.r_[everything[np.isfinite(everything) & (everything > _LEAST_REGRET)], 1.0]
    lowest = int(np.floor(np.log10(positive.min())))
    highest = int(np.ceil(np.log10(positive.max())))
    floor = 10.0 ** (lowest - 1)

    colours = result_colours(result)
    axis = round_axis(figure, result)
    for label, curve in curves.items():
        drawn = curve.mask(curve <= _LEAST_REGRET, floor)
        add_curve(figure, label, colours[label], drawn, axis, form=".3~%", true=curve["mean"])
    for tolerance in tolerances:
        name = f"tolerance ({100 * tolerance:.3g}%)"
        reference_line(figure, name, axis.span, [max(tolerance, floor)] * 2, color=INK, dash="dash")

    steps = (1, 2, 5) if highest - lowest <= 3 else (1,)
    powers = range(lowest, highest + 1, 1 + (highest - lowest) // 10)
    ticks = [step * 10.0**power for power in powers for step in steps]
    texts = [f"{100 * tick:,.10g}%" for tick in ticks]
    figure.update_yaxes(type="log", tickvals=[floor, *ticks], ticktext=["≈ 0", *texts])
    mark_infinite(figure, curves, colours, axis)
    return figure


def cost_history_figure(result: RunTables) -> go.Figure:
    """The destination's expected cost by round, against the equilibrium, the truth and the lower bound."""
    title = "Destination cost by round"
    curves = _learned_curves(result, result.history["destination_cost"])
    if not curves:
        return empty_figure(NO_CHECKPOINT, title)
    figure = new_figure(title, y=f"Cost ({cost_unit(result)})")
    colours = result_colours(result)
    axis = round_axis(figure, result)
    for label, curve in curves.items():
        add_curve(figure, label, colours[label], curve, axis)
    equilibria = levels_of(result, "equilibrium_cost")
    truthful = levels_of(result, "truthful_cost")
    drawn = [label for label in equilibria if label in curves]
    add_levels(figure, equilibrium_name(result), {label: equilibria[label] for label in drawn}, colours, axis)
    _mark_truthful(figure, {label: truthful[label] for label in drawn}, colours, axis)
    _add_bound(figure, result, axis)

    costs = np.array([y for trace in figure.data for y in trace.y if y is not None], dtype=float)
    if costs.size and 0 < 8 * costs.min() < costs.max():
        figure.update_yaxes(log_axis(costs.min(), costs.max()))
    mark_infinite(figure, curves, colours, axis)
    return figure


def price_figure(result: RunTables) -> go.Figure:
    """The expected price of an update by round."""
    title = "Price by round"
    curves = _learned_curves(result, result.history["price"])
    if not curves:
        return empty_figure("No price was recorded.", title)
    figure = new_figure(title, y=SUMMARY["price"].axis_title(cost_unit(result)))
    colours = result_colours(result)
    axis = round_axis(figure, result)
    for label, curve in curves.items():
        add_curve(figure, label, colours[label], curve, axis)
    return figure.update_layout(showlegend=True)


def _tested_regrets(result: RunTables, game: str) -> pd.Series:
    """For each row of the history. If a source with a private cost enters or leaves, the game changes."""
    history = result.history
    tested = tested_regret(game, history["relative_regret"], history["grid_regret"]).copy()
    games = dict(zip(result.phases["from_round"], result.phases["game"], strict=True))
    for start, other_game in sorted(games.items()):
        rows = history[history["round"] > start] if start else history
        tested[rows.index] = tested_regret(other_game, rows["relative_regret"], rows["grid_regret"])
    return tested


def _learned_curves(result: RunTables, column: pd.Series) -> dict[str, pd.DataFrame]:
    """Where reports change nothing there is nothing to learn, so a bound is drawn only if it is alone."""
    curves = curves_of(result.history.assign(shown=column), "shown")
    bounds = bound_labels(result)
    return {label: curve for label, curve in curves.items() if label not in bounds} or curves


def _add_bound(figure: go.Figure, result: RunTables, axis: RoundAxis) -> None:
    bounds = max(levels_of(result, "complete_info_cost").values(), key=len, default={})
    # With a known cost of 0 the bound is 0 but for rounding, which must not set the scale.
    rounding = 1e-12 * result.summary["destination_cost"].min()
    levels = {start: 0.0 if bound < rounding < np.inf else bound for start, bound in bounds.items()}
    if np.isfinite(list(levels.values())).any():
        reference_line(figure, "complete-info bound", *axis.steps(levels), color=INK, dash="dash")


def _mark_truthful(
    figure: go.Figure, costs: dict[str, dict[int, float]], colours: dict[str, str], axis: RoundAxis
) -> None:
    """A diamond at the end of each phase."""
    finite = {label: own for label, own in costs.items() if np.isfinite(list(own.values())).any()}
    diamond = {"symbol": "diamond", "size": 10, "line": {"width": 1, "color": "white"}}
    for label, own in finite.items():
        figure.add_scatter(
            x=values(axis.places(axis.bounds[1:])),
            y=values([own.get(start, np.nan) for start in axis.bounds[:-1]]),
            mode="markers",
            marker={**diamond, "color": colours[label]},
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
