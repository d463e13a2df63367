"""What learned play is compared with: truthful reports, and the equilibria of the same mechanism."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from aoiagents.experiment.checkpoints import Curve, curve_of
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import expected_truthful_cost
from mechanisms import Estimate, Mechanism

if TYPE_CHECKING:
    from aoiagents.solver import Equilibrium
    from aoiagents.solver.known_costs import OneRoundGame

#: An adaptive mechanism ends in another state in each replication. At most this many states are solved.
_MOST_STATES = 20

_UNSOLVED = "Those strategies are too far from an equilibrium to stand beside the learned ones."
_TOO_MANY = f"Each replication has a game of its own, and no more than {_MOST_STATES} are solved."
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


#: The reference of each mechanism whose equilibrium has been solved, by label.
Solved = dict[str, Reference]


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
    from aoiagents.solver import equilibrium

    found = equilibrium(mechanism, seed=scenario.seed, stop=stop, game=reference.game)
    return _with_found(
        reference, [found] * scenario.replications, [reference.truthful_cost] * scenario.replications
    )


def of_final_states(
    scenario: Scenario, mechanisms: Sequence[Mechanism], stop: Callable[[], bool]
) -> Reference:
    """The reference of an adaptive mechanism, given each replication's copy as it stands."""
    from aoiagents.solver import equilibrium

    costs = [expected_truthful_cost(mechanism, scenario.seed) for mechanism in mechanisms]
    # The same draws are behind all the estimates, so their errors do not average out.
    truthful = Estimate(fmean(costs), fmean(cost.error for cost in costs))
    reference = Reference(truthful, notes=[_FINAL_STATES])
    if not is_solved(scenario):
        return reference
    if len(mechanisms) > _MOST_STATES:
        return replace(reference, notes=[*reference.notes, _TOO_MANY])
    found = [
        equilibrium(mechanism, seed=scenario.seed, stop=stop, game=known_costs_game(scenario, mechanism))
        for mechanism in mechanisms
    ]
    return _with_found(reference, found, costs)


def _with_found(
    reference: Reference, found: "Sequence[Equilibrium]", truthful_costs: Sequence[float]
) -> Reference:
    """Both sequences have an entry for each replication. Figures draw the first one's equilibrium."""
    if missed := next((each for each in found if not each.usable), None):
        return replace(reference, notes=[*reference.notes, *missed.notes, _UNSOLVED])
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
