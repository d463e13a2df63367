"""A prior's density, against the costs that it was fitted to, and its virtual cost with the ironing."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray
from plotly.subplots import make_subplots

from aoiagents.cost_data.tally import Tally, spacing_for, tally_costs
from aoiagents.figures.axes import log_axis, values
from aoiagents.figures.theme import INK, MUTED, PALETTE, apply_theme, empty_figure, plain, translucent
from aoiagents.text.number_text import format_number
from mechanisms.market.priors import Prior

_MOST_EDGES_DRAWN = 2000


def prior_figure(
    prior: Prior, costs: ArrayLike | None = None, title: str | None = None, *, tally: Tally | None = None
) -> go.Figure:
    """Two panels over the cost: the density and the virtual cost.

    Observed costs are drawn behind the density, from the `costs` themselves or from their `tally`.
    """
    if prior.low == prior.high:
        return empty_figure(f"The cost is known: {format_number(prior.low)}.", plain(title or "Prior"))
    tally = tally if costs is None else tally_costs(prior, costs)
    spacing = spacing_for(prior)
    grid = _with_jumps(spacing(prior.low, prior.high, 400), prior)
    figure = apply_theme(make_subplots(rows=2, cols=1, shared_xaxes=True, vertical_spacing=0.07))

    def draw(row: int, name: str, x: ArrayLike, y: ArrayLike, **style: object) -> None:
        figure.add_scatter(x=values(x), y=values(y), mode="lines", name=name, row=row, col=1, **style)

    if tally is not None:
        edges = np.array(tally["edges"])
        count = sum(tally["counts"])
        heights = np.array(tally["counts"]) / (count * np.diff(edges))
        shade = {"fill": "tozeroy", "fillcolor": translucent(MUTED, 0.25), "line_width": 0}
        draw(1, f"{count:,} observed costs", edges.repeat(2)[1:-1], heights.repeat(2), **shade)
    draw(1, "density" if tally is None else "fitted density", grid, prior.density(grid), line_color=INK)
    # Where no cost lies, the virtual cost has no value.
    possible = prior.density(grid) > 0
    virtual = np.where(possible, prior.virtual_cost(grid), np.nan)
    ironed = prior.ironed_virtual_cost(grid)
    ironed = np.where(possible | (ironed <= np.nanmax(virtual)), ironed, np.nan)
    draw(2, "virtual cost", grid, virtual, line={"color": PALETTE[1], "width": 1.5})
    draw(2, "ironed virtual cost", grid, ironed, line_color=PALETTE[0])

    default_title = "Prior and virtual cost" if tally is None else "Observed costs and fitted prior"
    figure.update_layout(title_text=plain(title or default_title), height=560)
    figure.update_xaxes(title_text="Cost (per update)", row=2, col=1)
    figure.update_yaxes(title_text="Density (per unit of cost)", rangemode="tozero", row=1, col=1)
    figure.update_yaxes(title_text="Virtual cost (per update)", row=2, col=1)
    if spacing is np.geomspace:
        figure.update_xaxes(log_axis(prior.low, prior.high))
    shown = virtual[np.isfinite(virtual) & (virtual > 0)]
    if shown.size and shown.max() > 8 * float(prior.ironed_virtual_cost(prior.quantile(0.5))):
        figure.update_yaxes(log_axis(shown.min(), shown.max()), row=2, col=1)
    return figure


def _with_jumps(grid: NDArray[np.float64], prior: Prior) -> NDArray[np.float64]:
    """Add a point on each side of each jump of the density, so that steps are drawn upright."""
    edges = prior.breaks
    if not 2 < len(edges) <= _MOST_EDGES_DRAWN:
        return grid
    inset = 1e-6 * np.diff(edges)
    return np.unique(np.r_[grid, edges[:-1] + inset, edges[1:] - inset])
