"""What learned play is compared with: truthful reports, and the equilibria of the same mechanism."""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.experiment.checkpoints import DRAWS, Curve, curve_of
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import expected_truthful_cost
from mechanisms import BUILT_IN, Estimate, Mechanism
from mechanisms.composite.composite import class_of

if TYPE_CHECKING:
    from aoiagents.solver import Equilibrium
    from aoiagents.solver.known_costs import OneRoundGame

#: An adaptive mechanism ends in another state in each replication. At most this many states are solved.
_MOST_STATES = 20

_UNSOLVED = "Those strategies are too far from an equilibrium to stand beside the learned ones."
_TOO_MANY = f"Each replication has a game of its own, and no more than {_MOST_STATES} are solved."
_TRUTH = "The equilibrium is that of truthful reports, which needs no solver under a truthful mechanism."
_FINAL_STATES = "The truthful and equilibrium costs are means over the states in which the replications end."


@dataclass(frozen=True)
class Reference:
    truthful_cost: Estimate
    #: With known costs, the one-round game on the sources' own grids.
    game: "OneRoundGame | None" = None
    #: For each replication, the destination's cost in each equilibrium that was found. Empty if none was.
    equilibrium_costs: Sequence[Sequence[float]] = ()
    #: The sources' joint payoff in the equilibrium, and each one's strategy.
    equilibrium_rent: float = math.nan
    curves: Sequence[Curve] = ()
    notes: Sequence[str] = ()


#: The reference of each mechanism whose equilibrium has been solved, by label and first round of the phase.
Solved = dict[tuple[str, int], Reference]


def known_costs_game(scenario: Scenario, mechanism: Mechanism) -> "OneRoundGame | None":
    if not scenario.market.costs_known:
        return None
    from aoiagents.solver.known_costs import one_round_game, own_grids

    return one_round_game(mechanism, own_grids(scenario))


def is_solved(scenario: Scenario) -> bool:
    """Costs that are drawn once and kept make another game than the solver's, unless they are known."""
    return scenario.solve and (scenario.costs == "redrawn" or scenario.market.costs_known)


def with_equilibrium(
    reference: Reference, scenario: Scenario, mechanism: Mechanism, stop: Callable[[], bool]
) -> Reference:
    """The reference of a mechanism that is the same in all replications, with its equilibrium."""
    truthful_costs = [reference.truthful_cost] * scenario.replications
    if is_solved(scenario):
        from aoiagents.solver import equilibrium

        found = equilibrium(mechanism, seed=scenario.seed, stop=stop, game=reference.game)
        reference = _with_found(reference, [found] * scenario.replications, truthful_costs)
    return _or_the_truth(reference, scenario, mechanism, truthful_costs)


def of_final_states(
    scenario: Scenario, mechanisms: Sequence[Mechanism], stop: Callable[[], bool]
) -> Reference:
    """The reference of an adaptive mechanism, given each replication's copy as it stands."""
    from aoiagents.solver import equilibrium

    costs = [expected_truthful_cost(mechanism, scenario.seed) for mechanism in mechanisms]
    # The same draws are behind all the estimates, so their errors do not average out.
    truthful = Estimate(fmean(costs), fmean(cost.error for cost in costs))
    reference = Reference(truthful, notes=[_FINAL_STATES])
    if is_solved(scenario) and len(mechanisms) > _MOST_STATES:
        reference = replace(reference, notes=[*reference.notes, _TOO_MANY])
    elif is_solved(scenario):
        found = [
            equilibrium(mechanism, seed=scenario.seed, stop=stop, game=known_costs_game(scenario, mechanism))
            for mechanism in mechanisms
        ]
        reference = _with_found(reference, found, costs)
    return _or_the_truth(reference, scenario, mechanisms[0], costs)


def with_learned_equilibrium(reference: Reference, cost: float, rows: Container[int]) -> Reference:
    """With one more equilibrium for these replications, which the solver reached from what was learned."""
    from aoiagents.solver import FROM_LEARNED

    costs = [
        (*known, Estimate(cost, getattr(known[0], "error", 0.0))) if row in rows else known
        for row, known in enumerate(reference.equilibrium_costs)
    ]
    return replace(reference, equilibrium_costs=costs, notes=[*reference.notes, FROM_LEARNED])


def _or_the_truth(
    reference: Reference, scenario: Scenario, mechanism: Mechanism, truthful_costs: Sequence[float]
) -> Reference:
    """Where nothing was solved, the cost of a truthful mechanism can still be tested."""
    market = scenario.market
    is_bayesian = scenario.costs == "redrawn" and not market.costs_known
    if reference.equilibrium_costs or not (is_bayesian and mechanism.truthful) or mechanism.needs_true_costs:
        return reference
    if class_of(mechanism) not in BUILT_IN.values():
        # A plug-in's word is not taken for it.
        truth = {source: Strategy.truthful(source, market.size) for source in set(market.sources)}
        found = assess(
            mechanism, [truth[source] for source in market.sources], seed=scenario.seed, draws=DRAWS
        )
        if found.relative_regret > scenario.tolerance:
            return reference
    costs = [(cost,) for cost in truthful_costs]
    return replace(reference, equilibrium_costs=costs, notes=[*reference.notes, _TRUTH])


def _with_found(
    reference: Reference, found: "Sequence[Equilibrium]", truthful_costs: Sequence[float]
) -> Reference:
    """Both sequences have an entry for each replication. Figures draw the first one's equilibrium."""
    for each in found:
        if not each.usable:
            return replace(reference, notes=[*reference.notes, *each.notes, _UNSOLVED])
    strategies = found[0].strategies
    return replace(
        reference,
        equilibrium_costs=list(map(_costs, found, truthful_costs)),
        equilibrium_rent=found[0].assessment.rent,
        curves=[curve_of(strategy, strategy.costs * np.nan, len(strategies)) for strategy in strategies],
        notes=[*reference.notes, *found[0].notes],
    )


def _costs(found: "Equilibrium", truthful_cost: float) -> tuple[float, ...]:
    """Each with its error. Where the truth is the equilibrium, the mechanism's own figure is closer."""
    is_truthful = all(strategy.is_truthful for strategy in found.strategies)
    first = found.assessment.destination_cost
    others = [Estimate(cost, first.error) for cost in found.costs[1:]]
    return (truthful_cost if is_truthful else first, *others)
