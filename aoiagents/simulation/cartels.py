"""Sources that share their costs and choose all their reports together, for the greatest joint payoff.

A plan gives a report to each seat. Symmetric members take their seats in order of cost, so one plan can
say "the cheapest reports b, and the rest stand aside". A plan's joint payoff is linear in the seats'
costs, so the cartel learns as `hedge` does, with plans in place of reports.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from aoiagents.learners.base.choice import softmax_rows
from mechanisms import Market, Mechanism, Outcome
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.expectations.sampling import sobol
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_GRID = 128
#: Plans in which several members report alike take every fourth report.
_COARSE_STEP = 4
_COUNTS_OF_SELLERS = 6
#: How far under the top the last report but one lies.
_SHARE_OF_A_STEP = 1e-4
#: In the scattered plans, the share of the seats that do not stand aside.
_SHARE_SELLING = 0.8


class Cartel:
    def __init__(self, market: Market, members: Indices, replications: int) -> None:
        self._market = market
        self.members = members
        self._groups = group_equal(market.sources[member] for member in members)
        self.plans = self.make_plans(_GRID)
        #: For each replication: the rounds learned from, and each plan's total payment and seats' rates.
        self.memory = {
            "rounds": np.zeros(replications),
            "payments": np.zeros((replications, len(self.plans))),
            "rates": np.zeros((replications, *self.plans.shape)),
        }

    def make_plans(self, size: int) -> Array:
        """Shape (plans, seats). A seat's report is one of `size` from its range, or just under the top."""
        market = self._market
        grids = np.column_stack([report_grid(market.sources[member], size) for member in self.members])
        tops = grids[-1]
        # Just under the top, one member sells at the highest price without sharing with the others.
        under_tops = tops - _SHARE_OF_A_STEP * (tops - grids[-2])
        fine = np.vstack([grids[:-1], under_tops])
        coarse = np.vstack([grids[:-1:_COARSE_STEP], under_tops])
        has_caps = market.caps[self.members].min() < np.inf
        plans = [coarse, tops]
        for group in self._groups:
            # The cheapest few of a group report alike, and all others stand aside.
            counts = np.geomspace(1, len(group), _COUNTS_OF_SELLERS).round() if has_caps else [1]
            for count in np.unique(counts).astype(int):
                is_selling = np.isin(np.arange(len(self.members)), group[:count])
                plans.append(np.where(is_selling, fine if count == 1 else coarse, tops))
        if has_caps:
            plans.append(self._scattered_plans(np.vstack([fine, tops])))
        return np.unique(np.vstack(plans), axis=0)

    def _scattered_plans(self, grids: Array) -> Array:
        """Several members sell at once, each at a report of its own. The last row of `grids` stands aside."""
        aside = len(grids) - 1
        points = sobol(2 * aside, len(self.members), np.random.default_rng(0))
        picks = np.minimum(points / _SHARE_SELLING * aside, aside).astype(int)
        for group in self._groups:
            picks[:, group] = np.sort(picks[:, group], axis=1)
        return np.take_along_axis(grids, picks, axis=0)

    def learn(self, mechanism: Mechanism, rows: Indices, reports: Array, costs: Array) -> None:
        """`reports` and `costs` are those of all sources, in the replications `rows`."""
        self.memory["rounds"][rows] += 1
        outcome = self.outcomes(mechanism, self.plans, reports, costs[:, self.members])
        weight = self._rounds(rows)  # round t counts t times, as for `hedge`
        self.memory["payments"][rows] += weight * outcome.payments.sum(axis=2)
        self.memory["rates"][rows] += weight * outcome.rates

    def _rounds(self, rows: Indices) -> int:
        return int(self.memory["rounds"][rows[0]])

    def seating(self, costs: Array) -> Indices:
        """For costs of shape (profiles, members): which member takes each seat."""
        seating = np.empty(costs.shape, dtype=int)
        for group in self._groups:
            seating[:, group] = group[costs[:, group].argsort(axis=1)]
        return seating

    def weights(self, rows: Indices, seat_costs: Array) -> Array:
        """Shape (profiles, plans). `rows` is one replication, or one for each profile."""
        spent = (self.memory["rates"][rows] @ seat_costs[:, :, None])[:, :, 0]
        payoffs = np.ascontiguousarray(self.memory["payments"][rows] - spent)
        _compiled_softmax_rows()(payoffs, (1 + self._rounds(rows)) ** -0.5)
        return payoffs

    def reports(self, rows: Indices, costs: Array, uniforms: Array) -> Array:
        """The members' reports for each profile of their costs."""
        seating = self.seating(costs)
        running = self.weights(rows, np.take_along_axis(costs, seating, axis=1)).cumsum(axis=1)
        thresholds = uniforms[:, None] * running[:, -1:]
        plans = self.plans[(running > thresholds).argmax(axis=1)]
        return np.take_along_axis(plans, seating.argsort(axis=1), axis=1)

    def outcomes(self, mechanism: Mechanism, plans: Array, reports: Array, costs: Array) -> Outcome:
        """Shape (profiles, plans, seats): what each plan would have got against the outsiders' reports."""
        rows = np.arange(len(reports))[:, None]
        seated = self.members[self.seating(costs)]
        profiles = reports[:, None, :].repeat(len(plans), axis=1)
        profiles[rows, :, seated] = plans.T
        outcome = clear_profiles(mechanism, profiles)
        rates = outcome.rates[rows, :, seated].swapaxes(1, 2)
        payments = outcome.payments[rows, :, seated].swapaxes(1, 2)
        return Outcome(rates, payments)


@cache
def _compiled_softmax_rows() -> Callable[[Array, float], None]:
    from aoiagents.plugins.compiling.program import Program

    return Program([], {softmax_rows: (np.empty((1, 1)), 0.0)}, is_ours=True).function(softmax_rows)
