"""The search for a mechanism that has only `clear`. It fits to some draws, and is judged on others."""

from collections.abc import Iterator, Sequence

import numpy as np

from aoiagents.equilibrium.interim import BATCHES, affordable_draws
from aoiagents.equilibrium.regret import earnings
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.effort import Candidate, Effort
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.interior_point import Care, InteriorPoint
from aoiagents.solver.lattice import Lattice, first_lattice, focused_lattice
from aoiagents.solver.sampled_game import SampledGame, widened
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
    def __init__(self, mechanism: Mechanism, rng: np.random.Generator, effort: Effort) -> None:
        self._mechanism, self._rng, self.clearing_effort = mechanism, rng, effort

    def search(self, groups: Sequence[Indices], grid: int | None, tolerance: float) -> Candidate:
        mechanism = self._mechanism
        grid = grid or (64 if mechanism.one_profile_at_a_time or len(groups) > 12 else 128)
        draft = first_lattice(mechanism.market, min(grid, 64), groups)
        truth = draft.truthful_reach()
        lattice = focused_lattice(draft, *self._game(draft, truth, 1024).expected(truth), grid)
        found: list[Candidate] = []
        for strategies, reach, draws in self._attempts(lattice, tolerance):
            found.append(
                Candidate(lattice, strategies, self._held_out_regret(lattice, reach, strategies, draws))
            )
            if found[-1].grid_regret <= tolerance or self.clearing_effort.is_over():
                break
        return min(found, key=lambda each: each.grid_regret)

    def fit(self, fitting: FrankWolfe, stages: Sequence[tuple[int, int]]) -> tuple[float, Array, Array]:
        """Step through the stages. Return the last regret, rates and payments, on the draws fitted to."""
        lattice, regret = fitting.lattice, np.inf
        rates = payments = np.zeros(lattice.allowed.shape)
        for steps, draws in stages:
            game = self._game(lattice, widened(lattice, fitting.reach), draws)
            while not self.clearing_effort.is_over():
                rates, payments = game.expected(fitting.reach)
                regret = fitting.regret(rates, payments)
                if fitting.steps >= steps or regret < 1e-12:
                    break
                fitting.step()
                self.clearing_effort.iterations += 1
        return regret, rates, payments

    def _attempts(self, lattice: Lattice, tolerance: float) -> Iterator[tuple[list[Strategy], Array, int]]:
        """Strategies, their reach and the draws to judge them on, each for when the last has failed."""
        for care in Care if lattice.allowed.size <= _MOST_UNKNOWNS else ():
            for draws in _NEWTON_DRAWS:
                fitted, reach = self._newton(lattice, care, draws, tolerance)
                # More draws cure noise, but not a failure on the very draws that were fitted to.
                if fitted > max(tolerance, 1e-3) and not self.clearing_effort.is_over():
                    break
                yield threshold_strategies(lattice, reach), reach, 2 * draws
            else:
                return
        fitting = FrankWolfe(lattice, len(lattice.reports))
        self.fit(fitting, FIRST_STAGES)
        for stage in _LATER_STAGES:
            self.fit(fitting, [stage])
            yield fitting.strategies(), fitting.reach, 4 * stage[1]

    def _newton(self, lattice: Lattice, care: Care, draws: int, tolerance: float) -> tuple[float, Array]:
        """The regret on the draws fitted to, and the reach. New draws follow the point along its path."""
        game = self._game(lattice, widened(lattice, lattice.truthful_reach()), draws // 4)
        point = InteriorPoint(lattice, game.tangent, care)
        for gap, more in ((0.2, draws // 4), (0.02, draws), (min(tolerance / 10, 2e-4), 0)):
            for _ in range(_STEPS_PER_STAGE * (3 if care else 1)):
                if point.gap <= gap or self.clearing_effort.is_over() or not point.step():
                    break
                self.clearing_effort.iterations += 1
            if more:
                game = self._game(lattice, widened(lattice, point.reach), more)
                point.play(game.tangent)
        reach = point.solution()
        return threshold_regret(lattice, reach, *game.expected(reach)), reach

    def _held_out_regret(
        self, lattice: Lattice, reach: Array, strategies: Sequence[Strategy], draws: int
    ) -> Estimate:
        """The largest relative regret on the lattice, from batches of new draws."""
        batches = [self._game(lattice, reach, draws // BATCHES).expected(reach) for _ in range(BATCHES)]
        if self.clearing_effort.is_over():
            return Estimate(np.nan)
        regrets = []
        for group, strategy in enumerate(strategies):
            rates, payments = np.moveaxis(np.array(batches)[:, :, lattice.allowed[:, group], group], 1, 0)
            prior = lattice.market.priors[lattice.firsts[group]]
            each = earnings(prior, strategy, strategy.reports, rates, payments, None)
            shares = [
                relative_regret(gain, each.best_payoff - gain) for gain in (each.regret, each.regret_error)
            ]
            regrets.append(Estimate(*shares))
        return max(regrets)

    def _game(self, lattice: Lattice, reach: Array, draws: int) -> SampledGame:
        mechanism = self._mechanism
        if mechanism.market.size <= 2 and not mechanism.randomized:
            draws *= 8  # repeats are cleared once, and one rival has few reports
        else:
            draws = min(draws, affordable_draws(mechanism, 4 * draws), _MOST_OUTCOMES // lattice.allowed.size)
        draws = 1 << max(draws, 16).bit_length() - 1
        return SampledGame(mechanism, lattice, reach, draws, self._rng, self.clearing_effort)
