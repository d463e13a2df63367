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
from aoiagents.solver.game import Expected, Game
from aoiagents.solver.interior_point import Damping, InteriorPoint
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.rival_draws import LEAST_PER_REPORT, count_profiles, draw_rivals, list_rivals
from aoiagents.solver.sampled_game import SampledGame
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import (
    chances_of,
    rates_sold,
    regret_units,
    staying_out_cheaply,
    survival_of,
    threshold_regret,
    threshold_strategies,
    without_fading_reports,
)
from mechanisms import Estimate, Mechanism
from mechanisms.expectations.sampling import sobol
from mechanisms.numerics.arrays import Array

#: The draws for the last stage of Newton's method, at each try. Only a small market affords the third.
_NEWTON_DRAWS = (8192, 32768, 131072)
_MOST_LISTED = 16384
#: The regret on the draws fitted to at which Newton's method has converged, and not merely come close.
_SETTLED = 1e-5
_STEPS_PER_STAGE = 20
#: The gaps at which Newton's method gets new draws, and those at which its regret is measured.
_FIRST_GAP = 0.2
_SECOND_GAP = 0.02
_LAST_GAPS = (1e-4, 1e-7, 1e-10, 1e-13)
#: Reports times groups, past which a dense Newton step takes too long.
_MOST_UNKNOWNS = 2600
#: The steps of Frank–Wolfe after which new draws are made, and how many. It is judged after the later ones.
_FIRST_STAGES = {1: 256, 4: 256, 16: 256, 64: 512}
_LATER_STAGES = {250: 1024, 1000: 2048, 3000: 4096}
#: Draws times reports times groups that one stage may hold, at 16 bytes each.
_MOST_OUTCOMES = 2**24


