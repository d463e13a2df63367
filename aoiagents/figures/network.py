"""The sources on their graph, marked by markup, payoff and cartel."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import NDArray

from aoiagents.figures.axes import NO_CHECKPOINT, colour_scale, values
from aoiagents.figures.graph_layout import node_positions
from aoiagents.figures.labels import check_mechanism, source_count
from aoiagents.figures.theme import INK, MUTED, PALETTE, empty_figure, new_figure, plain, translucent
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import cost_unit
from aoiagents.text.number_text import format_number
from mechanisms.inputs.errors import InputError

_SCALES = ("markup", "payoff")
_MOST_EDGES_DRAWN = 6000
_MOST_NODES_NAMED = 40


def network_figure(result: RunTables, *, mechanism: str | None = None, colour: str = "markup") -> go.Figure:
    """The sources under one mechanism (default: the first), coloured by "markup", "payoff" or "cartel".

    A node's area grows with its payoff, and the members of a cartel are diamonds. Every mechanism
    of a run gets the same layout and the same scales.
    """
    if colour not in (*_SCALES, "cartel"):
        raise InputError(f'colour must be "markup", "payoff" or "cartel", not {colour!r}')
    check_mechanism(result, mechanism)
    everyone = result.sources
    if mechanism is None and len(everyone):
        mechanism = everyone["mechanism"].iloc[0]
    sources = everyone[everyone["mechanism"] == mechanism].sort_values("source")
    if sources.empty:
        return empty_figure(NO_CHECKPOINT, "Sources")

    figure = new_figure(f"Sources under {plain(mechanism)}")
    edges = result.edges[["source", "neighbour"]].to_numpy(dtype=np.int64)
    # A source that has left keeps its place, and is not drawn.
    all_places = _positions(source_count(result), edges.tobytes())
    add_edges(figure, all_places, edges[np.isin(edges, sources["source"]).all(axis=1)])
    places = all_places[sources["source"]]
    sizes = _sizes(sources["payoff"], everyone["payoff"])
    hover = np.array([_description(row) for row in sources.itertuples()])
    for name, chosen, marker in _groups(sources, colour):
        figure.add_scatter(
            x=values(places[chosen, 0]),
            y=values(places[chosen, 1]),
            mode="markers+text" if len(sources) <= _MOST_NODES_NAMED else "markers",
            text=sources["source"][chosen].astype(str).tolist(),
            textposition="top center",
            marker={
                **marker,
                "size": values(sizes[chosen]),
                "opacity": 1,
                "line": {"color": INK, "width": 0.6},
            },
            name=name,
            hovertext=hover[chosen].tolist(),
            hoverinfo="text",
            cliponaxis=False,
        )
    if colour in _SCALES:
        figure.update_layout(coloraxis=_colour_axis(everyone[colour], colour, cost_unit(result)))
    figure.update_layout(
        title_subtitle={"text": "A larger node has a higher payoff.", "font": {"color": MUTED, "size": 12}},
        margin_t=80,
        showlegend=bool((sources["cartel"] >= 0).any()) or colour == "cartel",
        legend_itemsizing="constant",
    )
    return figure.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")


@lru_cache(maxsize=2)
def _positions(size: int, edges: bytes) -> NDArray[np.float64]:
    """A run is drawn again for each mechanism and colouring, on the same graph."""
    return node_positions(size, np.frombuffer(edges, dtype=np.int64).reshape(-1, 2))


def add_edges(figure: go.Figure, places: NDArray[np.float64], edges: NDArray[np.int64]) -> None:
    """Draw a line for each pair of nodes in `edges`."""
    if len(edges) > _MOST_EDGES_DRAWN:
        text = f"{_MOST_EDGES_DRAWN:,} of {len(edges):,} links are drawn"
        figure.add_annotation(
            text=text, x=0, y=0, xref="paper", yref="paper", showarrow=False, bgcolor="white"
        )
        edges = edges[np.linspace(0, len(edges) - 1, _MOST_EDGES_DRAWN).astype(int)]
    # One trace with a gap after each link draws far faster than a trace for each.
    path = np.full((len(edges), 3, 2), np.nan)
    path[:, :2] = places[edges].round(3)
    few = len(edges) <= 200
    figure.add_scatter(
        x=values(path[..., 0].ravel()),
        y=values(path[..., 1].ravel()),
        mode="lines",
        line={"color": translucent(MUTED, 0.6 if few else 0.25), "width": 1.5 if few else 0.6},
        name="links",
        showlegend=False,
        hoverinfo="skip",
    )


def _groups(sources: pd.DataFrame, colour: str) -> list[tuple[str, NDArray[np.bool_], dict[str, Any]]]:
    """Each legend entry, with the sources in it and their marker."""
    cartel = sources["cartel"].to_numpy(dtype=int)
    groups = []
    for name, chosen, symbol in (
        ("independent", cartel < 0, "circle"),
        ("in a cartel", cartel >= 0, "diamond"),
    ):
        if colour == "cartel":
            shades = [
                PALETTE[number % len(PALETTE)] if number >= 0 else "#c5ccd4" for number in cartel[chosen]
            ]
            marker: dict[str, Any] = {"color": shades}
        else:
            marker = {"color": values(sources[colour][chosen]), "coloraxis": "coloraxis"}
        if chosen.any():
            groups.append((name, chosen, {**marker, "symbol": symbol}))
    return groups


def _sizes(payoffs: pd.Series, all_payoffs: pd.Series) -> NDArray[np.float64]:
    """Diameters in pixels."""
    largest = float(np.clip(190 / np.sqrt(len(payoffs)), 9, 44))
    top = all_payoffs[np.isfinite(all_payoffs.astype(float))].max()
    shares = (
        np.nan_to_num(payoffs.to_numpy(dtype=float) / top).clip(0, 1) if top > 0 else np.zeros(len(payoffs))
    )
    return largest * np.sqrt(0.16 + 0.84 * shares)


def _colour_axis(column: pd.Series, colour: str, unit: str) -> dict[str, Any]:
    title = "Markup (share of the range)" if colour == "markup" else f"Payoff ({unit})"
    known = np.r_[column[np.isfinite(column.astype(float))], 0.0]
    # A markup that is all but 0 should not be stretched over the whole scale.
    top = max(known.max(), 0.1) if colour == "markup" else known.max()
    return {
        "cmin": known.min(),
        "cmax": top if top > known.min() else known.min() + 1,
        **colour_scale(title, are_shares=colour == "markup"),
    }


def _description(row: Any) -> str:
    cartel = f", cartel {row.cartel}" if row.cartel >= 0 else ""
    return (
        f"<b>Source {row.source}</b> ({plain(row.learner)}{cartel})<br>"
        f"markup {format_number(100 * row.markup, 3)}% of the range<br>"
        f"payoff {format_number(row.payoff, 4)}, rate {format_number(row.rate, 4)}"
    )
