"""The search for a mechanism that has only `clear`. It fits to some draws, and is judged on others."""

from collections.abc import Iterator, Sequence

import numpy as np

from aoiagents.equilibrium.interim import BATCHES, affordable_draws
from aoiagents.equilibrium.regret import earnings
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import Damping, InteriorPoint
from aoiagents.solver.report_grid import ReportGrid, first_grid, focused_grid
from aoiagents.solver.sampled_game import SampledGame, widened
from aoiagents.solver.stopping import Candidate, StoppingRule
from aoiagents.solver.thresholds import relative_regret, threshold_regret, threshold_strategies
from mechanisms import Estimate, Mechanism
from mechanisms.numerics.arrays import Array, Indices

#: The draws for the last stage of Newton's method, at the first try and the second.
_NEWTON_DRAWS = (8192, 32768)
_STEPS_PER_STAGE = 20
#: Reports times groups, past which a dense Newton step takes too long.
_MOST_UNKNOWNS = 2600
#: The steps of Frank-Wolfe after which new draws are made, and how many.
FIRST_STAGES = ((1, 256), (4, 256), (16, 256), (64, 512))
_LATER_STAGES = ((250, 1024), (1000, 2048), (3000, 4096))
#: Draws times reports times groups that one stage may hold, at 16 bytes each.
_MOST_OUTCOMES = 2**24


class SampledSearch:
    def __init__(self, mechanism: Mechanism, rng: np.random.Generator, stopping: StoppingRule) -> None:
        self._mechanism, self._rng, self._stopping = mechanism, rng, stopping

    def search(self, groups: Sequence[Indices], size: int | None, tolerance: float) -> Candidate:
        mechanism = self._mechanism
        size = size or (64 if mechanism.one_profile_at_a_time or len(groups) > 12 else 128)
        draft = first_grid(mechanism.market, min(size, 64), groups)
        truth = draft.truthful_survival()
        grid = focused_grid(draft, *self._game(draft, truth, 1024).expected(truth), size)
        found: list[Candidate] = []
        for strategies, survival, draws in self._attempts(grid, tolerance):
            found.append(
                Candidate(grid, strategies, self._held_out_regret(grid, survival, strategies, draws))
            )
            if found[-1].grid_regret <= tolerance or self._stopping.is_over():
                break
        return min(found, key=lambda each: each.grid_regret)

    def fit(self, fitting: FrankWolfe, stages: Sequence[tuple[int, int]]) -> tuple[float, Array, Array]:
        """Step through the stages. Return the last regret, rates and payments, on the draws fitted to."""
        grid, regret = fitting.grid, np.inf
        rates = payments = np.zeros(grid.allowed.shape)
        for steps, draws in stages:
            game = self._game(grid, widened(grid, fitting.survival), draws)
            while not self._stopping.is_over():
                rates, payments = game.expected(fitting.survival)
                regret = fitting.regret(rates, payments)
                if fitting.steps >= steps or regret < 1e-12:
                    break
                fitting.step()
                self._stopping.iterations += 1
        return regret, rates, payments

    def _attempts(self, grid: ReportGrid, tolerance: float) -> Iterator[tuple[list[Strategy], Array, int]]:
        """Strategies, their survival and the draws to judge them on, each for when the last has failed."""
        for damping in Damping if grid.allowed.size <= _MOST_UNKNOWNS else ():
            for draws in _NEWTON_DRAWS:
                fitted, survival = self._newton(grid, damping, draws, tolerance)
                # More draws cure noise, but not a failure on the very draws that were fitted to.
                if fitted > max(tolerance, 1e-3) and not self._stopping.is_over():
                    break
                yield threshold_strategies(grid, survival), survival, 2 * draws
            else:
                return
        fitting = FrankWolfe(grid, len(grid.reports))
        self.fit(fitting, FIRST_STAGES)
        for stage in _LATER_STAGES:
            self.fit(fitting, [stage])
            yield fitting.strategies(), fitting.survival, 4 * stage[1]

    def _newton(
        self, grid: ReportGrid, damping: Damping, draws: int, tolerance: float
    ) -> tuple[float, Array]:
        """The regret on the draws fitted to, and the survival. New draws follow the point along its path."""
        game = self._game(grid, widened(grid, grid.truthful_survival()), draws // 4)
        point = InteriorPoint(grid, game.tangent, damping)
        for gap, more in ((0.2, draws // 4), (0.02, draws), (min(tolerance / 10, 2e-4), 0)):
            for _ in range(_STEPS_PER_STAGE * (3 if damping else 1)):
                if point.gap <= gap or self._stopping.is_over() or not point.step():
                    break
                self._stopping.iterations += 1
            if more:
                game = self._game(grid, widened(grid, point.survival), more)
                point.play(game.tangent)
        survival = point.solution()
        return threshold_regret(grid, survival, *game.expected(survival)), survival

    def _held_out_regret(
        self, grid: ReportGrid, survival: Array, strategies: Sequence[Strategy], draws: int
    ) -> Estimate:
        """The largest relative regret on the grid, from batches of new draws."""
        batches = [self._game(grid, survival, draws // BATCHES).expected(survival) for _ in range(BATCHES)]
        if self._stopping.is_over():
            return Estimate(np.nan)
        regrets = []
        for group, strategy in enumerate(strategies):
            rates, payments = np.moveaxis(np.array(batches)[:, :, grid.allowed[:, group], group], 1, 0)
            source = grid.market.sources[grid.firsts[group]]
            each = earnings(source, strategy, strategy.reports, rates, payments, None)
            shares = [
                relative_regret(gain, each.best_payoff - gain) for gain in (each.regret, each.regret_error)
            ]
            regrets.append(Estimate(*shares))
        return max(regrets)

    def _game(self, grid: ReportGrid, survival: Array, draws: int) -> SampledGame:
        mechanism = self._mechanism
        if mechanism.market.size <= 2 and not mechanism.randomized:
            draws *= 8  # repeats are cleared once, and one rival has few reports
        else:
            draws = min(draws, affordable_draws(mechanism, 4 * draws), _MOST_OUTCOMES // grid.allowed.size)
        draws = 1 << max(draws, 16).bit_length() - 1
        return SampledGame(mechanism, grid, survival, draws, self._rng, self._stopping)
