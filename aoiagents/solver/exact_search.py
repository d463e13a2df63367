"""The search for a mechanism that gives exact rates: Newton's method, then Frank–Wolfe if that stalls."""

from dataclasses import replace

import numpy as np

from aoiagents.solver.candidate import DRAFT_TOLERANCE, Candidate
from aoiagents.solver.exact_game import ExactGame
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import Damping, InteriorPoint
from aoiagents.solver.placement import Placement
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import best_replies, threshold_regret, threshold_strategies
from mechanisms import Estimate, Mechanism
from mechanisms.composite.whole_market import symmetric_sources

_DEFAULT_GRIDS = (512, 256, 128)
#: Array elements for one evaluation on a default grid, and for all the steps of Frank–Wolfe.
_LIGHT_WORK, _MOST_WORK = 3e6, 1e9
#: Reports times groups squared, at which Newton's matrices take about 300 MB.
_MOST_BLOCKS = 2e6
_QUICK_STEPS, _CAREFUL_STEPS, _FRANK_WOLFE_STEPS = 40, 200, 20_000


def exact_game(mechanism: Mechanism, grid: ReportGrid) -> ExactGame | None:
    """None if the mechanism has no formula that is light enough."""
    formula = mechanism.fast_paths.grid_rates(grid.groups, grid.reports)
    return None if formula is None else ExactGame(replace(grid, pay_as_bid=True), formula)


def first_exact_game(mechanism: Mechanism, placement: Placement, size: int | None) -> ExactGame | None:
    """The game on a grid around the best replies to the first guess.

    Where ranges go above the costs, that guess may be far off, so a coarse grid is solved first.
    """
    draft = exact_game(mechanism, placement.first(symmetric_sources(mechanism.market), min(size or 64, 128)))
    if draft is None:
        return None
    grid = draft.grid
    if size is None:
        each = max(draft.formula.work / len(grid.reports), 10 * len(grid.groups) ** 2)
        size = next((k for k in _DEFAULT_GRIDS if k * each <= _LIGHT_WORK), 64)
    if (grid.market.report_highs > grid.market.highs).any():
        for open_ended in (False, True)[: 1 + grid.can_open]:
            draft = replace(draft, grid=(grid := replace(grid, open_ended=open_ended)))
            found = _newton(draft, Damping.DAMPED, _CAREFUL_STEPS, DRAFT_TOLERANCE, StoppingRule())
            if found.grid_regret <= DRAFT_TOLERANCE:
                return exact_game(mechanism, placement.around(grid, found.chances, found.rates, size))
    guess = grid.first_guess()
    rates, payments = draft.expected(guess)
    return exact_game(
        mechanism, placement.around(grid, best_replies(grid, guess, rates, payments), rates, size)
    )


def search_exactly(game: ExactGame, tolerance: float, stopping: StoppingRule) -> Candidate:
    grid, found = game.grid, []
    blocks = len(grid.reports) * len(grid.groups) ** 2
    if blocks <= _MOST_BLOCKS:
        steps = int(np.clip(_MOST_WORK / (game.formula.work + 10 * blocks), _QUICK_STEPS, _CAREFUL_STEPS))
        for damping in Damping:
            found.append(_newton(game, damping, steps if damping else _QUICK_STEPS, tolerance, stopping))
            # Below the second figure only rounding is left, and no other method would do better.
            if found[-1].grid_regret <= max(tolerance, 1e-9) or stopping.is_over():
                return min(found, key=lambda each: each.grid_regret)
    found.append(_frank_wolfe(game, tolerance, stopping))
    return min(found, key=lambda each: each.grid_regret)


def _newton(
    game: ExactGame, damping: Damping, steps: int, tolerance: float, stopping: StoppingRule
) -> Candidate:
    point = InteriorPoint(game.grid, game.tangent, game.grid.first_guess(), damping)
    least, best = np.inf, point.survival
    # The regret alone would pass while costs that seldom win are still far from their reports, and while a
    # source that is nearly sure to win still feels the barrier.
    small_gap = tolerance / 100 if len(game.grid.tailed) else max(3 * tolerance, 1e-5)
    for step in range(1, steps + 1):
        stopping.iterations += 1
        is_last = not point.step() or step == steps or point.gap < 1e-18 or stopping.is_over()
        if is_last or point.gap <= small_gap:
            survival = point.solution()
            regret = threshold_regret(game.grid, survival, *game.expected(survival))
            if regret < least:
                least, best = regret, survival
            if is_last or regret <= tolerance:
                break
    strategies = threshold_strategies(game.grid, best)
    return Candidate(game.grid, strategies, game.expected(best)[0], Estimate(least), monotone=True)


def _frank_wolfe(game: ExactGame, tolerance: float, stopping: StoppingRule) -> Candidate:
    grid, size = game.grid, len(game.grid.reports)
    fitting, least = FrankWolfe(grid, size), np.inf
    strategies, rates = fitting.strategies(), np.zeros(grid.allowed.shape)
    affordable = _MOST_WORK / (5 * game.formula.work + len(grid.groups) * size**2)
    for _ in range(int(np.clip(affordable, 2, _FRANK_WOLFE_STEPS))):
        stopping.iterations += 1
        expected = game.expected(fitting.survival)
        regret = fitting.regret(*expected)
        if regret < 0.9 * least or regret <= tolerance:
            least, strategies, rates = regret, fitting.strategies(), expected[0]
        if regret <= tolerance or stopping.is_over():
            break
        fitting.step()
    return Candidate(grid, strategies, rates, Estimate(least))
