"""The search for a mechanism that has only `clear`: Frank-Wolfe on ever more draws, checked on others."""

from collections.abc import Sequence

import numpy as np

from aoiagents.interim import BATCHES, affordable_draws
from aoiagents.regret import earnings
from aoiagents.solver.effort import Candidate, Effort
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.lattice import Lattice, first_lattice, focused_lattice
from aoiagents.solver.sampled_game import SampledGame, widened
from aoiagents.solver.thresholds import relative_regret
from aoiagents.strategy import Strategy
from mechanisms import Estimate, Mechanism
from mechanisms.arrays import Array, Indices

DRAFT_GRID = 32
#: The steps after which new draws are made, and how many.
DRAFT_STAGES = ((1, 256), (4, 256), (16, 256), (64, 512))
_STAGES = ((1, 256), (4, 256), (16, 512), (64, 1024), (200, 2048))
_CHECKED_STAGES = ((500, 8192), (1000, 32768), (2000, 65536))
#: Draws times reports times groups that one stage may hold, at 16 bytes each.
_MOST_OUTCOMES = 2**23


class SampledSearch:
    def __init__(self, mechanism: Mechanism, rng: np.random.Generator, effort: Effort) -> None:
        self._mechanism, self._rng, self._effort = mechanism, rng, effort

    def search(self, groups: Sequence[Indices], grid: int | None, tolerance: float) -> Candidate:
        market = self._mechanism.market
        grid = grid or (64 if self._mechanism.one_profile_at_a_time or len(groups) > 12 else 128)
        draft = FrankWolfe(first_lattice(market, DRAFT_GRID, groups), 2 * DRAFT_GRID)
        _, rates, _ = self.fit(draft, DRAFT_STAGES)
        lattice = focused_lattice(draft.lattice, draft.chances, rates, grid)
        fitting = FrankWolfe(lattice, max(grid, min(2 * grid, 256)))
        self.fit(fitting, _STAGES)
        best = None
        for stage in _CHECKED_STAGES:
            self.fit(fitting, [stage])
            strategies = fitting.strategies()
            regret = self._held_out_regret(lattice, fitting.chances, strategies, 2 * stage[1])
            if best is None or regret < best.grid_regret:
                best = Candidate(lattice, strategies, regret)
            if regret <= tolerance or self._effort.is_over():
                break
        assert best is not None
        return best

    def fit(self, fitting: FrankWolfe, stages: Sequence[tuple[int, int]]) -> tuple[float, Array, Array]:
        """Step through the stages. Return the last regret, rates and payments, on the draws fitted to."""
        lattice, regret = fitting.lattice, np.inf
        rates = payments = np.zeros(lattice.allowed.shape)
        for steps, draws in stages:
            if self._effort.is_over():
                break
            game = self._game(lattice, widened(lattice, fitting.chances), self._affordable(lattice, draws))
            while not self._effort.is_over():
                rates, payments = game.expected(fitting.chances)
                regret = fitting.regret(rates, payments)
                if fitting.steps >= steps or regret < 1e-12:
                    break
                fitting.step()
                self._effort.iterations += 1
        return regret, rates, payments

    def _held_out_regret(
        self, lattice: Lattice, chances: Array, strategies: Sequence[Strategy], draws: int
    ) -> Estimate:
        """The largest relative regret on the lattice, from batches of new draws."""
        batches = []
        for _ in range(BATCHES):
            if not self._effort.is_over():
                size = self._affordable(lattice, draws // BATCHES)
                batches.append(self._game(lattice, chances, size).expected(chances))
        if self._effort.is_over():
            return Estimate(np.nan)
        regrets = []
        for group, strategy in enumerate(strategies):
            rates, payments = np.moveaxis(np.array(batches)[:, :, lattice.allowed[:, group], group], 1, 0)
            prior = lattice.market.priors[lattice.firsts[group]]
            each = earnings(prior, strategy, strategy.reports, rates, payments)
            shares = [
                relative_regret(gain, each.best_payoff - gain) for gain in (each.regret, each.regret_error)
            ]
            regrets.append(Estimate(*shares))
        return max(regrets)

    def _game(self, lattice: Lattice, chances: Array, draws: int) -> SampledGame:
        return SampledGame(self._mechanism, lattice, chances, draws, self._rng, self._effort)

    def _affordable(self, lattice: Lattice, draws: int) -> int:
        """A power of two. Repeats are cleared once, so with few rivals more draws cost next to nothing."""
        mechanism, size = self._mechanism, len(lattice.reports)
        most = min(
            affordable_draws(mechanism, 4 * draws), draws, _MOST_OUTCOMES // (size * len(lattice.groups))
        )
        if not mechanism.randomized and mechanism.market.size <= 2:
            return 8 * draws
        return 1 << max(most, 16).bit_length() - 1
