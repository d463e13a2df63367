"""One mechanism's Bayes–Nash equilibrium: the truth if that is one, and otherwise the result of a search."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.plugins.guard import guarded
from aoiagents.solver.exact_search import exact_game, search_exactly
from aoiagents.solver.sampled_game import symmetric_groups
from aoiagents.solver.sampled_search import SampledSearch
from aoiagents.solver.starts import MOST_SOURCES, other_equilibrium
from aoiagents.solver.stopping import StoppingRule
from aoiagents.text.number_text import format_number
from mechanisms import Estimate, InputError, Market, Mechanism
from mechanisms.inputs.errors import positive_number, whole_number

#: The default tolerances, where expectations are exact and where they come from draws.
EXACT_TOLERANCE, SAMPLED_TOLERANCE = 1e-4, 2e-3
MAX_GRID = 2048
_RETRY_GRID = 100
#: Strategies with more relative regret than this are clearly no equilibrium.
_CLEAR_REGRET = 0.05
#: Grid squared times distinct sources, at which the strategies take about 1 GB.
_MOST_CHOICES = 2**26


@dataclass(frozen=True)
class Search:
    """What the search found, before it is judged in the continuous game."""

    #: One for each source.
    strategies: tuple[Strategy, ...]
    #: The largest relative regret when only the grid's reports may be made.
    grid_regret: Estimate
    tolerance: float
    #: Whether `grid_regret` is exact.
    exact: bool
    #: The assessment that showed the truth to be an equilibrium, if it is one.
    truthful: Assessment | None = None


@dataclass(frozen=True)
class Equilibrium:
    #: One for each source.
    strategies: tuple[Strategy, ...]
    assessment: Assessment
    grid_regret: Estimate
    tolerance: float
    converged: bool
    iterations: int
    #: The time of the search, without that of assessing its result and of trying other starts.
    seconds: float
    #: Whether no regret was estimated from draws.
    exact: bool
    starts_differ: bool
    notes: tuple[str, ...]

    @property
    def usable(self) -> bool:
        """Whether it converged, or missed so narrowly that learners can still be compared with it."""
        return self.converged or self.assessment.relative_regret <= _CLEAR_REGRET


def equilibrium(
    mechanism: Mechanism,
    *,
    seed: int = 0,
    grid: int | None = None,
    tolerance: float | None = None,
    stop: Callable[[], bool] | None = None,
) -> Equilibrium:
    """Search from the truth, and return the best that was found by the time that `stop()` is true."""
    check_settings(mechanism.market, grid, tolerance)
    mechanism, stopping, began = guarded(mechanism), StoppingRule(stop), time.perf_counter()
    own_rng = mechanism.rng
    # A generator of its own keeps the result apart from whatever else has used the mechanism.
    mechanism.rng, rng = map(np.random.default_rng, np.random.SeedSequence([seed, 1]).spawn(2))
    try:
        found = search(mechanism, stopping, seed=seed, grid=grid, tolerance=tolerance)
        seconds, iterations, interruption = (
            time.perf_counter() - began,
            stopping.iterations,
            stopping.interruption,
        )
        assessment = found.truthful or assess(
            mechanism, found.strategies, seed=seed, draws=128 if interruption else 8192
        )
        other, remark = _try_starts(mechanism, rng, stopping)
    finally:
        mechanism.rng = own_rng
    converged = bool(found.grid_regret <= found.tolerance)
    notes = (interruption, "" if converged else _miss(found), _coarseness(found, assessment), remark)
    return Equilibrium(
        strategies=found.strategies,
        assessment=assessment,
        grid_regret=found.grid_regret,
        tolerance=found.tolerance,
        converged=converged,
        iterations=iterations,
        seconds=seconds,
        exact=found.exact,
        starts_differ=other,
        notes=tuple(note for note in notes if note),
    )


def check_settings(market: Market, grid: int | None, tolerance: float | None) -> None:
    if tolerance is not None:
        positive_number("tolerance", tolerance)
    if grid is not None:
        kinds = len(set(market.sources))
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
) -> Search:
    market = mechanism.market
    if mechanism.truthful is not False or mechanism.needs_true_costs:
        truth = tuple(Strategy.truthful(prior, market.size) for prior in market.priors)
        assessment = assess(mechanism, truth, seed=seed)
        regret, distributions = assessment.relative_regret, [strategy.distribution for strategy in truth]
        exact = (
            assessment.exact
            or mechanism.exact_interim(distributions, np.zeros(1, int), market.highs[:1]) is not None
        )
        wanted = tolerance or (EXACT_TOLERANCE if exact else SAMPLED_TOLERANCE)
        # The regret over the whole support bounds that on any grid.
        if regret <= wanted:
            return Search(truth, regret, wanted, exact, assessment)
    if game := exact_game(mechanism, grid):
        tolerance = tolerance or EXACT_TOLERANCE
        found = search_exactly(game, tolerance, stopping)
        # A hard game that defeats a fine grid often yields on a coarser one.
        may_retry = grid is None and len(game.grid.reports) > 2 * _RETRY_GRID and not stopping.is_over()
        if may_retry and found.grid_regret > tolerance and (game := exact_game(mechanism, _RETRY_GRID)):
            coarse = search_exactly(game, tolerance, stopping)
            found = coarse if coarse.grid_regret <= tolerance else found
        return Search(found.by_source(), found.grid_regret, tolerance, exact=True)
    rng, tolerance = np.random.default_rng([seed, 2, 2]), tolerance or SAMPLED_TOLERANCE
    found = SampledSearch(mechanism, rng, stopping).search(symmetric_groups(mechanism, rng), grid, tolerance)
    return Search(found.by_source(), found.grid_regret, tolerance, exact=False)


def _try_starts(mechanism: Mechanism, rng: np.random.Generator, stopping: StoppingRule) -> tuple[bool, str]:
    """Whether starts differ, and what there is to say of it."""
    if mechanism.market.size == 1 or mechanism.needs_true_costs or stopping.is_over():
        return False, ""
    if mechanism.market.size > MOST_SOURCES:
        return False, f"With over {MOST_SOURCES} sources, the solver tried no start but the truth."
    sentence = other_equilibrium(mechanism, symmetric_groups(mechanism, rng), rng, stopping)
    return sentence is not None, sentence or ""


def _miss(found: Search) -> str:
    if np.isnan(found.grid_regret):
        return "Its strategies are unfinished, and their grid regret was not measured."
    return (
        f"The solver missed its tolerance of {format_number(found.tolerance, 3)}. The figures are for its "
        f"best strategies, with a grid regret of {format_number(found.grid_regret, 2)}. "
        "Another grid may help; a run with learners is the other way to an equilibrium."
    )


def _coarseness(found: Search, assessment: Assessment) -> str:
    """A warning if an equilibrium of the grid is clearly none of the continuous game."""
    regret = assessment.relative_regret
    if found.grid_regret <= found.tolerance and regret - 2 * regret.error > max(
        _CLEAR_REGRET, found.tolerance
    ):
        return (
            f"The solved equilibrium holds on its grid only: other reports gain {regret:.0%} of the best "
            "payoff. A finer grid helps, unless the gain comes from undercutting a tie."
        )
    return ""
