"""The names, colours and marks that the figures of one mechanism share."""

import plotly.graph_objects as go

from aoiagents.figures.theme import PALETTE, mechanism_colours, plain
from mechanisms import BUILT_IN, Market, Mechanism
from mechanisms.composite.composite import class_of

REPORT = "Report (cost per update)"
#: For what must stand out against the mechanism's own colour.
ACCENT = PALETTE[6]
# The palette's first colour comes last, since it is often the mechanism's own.
_SOURCE_COLOURS = (*PALETTE[1:], PALETTE[0])


def name_and_colour(mechanism: Mechanism, label: str | None, colour: str | None) -> tuple[str, str]:
    """The label as Plotly text, and its colour. By default it is what a scenario calls the mechanism."""
    if label is None:
        kinds = {cls: kind for kind, cls in BUILT_IN.items()}
        label = kinds.get(class_of(mechanism), class_of(mechanism).__name__)
    return plain(label), colour or mechanism_colours([label])[label]


def source_colour(source: int) -> str:
    return _SOURCE_COLOURS[source % len(_SOURCE_COLOURS)]


def unit(market: Market) -> str:
    """What rates, payments and payoffs are measured in."""
    return "per unit of time" if market.discount is None else "discounted total"


def subtitle(figure: go.Figure, text: str) -> None:
    figure.update_layout(title_subtitle={"text": text, "font": {"size": 13}}, margin_t=76)


def mark(figure: go.Figure, name: str, x: float, y: float, colour: str, symbol: str, **trace: object) -> None:
    """One named point. An open symbol is larger, so that it shows around a filled one in the same place."""
    is_open = symbol.endswith("-open")
    marker = {
        "symbol": symbol,
        "color": colour,
        "size": 18 if is_open else 11,
        "line": {"width": 2 if is_open else 1, "color": colour if is_open else "white"},
    }
    figure.add_scatter(
        x=[float(x)], y=[float(y)], mode="markers", name=name, marker=marker, cliponaxis=False, **trace
    )
