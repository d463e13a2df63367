"""The columns of a result's summary, each declared once.

Runs, sweeps, stored tables, figures, exports, the command line and the dashboard all read these declarations.
docs/reference/storage.md says what each column means.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

#: Units. A `FLOW` is per unit of time, or a discounted total. A `SHARE` is shown as a percentage.
FLOW = "flow"
SHARE = "share"
TIME = "units of time"
PER_UPDATE = "per update"

#: The two tables in which a reader meets a summary: what each mechanism came to, and where its cost goes.
Group = Literal["headline", "parts"]


@dataclass(frozen=True)
class Column:
    """One figure or fact of a mechanism. One that has a `unit` can be plotted.

    origin: "assessment" if each replication's `Assessment` has it under this name, and "replication" if the
        run works it out for each. The history then keeps it, and the summary has its mean.
    has_error, has_interval: whether a run's summary has its standard error as `NAME_error`, and its 95%
        interval as `NAME_low` and `NAME_high`. A sweep's has the interval of every figure with an `origin`.
    needs_trade: it is undefined where nothing is ever bought, so such replications are left out of its mean.
    most_digits: the most significant digits that are worth showing.
    group, place: the table that shows it to a reader, and where in that.
    misleading: gives the rows of a summary in which no table or figure shows it.
    wanted: whether a summary is one whose tables should have it at all.
    """

    name: str
    title: str
    unit: str = ""
    _: KW_ONLY
    dtype: Any = "float64"
    origin: Literal["assessment", "replication"] | None = None
    has_error: bool = False
    has_interval: bool = False
    needs_trade: bool = False
    most_digits: int = 17
    group: Group | None = None
    place: int = 0
    misleading: Callable[[pd.DataFrame], pd.Series] | None = None
    wanted: Callable[[pd.DataFrame], bool] | None = None

    @property
    def stored_names(self) -> list[str]:
        """Its own name, and those of its interval and its error."""
        names = [self.name]
        if self.has_interval:
            names += [f"{self.name}_low", f"{self.name}_high"]
        if self.has_error:
            names.append(f"{self.name}_error")
        return names

    def axis_title(self, flow_unit: str) -> str:
        """Such as "Price (per update)". `flow_unit` stands for the unit `FLOW`."""
        return f"{self.title} ({flow_unit if self.unit == FLOW else self.unit})"


def _costs_are_kept(summary: pd.DataFrame) -> pd.Series:
    """A mean over the priors says nothing of costs that were drawn once and kept."""
    return summary.reindex(columns=["game"])["game"] == "kept-costs"


def _sometimes_no_trade(summary: pd.DataFrame) -> bool:
    return bool((summary["no_trade"] > 0).any())


def _infinite_mean_age(summary: pd.DataFrame) -> bool:
    return bool(np.isinf(summary["mean_age"]).any())


_DECLARED = (
    Column("mechanism", "Mechanism", dtype=str),
    Column("rounds", "Rounds", dtype="int64"),
    Column(
        "destination_cost",
        "Destination cost",
        FLOW,
        origin="assessment",
        has_error=True,
        has_interval=True,
        group="headline",
        place=1,
    ),
    Column(
        "truthful_cost",
        "Truthful cost",
        FLOW,
        has_error=True,
        group="headline",
        place=2,
        misleading=_costs_are_kept,
    ),
    Column("complete_info_cost", "Complete-info bound", misleading=_costs_are_kept),
    Column("age_cost", "Age cost", FLOW, origin="assessment", group="parts", place=1),
    Column("sampling_cost", "Sampling cost", FLOW, origin="assessment", group="parts", place=2),
    Column("rent", "Sources' rent", FLOW, origin="assessment", group="parts", place=3),
    Column("regret", "Regret", FLOW, origin="assessment"),
    Column(
        "relative_regret",
        "Relative regret",
        SHARE,
        origin="assessment",
        has_error=True,
        group="headline",
        place=4,
    ),
    Column("truth_distance", "Distance from the truth", SHARE, origin="assessment"),
    Column("tolerance", "Tolerance of regret"),
    Column("converged", "Converged", dtype=bool, group="headline", place=5),
    Column("converged_round", "Converged at round"),
    Column("equilibrium_cost", "Equilibrium cost", FLOW, has_error=True, group="headline", place=3),
    Column("excess_cost", "Cost above equilibrium", FLOW, has_error=True, has_interval=True),
    Column("needs_true_costs", "Needs true costs", dtype=bool),
    Column("game", "Game", dtype=str),
    Column("notes", "Notes", dtype=str),
    Column("low_regret", "Low regret", dtype=bool),
    Column("grid_regret", "Grid regret", SHARE, origin="assessment"),
    Column("cost_gap", "Gap to the equilibrium cost"),
    Column("cost_tolerance", "Tolerance of cost"),
    Column(
        "price",
        "Price",
        PER_UPDATE,
        origin="assessment",
        has_interval=True,
        needs_trade=True,
        group="parts",
        place=4,
    ),
    Column("mean_age", "Mean age", TIME, origin="assessment", group="parts", place=5),
    Column(
        "no_trade", "No trade", SHARE, origin="assessment", group="parts", place=7, wanted=_sometimes_no_trade
    ),
    Column(
        "collusion_index",
        "Collusion index",
        "0 competitive, 1 cartel",
        most_digits=3,
        origin="replication",
        group="headline",
        place=6,
    ),
    Column("mean_cost", "Mean cost over rounds", FLOW, origin="replication", group="parts", place=8),
    Column("stable_share", "Share that met the stopping rule"),
    Column("payments", "Payments", FLOW, origin="assessment"),
    Column("worst_source", "Source with the most regret"),
    Column(
        "mean_age_when_buying",
        "Mean age when buying",
        TIME,
        origin="assessment",
        needs_trade=True,
        group="parts",
        place=6,
        wanted=_infinite_mean_age,
    ),
)

#: Every column of the summary by name, in the order in which they are stored.
SUMMARY = {column.name: column for column in _DECLARED}
#: The same for a table of phases, which has two more.
PHASES = SUMMARY | {
    "from_round": Column("from_round", "From round", dtype="int64"),
    "rounds_to_converge": Column("rounds_to_converge", "Rounds to converge"),
}


def names_in(group: Group) -> list[str]:
    """The columns of one of a reader's tables, in their order."""
    columns = [column for column in _DECLARED if column.group == group]
    return [column.name for column in sorted(columns, key=lambda column: column.place)]