class GameSampler:
    """Makes the games of one grid. If the profiles are no more than `most_listed`, there is one, exact."""

    def __init__(
        self,
        mechanism: Mechanism,
        grid: ReportGrid,
        rng: np.random.Generator,
        stopping: StoppingRule,
        most_listed: int,
    ) -> None:
        self._mechanism = mechanism.fast_paths.deterministic_equivalent() or mechanism
        self.grid = grid
        self.stopping = stopping
        self._rng = rng
        self._listed = None
        profiles = max(count_profiles(grid, source) for source in grid.firsts)
        if not self._mechanism.randomized and profiles <= self._affordable(most_listed):
            listed = SampledGame(self._mechanism, [list_rivals(grid, k) for k in grid.firsts], stopping)
            self._listed = Game(grid, [listed] * len(grid.factor_chances))

    @property
    def exact(self) -> bool:
        return self._listed is not None

    def game(self, survivals: Array, draws: int) -> Game:
        """A game that holds for strategies with these survival functions, one for each factor."""
        if self._listed is not None:
            return self._listed
        wanted = max(self._affordable(draws) // len(survivals), LEAST_PER_REPORT * len(self.grid.reports))
        power_of_two = 1 << (wanted - 1).bit_length()
        games = []
        for survival in survivals:
            points = sobol(power_of_two, self.grid.market.size, self._rng)
            rivals = [draw_rivals(self.grid, source, survival, points) for source in self.grid.firsts]
            games.append(SampledGame(self._mechanism, rivals, self.stopping))
        return Game(self.grid, games)

    def game_around(self, survivals: Array, draws: int) -> Game:
        """The same from draws that also cover where the next steps may go."""
        grid = self.grid
        chances = chances_of(survivals)
        padded = np.pad(chances, ((0, 0), (2, 2), (0, 0)))
        nearby = sum(padded[:, shift : shift + len(grid.reports)] for shift in range(5)) / 5
        strays = 0.85 * nearby + 0.15 * chances_of(grid.first_guess())
        # The more rivals, the less each may stray before a profile's weight means nothing.
        share = min(0.7, 2 / grid.market.size)
        wide = ((1 - share) * chances + share * strays) * grid.allowed
        return self.game(survival_of(wide / wide.sum(axis=1, keepdims=True)), draws)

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
    sampler = GameSampler(mechanism, grid, rng, stopping, _MOST_LISTED)
    found = []
    for candidate in _attempts(sampler, tolerance, draft):
        found.append(candidate)
        if (candidate.grid_regret <= tolerance and candidate.settled) or stopping.is_over():
            break
    return min(found, key=lambda each: (each.grid_regret > tolerance, not each.settled, each.grid_regret))


def _attempts(sampler: GameSampler, tolerance: float, draft: Candidate | None) -> Iterator[Candidate]:
    """Each is for when the last has failed."""
    grid = sampler.grid
    near = draft.survival_on(grid) if draft else None
    # If Newton's method did well on the last grid and fails here, this one is too fine for the draws.
    did_well = draft is not None and draft.monotone and draft.settled and not sampler.exact
    dampings = list(Damping) if grid.allowed.size <= _MOST_UNKNOWNS else []
    for damping in dampings:
        for draws in _draws_to_try(sampler):
            fitted_regret, survival = _newton(sampler, damping, draws, tolerance, near)
            strategies = threshold_strategies(grid, survival)
            candidate = _judged(sampler, strategies, grid.by_factor(survival), 2 * draws)
            settled = fitted_regret <= (tolerance if sampler.exact else _SETTLED)
            yield replace(candidate, monotone=True, settled=settled)
            # More draws cure noise, but not a failure on the very draws that were fitted to.
            if not settled:
                break
            near = survival
        if settled or did_well:
            return
    fitting = FrankWolfe(grid, 2 * len(grid.reports))
    for steps, draws in (_FIRST_STAGES | _LATER_STAGES).items():
        fitting.run(sampler.game_around(fitting.survivals, draws), steps, sampler.stopping)
        if steps in _LATER_STAGES:
            yield _judged(sampler, fitting.strategies(), fitting.survivals, 4 * draws)


def _draws_to_try(sampler: GameSampler) -> Sequence[int]:
    if sampler.exact:
        return _NEWTON_DRAWS[:1]
    return _NEWTON_DRAWS if sampler.grid.market.size <= 3 else _NEWTON_DRAWS[:2]


def _newton(
    sampler: GameSampler, damping: Damping, draws: int, tolerance: float, near: Array | None
) -> tuple[float, Array]:
    """The regret on the draws fitted to, and the survival function.

    New draws follow the point along its path. The last are made `near` the solution, if that is known.
    """
    grid = sampler.grid
    stopping = sampler.stopping

    def game_around(survival: Array, count: int) -> Game:
        return sampler.game_around(grid.by_factor(survival), count)

    start = grid.first_guess()
    game = game_around(start, draws // 4)
    if grid.market.size > 2 and _has_vast_negative_prices(grid, game.against(start)):
        start **= 1 / (grid.market.size - 1)  # so that those reports win more often
        game = game_around(start, draws // 4)
    point = InteriorPoint(game, start, damping)

    def arrives(gap: float) -> bool:
        for _ in range(3 * _STEPS_PER_STAGE if damping else _STEPS_PER_STAGE):
            if point.gap <= gap or stopping.is_over() or not point.step():
                break
            stopping.iterations += 1
        return point.gap <= gap

    arrives(_FIRST_GAP)
    if not sampler.exact:
        point.play(game_around(point.survival, draws // 4))
    arrives(_SECOND_GAP)
    if not sampler.exact:
        game = game_around(point.survival if near is None else near, draws)
        point.play(game)
    # Where payoffs are flat, the regret is low long before the reports are right. So go on further.
    best = point.survival
    least_regret = np.inf
    for gap in _LAST_GAPS:
        before = point.survival
        has_arrived = arrives(gap)
        survival = without_fading_reports(point.solution(), before)
        survival = staying_out_cheaply(grid, survival, game.against(survival))
        regret = threshold_regret(grid, survival, game.against(survival))
        if regret <= max(least_regret, tolerance / 100):
            best = survival
            least_regret = regret
        if not has_arrived:
            break
    return least_regret, best


def _has_vast_negative_prices(grid: ReportGrid, expected: Expected) -> bool:
    """Where losers pay, a report that seldom wins has such a price per update."""
    rates = grid.overall(expected.rates)
    payments = grid.overall(expected.payments)
    return bool(((payments < -10 * grid.reports[-1] * rates) & (rates > 0)).any())


def _judged(sampler: GameSampler, strategies: Sequence[Strategy], survivals: Array, draws: int) -> Candidate:
    """The strategies with their largest relative regret on the grid, from batches of new draws."""
    grid = sampler.grid
    count = 1 if sampler.exact else BATCHES
    batches = [sampler.game(survivals, draws // BATCHES).expected(survivals) for _ in range(count)]
    rates = np.array([batch.rates for batch in batches])
    payments = np.array([batch.payments for batch in batches])
    earned = []
    for group, (strategy, span) in enumerate(zip(strategies, grid.spans, strict=True)):
        source = grid.market.sources[grid.firsts[group]]
        own_rates = rates[:, :, span, group]
        own_payments = payments[:, :, span, group]
        earned.append(earnings(source, strategy, strategy.reports, own_rates, own_payments))
    units = regret_units(grid, [each.best_payoff for each in earned])
    regrets = [
        Estimate(max(each.regret, 0.0) / unit, each.regret_error / unit)
        for each, unit in zip(earned, units.tolist(), strict=True)
    ]
    regret = Estimate(np.nan) if sampler.stopping.is_over() else max(regrets)
    sold = rates_sold(grid, survivals, Expected(rates.mean(axis=0), payments.mean(axis=0)))
    return Candidate(grid, strategies, sold, regret, sampler.exact)
