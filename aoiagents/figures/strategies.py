"""What a source reports, beside the truth and the equilibrium.

A strategy is a curve over the source's costs. That of a source with a known cost is a single report, which is
drawn over the rounds instead.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.figures.axes import (
    NO_CHECKPOINT,
    REPORT,
    TRUE_COST,
    band,
    band_outline,
    reference_line,
    values,
)
from aoiagents.figures.labels import (
    bound_labels,
    check_mechanism,
    equilibrium_name,
    has_known_cost,
    result_colours,
    source_count,
    source_table,
)
from aoiagents.figures.round_axis import round_axis
from aoiagents.figures.theme import GRID, INK, MUTED, empty_figure, new_figure, plain, translucent
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import phase_starts, with_idle
from mechanisms.inputs.errors import InputError
from mechanisms.numerics.arrays import Array

Line = tuple[ArrayLike, ArrayLike]

_MOST_FRAMES = 40
_FAINT = 0.22
_COLUMNS = ["round", "x", "mean_report", "lowest_mean", "highest_mean", "idle"]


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
    """One source's mean report against its true cost, or by round if that is known, under each mechanism.

    Each mechanism is shown at its last checkpoint up to `round` (default: the end), with the range
    over replications as a band. A curve is faint at costs that sell nothing.
    With events, a figure against the cost shows the phase of that round.
    `slider` adds a control that steps through the checkpoints.
    """
    figure, learning = _draw(result, source, round, mechanism)
    if slider and learning is not None and not learning.by_round:
        _add_slider(figure, learning, round)
    return figure


def strategy_replay(result: RunTables, source: int = 0) -> tuple[go.Figure, list[dict[str, Any]]]:
    """The final `strategy_figure`, and frames to replay: a `round`, and `x` and `y` of its last traces."""
    figure, learning = _draw(result, source, None, None)
    if learning is None:
        return figure, []
    return figure, [{"round": stop, **learning.frame(stop)} for stop in learning.stops()]


@dataclass(frozen=True)
class _Learning:
    """One source's recorded strategies under each mechanism, as rows of `_COLUMNS` in the order of x."""

    records: dict[str, Array]
    by_round: bool

    @property
    def rounds(self) -> Array:
        return np.unique(np.concatenate([rows[:, 0] for rows in self.records.values()]))

    def stops(self) -> list[int]:
        rounds = self.rounds.astype(int)
        return np.unique(rounds[np.linspace(0, len(rounds) - 1, _MOST_FRAMES).round().astype(int)]).tolist()

    def traces(self, label: str, round: int | None) -> tuple[dict[str, Any], ...]:
        """The band's outline, the curve to draw faintly, and its part that sells, each as x and y."""
        rows = self.records[label]
        rounds = rows[:, 0]
        last = _last_up_to(rounds, round)
        shown = rounds <= last if self.by_round else rounds == last
        _, x, mean, lowest, highest, idle = rows[shown].T
        sells = idle == 0
        faint = np.full(len(x), idle.any())
        return (
            band_outline(x[sells], lowest[sells], highest[sells]),
            {"x": values(x[faint]), "y": values(mean[faint])},
            {"x": values(x), "y": values(np.where(sells, mean, np.nan))},
        )

    def frame(self, round: int) -> dict[str, Any]:
        traces = [trace for label in self.records for trace in self.traces(label, round)]
        return {axis: [trace[axis] for trace in traces] for axis in "xy"}


def _draw(
    result: RunTables, source: int, round: int | None, mechanism: str | None
) -> tuple[go.Figure, _Learning | None]:
    table = _rows_of(result, source, mechanism)
    if table.empty:
        message = NO_CHECKPOINT if result.phases.empty else "This source has not taken part."
        return empty_figure(message, f"Reports of source {source}"), None
    about = source_table(result, source)
    by_round = has_known_cost(about)
    title = f"Report {'by round' if by_round else 'against true cost'}, source {source}"
    if (result.sources["cartel"][result.sources["source"] == source] >= 0).any():
        title += " (cartel)"
    if not by_round and len(phase_starts(result)) > 1:
        # Each phase has its own costs and equilibrium, so a figure against the cost shows one.
        shown_round = _last_up_to(table["round"].to_numpy(), round)
        number = max(bisect_left(phase_starts(result), shown_round) - 1, 0)
        title = f"Reports of source {source}, from round {phase_starts(result)[number]:,}"
        result = result.phase(number)
        table = _rows_of(result, source, mechanism)
    figure = new_figure(title, TRUE_COST, REPORT)
    solved = result.equilibria.assign(from_round=0) if result.phases.empty else result.phase_equilibria
    solved = solved[(solved["source"] == source) & solved["mechanism"].isin(table["mechanism"].unique())]
    costs = pd.concat([table["cost"], solved["cost"]]).agg(["min", "max"]).tolist()

    # The axes are the same at every round, so that only the strategies move.
    report_range = about.get("report_range") or []
    seen = np.r_[costs, report_range, table["lowest_mean"], table["highest_mean"], solved["mean_report"]]
    figure.update_yaxes(range=_with_margin(np.nanmin(seen), np.nanmax(seen)))
    if by_round:
        table, guides = _over_rounds(figure, result, table, solved)
    else:
        table, guides = _over_costs(figure, result, table, solved, costs)
    records = {
        str(label): rows.sort_values("x", kind="stable")[_COLUMNS].to_numpy(float)
        for label, rows in table.groupby("mechanism", sort=False)
    }
    learning = _Learning(records, by_round)
    mode = "markers" if result.scenario.get("costs") == "kept" and not by_round else "lines"
    if table["idle"].any():
        faint = translucent(MUTED, _FAINT)
        reference_line(figure, "sells nothing", [np.nan], [np.nan], color=faint, width=2.5)
        figure.data[-1].update(mode=mode, marker_size=10)
    _add_guides(figure, result, guides, learning, report_range)
    # The learned curves are drawn last, so that a truthful one keeps its colour over the diagonal.
    _add_learned(figure, result, learning, round, mode)
    return figure, learning


