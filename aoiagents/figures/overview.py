"""The standard figures of a run."""

import plotly.graph_objects as go

from aoiagents.figures.cost_split import cost_split_figure
from aoiagents.figures.history import cost_history_figure, regret_figure
from aoiagents.figures.network import network_figure
from aoiagents.figures.strategies import strategy_figure
from aoiagents.tables.run_tables import RunTables


def run_figures(result: RunTables) -> dict[str, go.Figure]:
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
