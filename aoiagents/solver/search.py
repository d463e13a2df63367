"""The search for one equilibrium: a simple profile if one will do, and otherwise a series of grids.

Each grid is placed around the strategies found on the last, until their regret in the continuous game is low.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.candidate import DRAFT_TOLERANCE, Candidate
from aoiagents.solver.exact_game import exact_game
from aoiagents.solver.exact_search import first_exact_game, search_exactly
from aoiagents.solver.placement import Placement
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.sampled_search import search_sampled
from aoiagents.solver.simple_profiles import simple_profiles
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.symmetry import EvenTies, symmetric_groups
from mechanisms import Estimate, InputError, Market, Mechanism
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.inputs.errors import positive_number, whole_number
from mechanisms.numerics.arrays import Indices

#: The default tolerances, where the mechanism has formulas and where it has only `clear`.
EXACT_TOLERANCE = 1e-4
SAMPLED_TOLERANCE = 2e-3
MAX_GRID = 2048
#: Grid squared times distinct sources, at which the strategies take about 1 GB.
_MOST_CHOICES = 2**26
#: Through `clear`: the grid of a draft, and the default grids for a slow game, a usual one and two sources.
_DRAFT_GRID = 40
_SLOW_GRID = 64
_USUAL_GRID = 128
_PAIR_GRID = 256
_MANY_GROUPS = 12
#: A default grid on which a search has failed is halved, to a size between these two.
_RETRY_GRID = 100
_LEAST_GRID = 48
_MOST_PLACEMENTS = 5
#: A well-placed grid leaves a relative regret of less than this, divided by its size up to the next.
_WELL_PLACED = 2.5
_FINE_GRID = 256
#: The draws with which strategies are assessed, and those once a search has been cut short.
_DRAWS = 8192
_HURRIED_DRAWS = 128
#: A relative regret with a larger error than this is measured again, with more draws.
_NOISY = 0.01


@dataclass(frozen=True)
class Search:
    """What a search has found."""

    #: One for each source.
    strategies: tuple[Strategy, ...]
    #: Their figures in the continuous game. The error of the cost includes that of the grid.
    assessment: Assessment
    #: The largest relative regret when only the grid's reports may be made.
    grid_regret: Estimate
    tolerance: float
    #: Whether `grid_regret` is exact.
    exact: bool
    #: The regret in the continuous game that a grid of this size should not exceed.
    goal: float = np.inf
    settled: bool = True

    @property
    def holds_on_grid(self) -> bool:
        return bool(self.grid_regret <= self.tolerance)

    @property
    def is_sound(self) -> bool:
        return self.holds_on_grid and self.settled

    @property
    def meets_goal(self) -> bool:
        regret = self.assessment.relative_regret
        return regret - 2 * regret.error <= self.goal

    def improves_on(self, other: "Search") -> bool:
        return (
            (self.is_sound and not other.is_sound)
            or self.assessment.relative_regret < 0.8 * other.assessment.relative_regret
            or self.assessment.regret < 0.5 * other.assessment.regret
        )


def check_settings(market: Market, grid: int | None, tolerance: float | None) -> None:
    if tolerance is not None:
        positive_number("tolerance", tolerance)
    if grid is not None:
        kinds = len(symmetric_sources(market))
        if whole_number("grid", grid, 2, MAX_GRID) ** 2 * kinds > _MOST_CHOICES:
            raise InputError(
                f"grid ({grid}) takes too much memory for {kinds:,} asymmetric sources; "
                f"give at most {int((_MOST_CHOICES / kinds) ** 0.5)}"
            )


def search(
    mechanism: Mechanism,
    stopping: StoppingRule,
    *,
    seed: int = 0,
    grid: int | None = None,
    tolerance: float | None = None,
    placement: Placement | None = None,
) -> Search:
    placement = placement or Placement(mechanism)
    for strategies in simple_profiles(mechanism, placement, seed):
        simple = _unsearched(mechanism, strategies, seed, tolerance)
        if simple.holds_on_grid:
            return simple
    found = []
    for each in _Searches(mechanism, placement, stopping, seed, grid, tolerance):
        found.append(each)
        if (each.is_sound and each.meets_goal) or stopping.is_over():
            break
    return min(
        found, key=lambda each: (not each.holds_on_grid, not each.settled, each.assessment.relative_regret)
    )


def _unsearched(
    mechanism: Mechanism, strategies: tuple[Strategy, ...], seed: int, tolerance: float | None
) -> Search:
    """Their regret over the whole range stands in for the grid regret, since it bounds that on any grid."""
    assessment = assess(mechanism, strategies, seed=seed)
    exact = assessment.exact or _has_interim_formula(mechanism, strategies)
    wanted = tolerance or (EXACT_TOLERANCE if exact else SAMPLED_TOLERANCE)
    return Search(strategies, assessment, assessment.relative_regret, wanted, exact)


def _has_interim_formula(mechanism: Mechanism, strategies: tuple[Strategy, ...]) -> bool:
    distributions = [each.distribution for each in strategies]
    first_source = np.array([0])
    its_highest_report = mechanism.market.report_highs[first_source]
    return mechanism.fast_paths.interim(distributions, first_source, its_highest_report) is not None


@dataclass
class _Searches:
    """One search after another, each for when the last has fallen short."""

    mechanism: Mechanism
    placement: Placement
    stopping: StoppingRule
    seed: int
    size: int | None
    tolerance: float | None

    def __iter__(self) -> Iterator[Search]:
        mechanism = self.mechanism
        rng = np.random.default_rng([self.seed, 2, 2])
        game = first_exact_game(mechanism, self.placement, self.size)
        if game is not None:
            yield from self._by_formula(game.grid, rng)
            return
        groups = symmetric_groups(mechanism, rng)
        but_for_ties = symmetric_groups(mechanism, rng, at_ties=False)
        # Continuous strategies never tie, so a rule for ties is followed only if it proves to matter.
        if len(but_for_ties) < len(groups):
            yield from self._through_clear(EvenTies(mechanism, but_for_ties), but_for_ties, rng)
        yield from self._through_clear(mechanism, groups, rng)

    def _by_formula(self, first_grid: ReportGrid, rng: np.random.Generator) -> Iterator[Search]:
        tolerance = self.tolerance or EXACT_TOLERANCE

        def solve(grid: ReportGrid, draft: Candidate | None) -> Candidate:
            game = exact_game(self.mechanism, grid)
            if game is None:  # the formula is too heavy on this grid
                return search_sampled(self.mechanism, grid, tolerance, rng, self.stopping, draft)
            return search_exactly(game, tolerance, self.stopping)

        return self._following(first_grid, None, solve, tolerance, symmetric=True)

    def _through_clear(
        self, rule: Mechanism, groups: list[Indices], rng: np.random.Generator
    ) -> Iterator[Search]:
        tolerance = self.tolerance or SAMPLED_TOLERANCE

        def solve(grid: ReportGrid, draft: Candidate | None) -> Candidate:
            return search_sampled(rule, grid, tolerance, rng, self.stopping, draft)

        size = self.size or self._default_size(groups)
        coarse = self.placement.first(groups, min(size, _DRAFT_GRID))
        draft = search_sampled(rule, coarse, 5 * SAMPLED_TOLERANCE, rng, self.stopping)
        if coarse.has_room_above and not (draft.monotone and draft.grid_regret <= DRAFT_TOLERANCE):
            opened = replace(coarse, open_ended=True)
            draft = search_sampled(rule, opened, 5 * SAMPLED_TOLERANCE, rng, self.stopping)
        first_grid = self.placement.around(draft.grid, draft.chances, draft.sold, size)
        return self._following(first_grid, draft, solve, tolerance, symmetric=rule is self.mechanism)

    def _default_size(self, groups: list[Indices]) -> int:
        if self.mechanism.one_profile_at_a_time or len(groups) > _MANY_GROUPS:
            return _SLOW_GRID
        if self.mechanism.market.size <= 2 and not self.mechanism.randomized:
            return _PAIR_GRID
        return _USUAL_GRID

    def _following(
        self,
        grid: ReportGrid,
        draft: Candidate | None,
        solve: Callable[[ReportGrid, Candidate | None], Candidate],
        tolerance: float,
        symmetric: bool,
    ) -> Iterator[Search]:
        """Solve on one grid after another, for as long as that helps."""
        size = self.size or len(grid.reports)
        before = None
        for _ in range(_MOST_PLACEMENTS):
            candidate = solve(grid, draft)
            found = self._judged(candidate, tolerance, _WELL_PLACED / min(size, _FINE_GRID), symmetric)
            yield found
            if found.is_sound or draft is None or not draft.settled:
                draft = candidate
            if not found.is_sound and self.size is None and size >= 2 * _LEAST_GRID:
                # A game that defeats a fine grid often yields on a coarser one.
                size = min(size // 2, _RETRY_GRID)
            elif before is not None and not found.improves_on(before):
                return
            before = found
            grid = self.placement.around(draft.grid, draft.chances, draft.sold, size)

    def _judged(self, candidate: Candidate, tolerance: float, goal: float, symmetric: bool) -> Search:
        """The first version of the strategies whose continuous regret meets the goal, or else the best."""
        landmarks = self.placement.landmarks
        grid_error = candidate.grid_error(self.mechanism, landmarks)
        draws = _HURRIED_DRAWS if self.stopping.interruption else _DRAWS
        found = []
        for strategies in candidate.versions(landmarks):
            assessed = partial(assess, self.mechanism, strategies, seed=self.seed, symmetric=symmetric)
            assessment = assessed(draws=draws)
            # Noise makes a regret look higher, so one that meets the goal needs no second look.
            is_noisy = assessment.relative_regret.error > _NOISY and assessment.relative_regret > goal
            if is_noisy and candidate.grid_regret <= tolerance and not self.stopping.is_over():
                assessment = assessed(draws=4 * draws)
            cost = assessment.destination_cost
            error = np.hypot(cost.error, grid_error) if np.isfinite(cost) else 0.0
            version = Search(
                strategies=strategies,
                assessment=replace(assessment, destination_cost=Estimate(cost, error)),
                grid_regret=candidate.grid_regret,
                tolerance=tolerance,
                exact=candidate.exact,
                goal=goal,
                settled=candidate.settled,
            )
            found.append(version)
            if version.meets_goal or not version.holds_on_grid:
                break
        return min(found, key=lambda each: each.assessment.relative_regret)
