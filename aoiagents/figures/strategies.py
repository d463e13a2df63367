"""What a source reports at each true cost, beside the truth and the Bayes–Nash equilibrium."""

from typing import Any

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
from aoiagents.figures.labels import bound_labels, check_mechanism, result_colours
from aoiagents.figures.theme import GRID, INK, MUTED, empty_figure, new_figure, plain, translucent
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import with_idle
from mechanisms.inputs.errors import InputError

_MOST_SLIDER_STEPS = 40
_FAINT = 0.22


def checkpoint_rounds(result: RunTables) -> list[int]:
    """The rounds, ascending, at which strategies were recorded."""
    return sorted(int(number) for number in result.strategies["round"].unique())


def strategy_figure(
    result: RunTables,
    *,
    source: int = 0,
    round: int | None = None,
    mechanism: str | None = None,
    slider: bool = False,
) -> go.Figure:
    """One source's mean report against its true cost, under one mechanism or all.

    Each mechanism is shown at its last checkpoint up to `round` (default: the end), with the range
    over replications as a band. A curve is faint at costs that sell nothing.
    `slider` adds a control that steps through the checkpoints.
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

    table = with_idle(result, table)
    kept = result.scenario.get("costs") == "kept"
    if (result.sources["cartel"][result.sources["source"] == source] >= 0).any():
        title = f"Report against true cost, source {source} (cartel)"
    figure = new_figure(title, TRUE_COST, REPORT)
    colours = result_colours(result)
    learned = {str(label): rows for label, rows in table.groupby("mechanism", sort=False)}
    # The legend can bring back a bound.
    bounds = bound_labels(result)
    visible = {
        label: "legendonly" if label in bounds and learned.keys() - bounds else True for label in learned
    }
    for label, rows in learned.items():
        outline, whole, curve = _strategy_at(rows, round)
        figure.add_trace(band(label, colours[label], outline).update(visible=visible[label]))
        style = {
            "mode": "markers" if kept else "lines",
            "marker_size": 10,
            "legendgroup": label,
            "visible": visible[label],
            "hovertemplate": "cost %{x:.4~g}: reports %{y:.4~g}",
        }
        faint, name = translucent(colours[label], _FAINT), plain(label)
        figure.add_scatter(**whole, **style, line_color=faint, name=f"{name}, no sales", showlegend=False)
        figure.add_scatter(**curve, **style, line_color=colours[label], name=name)
    if table["idle"].any():
        reference_line(
            figure, "sells nothing", [np.nan], [np.nan], color=translucent(MUTED, _FAINT), width=2.5
        )
        figure.data[-1].update(mode="markers" if kept else "lines", marker_size=10)

    solved = result.equilibria[result.equilibria["source"] == source]
    solved = solved[solved["mechanism"].isin(list(learned))].sort_values("cost", kind="stable")
    for label in solved["mechanism"].unique():
        rows = solved[solved["mechanism"] == label]
        line = {"color": colours[label], "dash": "dot", "width": 2}
        reference_line(figure, f"{plain(label)}, equilibrium", rows["cost"], rows["mean_report"], **line)
        figure.data[-1].update(legendgroup=label, showlegend=False, visible=visible[label])
    if len(solved):
        reference_line(figure, "Bayes–Nash equilibrium", [np.nan], [np.nan], color=MUTED, dash="dot", width=2)

    # The same axes at every round, so that only the strategies move.
    seen = pd.concat([table[["cost", "lowest_mean", "highest_mean"]], solved[["cost", "mean_report"]]])
    low, high = float(seen.min().min()), float(seen.max().max())
    margin = 0.03 * ((high - low) or high or 1.0)
    reference_line(figure, "truthful", [low, high], [low, high], color=INK, dash="dash")
    # The learned curves are drawn last, so that a truthful one keeps its colour over the diagonal.
    count = 3 * len(learned)
    figure.data = (*figure.data[count:], *figure.data[:count])
    figure.update_xaxes(range=[low - margin, high + margin])
    figure.update_yaxes(range=[low - margin, high + margin])
    if slider:
        _add_slider(figure, learned, sorted(table["round"].unique().tolist()), round)
    return figure


def _strategy_at(rows: pd.DataFrame, round: int | None) -> tuple[dict[str, Any], ...]:
    """The band's outline, the curve to draw faintly, and its part that sells, each as x and y."""
    reached = rows["round"] if round is None else rows["round"][rows["round"] <= round]
    now = rows[rows["round"] == (reached.max() if len(reached) else rows["round"].min())].sort_values("cost")
    selling, faint = now[~now["idle"]], now if now["idle"].any() else now.head(0)
    return (
        band_outline(selling["cost"], selling["lowest_mean"], selling["highest_mean"]),
        {"x": values(faint["cost"]), "y": values(faint["mean_report"])},
        {"x": values(now["cost"]), "y": values(now["mean_report"].mask(now["idle"]))},
    )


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
        changed = list(range(len(figure.data)))[-len(traces) :]
        steps.append({"label": f"{stop:,}", "method": "restyle", "args": [change, changed]})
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
    figure.update_layout(sliders=[control], margin_t=96, height=580, title={"y": 0.97, "yanchor": "top"})
