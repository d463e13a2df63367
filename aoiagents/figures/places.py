"""The map of a market: its places, the sources that pass them, and a figure for each place."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.figures.axes import NO_CHECKPOINT, colour_scale, values
from aoiagents.figures.graph_layout import node_positions
from aoiagents.figures.labels import check_mechanism
from aoiagents.figures.network import add_edges
from aoiagents.figures.theme import INK, MUTED, empty_figure, new_figure, plain
from aoiagents.scenario import Scenario
from aoiagents.scenario.place_results import places_table
from aoiagents.scenario.places import describe_places
from aoiagents.scenario.truthful_costs import evaluate
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.run_tables import RunTables
from aoiagents.text.number_text import counted, format_number
from mechanisms.inputs.errors import InputError
from mechanisms.numerics.arrays import Array

#: The column for each choice of colour.
_SCALES = {"age": "mean_age", "price": "price", "cost": "cost"}
_FLOW_UNIT = "per unit of time"
_MOST_PLACES_NAMED = 40
_NO_FIGURE = "#c5ccd4"
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def map_figure(
    result: RunTables | Scenario, *, mechanism: str | None = None, colour: str = "age"
) -> go.Figure:
    """The places under one mechanism (default: the first), coloured by "age", "price" or "cost".

    result: a run, or a scenario, whose sources are then taken to report the truth.

    A place's area grows with its weight. A source is drawn amid its places. Unless every place has a
    `position`, all are laid out by their links. Every mechanism gets the same scale.
    """
    if colour not in _SCALES:
        raise InputError(f'colour must be "age", "price" or "cost", not {colour!r}')
    places, table = _places_and_figures(result, mechanism)
    if mechanism is None and len(table):
        mechanism = table["mechanism"].iloc[0]
    rows = table[table["mechanism"] == mechanism]
    if rows.empty:
        return empty_figure(NO_CHECKPOINT, "Places")
    rows = rows.set_index("name").reindex([place["name"] for place in places])

    column = _SCALES[colour]
    if colour == "age" and np.isinf(table["mean_age"]).any():
        column = "mean_age_when_buying"
    scale_title = f"Cost ({_FLOW_UNIT})" if column == "cost" else SUMMARY[column].axis_title(_FLOW_UNIT)
    links = np.array([(k, source) for k, place in enumerate(places) for source in place["sources"]])
    place_points, source_points = _positions(places, links)
    # The layout is that of all sources, so that it stays the same when some enter or leave.
    links = links[np.isin(links[:, 1], _present_sources(result, mechanism))]

    figure = new_figure(f"Places under {plain(mechanism)}")
    # The sources' nodes come after those of the places.
    edges = links + np.array([0, len(places)])
    add_edges(figure, np.vstack([place_points, source_points]), edges)
    _add_sources(figure, source_points, np.bincount(links[:, 1]))
    _add_places(figure, place_points, places, rows, column)
    subtitle = "A larger place has more weight."
    if isinstance(result, Scenario):
        subtitle += " Reports are truthful."
    figure.update_layout(
        coloraxis=_colour_axis(table[column], scale_title),
        title_subtitle={"text": subtitle, "font": {"color": MUTED, "size": 12}},
        margin_t=80,
        legend_itemsizing="constant",
    )
    figure.update_xaxes(visible=False)
    return figure.update_yaxes(visible=False, scaleanchor="x")


def _places_and_figures(
    result: RunTables | Scenario, mechanism: str | None
) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    """The places' tables in the scenario, and a row of figures for each mechanism and place."""
    places = (
        describe_places(result.places or ())
        if isinstance(result, Scenario)
        else result.scenario.get("places")
    )
    if not places:
        raise InputError("this scenario has no places to draw; give it [[places]]")
    if not isinstance(result, Scenario):
        check_mechanism(result, mechanism)
        return places, result.places
    if mechanism is not None and mechanism not in result.labels:
        raise InputError(f"there is no mechanism {mechanism!r}; choose one of {', '.join(result.labels)}")
    return places, places_table(evaluate(result))


def _present_sources(result: RunTables | Scenario, mechanism: str | None) -> list[int]:
    """Those of the last phase, which the figures are about."""
    if isinstance(result, Scenario):
        return list(result.phases[-1].present)
    return result.sources["source"][result.sources["mechanism"] == mechanism].tolist()


