"""A group's prior: the cost curve where its bids tell costs, and a stand-in where they only bound them."""

from dataclasses import dataclass, field, replace

import numpy as np

from aoiagents.cost_data.fitting import fit_histogram
from aoiagents.inference.cost_curve import CostCurve, fit_curve
from aoiagents.inference.inversion import Slopes
from aoiagents.inference.lineups import GroupBids
from mechanisms import Histogram
from mechanisms.numerics.arrays import Array

#: A smaller share of bids that tell no cost is the mere end of the sample.
_LEAST_BOUNDED = 0.02
#: The highest bid never sells if it gets less than this share of what the lowest gets.
_SELLS = 0.02
#: No cost is put below this share of the median bid, since demand has a pole at the cost 0.
_LEAST_COST = 1e-3
_FILL_STRETCHES = 8
#: Costs that are only bounded are moved towards one bound by raising their ranks to this power.
_SKEW = 4
#: Near its lower bound, a high cost is at most this many times that bound: the upper one may be a token 999.
_NEAR_FACTOR = 2
#: They stay this share of their span clear of the lower bound, which may be a reserve.
_CLEARANCE = 0.01
_NARROWEST_BIN = 1e-6
_SAME_DENSITY = 1e-3

NEVER_SELL = "seldom or never sell"
POOLED = "are pooled at one value"
NO_RIVAL = "meet no rival's bid"


@dataclass(frozen=True)
class Bound:
    """The costs from `first_rank` to `last_rank` are only known to lie from `low` to `high`."""

    first_rank: float
    last_rank: float
    low: float
    high: float
    reason: str


@dataclass(frozen=True, eq=False)
class CostEstimate:
    """ranks, costs: the knots of the quantile function, from the rank 0 to 1. observations: the bids."""

    ranks: Array
    costs: Array
    observations: int
    bounds: tuple[Bound, ...] = ()
    curve: CostCurve | None = None
    #: What the curve was fitted to, by the lineup's counts.
    slopes: dict[tuple[int, ...], Slopes] = field(default_factory=dict)

    @property
    def prior(self) -> Histogram:
        """Its density is above 0 throughout, so every cost has a finite virtual cost."""
        least_width = _NARROWEST_BIN * self.costs[-1]
        # Going down keeps the highest cost where it is.
        edges = self.costs.copy()
        for knot in reversed(range(len(edges) - 1)):
            edges[knot] = min(edges[knot], edges[knot + 1] - least_width)
        edges[0] = max(edges[0], 0.0)
        edges, ranks = _without_slight_steps(edges, self.ranks)
        return Histogram(edges, np.diff(ranks), observations=self.observations)

    def less_smoothed(self) -> "CostEstimate":
        """A pattern to estimate `like`, which shows what smoothing may have hidden."""
        if self.curve is None:
            return self
        return replace(self, curve=replace(self.curve, penalty=self.curve.penalty.weakened()))

    def at_bounds(self, upper: bool) -> "CostEstimate":
        """The same with most of the costs that are only bounded near their upper or their lower bound."""
        ranks = self.ranks
        costs = self.costs
        shares = np.linspace(0, 1, _FILL_STRETCHES + 1)
        skewed = 1 - (1 - shares) ** _SKEW if upper else _CLEARANCE + (1 - _CLEARANCE) * shares**_SKEW
        for bound in self.bounds:
            below = ranks < bound.first_rank
            above = ranks > bound.last_rank
            new_ranks = np.linspace(bound.first_rank, bound.last_rank, _FILL_STRETCHES + 1)
            ranks = np.concatenate([ranks[below], new_ranks, ranks[above]])
            high = bound.high
            if not upper and bound.first_rank > 0:
                high = min(high, _NEAR_FACTOR * bound.low)
            costs = np.concatenate([costs[below], bound.low + (high - bound.low) * skewed, costs[above]])
        return replace(self, ranks=ranks, costs=costs)


def from_truthful_bids(bids: Array, ceiling: float) -> CostEstimate:
    """Each bid is its cost, so the prior is fitted as to a file of costs."""
    edges, weights = fit_histogram(bids)
    edges[-1] = max(ceiling, bids.max(), np.nextafter(edges[-2], np.inf))
    return CostEstimate(np.append(0.0, np.cumsum(weights)), edges, len(bids))


