"""The strategy of a learner that must not be asked: a regression of its recent reports on its costs.

At each cost a straight line is fitted to the plays at the nearest costs. The strategy there is that line plus
each of those plays' residuals, with equal chances. So a smooth rule comes out all but exactly, and a random
one keeps its spread.
"""

import math

import numpy as np

from mechanisms.numerics.arrays import Array

#: The latter half of its rounds count, and at most so many of them.
MOST_PLAYS = 256
_LEAST_NEIGHBOURS = 5


class RecentPlay:
    def __init__(self, rows: int) -> None:
        #: The cost and the report of each replication's last rounds, the newest last. NaN before the first.
        self.plays = np.full((rows, 2 * MOST_PLAYS, 2), np.nan)

    def add(self, row: int, cost: float, report: float) -> None:
        self.plays[row, :-1] = self.plays[row, 1:]
        self.plays[row, -1] = (cost, report)

    def recent(self, row: int) -> Array:
        """Shape (plays, 2). Early rounds are left out, since it may have learned since."""
        played = int(np.isfinite(self.plays[row, :, 0]).sum())
        return self.plays[row, len(self.plays[row]) - math.ceil(played / 2) :]


def likely_reports(plays: Array, costs: Array) -> Array:
    """Shape (costs, neighbours): equally likely reports at each cost. They may lie outside the range."""
    played, reports = plays.T
    count = min(len(plays), max(_LEAST_NEIGHBOURS, round(math.sqrt(len(plays)))))
    if np.ptp(played) == 0:  # the cost is known, or kept
        count = len(plays)
    nearest = np.argsort(abs(costs[:, None] - played), axis=1, kind="stable")[:, :count]
    near_costs = played[nearest]
    near_reports = reports[nearest]
    spread = near_costs - near_costs.mean(axis=1, keepdims=True)
    squares = (spread**2).sum(axis=1)
    has_slope = np.ptp(near_costs, axis=1) > 0
    slopes = np.divide(
        (spread * near_reports).sum(axis=1), squares, out=np.zeros(len(costs)), where=has_slope
    )
    return near_reports + slopes[:, None] * (costs[:, None] - near_costs)


def resampled(plays: Array, rng: np.random.Generator) -> Array:
    """As many plays, drawn from these with replacement."""
    return plays[rng.integers(len(plays), size=len(plays))] if len(plays) else plays
