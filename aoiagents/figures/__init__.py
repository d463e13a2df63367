"""Plotly figures, the same on the command line, in a notebook and in the dashboard.

Those of a run are drawn from its tables alone, so they serve for partial and stored runs too.
"""

from aoiagents.figures.cost_split import cost_split_figure
from aoiagents.figures.history import cost_history_figure, regret_figure
from aoiagents.figures.network import network_figure
from aoiagents.figures.overview import run_figures
from aoiagents.figures.places import map_figure
from aoiagents.figures.printing import for_print
from aoiagents.figures.priors import prior_figure
from aoiagents.figures.strategies import checkpoint_rounds, strategy_figure

__all__ = [
    "checkpoint_rounds",
    "cost_history_figure",
    "cost_split_figure",
    "for_print",
    "map_figure",
    "network_figure",
    "prior_figure",
    "regret_figure",
    "run_figures",
    "strategy_figure",
]