def from_slopes(
    slopes: dict[tuple[int, ...], Slopes],
    bids: dict[tuple[int, ...], GroupBids],
    ceiling: float,
    like: CostEstimate | None = None,
) -> CostEstimate:
    """`slopes` and `bids` are one group's, by lineup. No cost is above `ceiling`.

    A part of the log is estimated `like` the whole.
    """
    observations = sum(len(each.bids) for each in bids.values())
    floor = _LEAST_COST * min(np.median(each.bids) for each in bids.values())
    if not slopes:
        reason = POOLED if any(len(each.pools) for each in bids.values()) else NO_RIVAL
        bound = Bound(0.0, 1.0, floor, ceiling, reason)
        return CostEstimate(np.array([0.0, 1.0]), np.array([floor, ceiling]), observations, (bound,))

    # The lineup whose bids tell the most about the high costs decides how the prior ends.
    farthest = max(slopes, key=lambda counts: slopes[counts].last_rank)
    last_rank = slopes[farthest].last_rank
    highest = bids[farthest]
    is_pooled = bool((highest.rank(highest.pools) > last_rank).any())
    ends_in_competition = slopes[farthest].top_share > _SELLS and not is_pooled
    curve_end = 1.0 if ends_in_competition else last_rank
    curve = fit_curve(list(slopes.values()), curve_end, like.curve if like else None)
    ranks = curve.ranks
    costs = _kept_between(curve.ranks, curve.costs, floor, ceiling)
    if not ends_in_competition:
        ranks, costs = _with_bids_as_costs(ranks, costs, highest, ceiling)

    bounds = []
    first_rank = min(each.first_rank for each in slopes.values())
    if first_rank > _least_bounded(observations):
        starts_pooled = any((each.pools == each.bids[0]).any() for each in bids.values())
        reason = POOLED if starts_pooled else NO_RIVAL
        bounds.append(Bound(0.0, first_rank, floor, float(np.interp(first_rank, ranks, costs)), reason))
    if 1 - last_rank > _least_bounded(observations):
        reason = POOLED if is_pooled else NEVER_SELL
        if ends_in_competition:
            reason = NO_RIVAL
        low = float(np.interp(last_rank, ranks, costs))
        if slopes[farthest].top_share <= _SELLS:
            # A source with a cost below a bid that sells would have made that bid. The last bin is left
            # out, since it may reach far beyond a reserve.
            low = float(slopes[farthest].bids[:-1].max(initial=low))
        bounds.append(Bound(last_rank, 1.0, low, ceiling, reason))
    return CostEstimate(ranks, costs, observations, tuple(bounds), curve, slopes)


def _without_slight_steps(edges: Array, ranks: Array) -> tuple[Array, Array]:
    """Join bins of next to the same density, where the virtual cost would dip too briefly to be ironed."""
    while len(edges) > 2:
        steps = np.abs(np.diff(np.log(np.diff(ranks) / np.diff(edges))))
        if steps.min() > _SAME_DENSITY:
            break
        knot = int(steps.argmin()) + 1
        edges = np.delete(edges, knot)
        ranks = np.delete(ranks, knot)
    return edges, ranks


def _least_bounded(observations: int) -> float:
    return max(_LEAST_BOUNDED, 8 / observations)


def _kept_between(ranks: Array, costs: Array, floor: float, ceiling: float) -> Array:
    """Costs beyond a limit are spread evenly from it to the nearest one within."""
    within = (costs > floor) & (costs < ceiling)
    within[[0, -1]] = True
    return np.interp(ranks, ranks[within], np.clip(costs, floor, ceiling)[within])


def _with_bids_as_costs(
    ranks: Array, costs: Array, highest: GroupBids, ceiling: float
) -> tuple[Array, Array]:
    """Go on to (1, ceiling). A bid that never sells is taken at its word, and a pool is spread."""
    more_ranks = np.linspace(ranks[-1], 1, _FILL_STRETCHES + 1)[1:-1]
    if 1 - ranks[-1] < _least_bounded(len(highest.bids)):
        more_ranks = np.empty(0)
    more_costs = highest.quantile(more_ranks)
    rises = (more_costs > costs[-1]) & (more_costs < np.append(more_costs, ceiling)[1:])
    kept = rises & ~np.isin(more_costs, highest.pools)
    return np.concatenate([ranks, more_ranks[kept], [1.0]]), np.concatenate(
        [costs, more_costs[kept], [ceiling]]
    )
