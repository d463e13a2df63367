"""Curves drawn straight from a table, so that a figure and its CSV file cannot differ."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aoiagents.figures.axes import values
from aoiagents.figures.theme import INK, MUTED, apply_theme, mechanism_colours

#: The line style of each column that is not drawn as its mechanism is.
Styles = Mapping[str, Any]

COLOURS = mechanism_colours(["naive", "benchmark", "optimal", "quantized", "best-quantized", "complete-info"])
HIGH = "Highest possible cost, high (per update)"
EXPONENT = "Exponent α of the age cost"
COST = "Cost (per update)"
REFERENCE = {"color": MUTED, "width": 1.5, "dash": "dot"}
_STYLES: Styles = {
    **{kind: {"color": colour} for kind, colour in COLOURS.items()},
    "quantized": {"color": COLOURS["quantized"], "dash": "dot", "width": 1.5},
    "complete-info": {"color": COLOURS["complete-info"], "dash": "dashdot", "width": 2},
}


def curves(
    data: pd.DataFrame,
    title: str,
    x: str,
    y: str,
    *,
    styles: Styles | None = None,
    panels: str | None = None,
    points: bool = False,
) -> go.Figure:
    """Each column against the first. `panels` names a column whose values get a panel each."""
    parts = {"": data} if panels is None else dict(list(data.groupby(panels, sort=False)))
    # On two lines, the titles of neighbouring panels keep apart on a phone too.
    titles = [] if panels is None else [str(name).replace(": ", "<br>") for name in parts]
    x = x if panels is None else x.replace(" (", "<br>(")
    figure = apply_theme(
        make_subplots(cols=len(parts), shared_yaxes=True, horizontal_spacing=0.04, subplot_titles=titles)
    )
    across, *names = (column for column in data.columns if column != panels)
    for panel, part in enumerate(parts.values(), start=1):
        for name in names:
            # The quantized cost often lies on the optimal one, and shows there only as rings around it.
            ringed = name == "quantized" and name not in (styles or {})
            figure.add_scatter(
                x=values(part[across]),
                y=values(part[name]),
                mode="lines+markers" if points or ringed else "lines",
                marker={"symbol": "circle-open", "size": 9, "line_width": 2} if ringed else {"size": 6},
                line={**_STYLES, **(styles or {})}.get(name, {"color": INK}),
                name=name,
                legendgroup=name,
                showlegend=panel == 1,
                row=1,
                col=panel,
            )
    figure.update_annotations(font_size=14).update_xaxes(title_text=x).update_yaxes(title_text=y, col=1)
    return figure.update_layout(title_text=title, showlegend=True, margin_t=92 if panels else None)
