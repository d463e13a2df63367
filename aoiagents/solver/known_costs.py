"""The one-round game among sources whose costs are known, each choosing from a grid of reports.

Its pure Nash equilibria are the reference for learners with known costs. The collusion index is the profit
gain of Calvano and others (2020): 0 at the equilibrium with the least joint payoff, and 1 at the greatest
joint payoff that any profile of reports gives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.starting import own_grid
from aoiagents.scenario import Scenario
from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array, Indices

#: Reports for a source whose learner has no grid.
_DEFAULT_GRID = 64
#: Profiles times sources up to which every profile is tried.
_MOST_ENTRIES = 2**22
#: In a larger game: the starts of the search, and how often each source may improve on each start.
_STARTS = 128
_TURNS = 6
#: Draws for each profile, where the mechanism is random and has no formula for its mean.
_DRAWS = 256
_ROUNDING = 1e-9

_SEARCHED = (
    "There are too many profiles of reports to try them all, so the one-round equilibria and the greatest "
    "joint payoff come from a search."
)
_SAMPLED = "The mechanism is random, so the one-round equilibria hold only within the error of its draws."
_BELOW_COST = (
    "The sources earn least in an equilibrium in which one reports below its cost, and the collusion index "
    "starts there. Competition with no such report has the index {index:.2f}."
)
_NO_ROOM = "No reports earn the sources more than the one-round equilibrium, so there is no collusion index."


@dataclass(frozen=True, eq=False)
class OneRoundGame:
    #: The sources' costs, and the reports that each may make.
    source_costs: Array
    grids: tuple[Array, ...]
    #: Shape (equilibria, sources), from the least joint payoff up, but with those last in which a source
    #: reports below its cost. There may be none in pure strategies.
    equilibria: Array
    #: The destination's cost and the sources' joint payoff in each.
    costs: Array
    joint_payoffs: Array
    greatest_payoff: float
    #: Whether no outcome was estimated from draws.
    exact: bool
    notes: tuple[str, ...]

    def strategies(self) -> tuple[Strategy, ...]:
        """The competitive equilibrium: the first."""
        pairs = zip(self.source_costs[:, None], self.equilibria[0][:, None], strict=True)
        return tuple(Strategy.pure(cost, np.ones(1), report) for cost, report in pairs)

    def collusion_index(self, joint_payoff: ArrayLike, mixed_payoff: float = math.nan) -> Array:
        """`mixed_payoff`, that of a mixed equilibrium, is the index's 0 if there is no pure one."""
        least = self.joint_payoffs.min() if len(self.equilibria) else mixed_payoff
        room = self.greatest_payoff - least if _has_room(least, self.greatest_payoff) else math.nan
        return np.subtract(joint_payoff, least) / room


def own_grids(scenario: Scenario, grid: int | None = None) -> list[Array]:
    """The reports that each source's learner chooses from or, with `grid`, so many across its range."""
    market = scenario.market
    grids = []
    for source, learner in enumerate(scenario.learners):
        own = None if grid else own_grid(learner, market, source)
        grids.append(report_grid(market.sources[source], grid or _DEFAULT_GRID) if own is None else own)
    return grids


def one_round_game(mechanism: Mechanism, grids: Sequence[Array]) -> OneRoundGame:
    payoffs = MeanPayoffs(mechanism)
    if mechanism.needs_true_costs:  # reports change nothing
        grids = list(payoffs.costs[:, None])
    profiles = math.prod(map(len, grids))
    work = profiles * len(grids) * payoffs.draws * int(mechanism.fast_paths.clearing_effort())
    searched = work > _MOST_ENTRIES
    equilibria, greatest = _search(payoffs, grids) if searched else _enumerate(payoffs, grids)
    costs = payoffs.destination_costs(equilibria)
    joint = payoffs.of(payoffs.outcome(equilibria)).sum(axis=1)
    below_cost = (equilibria < payoffs.costs * (1 - _ROUNDING)).any(axis=1)
    order = np.lexsort([equilibria.sum(axis=1), joint, below_cost])
    greatest = max(greatest, joint.max(initial=-np.inf))
    notes = []
    if searched:
        notes.append(_SEARCHED)
    if payoffs.draws > 1:
        notes.append(_SAMPLED)
    if len(joint):
        least = joint.min()
        competitive = joint[order[0]]
        if len(grids) > 1 and not _has_room(least, greatest):
            notes.append(_NO_ROOM)
        if _has_room(least, competitive):
            notes.append(_BELOW_COST.format(index=(competitive - least) / (greatest - least)))
    return OneRoundGame(
        source_costs=payoffs.costs,
        grids=tuple(grids),
        equilibria=equilibria[order],
        costs=costs[order],
        joint_payoffs=joint[order],
        greatest_payoff=float(greatest),
        exact=payoffs.draws == 1,
        notes=() if mechanism.needs_true_costs else tuple(notes),
    )


