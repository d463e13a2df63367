"""What a source reports at each true cost, beside the truth and the solved equilibrium."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import (
    NO_CHECKPOINT,
    REPORT,
    TRUE_COST,
    band,
    band_outline,
    reference_line,
    values,
)
from aoiagents.figures.labels import check_mechanism, result_colours
from aoiagents.figures.theme import GRID, INK, MUTED, empty_figure, new_figure, plain
from mechanisms.errors import InputError

if TYPE_CHECKING:
    from aoiagents.result import Result

_MOST_SLIDER_STEPS = 40


def checkpoint_rounds(result: "Result") -> list[int]:
    """The rounds, ascending, at which strategies were recorded."""
    return sorted(int(number) for number in result.strategies["round"].unique())


def strategy_figure(
    result: "Result",
    *,
    source: int = 0,
    round: int | None = None,
    mechanism: str | None = None,
    slider: bool = False,
) -> go.Figure:
    """One source's mean report against its true cost, under one mechanism or all.

    Each mechanism is shown at its last checkpoint up to `round` (default: the end), with the range
    over replications as a band. `slider` adds a control that steps through the checkpoints.
    """
    title = f"Report against true cost, source {source}"
    check_mechanism(result, mechanism)
    table = result.strategies
    if len(table) and not 0 <= source <= table["source"].max():
        raise InputError(f"there is no source {source}; choose one from 0 to {table['source'].max()}")
    table = table[table["source"] == source]
    if mechanism is not None:
        table = table[table["mechanism"] == mechanism]
    if table.empty:
        return empty_figure(NO_CHECKPOINT, title)

    figure = new_figure(title, TRUE_COST, REPORT)
    colours = result_colours(result)
    learned = dict(list(table.groupby("mechanism", sort=False)))
    # Under a mechanism that is told the true costs, reports mean nothing; the legend can bring them back.
    bounds = set(result.summary["mechanism"][result.summary["needs_true_costs"].astype(bool)])
    visible = {
        label: "legendonly" if label in bounds and learned.keys() - bounds else True for label in learned
    }
    for label, rows in learned.items():
        outline, curve = _strategy_at(rows, round)
        figure.add_trace(band(label, colours[label], outline).update(visible=visible[label]))
        figure.add_scatter(
            **curve,
            mode="lines" if rows["cost"].nunique() > 8 else "markers",
            marker_size=10,
            line_color=colours[label],
            name=plain(label),
            legendgroup=label,
            visible=visible[label],
            hovertemplate="cost %{x:.4~g}: reports %{y:.4~g}",
        )

    solved = result.equilibria[result.equilibria["source"] == source]
    solved = solved[solved["mechanism"].isin(list(learned))].sort_values("cost", kind="stable")
    for label, rows in solved.groupby("mechanism", sort=False):
        line = {"color": colours[label], "dash": "dot", "width": 2}
        reference_line(figure, f"{plain(label)}, equilibrium", rows["cost"], rows["mean_report"], **line)
        figure.data[-1].update(legendgroup=label, showlegend=False, visible=visible[label])
    if len(solved):
        reference_line(figure, "solved equilibrium", [np.nan], [np.nan], color=MUTED, dash="dot", width=2)

    # The same axes at every round, so that only the strategies move.
    seen = pd.concat([table[["cost", "lowest_mean", "highest_mean"]], solved[["cost", "mean_report"]]])
    low, high = float(seen.min().min()), float(seen.max().max())
    margin = 0.03 * ((high - low) or high or 1.0)
    reference_line(figure, "truthful", [low, high], [low, high], color=INK, dash="dash")
    figure.update_xaxes(range=[low - margin, high + margin])
    figure.update_yaxes(range=[low - margin, high + margin])
    if slider:
        _add_slider(figure, learned, sorted(table["round"].unique().tolist()), round)
    return figure


def _strategy_at(rows: pd.DataFrame, round: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The band's outline and the mean curve, each as x and y."""
    reached = rows["round"] if round is None else rows["round"][rows["round"] <= round]
    now = rows[rows["round"] == (reached.max() if len(reached) else rows["round"].min())].sort_values("cost")
    outline = band_outline(now["cost"], now["lowest_mean"], now["highest_mean"])
    return outline, {"x": values(now["cost"]), "y": values(now["mean_report"])}


def _add_slider(
    figure: go.Figure, learned: dict[str, pd.DataFrame], rounds: list[int], round: int | None
) -> None:
    shown = max((number for number in rounds if round is None or number <= round), default=rounds[0])
    places = np.linspace(0, len(rounds) - 1, _MOST_SLIDER_STEPS).round().astype(int)
    stops = sorted({shown, *(rounds[place] for place in places)})
    steps = []
    for stop in stops:
        traces = [trace for rows in learned.values() for trace in _strategy_at(rows, stop)]
        change = {axis: [trace[axis] for trace in traces] for axis in "xy"}
        steps.append({"label": f"{stop:,}", "method": "restyle", "args": [change, list(range(len(traces)))]})
    control = {
        "steps": steps,
        "active": stops.index(shown),
        "currentvalue": {"prefix": "Round ", "font": {"color": INK, "size": 13}, "offset": 2},
        # Above the plot, since the legend below it has no fixed height.
        "y": 1,
        "yanchor": "bottom",
        "pad": {"t": 0, "b": 0},
        "bgcolor": GRID,
        "bordercolor": MUTED,
        "font": {"color": "rgba(0,0,0,0)", "size": 1},
        "ticklen": 0,
        "minorticklen": 0,
    }
    figure.update_layout(sliders=[control], margin_t=120, height=580, title={"y": 0.97, "yanchor": "top"})
