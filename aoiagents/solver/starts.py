"""Whether another start leads to another equilibrium.

Each start is followed on a coarse grid. The lopsided one gives one source a strategy of its own, because
symmetric sources can have an asymmetric equilibrium: under a second price, one can scare all others off.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aoiagents.equilibrium.assessment import assess
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.report_grid import first_grid
from aoiagents.solver.sampled_search import FIRST_STAGES, SampledSearch
from aoiagents.solver.stopping import Candidate, StoppingRule
from aoiagents.text.number_text import format_number
from mechanisms import Estimate, Mechanism
from mechanisms.numerics.arrays import Array, Indices

#: In a larger market the few draws that a start can afford would show differences that are only noise.
MOST_SOURCES = 20
_GRID = 32
#: The relative regret under which a start has arrived, and the share by which two outcomes must differ.
_ARRIVED, _DIFFERENT = 2e-3, 0.2


def other_equilibrium(
    mechanism: Mechanism, groups: Sequence[Indices], rng: np.random.Generator, stopping: StoppingRule
) -> str | None:
    """A sentence on an equilibrium that differs from the one near the truth, if some start reaches one."""
    market = mechanism.market
    leader = int(market.lows.argmin())
    parted = [np.array([leader]), *(rest for members in groups if len(rest := members[members != leader]))]
    grid, search = first_grid(market, _GRID, parted), SampledSearch(mechanism, rng, stopping)
    if market.lows[leader] == 0:  # the grid stays off 0, but the leader must be below its rivals' costs
        grid = replace(grid, reports=np.append(1e-4 * grid.reports[0], grid.reports[1:]))
    highest = dict.fromkeys(range(len(parted)), np.inf)
    starts = {
        f"source {leader} at its lowest report and all others at their highest": highest | {0: 0.0},
        "all sources at their highest reports": highest,
    }

    def follow(fitting: FrankWolfe) -> tuple[float, Array, float]:
        regret, rates, payments = search.fit(fitting, FIRST_STAGES)
        shares = -np.diff(fitting.survival, axis=0) * grid.counts
        return regret, (shares * rates).sum(axis=0), float((shares * payments).sum())

    usual = None
    for name, start in starts.items():
        fitting = FrankWolfe(grid, 2 * _GRID, start)
        regret, sold, paid = follow(fitting)
        if regret > _ARRIVED:
            continue
        _, usually_sold, usually_paid = usual = usual or follow(FrankWolfe(grid, 2 * _GRID))
        if stopping.is_over():
            break
        moved = np.abs(sold - usually_sold).sum() > _DIFFERENT * (sold + usually_sold).sum()
        if moved or abs(paid - usually_paid) > _DIFFERENT * max(abs(paid), abs(usually_paid)):
            strategies = Candidate(grid, fitting.strategies(), Estimate(regret)).by_source()
            cost = assess(mechanism, strategies, seed=int(rng.integers(2**31)), draws=1024).destination_cost
            return (
                f"This game has more than one equilibrium. A search that starts with {name} finds "
                f"another, which costs the destination about {format_number(cost, 3)}. "
                "The figures are for the one found from truthful reports."
            )
    return None
