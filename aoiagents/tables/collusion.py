"""Reading the table `collusion`, which has a row for each mechanism, variant and replication."""

from typing import NamedTuple

import pandas as pd

from aoiagents.tables.intervals import mean_interval

#: The scenario's own learners, and the two controls.
AS_GIVEN = "as given"
MYOPIC = "myopic"
MEMORYLESS = "memoryless"


class Mean(NamedTuple):
    """A mean over replications, with its 95% interval. One replication is its own interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, values: pd.Series) -> "Mean":
        known = values.dropna()
        value, low, high = mean_interval(known)
        return cls(value, low, high) if len(known) > 1 else cls(value, value, value)


def variants_of(collusion: pd.DataFrame, mechanism: str) -> dict[str, pd.DataFrame]:
    """The rows of each variant that was played under a mechanism."""
    rows = collusion[collusion["mechanism"] == mechanism]
    return {str(variant): part for variant, part in rows.groupby("variant", sort=False)}
