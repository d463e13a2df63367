"""The one look of every figure: template, colours, toolbar, and the escaping of users' text."""

import html
import math
import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any

import plotly.graph_objects as go

INK = "#1f2933"
MUTED = "#5f6b7a"
GRID = "#e4e8ed"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

# From the colour-blind-safe schemes of Okabe and Ito and of Tol, without their pale yellows.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#882255", "#332288")
_KIND_COLOURS = {
    "optimal": PALETTE[0],
    "naive": PALETTE[1],
    "quantized": PALETTE[2],
    "benchmark": PALETTE[3],
    "vcg": PALETTE[4],
    "posted-price": PALETTE[5],
    "first-price": PALETTE[6],
    "best-quantized": PALETTE[7],
    "second-price": "#999933",
    "learned-optimal": "#661100",
    "complete-info": "#555555",
}
_OTHER_COLOURS = ("#aa4499", "#999933", "#44aa99", "#661100", "#6699cc", "#117733", "#cc6677", "#997700")
_DARK_COLOURS = ["#" + "".join(levels) for levels in product(("20", "48", "70", "98", "c0"), repeat=3)]
#: A distance in CIELAB at which two thin lines are told apart at a glance.
_EASY_TO_TELL = 40

_AXIS = {
    "automargin": True,
    "exponentformat": "power",
    "gridcolor": GRID,
    "linecolor": MUTED,
    "showline": True,
    "tickcolor": MUTED,
    "ticks": "outside",
    "title": {"standoff": 8, "font": {"size": 13}},
    "zeroline": False,
}
TEMPLATE = go.layout.Template(
    layout={
        "colorway": PALETTE,
        "colorscale": {"sequential": "Viridis"},
        "font": {"family": FONT, "size": 13, "color": INK},
        "hoverlabel": {"namelength": -1, "font": {"family": FONT}},
        "hovermode": "closest",
        # Below the plot, a legend wraps on a narrow screen and takes no width from the data.
        "legend": {
            "font": {"size": 12},
            "orientation": "h",
            "tracegroupgap": 0,
            "x": 0.01,
            "xref": "container",
            "y": 0,
            "yanchor": "bottom",
            "yref": "container",
        },
        "margin": {"l": 16, "r": 16, "t": 56, "b": 16},
        "modebar": {"bgcolor": "rgba(255,255,255,0)", "color": "#9aa5b1", "activecolor": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "title": {"font": {"size": 16, "weight": 600}, "x": 0, "xanchor": "left", "pad": {"l": 8}},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    },
    data={"scatter": [{"line": {"width": 2.5}}]},
)


def graph_config(filename: str = "figure") -> dict[str, Any]:
    """The toolbar: it saves an image under `filename`, and has nothing that leaves the machine."""
    return {
        "displaylogo": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "autoScale2d"],
        "responsive": True,
        "showSendToCloud": False,
        "toImageButtonOptions": {"format": "png", "filename": filename, "scale": 3},
    }


def new_figure(title: str | None = None, x: str | None = None, y: str | None = None) -> go.Figure:
    """An empty figure with a title and axis names. About 40 characters of each fit on a phone."""
    layout = {"title": {"text": title}, "xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}}
    return go.Figure(layout={"template": TEMPLATE, **layout})


def apply_theme(figure: go.Figure) -> go.Figure:
    """Give the theme to a figure made elsewhere, such as by `make_subplots`."""
    figure.layout.template = TEMPLATE
    return figure


def empty_figure(message: str, title: str | None = None) -> go.Figure:
    """A figure that says why it has nothing to show."""
    figure = new_figure(title)
    figure.add_annotation(
        text=plain(message), x=0.5, y=0.5, xref="paper", yref="paper", showarrow=False, font_color=MUTED
    )
    return figure.update_xaxes(visible=False).update_yaxes(visible=False)


def mechanism_colours(labels: Iterable[str]) -> dict[str, str]:
    """A different "#rrggbb" for each label, whatever their order.

    The name of a built-in kind always has the same colour. Any other label has one that follows
    from its text, and yields it only to a like colour of the same call. So pass all the labels of a
    scenario, even for a figure that shows one.
    """
    labels = list(dict.fromkeys(labels))
    colours = {label: _KIND_COLOURS[label] for label in labels if label in _KIND_COLOURS}
    for label in sorted(set(labels) - colours.keys()):
        code = zlib.crc32(label.encode("utf-8", "replace"))
        start = code % len(_OTHER_COLOURS)
        choices = (*_OTHER_COLOURS[start:], *_OTHER_COLOURS[:start], *reversed(PALETTE))
        colours[label] = _apart_from(list(colours.values()), choices)
    return {label: colours[label] for label in labels}


def _apart_from(taken: list[str], choices: Sequence[str]) -> str:
    """The first choice that is easy to tell from all that are taken, or else the most distant dark colour."""

    def distance(colour: str) -> float:
        return min((math.dist(_lab(colour), _lab(other)) for other in taken), default=math.inf)

    for colour in choices:
        if distance(colour) >= _EASY_TO_TELL:
            return colour
    return max(_DARK_COLOURS, key=distance)


@cache
def _lab(colour: str) -> tuple[float, float, float]:
    """Roughly the CIELAB coordinates, in which equal distances look about equally different."""
    red, green, blue = ((level / 255) ** 2.2 for level in bytes.fromhex(colour.removeprefix("#")))
    x = (0.434 * red + 0.376 * green + 0.190 * blue) ** (1 / 3)
    y = (0.213 * red + 0.715 * green + 0.072 * blue) ** (1 / 3)
    z = (0.018 * red + 0.109 * green + 0.873 * blue) ** (1 / 3)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def translucent(colour: str, alpha: float) -> str:
    """A "#rrggbb" colour with an opacity from 0 to 1."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{alpha:g})"


def plain(text: object) -> str:
    """Text that Plotly shows as written: no tags, links, TeX, or fields of a hover template."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
