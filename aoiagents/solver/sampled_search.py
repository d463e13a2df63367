"""The search for a mechanism that has only `clear`: Newton's method, then Frank–Wolfe if that stalls.

Where the rivals' profiles are too many to list, it fits to some draws and is judged on others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aoiagents.equilibrium.interim import BATCHES, affordable_draws
from aoiagents.equilibrium.regret import earnings
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.candidate import Candidate
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import Damping, InteriorPoint
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.rival_draws import LEAST_PER_REPORT, count_profiles, draw_rivals, list_rivals
from aoiagents.solver.sampled_game import SampledGame
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import (
    chances_of,
    declining_freely,
    regret_units,
    survival_of,
    threshold_regret,
    threshold_strategies,
    without_traces,
)
from mechanisms import Estimate, Mechanism
from mechanisms.expectations.sampling import sobol
from mechanisms.numerics.arrays import Array

#: The draws for the last stage of Newton's method, at each try. Only a small market affords the third.
_NEWTON_DRAWS = (8192, 32768, 131072)
#: The regret on the draws fitted to at which Newton's method has converged, and not merely come close.
_SETTLED = 1e-5
_STEPS_PER_STAGE = 20
_LAST_GAPS = (1e-4, 1e-7, 1e-10, 1e-13)
#: Reports times groups, past which a dense Newton step takes too long.
_MOST_UNKNOWNS = 2600
#: The steps of Frank–Wolfe after which new draws are made, and how many.
_FIRST_STAGES = ((1, 256), (4, 256), (16, 256), (64, 512))
_LATER_STAGES = ((250, 1024), (1000, 2048), (3000, 4096))
#: Draws times reports times groups that one stage may hold, at 16 bytes each.
_MOST_OUTCOMES = 2**24


class Sampler:
    """Makes the games of one grid. If the profiles are no more than `most_listed`, there is one, exact."""

    def __init__(
        self,
        mechanism: Mechanism,
        grid: ReportGrid,
        rng: np.random.Generator,
        stopping: StoppingRule,
        most_listed: int,
    ) -> None:
        self._mechanism = mechanism = mechanism.fast_paths.deterministic_equivalent() or mechanism
        self.grid, self._rng, self.stopping = grid, rng, stopping
        self._listed = None
        profiles = max(count_profiles(grid, source) for source in grid.firsts)
        if not mechanism.randomized and profiles <= self._affordable(most_listed):
            self._listed = SampledGame(mechanism, [list_rivals(grid, k) for k in grid.firsts], stopping)

    @property
    def exact(self) -> bool:
        return self._listed is not None

    def game(self, survival: Array, draws: int) -> SampledGame:
        """A game that holds for strategies near this survival function."""
        if self._listed is not None:
            return self._listed
        grid, size = self.grid, 1 << (self._affordable(draws) - 1).bit_length()
        points = sobol(size, grid.market.size, self._rng)
        rivals = [draw_rivals(grid, source, survival, points) for source in grid.firsts]
        return SampledGame(self._mechanism, rivals, self.stopping)

    def widened(self, survival: Array) -> Array:
        """A survival function to draw from, which also covers where the next steps may go."""
        chances, guess = chances_of(survival), chances_of(self.grid.first_guess())
        padded = np.pad(chances, ((2, 2), (0, 0)))
        nearby = sum(padded[shift : shift + len(chances)] for shift in range(5)) / 5
        # The more rivals, the less each may stray before a profile's weight means nothing.
        share = min(0.7, 2 / self.grid.market.size)
        wide = ((1 - share) * chances + share * (0.85 * nearby + 0.15 * guess)) * self.grid.allowed
        return survival_of(wide / wide.sum(axis=0))

    def _affordable(self, draws: int) -> int:
        most = min(affordable_draws(self._mechanism, 4 * draws), _MOST_OUTCOMES // self.grid.allowed.size)
        return max(min(draws, most), LEAST_PER_REPORT * len(self.grid.reports))


def search_sampled(
    mechanism: Mechanism,
    grid: ReportGrid,
    tolerance: float,
    rng: np.random.Generator,
    stopping: StoppingRule,
    draft: Candidate | None = None,
) -> Candidate:
    """A `draft`, found on another grid, shows where to draw the rivals."""
    sampler, found = Sampler(mechanism, grid, rng, stopping, 2 * _NEWTON_DRAWS[0]), []
    for candidate in _attempts(sampler, tolerance, draft):
        found.append(candidate)
        if (candidate.grid_regret <= tolerance and candidate.settled) or stopping.is_over():
            break
    return min(found, key=lambda each: (each.grid_regret > tolerance, not each.settled, each.grid_regret))


def _attempts(sampler: Sampler, tolerance: float, draft: Candidate | None) -> Iterator[Candidate]:
    """Each is for when the last has failed."""
    grid, near = sampler.grid, draft.survival_on(sampler.grid) if draft else None
    for damping in Damping if grid.allowed.size <= _MOST_UNKNOWNS else ():
        for draws in _NEWTON_DRAWS[: 1 if sampler.exact else 3 if grid.market.size <= 3 else 2]:
            fitted, survival = _newton(sampler, damping, draws, tolerance, near)
            candidate = _judged(sampler, threshold_strategies(grid, survival), survival, 2 * draws)
            settled = fitted <= (tolerance if sampler.exact else _SETTLED)
            yield replace(candidate, monotone=True, settled=settled)
            # More draws cure noise, but not a failure on the very draws that were fitted to.
            if not settled:
                break
            near = survival
        # If the same method has just done well on another grid, this one is too fine for the draws.
        if settled or (draft and draft.monotone and draft.settled and not sampler.exact):
            return
    fitting = FrankWolfe(grid, 2 * len(grid.reports))
    for stage in _FIRST_STAGES + _LATER_STAGES:
        game = sampler.game(sampler.widened(fitting.survival), stage[1])
        fitting.run(game.expected, stage[0], sampler.stopping)
        if stage in _LATER_STAGES:
            yield _judged(sampler, fitting.strategies(), fitting.survival, 4 * stage[1])


def _newton(
    sampler: Sampler, damping: Damping, draws: int, tolerance: float, near: Array | None
) -> tuple[float, Array]:
    """The regret on the draws fitted to, and the survival function.

    New draws follow the point along its path. The last are made `near` the solution, if that is known.
    """
    grid, stopping = sampler.grid, sampler.stopping
    start = grid.first_guess()
    game = sampler.game(sampler.widened(start), draws // 4)
    rates, payments = game.expected(start)
    if grid.market.size > 2 and (payments < -10 * grid.reports[-1] * rates)[rates > 0].any():
        # Where losers pay, a report that seldom wins has a vast negative price. So make it win more often.
        start **= 1 / (grid.market.size - 1)
        game = sampler.game(sampler.widened(start), draws // 4)
    point = InteriorPoint(grid, game.tangent, start, damping)

    def arrives(gap: float) -> bool:
        for _ in range(_STEPS_PER_STAGE * (3 if damping else 1)):
            if point.gap <= gap or stopping.is_over() or not point.step():
                break
            stopping.iterations += 1
        return point.gap <= gap

    for gap, more, around in ((0.2, draws // 4, None), (0.02, draws, near)):
        arrives(gap)
        if not sampler.exact:
            game = sampler.game(sampler.widened(point.survival if around is None else around), more)
            point.play(game.tangent)
    # Where payoffs are flat, the regret is low long before the reports are right. So go on further.
    least, best = np.inf, point.survival
    for gap in _LAST_GAPS:
        before, goes_on = point.survival, arrives(gap)
        survival = without_traces(point.solution(), before)
        survival = declining_freely(grid, survival, *game.expected(survival))
        regret = threshold_regret(grid, survival, *game.expected(survival))
        if regret <= max(least, tolerance / 100):
            least, best = regret, survival
        if not goes_on:
            break
    return least, best


def _judged(sampler: Sampler, strategies: Sequence[Strategy], survival: Array, draws: int) -> Candidate:
    """The strategies with their largest relative regret on the grid, from batches of new draws."""
    grid, count = sampler.grid, 1 if sampler.exact else BATCHES
    batches = np.array([sampler.game(survival, draws // BATCHES).expected(survival) for _ in range(count)])
    earned = []
    for group, strategy in enumerate(strategies):
        rates, payments = np.moveaxis(batches[:, :, grid.allowed[:, group], group], 1, 0)
        source = grid.market.sources[grid.firsts[group]]
        earned.append(earnings(source, strategy, strategy.reports, rates, payments))
    units = regret_units(grid, [each.best_payoff for each in earned])
    regrets = [
        Estimate(max(each.regret, 0.0) / unit, each.regret_error / unit)
        for each, unit in zip(earned, units.tolist(), strict=True)
    ]
    regret = Estimate(np.nan) if sampler.stopping.is_over() else max(regrets)
    return Candidate(grid, strategies, batches[:, 0].mean(axis=0), regret, sampler.exact)
