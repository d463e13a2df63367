"""The sources' offers, cheapest first, against the destination's demand."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.equilibrium.source_view import SourceView
from aoiagents.figures.axes import values
from aoiagents.figures.one_mechanism import ACCENT, name_and_colour, subtitle, unit
from aoiagents.figures.theme import INK, MUTED, new_figure, translucent
from aoiagents.text.number_text import format_number
from mechanisms import Mechanism
from mechanisms.base.ranked import RankedMechanism
from mechanisms.clearing.merit_order import merit_order
from mechanisms.numerics.arrays import Array, Indices

_MOST_UNREACHED = 6
_MOST_NAMED = 16


def merit_order_figure(
    mechanism: Mechanism,
    reports: ArrayLike,
    *,
    source: int | None = None,
    cost: float | None = None,
    label: str | None = None,
    colour: str | None = None,
) -> go.Figure:
    """A block for each source, as high as its score: first the rates bought, then the capacity left.

    A mechanism that does not buy in the order of a score is drawn with the reports as heights, and its
    purchases need not end on the demand curve. `source` is outlined.
    """
    view = SourceView.of(mechanism, reports, source or 0, cost)
    market = mechanism.design_market
    outcome = view.outcome()
    rates = outcome.rates
    total = float(outcome.rates.sum())
    scores = _scores(mechanism, view.cleared, rates)
    heights = view.cleared if scores is None else scores
    order = np.argsort(heights, kind="stable")
    bought = order[rates[order] > 0]
    left = order[(rates[order] < market.caps[order] * (1 - 1e-9)) & np.isfinite(heights[order])]
    prices = outcome.schedule.prices[bought]

    level = max([*heights[bought], *prices], default=0.0) or market.report_highs.max()
    top = 1.25 * max([level, *heights[heights < 4 * level]])
    right = 1.8 * max(total, float(market.valuation.demand(level))) or 1.0
    name, colour = name_and_colour(mechanism, label, colour)
    what = "Report" if scores is None else "Score"
    figure = new_figure(
        f"Merit order: {name}", f"Total rate ({unit(market)})", f"{what} or price (per update)"
    )

    ends = np.append(0.0, rates[bought].cumsum())
    _blocks(figure, "bought", bought, ends, heights, translucent(colour, 0.55), source)
    spare = np.minimum(total + np.append(0.0, (market.caps - rates)[left].cumsum()), right)
    shown = int((spare[:-1] < right).sum())
    _blocks(figure, "not bought", left[:shown], spare[: shown + 1], heights, translucent(MUTED, 0.15), source)
    beyond = [each for each in left[shown:] if rates[each] == 0 and heights[each] < top]
    drawn: list[float] = []
    for each in sorted(beyond, key=lambda each: each != source)[:_MOST_UNREACHED]:
        height = float(heights[each])
        if any(abs(height - other) < 0.06 * top for other in drawn):  # the names would overlap
            continue
        drawn.append(height)
        line = {"color": INK if each == source else MUTED, "width": 1.5, "dash": "dot"}
        text = {"text": f"source {each}", "textposition": "end", "font": {"color": line["color"], "size": 12}}
        figure.add_shape(type="line", x0=total, x1=right, y0=height, y1=height, line=line, label=text)

    grid = np.linspace(0, right, 301)[1:]
    demand = np.minimum(market.valuation.price(grid), 10 * top)
    figure.add_scatter(x=values(grid), y=values(demand), mode="lines", name="demand", line_color=INK)
    figure.add_scatter(
        x=values(np.c_[ends[:-1], ends[1:], np.full(len(bought), np.nan)].ravel()),
        y=values(prices.repeat(3)),
        mode="lines",
        name="price paid",
        line={"color": ACCENT, "dash": "dash", "width": 3.5},
    )
    finding = f"Buys a rate of {format_number(total, 3)}" if total else "Buys nothing"
    subtitle(figure, finding + (", by a rule of its own" if scores is None else ", lowest score first"))
    return figure.update_xaxes(range=[0, right]).update_yaxes(range=[0, top])


def _scores(mechanism: Mechanism, profile: Array, rates: Array) -> Array | None:
    """The mechanism's scores, if it has any and the merit order on them gives these rates."""
    if not isinstance(mechanism, RankedMechanism):
        return None
    scores = np.asarray(mechanism.score_profiles(profile[:, None].copy()), dtype=float)
    ranked = merit_order(mechanism.design_market, scores).rates()[:, 0]
    return scores[:, 0] if np.allclose(ranked, rates, rtol=1e-9, atol=0) else None


def _blocks(
    figure: go.Figure, name: str, sources: Indices, ends: Array, heights: Array, fill: str, own: int | None
) -> None:
    """Block k is that of `sources[k]`, and runs from `ends[k]` to `ends[k + 1]`."""
    figure.add_bar(
        x=values(ends[:-1]),
        width=values(np.diff(ends)),
        offset=0,
        y=values(heights[sources]),
        name=name,
        text=[f"source {source}" for source in sources],
        textposition="inside" if len(sources) <= _MOST_NAMED else "none",
        insidetextanchor="start",
        textfont_color=INK,
        hovertemplate="%{text}: %{y:.4g} per update",
        marker={
            "color": fill,
            "line": {
                "color": [INK if source == own else "white" for source in sources],
                "width": [2 if source == own else int(len(sources) < 50) for source in sources],
            },
        },
    )
    figure.update_layout(barmode="overlay")