def _positions(places: Sequence[Mapping[str, Any]], links: Any) -> tuple[Array, Array]:
    """The points of the places and of the sources. Each row of `links` is a place and a source."""
    sources = links[:, 1].max() + 1
    if not all("position" in place for place in places):
        points = node_positions(len(places) + sources, links + np.array([0, len(places)]))
        return points[: len(places)], points[len(places) :]
    place_points = np.array([place["position"] for place in places], dtype=float)
    spacing = (np.ptp(place_points, axis=0).max() or 1.0) / np.sqrt(len(places))
    places_of = defaultdict(list)
    for place, source in links:
        places_of[source].append(place)
    # Sources with the same places would hide each other, so they are spread like the seeds of a sunflower.
    earlier: dict[tuple[int, ...], int] = defaultdict(int)
    source_points = np.empty((sources, 2))
    for source, own in places_of.items():
        rank = earlier[tuple(own)]
        earlier[tuple(own)] += 1
        radius = 0.08 * np.sqrt(rank) + (0.22 if len(own) == 1 else 0.0)
        angle = rank * _GOLDEN_ANGLE - np.pi / 3
        offset = spacing * radius * np.array([np.cos(angle), np.sin(angle)])
        source_points[source] = place_points[own].mean(axis=0) + offset
    return place_points, source_points


def _add_sources(figure: go.Figure, points: Array, place_counts: Any) -> None:
    linked = np.flatnonzero(place_counts)
    hover = [f"<b>Source {k}</b><br>{counted(int(place_counts[k]), 'place')}" for k in linked]
    figure.add_scatter(
        x=values(points[linked, 0]),
        y=values(points[linked, 1]),
        mode="markers",
        marker={"size": float(np.clip(30 / np.sqrt(len(points)), 3, 6)), "color": MUTED},
        name="source",
        hovertext=hover,
        hoverinfo="text",
        cliponaxis=False,
    )


def _add_places(
    figure: go.Figure, points: Array, places: Sequence[Mapping[str, Any]], rows: pd.DataFrame, column: str
) -> None:
    weights = np.array([place.get("weight", 1.0) for place in places])
    largest = np.clip(85 / np.sqrt(len(places)), 8, 26)
    sizes = largest * np.sqrt(0.16 + 0.84 * weights / weights.max())
    names = np.array([plain(name) for name in rows.index])
    hover = np.array([_description(name, row) for name, (_, row) in zip(names, rows.iterrows(), strict=True)])
    figures = rows[column].to_numpy(dtype=float)
    finite = np.isfinite(figures)
    groups: list[tuple[str, Any, dict[str, Any]]] = [
        ("place", finite, {"color": values(figures[finite]), "coloraxis": "coloraxis"}),
        ("place with no finite figure", ~finite, {"color": _NO_FIGURE}),
    ]
    for name, chosen, marker in groups:
        if not chosen.any():
            continue
        outline = {"color": INK, "width": 0.6}
        figure.add_scatter(
            x=values(points[chosen, 0]),
            y=values(points[chosen, 1]),
            mode="markers+text" if len(places) <= _MOST_PLACES_NAMED else "markers",
            text=names[chosen].tolist(),
            textposition="top center",
            textfont={"shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
            marker={
                **marker,
                "symbol": "square",
                "size": values(sizes[chosen]),
                "opacity": 1,
                "line": outline,
            },
            name=name,
            hovertext=hover[chosen].tolist(),
            hoverinfo="text",
            cliponaxis=False,
        )


def _description(name: str, row: pd.Series) -> str:
    age = f"mean age {format_number(row['mean_age'], 4)}"
    if np.isinf(row["mean_age"]):
        age += f", and {format_number(row['mean_age_when_buying'], 4)} when buying"
    return (
        f"<b>{name}</b> ({counted(int(row['competing_sources']), 'source')})<br>{age}<br>"
        f"price {format_number(row['price'], 4)}, cost {format_number(row['cost'], 4)}"
    )


def _colour_axis(figures: pd.Series, title: str) -> dict[str, Any]:
    finite = figures[np.isfinite(figures)]
    axis = colour_scale(title)
    if finite.nunique() > 1:
        axis |= {"cmin": finite.min(), "cmax": finite.max()}
    return axis
