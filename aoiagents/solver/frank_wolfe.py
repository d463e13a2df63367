"""The Frank–Wolfe method: each step mixes a best reply into the strategies, with the weight 2 / (steps + 2).

This is fictitious play with more weight on late replies (Frank and Wolfe 1956; Brown 1951).
It asks nothing of a mechanism but the expected rate and payment of each report.
"""

from collections.abc import Callable, Mapping

import numpy as np

from aoiagents.equilibrium.strategy import Strategy, cost_nodes
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import regret_units, survival_of
from mechanisms.numerics.arrays import Array

#: Settles exact ties between payoffs of 0, and is lost in the rounding of any other.
_NUDGE = 1e-280


class FrankWolfe:
    def __init__(self, grid: ReportGrid, nodes: int, start: Mapping[int, float] | None = None) -> None:
        """`nodes` costs stand for each prior. A group starts at its report in `start`, or the truth."""
        self.grid, self.steps = grid, 0
        self._groups = [
            _Replies(grid, group, nodes, (start or {}).get(group)) for group in range(len(grid.groups))
        ]

    @property
    def survival(self) -> Array:
        """Shape (reports + 1, groups): the chance of each report or a higher one."""
        chances = np.zeros(self.grid.allowed.shape)
        for column, group in enumerate(self._groups):
            chances[group.span, column] = group.chances
        return survival_of(chances)

    def regret(self, rates: Array, payments: Array) -> float:
        """Find the best replies to these (reports, groups), and return the largest relative regret."""
        best, played = np.transpose(
            [
                group.reply(rates[group.span, column], payments[group.span, column])
                for column, group in enumerate(self._groups)
            ]
        )
        return float(np.max((best - played) / regret_units(self.grid, best), initial=0.0))

    def step(self) -> None:
        """Move toward the replies that `regret` found last."""
        for group in self._groups:
            group.step(self.steps)
        self.steps += 1

    def run(
        self, expected: Callable[[Array], tuple[Array, Array]], steps: int, stopping: StoppingRule
    ) -> tuple[float, Array, Array]:
        """Go on until `steps` are done in all. Return the regret, rates and payments there."""
        while True:
            rates, payments = expected(self.survival)
            regret = self.regret(rates, payments)
            if self.steps >= steps or regret < 1e-12 or stopping.is_over():
                return regret, rates, payments
            self.step()
            stopping.iterations += 1

    def strategies(self) -> list[Strategy]:
        return [group.strategy(self.steps) for group in self._groups]


class _Replies:
    """One group's best replies so far. Payoffs are linear in the cost, so two sums by report suffice."""

    def __init__(self, grid: ReportGrid, group: int, nodes: int, start: float | None) -> None:
        market, allowed = grid.market, np.flatnonzero(grid.allowed[:, group])
        self.span = slice(allowed[0], allowed[-1] + 1)
        self._reports = reports = grid.reports[self.span]
        self._costs, self._weights = cost_nodes(market.priors[grid.firsts[group]], market.size, nodes)
        self._rows = np.arange(len(self._costs))
        wanted = self._costs if start is None else np.full(len(self._costs), start)
        self._start = self._best = np.minimum(reports.searchsorted(wanted), len(reports) - 1)
        self._tally = np.zeros((len(self._costs), len(reports)))
        self.chances, self._cost_sums = self._sums()

    def reply(self, rates: Array, payments: Array) -> tuple[float, float]:
        """Finds the best reply, and returns its payoff and that of the present strategy."""
        payoffs = payments - self._costs[:, None] * rates
        # A cost that can gain nothing stays where it started.
        payoffs[self._rows, self._start] += _NUDGE
        self._best = payoffs.argmax(axis=1)
        best = self._weights @ (payments[self._best] - self._costs * rates[self._best])
        return float(best), float(self.chances @ payments - self._cost_sums @ rates)

    def step(self, steps: int) -> None:
        self._tally[self._rows, self._best] += steps + 1
        (chances, cost_sums), share = self._sums(), 2 / (steps + 2)
        self.chances = (1 - share) * self.chances + share * chances
        self._cost_sums = (1 - share) * self._cost_sums + share * cost_sums

    def strategy(self, steps: int) -> Strategy:
        policy = self._tally / (steps * (steps + 1) / 2) if steps else np.eye(len(self._reports))[self._start]
        return Strategy(self._costs, self._weights, self._reports, policy)

    def _sums(self) -> list[Array]:
        """For each report, the chance that it is the best reply, and that times the mean of those costs."""
        amounts = (self._weights, self._weights * self._costs)
        return [np.asarray(np.bincount(self._best, each, len(self._reports)), float) for each in amounts]
