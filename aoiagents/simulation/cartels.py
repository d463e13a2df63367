"""Sources that share their costs and choose all their reports together, for the greatest joint payoff.

A plan gives a report to each seat. Alike members take their seats in order of cost, so one plan can
say "the cheapest reports b, and the rest stand aside". A plan's joint payoff is linear in the seats'
costs, so the cartel learns as `hedge` does, with plans in place of reports.
"""

from itertools import chain

import numpy as np

from aoiagents.learners.base.batch import choose, softmax
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.learners.hedge import hedge_softness
from mechanisms import Market, Mechanism, Outcome
from mechanisms.base.mechanism import clear_profiles
from mechanisms.expectations.sampling import sobol
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_GRID = 128


class Cartel:
    def __init__(self, market: Market, members: Indices, streams: Streams) -> None:
        self._market, self.members = market, members
        self._groups = group_equal(market.sources[member] for member in members)
        self._position = {int(member): position for position, member in enumerate(members)}
        self.plans = self.make_plans(_GRID)
        size = len(streams.replications)
        self._costs, self._reports = np.zeros((size, len(members))), np.empty(0)
        self._payments = np.zeros((size, len(self.plans)))
        self._rates = np.zeros((size, *self.plans.shape))
        self._uniforms = chain.from_iterable(streams.blocks(Purpose.CHOICES, int(members[0])))
        self._rounds = 0

    def make_plans(self, size: int) -> Array:
        """Shape (plans, seats). A seat's report is one of `size` from its support, or just under the top."""
        market, seats = self._market, len(self.members)
        grids = np.column_stack([report_grid(market.priors[member], size) for member in self.members])
        # Just under the top, one member sells at the highest price without sharing with the others.
        grids = np.insert(grids, -1, grids[-1] - 1e-4 * (grids[-1] - grids[-2]), axis=0)
        coarse = np.append(np.arange(0, size - 1, 4), size - 1)
        plans = [grids[coarse], grids[-1:]]
        capped = market.caps[self.members].min() < np.inf
        for group in self._groups:
            for count in np.unique(np.geomspace(1, len(group), 6).round().astype(int)) if capped else (1,):
                rows = grids[:-1] if count == 1 else grids[coarse]
                plans.append(np.where(np.isin(np.arange(seats), group[:count]), rows, grids[-1]))
        if capped:  # several members sell at once, each at a report of its own
            picks = np.minimum(sobol(2 * size, seats, np.random.default_rng(0)) * 1.25 * size, size).astype(
                int
            )
            for group in self._groups:
                picks[:, group] = np.sort(picks[:, group], axis=1)
            plans.append(np.take_along_axis(grids, picks, axis=0))
        return np.unique(np.vstack(plans), axis=0)

    def confide(self, source: int, cost: Array) -> None:
        self._costs[:, self._position[source]] = cost
        self._reports = np.empty(0)

    def report_of(self, source: int) -> Array:
        if not self._reports.size:
            self._reports = self.reports(slice(None), self._costs, next(self._uniforms))
        return self._reports[:, self._position[source]]

    def learn(self, mechanism: Mechanism, reports: Array) -> None:
        self._rounds += 1
        if not mechanism.needs_true_costs:
            outcome = self.outcomes(mechanism, self.plans, reports, self._costs)
            self._payments += self._rounds * outcome.payments.sum(axis=2)
            self._rates += self._rounds * outcome.rates

    def seating(self, costs: Array) -> Indices:
        """For costs of shape (profiles, members): which member takes each seat."""
        seating = np.empty(costs.shape, dtype=int)
        for group in self._groups:
            seating[:, group] = group[costs[:, group].argsort(axis=1)]
        return seating

    def weights(self, rows: Indices | slice, seat_costs: Array) -> Array:
        """Shape (profiles, plans). `rows` is one replication, or one for each profile."""
        payoffs = self._payments[rows] - (self._rates[rows] @ seat_costs[:, :, None])[:, :, 0]
        return softmax(payoffs, hedge_softness(self._rounds))

    def reports(self, rows: Indices | slice, costs: Array, uniforms: Array) -> Array:
        """The members' reports for each profile of their costs."""
        seating = self.seating(costs)
        plans = self.plans[choose(self.weights(rows, np.take_along_axis(costs, seating, axis=1)), uniforms)]
        return np.take_along_axis(plans, seating.argsort(axis=1), axis=1)

    def outcomes(self, mechanism: Mechanism, plans: Array, reports: Array, costs: Array) -> Outcome:
        """Shape (profiles, plans, seats): what each plan would have got against the outsiders' reports."""
        seated = np.arange(len(reports))[:, None], slice(None), self.members[self.seating(costs)]
        profiles = reports[:, None, :].repeat(len(plans), axis=1)
        profiles[seated] = plans.T
        outcome = clear_profiles(mechanism, profiles)
        return Outcome(outcome.rates[seated].swapaxes(1, 2), outcome.payments[seated].swapaxes(1, 2))