class _Guides(NamedTuple):
    """What the learned reports are held against. Each line is its x and its y."""

    span: list[float]
    truth: Line
    equilibria: dict[str, Line]


def _over_costs(
    figure: go.Figure, result: RunTables, table: pd.DataFrame, solved: pd.DataFrame, costs: list[float]
) -> tuple[pd.DataFrame, _Guides]:
    figure.update_xaxes(range=_with_margin(*costs))
    equilibria: dict[str, Line] = {}
    for label, rows in solved.groupby("mechanism", sort=False):
        ascending = rows.sort_values("cost", kind="stable")
        equilibria[str(label)] = (ascending["cost"], ascending["mean_report"])
    return with_idle(result, table).assign(x=table["cost"]), _Guides(costs, (costs, costs), equilibria)


def _over_rounds(
    figure: go.Figure, result: RunTables, table: pd.DataFrame, solved: pd.DataFrame
) -> tuple[pd.DataFrame, _Guides]:
    axis = round_axis(figure, result)
    equilibria: dict[str, Line] = {
        str(label): axis.steps(dict(zip(rows["from_round"], rows["mean_report"], strict=True)))
        for label, rows in solved.groupby("mechanism", sort=False)
    }
    starts = np.array(axis.bounds[:-1])
    own_starts = starts[starts[1:].searchsorted(table["round"])]
    truth = axis.steps(dict(zip(own_starts.tolist(), table["cost"], strict=True)))
    if not result.phases.empty:
        # A checkpoint at which the source is absent leaves a gap in its line.
        checkpoints = result.strategies[["mechanism", "round"]].drop_duplicates()
        table = checkpoints[checkpoints["mechanism"].isin(table["mechanism"])].merge(table, how="left")
    return table.assign(x=axis.places(table["round"]), idle=False), _Guides(axis.span, truth, equilibria)


def _add_guides(
    figure: go.Figure, result: RunTables, guides: _Guides, learning: _Learning, report_range: list[float]
) -> None:
    colours = result_colours(result)
    for label, line in guides.equilibria.items():
        reference_line(
            figure, f"{plain(label)}, equilibrium", *line, color=colours[label], dash="dot", width=2
        )
        figure.data[-1].update(
            legendgroup=label, showlegend=False, visible=_visibility(result, learning, label)
        )
    if guides.equilibria:
        reference_line(figure, equilibrium_name(result), [np.nan], [np.nan], color=MUTED, dash="dot", width=2)
    reference_line(
        figure, "true cost" if learning.by_round else "truthful", *guides.truth, color=INK, dash="dash"
    )
    if report_range:
        low, high = report_range
        ends = [low, low, np.nan, high, high]
        reference_line(
            figure, "report range", [*guides.span, np.nan, *guides.span], ends, color=MUTED, width=1
        )


def _add_learned(
    figure: go.Figure, result: RunTables, learning: _Learning, round: int | None, mode: str
) -> None:
    colours = result_colours(result)
    hover = "reports %{y:.4~g}" if learning.by_round else "cost %{x:.4~g}: reports %{y:.4~g}"
    for label in learning.records:
        outline, whole, curve = learning.traces(label, round)
        visible = _visibility(result, learning, label)
        figure.add_trace(band(label, colours[label], outline).update(visible=visible))
        style = {
            "mode": mode,
            "marker_size": 10,
            "legendgroup": label,
            "visible": visible,
            "hovertemplate": hover,
        }
        name = plain(label)
        faint = translucent(colours[label], _FAINT)
        figure.add_scatter(**whole, **style, line_color=faint, name=f"{name}, no sales", showlegend=False)
        figure.add_scatter(**curve, **style, line_color=colours[label], name=name)


def _visibility(result: RunTables, learning: _Learning, label: str) -> bool | str:
    """A bound is hidden among other mechanisms. The legend can bring it back."""
    bounds = bound_labels(result)
    return "legendonly" if label in bounds and learning.records.keys() - bounds else True


def _rows_of(result: RunTables, source: int, mechanism: str | None) -> pd.DataFrame:
    check_mechanism(result, mechanism)
    table = result.strategies
    size = source_count(result)
    if len(table) and not 0 <= source < size:
        raise InputError(f"there is no source {source}; choose one from 0 to {size - 1}")
    table = table[table["source"] == source]
    return table if mechanism is None else table[table["mechanism"] == mechanism]


def _last_up_to(rounds: Array, round: int | None) -> int:
    return int(rounds.max() if round is None else rounds[rounds <= round].max(initial=rounds.min()))


def _with_margin(low: float, high: float) -> list[float]:
    margin = 0.03 * ((high - low) or high or 1.0)
    return [float(low - margin), float(high + margin)]


def _add_slider(figure: go.Figure, learning: _Learning, round: int | None) -> None:
    shown = _last_up_to(learning.rounds, round)
    stops = sorted({shown, *learning.stops()})
    changed = list(range(len(figure.data)))[-3 * len(learning.records) :]
    steps = [
        {"label": f"{stop:,}", "method": "restyle", "args": [learning.frame(stop), changed]} for stop in stops
    ]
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
