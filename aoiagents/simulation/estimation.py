"""The strategy of a user's learner: from asking a copy or, if it is costly, from its recent play."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.learners import Learner
from aoiagents.learners.base.recent_play import likely_reports, resampled
from aoiagents.learners.base.seat import Seat
from aoiagents.learners.base.starting import own_candidates
from aoiagents.learners.base.turns import checked_reports
from mechanisms import Market, Source
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: Reports drawn to tell whether a learner randomises, and then to estimate its strategy.
_FIRST_DRAWS = 512
_DRAWS = 32_768
#: A mixed strategy has about so many costs, and at most so many reports.
_MIXED_SIZE = 256
#: Reports that differ by less than this share are one.
_ROUNDING = 1e-9
_RESAMPLES = 50
#: The quantiles of the prior at which the error of an estimate is measured, and the plays that this takes.
_ERROR_QUANTILES = np.linspace(0.025, 0.975, 20)
_LEAST_PLAYS = 5
#: So many reports stand for a learner that has not played yet.
_REPORTS_BEFORE_PLAY = 16


def probed_strategy(learner: Learner, market: Market, number: int, kept_cost: float | None) -> Strategy:
    """`learner` is a copy, which may be asked at will."""
    source = market.sources[number]
    grid = own_candidates(learner, market, number)
    costs, weights = cost_nodes(source.prior, market.size, PURE_NODES, kept_cost)
    repeats = max(2, _FIRST_DRAWS // len(costs))
    first = checked_reports(learner, source, np.tile(costs, repeats)).reshape(repeats, len(costs))
    if (first == first[0]).all():
        is_on_grid = np.isin(first[0], grid).all()
        if is_on_grid and len(costs) == 1:
            # A chance for each report marks the grid as the learner's own, within which its regret is tested.
            return _mixed(costs, weights, first[:1], grid)
        if is_on_grid:
            return Strategy(costs, weights, grid, grid.searchsorted(first[0]))
        return Strategy.pure(costs, weights, first[0])
    costs, weights = cost_nodes(source.prior, market.size, _MIXED_SIZE, kept_cost)
    drawn = checked_reports(learner, source, costs.repeat(_DRAWS // len(costs))).reshape(len(costs), -1)
    return _mixed(costs, weights, drawn, grid)


def played_strategy(plays: Array, market: Market, number: int, kept_cost: float | None) -> Strategy:
    """From rows of a cost and a report."""
    source = market.sources[number]
    costs, weights = cost_nodes(source.prior, market.size, _MIXED_SIZE, kept_cost)
    likely = _likely(plays, source, costs)
    if (np.ptp(likely, axis=1) > _ROUNDING * likely[:, 0]).any():
        return _mixed(costs, weights, likely, np.empty(0))
    costs, weights = cost_nodes(source.prior, market.size, PURE_NODES, kept_cost)
    reports = _likely(plays, source, costs)[:, 0]
    is_truthful = np.allclose(reports, costs, rtol=_ROUNDING, atol=0)
    return Strategy.pure(costs, weights, costs if is_truthful else reports)


class LearnerView:
    """What `trained` gives in place of a learner."""

    #: The learner whose attributes hold what was learned.
    learned: Any

    def __getattr__(self, name: str) -> Any:
        """Any other attribute is that of the learner."""
        if name == "learned" or name.startswith("__"):  # while it is unpickled
            raise AttributeError(name)
        return getattr(self.learned, name)


class EstimatedLearner(LearnerView):
    """What stands for a costly learner once it is trained, so that it is never asked."""

    def __init__(self, seat: Seat, row: int) -> None:
        assert seat.recent_play is not None
        #: The learner as the scenario gave it, with its options.
        self.learner = seat.prototype
        #: The very object that plays. To call its `report` is to ask it.
        self.learned = seat.learner(row)
        #: Shape (rounds, 2): the cost and the report of its recent rounds.
        self.plays = seat.recent_play.recent(row).copy()
        self._source = seat.source

    def report(self, costs: ArrayLike) -> Array:
        """Its estimated mean report at each cost."""
        costs = np.asarray(costs, dtype=float)
        return _likely(self.plays, self._source, costs.ravel()).mean(axis=1).reshape(costs.shape)


def costly_note(seats: list[Seat], market: Market) -> str:
    """How sure the estimates are, by a bootstrap of the first replication's plays."""
    rng = np.random.default_rng(0)
    fewest = np.inf
    largest_error = 0.0
    for seat in seats:
        assert seat.recent_play is not None
        plays = seat.recent_play.recent(0)
        source = market.sources[seat.number]
        costs = source.prior.quantile(_ERROR_QUANTILES)
        means = [_likely(resampled(plays, rng), source, costs).mean(axis=1) for _ in range(_RESAMPLES)]
        error = np.sqrt(np.var(means, axis=0).mean()) / (source.report_high - source.report_low)
        fewest = min(fewest, len(plays))
        largest_error = max(largest_error, error)
    names = " and ".join(sorted({type(seat.prototype).__name__ for seat in seats}))
    sure = f"Its mean report at a cost has a standard error of about {largest_error:.1%} of the report range"
    if fewest < _LEAST_PLAYS:
        sure = "That is too few to say how sure the estimate is"
    return (
        f"{names} is costly, so its strategy is estimated from its last {fewest:,} rounds of play, as if "
        f"it had not changed in them. {sure}. The errors of the cost and of the regret include a bootstrap, "
        "but not that a jump in the strategy is smoothed."
    )


def _likely(plays: Array, source: Source, costs: Array) -> Array:
    """Shape (costs, reports), all equally likely. Before it has played, they are spread over its range."""
    grid = report_grid(source, _REPORTS_BEFORE_PLAY)
    if not len(plays):
        return np.tile(grid, (len(costs), 1))
    _, reports = plays.T
    lowest = min(grid[0], reports.min())
    return np.clip(likely_reports(plays, costs), lowest, source.report_high)


def _mixed(costs: Array, weights: Array, drawn: Array, grid: Array) -> Strategy:
    """`drawn` has a row of reports for each cost. If all lie on `grid`, that holds the strategy's reports."""
    reports = np.unique(drawn)
    if np.isin(reports, grid).all():
        reports = grid
    elif len(reports) > _MIXED_SIZE:  # a continuum: each draw goes to the nearest of some quantiles of all
        reports = np.unique(np.quantile(drawn, np.linspace(0, 1, _MIXED_SIZE), method="nearest"))
    policy = np.zeros((len(costs), len(reports)))
    nearest = ((reports[:-1] + reports[1:]) / 2).searchsorted(drawn)
    np.add.at(policy, (np.arange(len(costs))[:, None], nearest), 1 / drawn.shape[1])
    return Strategy(costs, weights, reports, policy)
