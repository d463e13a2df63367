"""A prior's density, against the costs that it was fitted to, and its virtual cost with the ironing."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray
from plotly.subplots import make_subplots

from aoiagents.figures.axes import log_axis, values
from aoiagents.figures.theme import INK, MUTED, PALETTE, apply_theme, plain, translucent
from mechanisms.priors import Prior

_MOST_EDGES_DRAWN = 2000


def prior_figure(prior: Prior, costs: ArrayLike | None = None, title: str | None = None) -> go.Figure:
    """Two panels over the cost: the density, with the observed `costs` if given, and the virtual cost."""
    # On an even scale, a long tail would squeeze most of the costs against the left edge.
    skewed = prior.low > 0 and prior.quantile(0.75) - prior.low < 0.1 * (prior.high - prior.low)
    spacing = np.geomspace if skewed else np.linspace
    grid = _with_jumps(spacing(prior.low, prior.high, 400), prior)
    figure = apply_theme(make_subplots(rows=2, cols=1, shared_xaxes=True, vertical_spacing=0.07))

    def draw(row: int, name: str, x: ArrayLike, y: ArrayLike, **style: object) -> None:
        figure.add_scatter(x=values(x), y=values(y), mode="lines", name=name, row=row, col=1, **style)

    if costs is not None:
        observed = np.asarray(costs, dtype=float)
        edges = spacing(prior.low, prior.high, int(np.clip(2 * np.sqrt(observed.size), 6, 60)) + 1)
        heights = np.histogram(observed, edges)[0] / (observed.size * np.diff(edges))
        shade = {"fill": "tozeroy", "fillcolor": translucent(MUTED, 0.25), "line_width": 0}
        draw(1, f"{observed.size:,} observed costs", edges.repeat(2)[1:-1], heights.repeat(2), **shade)
    draw(1, "density" if costs is None else "fitted density", grid, prior.density(grid), line_color=INK)
    virtual, ironed = prior.virtual_cost(grid), prior.ironed_virtual_cost(grid)
    draw(2, "virtual cost", grid, virtual, line={"color": PALETTE[1], "width": 1.5})
    draw(2, "ironed virtual cost", grid, ironed, line_color=PALETTE[0])

    default_title = "Prior and virtual cost" if costs is None else "Observed costs and fitted prior"
    figure.update_layout(title_text=plain(title or default_title), height=560)
    figure.update_xaxes(title_text="Cost (per update)", row=2, col=1)
    figure.update_yaxes(title_text="Density (per unit of cost)", rangemode="tozero", row=1, col=1)
    figure.update_yaxes(title_text="Virtual cost (per update)", row=2, col=1)
    if skewed:
        figure.update_xaxes(log_axis(prior.low, prior.high))
    shown = virtual[np.isfinite(virtual) & (virtual > 0)]
    if shown.size and shown.max() > 20 * float(prior.virtual_cost(prior.quantile(0.5))):
        figure.update_yaxes(log_axis(shown.min(), shown.max()), row=2, col=1)
    return figure


def _with_jumps(grid: NDArray[np.float64], prior: Prior) -> NDArray[np.float64]:
    """Add a point on each side of each jump of the density, so that steps are drawn upright."""
    edges = prior.breaks
    if not 2 < len(edges) <= _MOST_EDGES_DRAWN:
        return grid
    inset = 1e-6 * np.diff(edges)
    return np.unique(np.r_[grid, edges[:-1] + inset, edges[1:] - inset])
