"""The search for a mechanism that gives exact rates: Newton's method, then Frank–Wolfe if that stalls."""

from dataclasses import replace

import numpy as np

from aoiagents.solver.candidate import DRAFT_TOLERANCE, Candidate
from aoiagents.solver.exact_game import exact_game
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.game import Game
from aoiagents.solver.interior_point import Damping, InteriorPoint
from aoiagents.solver.placement import Placement
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import (
    best_replies,
    rates_sold,
    survival_of,
    threshold_regret,
    threshold_strategies,
)
from mechanisms import Estimate, Mechanism
from mechanisms.composite.whole_market import symmetric_sources

#: The default grid is the first of these on which one evaluation passes over at most `_LIGHT_WORK` numbers.
_DEFAULT_GRIDS = (512, 256, 128)
_LIGHT_WORK = 3e6
_SMALLEST_DEFAULT_GRID = 64
_LARGEST_DRAFT_GRID = 128
#: The numbers that all the steps of one search may pass over.
_MOST_WORK = 1e9
#: Reports times groups squared, at which Newton's matrices take about 300 MB.
_MOST_BLOCKS = 2e6
#: The steps of Newton's method without damping and with it, and those of Frank–Wolfe.
_QUICK_STEPS = 40
_CAREFUL_STEPS = 200
_FRANK_WOLFE_STEPS = 20_000
#: Below this regret, or this gap, only rounding is left, and no other method would do better.
_LEAST_REGRET = 1e-9
_LEAST_GAP = 1e-18


def first_exact_game(mechanism: Mechanism, placement: Placement, size: int | None) -> Game | None:
    """The game on a grid around the best replies to the first guess.

    Where ranges go above the costs, that guess may be far off, so a coarse grid is solved first.
    """
    market = mechanism.market
    draft_size = min(size or _SMALLEST_DEFAULT_GRID, _LARGEST_DRAFT_GRID)
    draft = exact_game(mechanism, placement.first(symmetric_sources(market), draft_size))
    if draft is None:
        return None
    size = size or _default_size(draft)
    if (market.report_highs > market.highs).any():
        found = _solved_draft(draft)
        if not found.grid_regret <= DRAFT_TOLERANCE and draft.grid.has_room_above:
            draft = exact_game(mechanism, replace(draft.grid, open_ended=True)) or draft
            found = _solved_draft(draft)
        if found.grid_regret <= DRAFT_TOLERANCE:
            return exact_game(mechanism, placement.around(draft.grid, found.chances, found.sold, size))
    grid = draft.grid
    guess = grid.first_guess()
    expected = draft.against(guess)
    replies = best_replies(grid, guess, expected)
    sold = rates_sold(grid, grid.by_factor(survival_of(replies)), expected)
    return exact_game(mechanism, placement.around(grid, replies, sold, size))


def _default_size(draft: Game) -> int:
    work_per_report = max(draft.work / len(draft.grid.reports), 10 * len(draft.grid.groups) ** 2)
    light_enough = [size for size in _DEFAULT_GRIDS if size * work_per_report <= _LIGHT_WORK]
    return max(light_enough, default=_SMALLEST_DEFAULT_GRID)


def _solved_draft(draft: Game) -> Candidate:
    return _newton(draft, Damping.DAMPED, _CAREFUL_STEPS, DRAFT_TOLERANCE, StoppingRule())


def search_exactly(game: Game, tolerance: float, stopping: StoppingRule) -> Candidate:
    found = []
    blocks = len(game.grid.reports) * len(game.grid.groups) ** 2
    if blocks <= _MOST_BLOCKS:
        careful_steps = int(np.clip(_MOST_WORK / (game.work + 10 * blocks), _QUICK_STEPS, _CAREFUL_STEPS))
        for damping in Damping:
            steps = _QUICK_STEPS if damping is Damping.NONE else careful_steps
            candidate = _newton(game, damping, steps, tolerance, stopping)
            found.append(candidate)
            if candidate.grid_regret <= max(tolerance, _LEAST_REGRET) or stopping.is_over():
                return min(found, key=lambda each: each.grid_regret)
    found.append(_frank_wolfe(game, tolerance, stopping))
    return min(found, key=lambda each: each.grid_regret)


def _newton(game: Game, damping: Damping, steps: int, tolerance: float, stopping: StoppingRule) -> Candidate:
    grid = game.grid
    point = InteriorPoint(game, grid.first_guess(), damping)
    best = point.survival
    least_regret = np.inf
    # The regret alone would pass while costs that seldom win are still far from their reports, and while a
    # source that is nearly sure to win still feels the barrier.
    small_gap = tolerance / 100 if len(grid.below_ceiling) else max(3 * tolerance, 1e-5)
    for step in range(1, steps + 1):
        stopping.iterations += 1
        has_moved = point.step()
        is_last = not has_moved or step == steps or point.gap < _LEAST_GAP or stopping.is_over()
        if is_last or point.gap <= small_gap:
            survival = point.solution()
            regret = threshold_regret(grid, survival, game.against(survival))
            if regret < least_regret:
                best = survival
                least_regret = regret
            if is_last or regret <= tolerance:
                break
    sold = rates_sold(grid, grid.by_factor(best), game.against(best))
    return Candidate(grid, threshold_strategies(grid, best), sold, Estimate(least_regret), monotone=True)


def _frank_wolfe(game: Game, tolerance: float, stopping: StoppingRule) -> Candidate:
    grid = game.grid
    size = len(grid.reports)
    fitting = FrankWolfe(grid, size)
    best = Candidate(grid, fitting.strategies(), np.zeros(grid.allowed.shape), Estimate(np.inf))
    affordable_steps = _MOST_WORK / (5 * game.work + len(grid.groups) * len(game.by_factor) * size**2)
    for _ in range(int(np.clip(affordable_steps, 2, _FRANK_WOLFE_STEPS))):
        stopping.iterations += 1
        survivals = fitting.survivals
        expected = game.expected(survivals)
        regret = fitting.regret(expected)
        if regret < 0.9 * best.grid_regret or regret <= tolerance:
            best = Candidate(
                grid, fitting.strategies(), rates_sold(grid, survivals, expected), Estimate(regret)
            )
        if regret <= tolerance or stopping.is_over():
            break
        fitting.step()
    return best
