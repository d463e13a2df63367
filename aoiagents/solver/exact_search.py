"""The search for a mechanism that gives exact rates: Newton's method, then Frank-Wolfe if that stalls."""

import numpy as np

from aoiagents.solver.effort import Candidate, Effort
from aoiagents.solver.exact_game import ExactGame
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import Care, InteriorPoint
from aoiagents.solver.lattice import first_lattice, focused_lattice
from aoiagents.solver.thresholds import threshold_regret, threshold_strategies
from mechanisms import Estimate, Mechanism

_DEFAULT_GRIDS = (512, 256, 128)
#: Array elements for one evaluation on a default grid, and for all the steps of Frank-Wolfe.
_LIGHT_WORK, _MOST_WORK = 3e6, 1e9
#: Reports times groups squared, at which Newton's matrices take about 300 MB.
_MOST_BLOCKS = 2e6
_QUICK_STEPS, _CAREFUL_STEPS, _FRANK_WOLFE_STEPS = 40, 200, 20_000


def exact_game(mechanism: Mechanism, grid: int | None) -> ExactGame | None:
    """The game on a well-placed lattice, or None if the mechanism has no formula that is light enough."""
    draft = first_lattice(mechanism.market, min(grid or 64, 128))
    formula = mechanism.exact_grid_rates(draft.groups, draft.reports)
    if formula is None:
        return None
    if grid is None:
        each = max(formula.work / len(draft.reports), 10 * len(draft.groups) ** 2)
        grid = next((size for size in _DEFAULT_GRIDS if size * each <= _LIGHT_WORK), 64)
    lattice = focused_lattice(draft, *ExactGame(draft, formula).expected(draft.truthful_reach()), grid)
    formula = mechanism.exact_grid_rates(lattice.groups, lattice.reports)
    return None if formula is None else ExactGame(lattice, formula)


def search_exactly(game: ExactGame, tolerance: float, effort: Effort) -> Candidate:
    lattice, found = game.lattice, []
    blocks = len(lattice.reports) * len(lattice.groups) ** 2
    if blocks <= _MOST_BLOCKS:
        patience = int(np.clip(_MOST_WORK / (game.formula.work + 10 * blocks), _QUICK_STEPS, _CAREFUL_STEPS))
        for care in Care:
            found.append(_newton(game, care, patience if care else _QUICK_STEPS, tolerance, effort))
            # Below the second figure only rounding is left, and no other method would do better.
            if found[-1].grid_regret <= max(tolerance, 1e-9) or effort.is_over():
                return min(found, key=lambda each: each.grid_regret)
    found.append(_frank_wolfe(game, tolerance, effort))
    return min(found, key=lambda each: each.grid_regret)


def _newton(game: ExactGame, care: Care, steps: int, tolerance: float, effort: Effort) -> Candidate:
    point = InteriorPoint(game.lattice, game.tangent, care)
    least, best = np.inf, point.reach
    for step in range(1, steps + 1):
        effort.iterations += 1
        is_last = not point.step() or step == steps or point.gap < 1e-18 or effort.is_over()
        # The regret alone would pass while costs that seldom win are still far from their reports.
        if is_last or point.gap <= max(3 * tolerance, 1e-5):
            reach = point.solution()
            regret = threshold_regret(game.lattice, reach, *game.expected(reach))
            if regret < least:
                least, best = regret, reach
            if is_last or regret <= tolerance:
                break
    return Candidate(game.lattice, threshold_strategies(game.lattice, best), Estimate(least))


def _frank_wolfe(game: ExactGame, tolerance: float, effort: Effort) -> Candidate:
    lattice, size = game.lattice, len(game.lattice.reports)
    fitting, least = FrankWolfe(lattice, size), np.inf
    strategies = fitting.strategies()
    affordable = _MOST_WORK / (5 * game.formula.work + len(lattice.groups) * size**2)
    for _ in range(int(np.clip(affordable, 2, _FRANK_WOLFE_STEPS))):
        effort.iterations += 1
        regret = fitting.regret(*game.expected(fitting.reach))
        if regret < 0.9 * least or regret <= tolerance:
            least, strategies = regret, fitting.strategies()
        if regret <= tolerance or effort.is_over():
            break
        fitting.step()
    return Candidate(lattice, strategies, Estimate(least))
