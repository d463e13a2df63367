"""The search for a mechanism that gives exact rates: Newton's method, then Frank-Wolfe if that stalls."""

import numpy as np

from aoiagents.solver.effort import Candidate, Effort
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import InteriorPoint
from aoiagents.solver.lattice import Lattice, first_lattice, focused_lattice
from aoiagents.solver.thresholds import threshold_regret, threshold_strategy
from mechanisms import Estimate, Mechanism
from mechanisms.arrays import Array
from mechanisms.grid_rates import GridRates

_DEFAULT_GRIDS = (512, 256, 128, 64, 32)
#: Array elements for one evaluation on a default grid, and for all the steps of Frank-Wolfe.
_LIGHT_WORK, _MOST_WORK = 3e6, 3e9
#: Reports times groups squared, at which Newton's matrices take about 300 MB.
_MOST_BLOCKS = 2e6
_NEWTON_STEPS, _FRANK_WOLFE_STEPS = 60, 20_000
#: A path that jams from one barrier often does not from another.
_BARRIERS = (1.0, 0.2)


def exact_game(mechanism: Mechanism, grid: int | None) -> tuple[Lattice, GridRates] | None:
    """A well-placed lattice and its rates, or None if the mechanism has no formula that is light enough."""
    draft = first_lattice(mechanism.market, min(grid or 128, 128))
    game = mechanism._grid_rates(draft.groups, draft.reports)
    if game is None:
        return None
    if grid is None:
        each = max(game.work / len(draft.reports), 10 * len(draft.groups) ** 2)
        grid = next((size for size in _DEFAULT_GRIDS if size * each <= _LIGHT_WORK), 64)
    reach = draft.truthful_reach()
    rates, replies = game.rates(reach), np.empty(draft.allowed.shape)
    for group, curve in enumerate(draft.curves):
        own = reach[:, group]
        payoffs = (draft.reports - curve.means(own)[:, None]) * rates[:, group]
        best = np.where(draft.allowed[:, group], payoffs, -np.inf).argmax(axis=1)
        replies[:, group] = np.bincount(best, own[:-1] - own[1:], len(replies))
    lattice = focused_lattice(draft, replies, rates, grid)
    game = mechanism._grid_rates(lattice.groups, lattice.reports)
    return None if game is None else (lattice, game)


def search_exactly(lattice: Lattice, game: GridRates, tolerance: float, effort: Effort) -> Candidate:
    found: list[Candidate] = []
    if len(lattice.reports) * len(lattice.groups) ** 2 <= _MOST_BLOCKS:
        for barrier in _BARRIERS:
            found.append(_newton(lattice, InteriorPoint(lattice, game, barrier), tolerance, effort))
            # Below the second figure only rounding is left, and no other method would do better.
            if found[-1].grid_regret <= max(tolerance, 1e-9) or effort.is_over():
                return min(found, key=lambda each: each.grid_regret)
    found.append(_frank_wolfe(lattice, game, tolerance, effort))
    return min(found, key=lambda each: each.grid_regret)


def reach_of(chances: Array) -> Array:
    """The chance of each report or a higher one, from the chance of each: one more row."""
    reach = np.zeros((len(chances) + 1, chances.shape[1]))
    np.cumsum(chances[::-1], axis=0, out=reach[-2::-1])
    return reach


def _newton(lattice: Lattice, point: InteriorPoint, tolerance: float, effort: Effort) -> Candidate:
    least, reach = np.inf, lattice.truthful_reach()
    for step in range(1, _NEWTON_STEPS + 1):
        effort.iterations += 1
        is_last = not point.step() or step == _NEWTON_STEPS or point.gap < 1e-18 or effort.is_over()
        # The regret alone would pass while costs that seldom win are still far from their reports.
        if is_last or point.gap <= max(3 * tolerance, 1e-5):
            latest, rates = point.solution()
            regret = threshold_regret(lattice, latest, rates)
            if regret < least:
                least, reach = regret, latest
            if is_last or regret <= tolerance:
                break
    strategies = [threshold_strategy(lattice, *each) for each in enumerate(reach.T)]
    return Candidate(lattice, strategies, Estimate(least))


def _frank_wolfe(lattice: Lattice, game: GridRates, tolerance: float, effort: Effort) -> Candidate:
    size = len(lattice.reports)
    search, least = FrankWolfe(lattice, size), np.inf
    strategies = search.strategies()
    for _ in range(
        int(np.clip(_MOST_WORK / (game.work + len(lattice.groups) * size**2), 2, _FRANK_WOLFE_STEPS))
    ):
        effort.iterations += 1
        rates = game.rates(reach_of(search.chances))
        regret = search.regret(rates, rates * lattice.reports[:, None])
        if regret < 0.9 * least or regret <= tolerance:
            least, strategies = regret, search.strategies()
        if regret <= tolerance or effort.is_over():
            break
        search.step()
    return Candidate(lattice, strategies, Estimate(least))