class MeanPayoffs:
    """What sources with known costs expect from profiles of reports, whether or not lots are drawn."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism.fast_paths.deterministic_equivalent() or mechanism
        self.costs = mechanism.market.lows
        self.draws = _DRAWS if self._mechanism.randomized else 1

    def outcome(self, profiles: Array) -> Outcome:
        drawn = self._drawn(profiles)
        return Outcome(drawn.rates.mean(axis=0), drawn.payments.mean(axis=0))

    def destination_costs(self, profiles: Array) -> Array:
        if not profiles.size:
            return np.empty(0)
        return self._mechanism.market.destination_cost(self._drawn(profiles)).mean(axis=0)

    def of(self, outcome: Outcome) -> Array:
        """Each source's payoff. What is left of a payment at cost is rounding, and becomes 0."""
        payoffs = outcome.payments - self.costs * outcome.rates
        return np.where(np.abs(payoffs) > _ROUNDING * np.abs(outcome.payments), payoffs, 0.0)

    def with_slack(self, profiles: Array) -> tuple[Array, Array]:
        """The payoffs, and how far each may be off: by rounding, or by three standard errors."""
        drawn = self._drawn(profiles)
        payoffs = self.of(drawn)
        slack = _ROUNDING * np.abs(drawn.payments).mean(axis=0) + 3 * payoffs.std(axis=0) / self.draws**0.5
        return payoffs.mean(axis=0), slack

    def _drawn(self, profiles: Array) -> Outcome:
        """Shape (draws, ..., sources). The mechanism's own generator is left as it was."""
        repeated = np.broadcast_to(profiles, (self.draws, *profiles.shape))
        if not profiles.size:
            return Outcome(repeated, repeated)
        kept = self._mechanism.rng
        self._mechanism.rng = np.random.default_rng(0)
        try:
            return clear_profiles(self._mechanism, repeated)
        finally:
            self._mechanism.rng = kept


def deviating(profiles: Array, source: int, reports: Array) -> Array:
    """Shape (profiles, reports, sources): each profile with each of `reports` in place of the source's."""
    changed = profiles[:, None, :].repeat(len(reports), axis=1)
    changed[:, :, source] = reports
    return changed


def _has_room(least: float, greatest: float) -> bool:
    return bool(greatest - least > 1e-7 * abs(greatest))


def _enumerate(payoffs: MeanPayoffs, grids: Sequence[Array]) -> tuple[Array, float]:
    """The equilibria and the greatest joint payoff, from a table with an axis for each source."""
    choosing = [source for source, grid in enumerate(grids) if len(grid) > 1]
    profiles = np.tile([grid[0] for grid in grids], (*(len(grids[source]) for source in choosing), 1))
    for source, reports in zip(choosing, np.ix_(*(grids[source] for source in choosing)), strict=True):
        profiles[..., source] = reports
    table, slack = payoffs.with_slack(profiles)
    stable = np.ones(profiles.shape[:-1], dtype=bool)
    for axis, source in enumerate(choosing):
        stable &= is_best(table[..., source], slack[..., source], axis)
    return profiles[stable].reshape(-1, len(grids)), float(table.sum(axis=-1).max())


def is_best(payoffs: Array, slack: Array, axis: int) -> Indices:
    """Which payoffs no other along the axis beats by more than the slack of both."""
    return payoffs + slack >= (payoffs - slack).max(axis=axis, keepdims=True)


def _search(payoffs: MeanPayoffs, grids: Sequence[Array]) -> tuple[Array, float]:
    """Sources improve in turn on profiles in which all ask one price, or at least their cost."""
    size = len(grids)
    levels = np.unique(np.concatenate(grids))
    count = int(np.clip(_MOST_ENTRIES / (size**2 * max(map(len, grids)) * payoffs.draws), 3, _STARTS))
    # The least equilibrium lies just above the lowest cost, so the starts are densest there.
    first = min(int(levels.searchsorted(payoffs.costs.min())), len(levels) - 1)
    ranks = np.geomspace(1, len(levels) - first, count).round().astype(int)
    prices = np.tile(levels[np.unique(first + ranks - 1), None], size)
    prices = np.unique(np.vstack([prices, np.maximum(prices, payoffs.costs)]), axis=0)
    starts = np.column_stack(
        [
            grid[np.minimum(grid.searchsorted(own), len(grid) - 1)]
            for grid, own in zip(grids, prices.T, strict=True)
        ]
    )
    reached, settled = _improve(payoffs, grids, starts, jointly=False)
    best_for_all, _ = _improve(payoffs, grids, starts, jointly=True)
    earned, _ = payoffs.with_slack(best_for_all)
    return np.unique(reached[settled], axis=0), float(earned.sum(axis=1).max())


def _improve(
    payoffs: MeanPayoffs, grids: Sequence[Array], starts: Array, *, jointly: bool
) -> tuple[Array, Indices]:
    """Best responses in turn, for a source's own payoff or the joint one; and which profiles came to rest."""
    profiles = starts.copy()
    moving = np.arange(len(starts))
    for _ in range(_TURNS):
        moved = np.zeros(len(moving), dtype=bool)
        for source, grid in enumerate(grids):
            parts = payoffs.with_slack(deviating(profiles[moving], source, grid))
            values, slack = (part.sum(axis=2) if jointly else part[..., source] for part in parts)
            own_report = grid.searchsorted(profiles[moving, source])
            better = ~is_best(values, slack, axis=1)[np.arange(len(moving)), own_report]
            profiles[moving[better], source] = grid[values[better].argmax(axis=1)]
            moved |= better
        moving = moving[moved]
        if not len(moving):
            break
    return profiles, ~np.isin(np.arange(len(starts)), moving)
