"""The small picture of a prior that stands in the form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoiagents.figures.axes import values
from aoiagents.figures.theme import MUTED, PALETTE, empty_figure, new_figure, translucent
from dashboard.inputs.catalogue import Kinds
from mechanisms import InputError
from mechanisms.market.cost_grids import spread_costs

_LAYOUT = {"margin": {"l": 4, "r": 8, "t": 6, "b": 4}, "font_size": 11, "showlegend": False}


def prior_preview(table: Any, kinds: Kinds, files: Mapping[str, bytes]) -> Any:
    """A prior's density, over its observed costs if it has any, however wrong the rest of the form is."""
    try:
        scenario = kinds.build_market({"age_cost": {"kind": "log"}, "sources": [{"prior": table}]}, files)
    except InputError:
        return empty_figure("No preview until the prior is valid.").update_layout(_LAYOUT)
    prior = scenario.market.priors[0]
    figure = new_figure(x="Cost (per update)", y="Density").update_layout(_LAYOUT)
    if observed := scenario.resolved["sources"][0]["prior"].get("observed"):
        edges, counts = np.array(observed["edges"]), np.array(observed["counts"])
        heights = counts / (counts.sum() * np.diff(edges))
        figure.add_scatter(
            x=values(edges.repeat(2)[1:-1]),
            y=values(heights.repeat(2)),
            mode="lines",
            line={"color": MUTED, "width": 1},
        )
    costs = spread_costs(prior, 300)
    figure.add_scatter(
        x=values(costs),
        y=values(prior.density(costs)),
        mode="lines",
        fill="tozeroy",
        line={"color": PALETTE[0], "width": 2},
        fillcolor=translucent(PALETTE[0], 0.15),
    )
    figure.update_xaxes(title={"font_size": 11, "standoff": 2}, showgrid=False)
    return figure.update_yaxes(title={"font_size": 11, "standoff": 2}, rangemode="tozero", nticks=3)
