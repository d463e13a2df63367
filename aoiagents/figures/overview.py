"""The standard figures of a run."""

from typing import TYPE_CHECKING

import plotly.graph_objects as go

from aoiagents.figures.cost_split import cost_split_figure
from aoiagents.figures.history import cost_history_figure, regret_figure
from aoiagents.figures.network import network_figure
from aoiagents.figures.strategies import strategy_figure

if TYPE_CHECKING:
    from aoiagents.result import Result


def run_figures(result: "Result") -> dict[str, go.Figure]:
    """The figures "cost", "strategies", "regret" and "cost_history", and "network" if there are links."""
    figures = {
        "cost": cost_split_figure(result),
        "strategies": strategy_figure(result, slider=True),
        "regret": regret_figure(result),
        "cost_history": cost_history_figure(result),
    }
    if len(result.edges):
        figures["network"] = network_figure(result)
    return figures
