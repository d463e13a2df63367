"""The figures of a sweep's runs that can be plotted, with their titles and units."""

from typing import NamedTuple

#: Stands for "per unit of time", or for "discounted total".
FLOW = "flow"
SHARE = "share"


class Measure(NamedTuple):
    """`has_interval`: whether the summary of replications has `…_low` and `…_high` for it."""

    title: str
    unit: str = FLOW
    has_interval: bool = True


#: The figure that mechanisms are compared by, in each mode.
MAIN_MEASURE = {"run": "destination_cost", "evaluate": "truthful_cost", "solve": "destination_cost"}
MEASURES = {
    "destination_cost": Measure("Destination cost"),
    "truthful_cost": Measure("Cost under truthful reports", has_interval=False),
    "equilibrium_cost": Measure("Cost at equilibrium", has_interval=False),
    "excess_cost": Measure("Cost above the equilibrium"),
    "mean_cost": Measure("Mean cost over all rounds"),
    "age_cost": Measure("Age cost"),
    "payments": Measure("Payments"),
    "sampling_cost": Measure("Sampling cost"),
    "rent": Measure("Sources' rent"),
    "price": Measure("Price", "per update"),
    "mean_age": Measure("Mean age", "units of time"),
    "no_trade": Measure("Chance of no trade", SHARE),
    "collusion_index": Measure("Collusion index", "0 competitive, 1 cartel"),
    "regret": Measure("Regret"),
    "relative_regret": Measure("Relative regret", SHARE),
    "grid_regret": Measure("Grid regret", SHARE),
    "truth_distance": Measure("Distance from the truth", SHARE),
}
