"""One mechanism's Bayes–Nash equilibrium, with how far it can be trusted and whether there are others."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess
from aoiagents.equilibrium.range_ends import range_note
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.plugins.guard import guarded
from aoiagents.solver.known_costs import OneRoundGame
from aoiagents.solver.placement import Placement
from aoiagents.solver.search import EXACT_TOLERANCE, Search, check_settings, search
from aoiagents.solver.starts import MOST_SOURCES, other_equilibria
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.symmetry import symmetric_groups
from aoiagents.text.number_text import format_number, format_percent
from mechanisms import Estimate, Mechanism

#: Strategies with more relative regret than this in the continuous game are no equilibrium of it.
MOST_REGRET = 0.05
_NO_PURE = "The sources' own grids have no pure equilibrium, so a mixed one was sought on a finer grid."


@dataclass(frozen=True)
class Equilibrium:
    #: One for each source.
    strategies: tuple[Strategy, ...]
    assessment: Assessment
    grid_regret: Estimate
    tolerance: float
    #: Whether the grid regret is within the tolerance, and the regret off the grid is low too.
    converged: bool
    iterations: int
    seconds: float
    #: Whether `grid_regret` owes nothing to draws.
    exact: bool
    #: The destination's cost in this equilibrium, and then in each other one that was found.
    costs: tuple[float, ...]
    notes: tuple[str, ...]

    @property
    def starts_differ(self) -> bool:
        return len(self.costs) > 1

    @property
    def usable(self) -> bool:
        """Whether it converged, or missed so narrowly that learners can still be compared with it."""
        return self.converged or self.assessment.relative_regret <= MOST_REGRET


def equilibrium(
    mechanism: Mechanism,
    *,
    seed: int = 0,
    grid: int | None = None,
    tolerance: float | None = None,
    stop: Callable[[], bool] | None = None,
    game: OneRoundGame | None = None,
) -> Equilibrium:
    """Search from the truth, and return the best that was found by the time that `stop()` is true.

    With known costs, a pure equilibrium of `game`, on the sources' own grids, is taken if there is one.
    """
    check_settings(mechanism.market, grid, tolerance)
    given, own_rng = mechanism, mechanism.rng
    mechanism, stopping, began = guarded(given), StoppingRule(stop), time.perf_counter()
    # A generator of its own keeps the result apart from whatever else has used the mechanism.
    mechanism.rng, rng = map(np.random.default_rng, np.random.SeedSequence([seed, 1]).spawn(2))
    try:
        if game is not None and len(game.equilibria):
            strategies = game.strategies()
            assessment, wanted = assess(mechanism, strategies, seed=seed), tolerance or EXACT_TOLERANCE
            found = Search(strategies, assessment, Estimate(0.0), wanted, game.exact)
            others = game.costs[~np.isclose(game.costs, game.costs[0], rtol=1e-9, atol=0)]
            other_costs = np.unique(others).tolist()
            converged, notes = True, [_other_pure(other_costs), _off_own_grids(found)]
        else:
            placement = Placement(mechanism)
            found = search(
                mechanism, stopping, seed=seed, grid=grid, tolerance=tolerance, placement=placement
            )
            interruption, miss = stopping.interruption, _miss(found)
            other_costs, remark = _try_starts(mechanism, placement, rng, stopping)
            converged, notes = not miss, [_NO_PURE if game else "", interruption, miss, remark]
    finally:
        given.rng = own_rng
    assessment = found.assessment
    ends = range_note(
        assessment.low_end_share, assessment.high_end_share, "In the equilibrium, of what is sold"
    )
    return Equilibrium(
        strategies=found.strategies,
        assessment=assessment,
        grid_regret=found.grid_regret,
        tolerance=found.tolerance,
        converged=converged,
        iterations=stopping.iterations,
        seconds=time.perf_counter() - began,
        exact=found.exact,
        costs=(float(assessment.destination_cost), *other_costs),
        notes=tuple(note for note in (*(game.notes if game else ()), *notes, ends) if note),
    )


def _try_starts(
    mechanism: Mechanism, placement: Placement, rng: np.random.Generator, stopping: StoppingRule
) -> tuple[list[float], str]:
    """The costs of other equilibria, and what there is to say of them."""
    if mechanism.market.size == 1 or mechanism.needs_true_costs or stopping.is_over():
        return [], ""
    if mechanism.market.size > MOST_SOURCES:
        return [], f"With over {MOST_SOURCES} sources, the solver did not look for other equilibria."
    others = dict(other_equilibria(mechanism, placement, symmetric_groups(mechanism, rng), rng, stopping))
    if not others:
        return [], ""
    sentences = [
        f"A search that starts with {start} finds another, which costs the destination "
        + (f"about {format_number(cost, 3)}." if np.isfinite(cost) else "an infinite amount.")
        for start, cost in others.items()
    ]
    return list(others.values()), (
        f"This game has more than one equilibrium. {' '.join(sentences)} "
        "The figures are for the one found from truthful reports."
    )


def _miss(found: Search) -> str:
    """Why the strategies do not count as an equilibrium, or "" if they do."""
    if np.isnan(found.grid_regret):
        return "Its strategies are unfinished, and their grid regret was not measured."
    if not found.holds_on_grid:
        return (
            f"The solver missed its tolerance of {format_number(found.tolerance, 3)}. The figures are for "
            f"its best strategies, with a grid regret of {format_number(found.grid_regret, 3)}. "
            "Another grid may help; a run with learners is the other way to an equilibrium."
        )
    regret = found.assessment.relative_regret
    most = max(MOST_REGRET, found.tolerance)
    if regret <= most:
        return ""
    if regret - 2 * regret.error <= most:
        return (
            "The solver's strategies are an equilibrium on its grid, but the draws are too few to confirm "
            f"that off it, where the regret is {format_percent(regret)} ± {format_percent(regret.error)}."
        )
    return (
        f"The solver's strategies are an equilibrium on its grid only: other reports gain "
        f"{format_percent(regret)} of the best payoff. A finer grid helps, unless the game has no "
        "equilibrium because a tie can always be undercut."
    )


def _other_pure(costs: list[float]) -> str:
    """`costs` ascend."""
    if not costs:
        return ""
    span = " to ".join(dict.fromkeys(format_number(cost, 4) for cost in (costs[0], costs[-1])))
    return (
        "The sources' grids have more than one equilibrium. The reference is the most competitive one in "
        f"which no source reports below its cost; others cost the destination {span}."
    )


def _off_own_grids(found: Search) -> str:
    regret = found.assessment.relative_regret
    if regret <= MOST_REGRET:
        return ""
    return (
        f"The equilibrium holds on the sources' grids only: a report between their points would gain "
        f"{format_percent(regret)} of the best payoff."
    )
