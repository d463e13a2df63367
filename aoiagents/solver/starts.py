"""Whether a search that starts elsewhere ends at another equilibrium.

Each start is followed by Frank–Wolfe on a coarse grid. One of them gives a source a strategy of its own,
because symmetric sources can have an asymmetric equilibrium: under a second price, one scares off the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.exact_game import exact_game
from aoiagents.solver.frank_wolfe import NO_REGRET, FrankWolfe, Start
from aoiagents.solver.game import Expected, Game
from aoiagents.solver.placement import Placement
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.sampled_search import GameSampler
from aoiagents.solver.stopping import StoppingRule
from mechanisms import Mechanism
from mechanisms.market.cost_grids import starts_at_zero
from mechanisms.numerics.arrays import Array, Indices

#: In a larger market the few draws that a start can afford would show differences that are only noise.
MOST_SOURCES = 20
_GRID = 32
_DRAWS = 512
#: The steps after which new draws are made.
_STAGES = (1, 4, 10, 64)
#: A start has arrived at the first relative regret on the grid, and at the second off it, it is sure.
_ARRIVED = 2e-3
_SURE = 1e-4
#: The share by which two outcomes must differ if a start has only arrived, and if it is sure.
_FAR_APART = 0.2
_APART = 0.01


def other_equilibria(
    mechanism: Mechanism,
    placement: Placement,
    groups: Sequence[Indices],
    known_cost: float,
    rng: np.random.Generator,
    stopping: StoppingRule,
) -> Iterator[tuple[str, float]]:
    """Each start that ends away from the equilibrium near the truth, and the destination's cost there."""
    market = mechanism.market
    leader = int(market.lows.argmin())
    followers = [members[members != leader] for members in groups]
    parted = [np.array([leader]), *(members for members in followers if len(members))]
    grid = placement.first(parted, _GRID)
    if starts_at_zero(market.report_lows[leader], market.report_highs[leader]):
        # The grid stays off 0, but the leader must be below its rivals' costs.
        grid = replace(grid, reports=np.append(1e-4 * grid.reports[0], grid.reports[1:]))
    all_high: list[Start] = [_highest_reports] * len(parted)
    one_low: list[Start] = [_lowest_reports, *all_high[1:]]
    starts = {
        f"source {leader} at its lowest report and all others at their highest": one_low,
        "all sources at their highest reports": all_high,
    }
    search = _CoarseSearch(mechanism, grid, rng, stopping)
    for name, start in starts.items():
        cost = search.new_cost(start, [known_cost])
        if cost is not None:
            yield name, cost


def equilibrium_near(
    mechanism: Mechanism,
    strategies: Sequence[Strategy],
    known_costs: Sequence[float],
    rng: np.random.Generator,
    stopping: StoppingRule,
) -> float | None:
    """The destination's cost in a new equilibrium, reached from each source's likeliest reports."""
    each_alone = list(np.arange(mechanism.market.size)[:, None])
    grid = Placement(mechanism).first(each_alone, _GRID)
    # Sources that have settled on one report may be in an equilibrium that only that report gives.
    favourites = [each.reports[each.distribution.probabilities.argmax()] for each in strategies]
    grid = replace(grid, reports=np.union1d(grid.reports, favourites))
    start = [partial(_likeliest_reports, strategy) for strategy in strategies]
    return _CoarseSearch(mechanism, grid, rng, stopping).new_cost(start, known_costs)


def _lowest_reports(costs: Array) -> Array:
    return np.zeros(len(costs))


def _highest_reports(costs: Array) -> Array:
    return np.full(len(costs), np.inf)


def _likeliest_reports(strategy: Strategy, costs: Array) -> Array:
    choices = strategy.policy if strategy.policy.ndim == 1 else strategy.policy.argmax(axis=1)
    nearest = ((strategy.costs[:-1] + strategy.costs[1:]) / 2).searchsorted(costs)
    return strategy.reports[choices[nearest]]


@dataclass(frozen=True)
class _End:
    """Where a start has led."""

    strategies: Sequence[Strategy]
    #: What each group sells, and all payments.
    sold: Array
    paid: float

    @classmethod
    def of(cls, fitting: FrankWolfe, expected: Expected) -> "_End":
        grid = fitting.grid
        chances = -np.diff(fitting.survivals, axis=1) * grid.counts
        sold = grid.overall(chances * expected.rates).sum(axis=0)
        paid = grid.overall(chances * expected.payments).sum()
        by_group = fitting.strategies()
        return cls([by_group[group] for group in grid.group_of], sold, float(paid))

    def differs_from(self, other: "_End", share: float) -> bool:
        changed_hands = np.abs(self.sold - other.sold).sum() > share * (self.sold + other.sold).sum()
        paid_otherwise = abs(self.paid - other.paid) > share * max(abs(self.paid), abs(other.paid))
        return bool(changed_hands or paid_otherwise)


class _CoarseSearch:
    def __init__(
        self, mechanism: Mechanism, grid: ReportGrid, rng: np.random.Generator, stopping: StoppingRule
    ) -> None:
        self._mechanism = mechanism
        self._grid = grid
        self._rng = rng
        self._stopping = stopping
        self._games = exact_game(mechanism, grid) or GameSampler(mechanism, grid, rng, stopping, 4 * _DRAWS)

    def new_cost(self, start: Sequence[Start], known_costs: Sequence[float]) -> float | None:
        """The destination's cost where this start ends, if that is an equilibrium and not the usual one.

        A small regret can hide a much larger difference in cost. So the less sure it is that the end is an
        equilibrium, the more it must differ from where the truth leads on the same grid.
        """
        fitting = FrankWolfe(self._grid, 2 * _GRID, start)
        regret, expected = self._follow(fitting, may_give_up=True)
        if regret > _ARRIVED:
            return None
        end = _End.of(fitting, expected)
        is_far = end.differs_from(self._usual, _FAR_APART)
        may_be_sure = regret < NO_REGRET and end.differs_from(self._usual, _APART)
        if self._stopping.is_over() or not (is_far or may_be_sure):
            return None
        seed = int(self._rng.integers(2**31))
        assessment = assess(self._mechanism, end.strategies, seed=seed, draws=2 * _DRAWS)
        cost = assessment.destination_cost
        is_known = np.isclose(cost, known_costs, rtol=_APART, atol=3 * cost.error).any()
        is_sure = assessment.relative_regret <= _SURE and not is_known
        return float(cost) if is_far or is_sure else None

    @cached_property
    def _usual(self) -> _End:
        fitting = FrankWolfe(self._grid, 2 * _GRID)
        _, expected = self._follow(fitting, may_give_up=False)
        return _End.of(fitting, expected)

    def _follow(self, fitting: FrankWolfe, may_give_up: bool) -> tuple[float, Expected]:
        """The regret at the end, and what each report can expect there."""
        # Exact games need no new draws after the first step.
        stages = _STAGES[1:] if isinstance(self._games, Game) else _STAGES
        for steps in stages:
            regret, expected = fitting.run(self._game(fitting), steps, self._stopping)
            # The first steps' weight, and with it the regret, falls at best with the square of the steps.
            is_hopeless = steps > 1 and regret * (steps / _STAGES[-1]) ** 2 > _ARRIVED
            if is_hopeless and may_give_up:
                break
        return regret, expected

    def _game(self, fitting: FrankWolfe) -> Game:
        if isinstance(self._games, Game):
            return self._games
        return self._games.game_around(fitting.survivals, _DRAWS)
