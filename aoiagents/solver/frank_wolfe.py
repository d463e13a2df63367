"""The Frank–Wolfe method: each step mixes a best reply into the strategies, with the weight 2 / (steps + 2).

This is fictitious play with more weight on late replies (Frank and Wolfe 1956; Brown 1951).
It asks nothing of a mechanism but the expected rate and payment of each report.
"""

from collections.abc import Callable, Sequence

import numpy as np

from aoiagents.equilibrium.strategy import Strategy, cost_nodes
from aoiagents.solver.game import Expected, Game
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import regret_units, survival_of
from mechanisms.numerics.arrays import Array

#: Where a search starts: it maps ascending costs to their reports, which are rounded up to the grid.
Start = Callable[[Array], Array]

#: Settles exact ties between payoffs of 0, and is lost in the rounding of any other.
_NUDGE = 1e-280
#: A relative regret below this is rounding.
NO_REGRET = 1e-12


def _truthfully(costs: Array) -> Array:
    return costs


class FrankWolfe:
    def __init__(self, grid: ReportGrid, nodes: int, starts: Sequence[Start] | None = None) -> None:
        """`nodes` costs stand for each prior. `starts` has one for each group; by default, the truth."""
        self.grid = grid
        self.steps = 0
        starts = starts or [_truthfully] * len(grid.groups)
        self._groups = [_Replies(grid, group, nodes, start) for group, start in enumerate(starts)]

    @property
    def survivals(self) -> Array:
        """Shape (factors, reports + 1, groups): the chance of each report or a higher one."""
        factor_chances = self.grid.factor_chances
        chances = np.zeros((len(factor_chances), *self.grid.allowed.shape))
        for group, replies in enumerate(self._groups):
            chances[:, replies.span, group] = replies.chances
        return survival_of(chances) / factor_chances[:, None, None]

    def regret(self, expected: Expected) -> float:
        """Find the best replies, and return the largest relative regret."""
        best, played = np.array([replies.reply(expected) for replies in self._groups]).T
        return float(((best - played) / regret_units(self.grid, best)).max(initial=0.0))

    def step(self) -> None:
        """Move toward the replies that `regret` found last."""
        for replies in self._groups:
            replies.step(self.steps)
        self.steps += 1

    def run(self, game: Game, steps: int, stopping: StoppingRule) -> tuple[float, Expected]:
        """Go on until `steps` are done in all. Return the regret there, and what each report can expect."""
        while True:
            expected = game.expected(self.survivals)
            regret = self.regret(expected)
            if self.steps >= steps or regret < NO_REGRET or stopping.is_over():
                return regret, expected
            self.step()
            stopping.iterations += 1

    def strategies(self) -> list[Strategy]:
        return [replies.strategy(self.steps) for replies in self._groups]


class _Replies:
    """One group's best replies so far. Payoffs are linear in the cost, so two sums by report suffice."""

    def __init__(self, grid: ReportGrid, group: int, nodes: int, start: Start) -> None:
        self.span = grid.spans[group]
        self._group = group
        self._reports = grid.reports[self.span]
        curve = grid.curves[group]
        self._costs, self._weights = cost_nodes(curve.prior, grid.market.size, nodes)
        self._posterior = curve.posterior_of_cells(self._weights)
        self._rows = np.arange(len(self._costs))
        self._start = np.minimum(self._reports.searchsorted(start(self._costs)), len(self._reports) - 1)
        self._best = self._start
        self._tally = np.zeros((len(self._costs), len(self._reports)))
        #: Shape (factors, costs): the chance of each factor with each cost, and that times the cost.
        self._joint = self._posterior.T * self._weights
        self._joint_costs = self._joint * self._costs
        self._offsets = len(self._reports) * np.arange(len(self._joint))[:, None]
        #: Shape (factors, reports): the sums of those two over the costs that make each report.
        self.chances, self._cost_sums = self._sums_at_best_replies()

    def reply(self, expected: Expected) -> tuple[float, float]:
        """Finds the best reply, and returns its payoff and that of the present strategy."""
        payoffs = expected.payoffs(self._group, self._costs, self._posterior, self.span)
        # A cost that can gain nothing stays where it started.
        payoffs[self._rows, self._start] += _NUDGE
        self._best = payoffs.argmax(axis=1)
        payoffs[self._rows, self._start] -= _NUDGE
        best = self._weights @ payoffs[self._rows, self._best]
        paid = np.vdot(self.chances, expected.payments[:, self.span, self._group])
        spent = np.vdot(self._cost_sums, expected.rates[:, self.span, self._group])
        return float(best), float(paid - spent)

    def step(self, steps: int) -> None:
        self._tally[self._rows, self._best] += steps + 1
        share = 2 / (steps + 2)
        chances, cost_sums = self._sums_at_best_replies()
        self.chances = (1 - share) * self.chances + share * chances
        self._cost_sums = (1 - share) * self._cost_sums + share * cost_sums

    def strategy(self, steps: int) -> Strategy:
        if steps == 0:
            policy = np.eye(len(self._reports))[self._start]
        else:
            policy = self._tally / (steps * (steps + 1) / 2)
        return Strategy(self._costs, self._weights, self._reports, policy)

    def _sums_at_best_replies(self) -> tuple[Array, Array]:
        shape = (len(self._joint), len(self._reports))
        places = (self._offsets + self._best).ravel()

        def summed(amounts: Array) -> Array:
            return np.asarray(np.bincount(places, amounts.ravel(), shape[0] * shape[1]), float).reshape(shape)

        return summed(self._joint), summed(self._joint_costs)
