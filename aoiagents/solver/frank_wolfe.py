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


class FrankWolfe:
    def __init__(self, grid: ReportGrid, nodes: int, starts: Sequence[Start] | None = None) -> None:
        """`nodes` costs stand for each prior. `starts` has one for each group; by default, the truth."""
        self.grid = grid
        self.steps = 0
        starts = starts or [np.asarray] * len(grid.groups)
        self._groups = [_Replies(grid, group, nodes, start) for group, start in enumerate(starts)]

    @property
    def survivals(self) -> Array:
        """Shape (factors, reports + 1, groups): the chance of each report or a higher one."""
        factor_chances = self.grid.factor_chances[:, None]
        chances = np.zeros((len(factor_chances), *self.grid.allowed.shape))
        for group, replies in enumerate(self._groups):
            chances[:, replies.span, group] = replies.chances / factor_chances
        return survival_of(chances)

    def regret(self, expected: Expected) -> float:
        """Find the best replies, and return the largest relative regret."""
        best, played = np.transpose([replies.reply(expected) for replies in self._groups])
        return float(np.max((best - played) / regret_units(self.grid, best), initial=0.0))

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
        #: Shape (factors, reports): the chance of each factor with each report, and that times the mean cost.
        self.chances = self._by_best_reply(self._weights)
        self._cost_sums = self._by_best_reply(self._weights * self._costs)

    def reply(self, expected: Expected) -> tuple[float, float]:
        """Finds the best reply, and returns its payoff and that of the present strategy."""
        payoffs = expected.payoffs(self._group, self._costs, self._posterior, self.span)
        # A cost that can gain nothing stays where it started.
        payoffs[self._rows, self._start] += _NUDGE
        self._best = payoffs.argmax(axis=1)
        best = self._weights @ (payoffs[self._rows, self._best] - _NUDGE * (self._best == self._start))
        paid = np.vdot(self.chances, expected.payments[:, self.span, self._group])
        spent = np.vdot(self._cost_sums, expected.rates[:, self.span, self._group])
        return float(best), float(paid - spent)

    def step(self, steps: int) -> None:
        self._tally[self._rows, self._best] += steps + 1
        share = 2 / (steps + 2)
        chances = self._by_best_reply(self._weights)
        cost_sums = self._by_best_reply(self._weights * self._costs)
        self.chances = (1 - share) * self.chances + share * chances
        self._cost_sums = (1 - share) * self._cost_sums + share * cost_sums

    def strategy(self, steps: int) -> Strategy:
        if steps == 0:
            policy = np.eye(len(self._reports))[self._start]
        else:
            policy = self._tally / (steps * (steps + 1) / 2)
        return Strategy(self._costs, self._weights, self._reports, policy)

    def _by_best_reply(self, amounts: Array) -> Array:
        """Shape (factors, reports): each cost's amount, shared among the factors, at its best reply."""
        size = len(self._reports)
        return np.array([np.bincount(self._best, amounts * chances, size) for chances in self._posterior.T])
