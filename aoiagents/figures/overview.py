"""The standard figures of a run."""

from collections.abc import Callable
from functools import partial

import plotly.graph_objects as go

from aoiagents.figures.adaptation import mean_cost_figure, recorded_figure
from aoiagents.figures.collusion import end_points_figure, forced_deviation_figure
from aoiagents.figures.cost_split import cost_split_figure
from aoiagents.figures.history import cost_history_figure, price_figure, regret_figure
from aoiagents.figures.labels import has_known_cost
from aoiagents.figures.network import network_figure
from aoiagents.figures.places import map_figure
from aoiagents.figures.strategies import strategy_figure
from aoiagents.tables.run_tables import RunTables


def run_figures(result: RunTables, *, still: bool = False) -> dict[str, go.Figure]:
    """The figures "cost", "strategies", "regret" and "cost_history", and those that the run calls for.

    Links add "network". Known costs add "price", and once they are tested for collusion "forced_deviation"
    and "end_points". An adaptive mechanism adds "mean_cost", and "recorded" if it records its state.
    Places add "map". `still` leaves out the slider.
    """
    return {name: draw(result) for name, draw in figures_for(result, still=still).items()}


def figures_for(result: RunTables, *, still: bool = False) -> dict[str, Callable[[RunTables], go.Figure]]:
    """The function that draws each figure of `run_figures`, by name."""
    known_costs = all(map(has_known_cost, result.scenario["sources"]))
    figures: dict[str, tuple[Callable[[RunTables], go.Figure], object]] = {
        "cost": (cost_split_figure, True),
        "strategies": (partial(strategy_figure, slider=not still), True),
        "regret": (regret_figure, True),
        "cost_history": (cost_history_figure, True),
        "price": (price_figure, known_costs),
        "forced_deviation": (forced_deviation_figure, len(result.collusion)),
        "end_points": (end_points_figure, len(result.collusion)),
        "mean_cost": (mean_cost_figure, result.history["mean_cost"].notna().any()),
        "recorded": (recorded_figure, len(result.recorded)),
        "network": (network_figure, len(result.edges)),
        "map": (map_figure, result.scenario.get("places")),
    }
    return {name: draw for name, (draw, applies) in figures.items() if applies}
