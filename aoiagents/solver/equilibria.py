"""One mechanism's Bayes–Nash equilibrium, with how far it can be trusted and whether there are others."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess
from aoiagents.equilibrium.range_ends import range_note
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.plugins.guard import guarded
from aoiagents.solver.known_costs import OneRoundGame
from aoiagents.solver.placement import Placement
from aoiagents.solver.search import EXACT_TOLERANCE, Search, check_settings, search
from aoiagents.solver.starts import MOST_SOURCES, equilibrium_near, other_equilibria
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.symmetry import symmetric_groups
from aoiagents.text.number_text import format_number, format_percent
from mechanisms import Estimate, Mechanism

#: Strategies with more relative regret than this in the continuous game are no equilibrium of it.
MOST_REGRET = 0.05
FROM_LEARNED = (
    "This game has more than one equilibrium: a search that starts from the learned strategies finds another."
)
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
    stopping = StoppingRule(stop)
    began = time.perf_counter()
    notes = list(game.notes) if game else []
    with _with_own_luck(mechanism, seed) as (mechanism, rng):
        if game is not None and len(game.equilibria):
            strategies = game.strategies()
            assessment = assess(mechanism, strategies, seed=seed)
            found = Search(strategies, assessment, Estimate(0.0), tolerance or EXACT_TOLERANCE, game.exact)
            is_other = ~np.isclose(game.costs, game.costs[0], rtol=1e-9, atol=0)
            other_costs = np.unique(game.costs[is_other]).tolist()
            miss = ""
            notes += [_other_pure(other_costs), _off_own_grids(found)]
        else:
            placement = Placement(mechanism)
            found = search(
                mechanism, stopping, seed=seed, grid=grid, tolerance=tolerance, placement=placement
            )
            miss = _miss(found)
            notes += [_NO_PURE if game else "", stopping.interruption, miss]
            other_costs, remark = _try_starts(mechanism, found, placement, rng, stopping)
            notes.append(remark)
    assessment = found.assessment
    opening = "In the equilibrium, of what is sold"
    notes.append(range_note(assessment.low_end_share, assessment.high_end_share, opening))
    return Equilibrium(
        strategies=found.strategies,
        assessment=assessment,
        grid_regret=found.grid_regret,
        tolerance=found.tolerance,
        converged=not miss,
        iterations=stopping.iterations,
        seconds=time.perf_counter() - began,
        exact=found.exact,
        costs=(float(assessment.destination_cost), *other_costs),
        notes=tuple(note for note in notes if note),
    )


def equilibrium_from(
    mechanism: Mechanism,
    strategies: Sequence[Strategy],
    known_costs: Sequence[float],
    *,
    seed: int = 0,
    stop: Callable[[], bool] | None = None,
) -> float | None:
    """The destination's cost in the equilibrium that a search from learned strategies reaches, if it is new.

    `known_costs` are those of the equilibria found so far. Where all costs are known, so are all pure
    equilibria, and nothing is searched.
    """
    if (
        not _may_have_others(mechanism)
        or mechanism.market.costs_known
        or mechanism.market.size > MOST_SOURCES
    ):
        return None
    with _with_own_luck(mechanism, seed) as (mechanism, rng):
        cost = equilibrium_near(mechanism, strategies, known_costs, rng, StoppingRule(stop))
    if cost is None or np.isclose(cost, known_costs, rtol=1e-3, atol=0).any():
        return None
    return cost


@contextmanager
def _with_own_luck(given: Mechanism, seed: int) -> Iterator[tuple[Mechanism, np.random.Generator]]:
    """The guarded mechanism with a generator of its own, and one for the search.

    That keeps the result apart from whatever else has used the mechanism.
    """
    earlier_rng = given.rng
    mechanism = guarded(given)
    lots_seed, search_seed = np.random.SeedSequence([seed, 1]).spawn(2)
    mechanism.rng = np.random.default_rng(lots_seed)
    try:
        yield mechanism, np.random.default_rng(search_seed)
    finally:
        given.rng = earlier_rng


def _may_have_others(mechanism: Mechanism) -> bool:
    return mechanism.market.size > 1 and not mechanism.needs_true_costs


def _try_starts(
    mechanism: Mechanism,
    found: Search,
    placement: Placement,
    rng: np.random.Generator,
    stopping: StoppingRule,
) -> tuple[list[float], str]:
    """The costs of other equilibria, and what there is to say of them."""
    if not _may_have_others(mechanism) or stopping.is_over():
        return [], ""
    if mechanism.market.size > MOST_SOURCES:
        return [], f"With over {MOST_SOURCES} sources, the solver did not look for other equilibria."
    groups = symmetric_groups(mechanism, rng)
    known_cost = found.assessment.destination_cost
    others = dict(other_equilibria(mechanism, placement, groups, known_cost, rng, stopping))
    if not others:
        return [], ""
    sentences = ["This game has more than one equilibrium."]
    for start, cost in others.items():
        amount = f"about {format_number(cost, 3)}" if np.isfinite(cost) else "an infinite amount"
        sentences.append(
            f"A search that starts with {start} finds another, which costs the destination {amount}."
        )
    sentences.append("The figures are for the one found from truthful reports.")
    return list(others.values()), " ".join(sentences)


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
