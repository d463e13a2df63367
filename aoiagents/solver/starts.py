"""Whether a search that starts elsewhere ends at another equilibrium.

Each start is followed by Frank–Wolfe on a coarse grid. One of them gives a source a strategy of its own,
because symmetric sources can have an asymmetric equilibrium: under a second price, one scares off the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aoiagents.equilibrium.assessment import assess
from aoiagents.solver.exact_search import exact_game
from aoiagents.solver.frank_wolfe import FrankWolfe
from aoiagents.solver.placement import Placement
from aoiagents.solver.sampled_search import Sampler
from aoiagents.solver.stopping import StoppingRule
from mechanisms import Mechanism
from mechanisms.market.cost_grids import starts_at_zero
from mechanisms.numerics.arrays import Array, Indices

#: In a larger market the few draws that a start can afford would show differences that are only noise.
MOST_SOURCES = 20
_GRID, _DRAWS = 32, 512
#: The steps after which new draws are made.
_STAGES = (1, 4, 10, 64)
#: The relative regret under which a start has arrived, and the share by which two outcomes must differ.
_ARRIVED, _DIFFERENT = 2e-3, 0.2


def other_equilibria(
    mechanism: Mechanism,
    placement: Placement,
    groups: Sequence[Indices],
    rng: np.random.Generator,
    stopping: StoppingRule,
) -> Iterator[tuple[str, float]]:
    """Each start that ends far from the equilibrium near the truth, and the destination's cost there."""
    market = mechanism.market
    leader = int(market.lows.argmin())
    parted = [np.array([leader]), *(rest for members in groups if len(rest := members[members != leader]))]
    grid = placement.first(parted, _GRID)
    if starts_at_zero(market.report_lows[leader], market.report_highs[leader]):
        # The grid stays off 0, but the leader must be below its rivals' costs.
        grid = replace(grid, reports=np.append(1e-4 * grid.reports[0], grid.reports[1:]))
    games = exact_game(mechanism, grid) or Sampler(mechanism, grid, rng, stopping, 4 * _DRAWS)
    highest = dict.fromkeys(range(len(parted)), np.inf)
    starts = {
        f"source {leader} at its lowest report and all others at their highest": highest | {0: 0.0},
        "all sources at their highest reports": highest,
    }

    def follow(fitting: FrankWolfe, may_give_up: bool) -> tuple[float, Array, float]:
        """The regret at the end, what each group sells, and all payments."""
        for steps in _STAGES:
            game = (
                games.game(games.widened(fitting.survival), _DRAWS) if isinstance(games, Sampler) else games
            )
            regret, rates, payments = fitting.run(game.expected, steps, stopping)
            # The first steps' weight, and with it the regret, falls at best with the square of the steps.
            if may_give_up and steps > 1 and regret * (steps / _STAGES[-1]) ** 2 > _ARRIVED:
                break
        shares = -np.diff(fitting.survival, axis=0) * grid.counts
        return regret, (shares * rates).sum(axis=0), float((shares * payments).sum())

    usual = None
    for name, start in starts.items():
        fitting = FrankWolfe(grid, 2 * _GRID, start)
        regret, sold, paid = follow(fitting, may_give_up=True)
        if regret > _ARRIVED:
            continue
        _, usually_sold, usually_paid = usual = usual or follow(
            FrankWolfe(grid, 2 * _GRID), may_give_up=False
        )
        if stopping.is_over():
            return
        moved = np.abs(sold - usually_sold).sum() > _DIFFERENT * (sold + usually_sold).sum()
        if moved or abs(paid - usually_paid) > _DIFFERENT * max(abs(paid), abs(usually_paid)):
            found = fitting.strategies()
            strategies, seed = [found[group] for group in grid.group_of], int(rng.integers(2**31))
            yield name, float(assess(mechanism, strategies, seed=seed, draws=1024).destination_cost)
