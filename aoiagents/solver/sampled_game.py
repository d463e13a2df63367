"""Expected rates and payments from `clear` alone.

Each profile of the rivals is cleared once against every report of one source. Weights then carry the same
outcomes over to other strategies, so that the steps of a search need no further call of `clear`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from aoiagents.equilibrium.interim import deviation_outcomes
from aoiagents.solver.game import HIGHER, LOWER, Weights, without_underflow
from aoiagents.solver.rival_draws import RivalDraws
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import chances_of
from mechanisms import Mechanism
from mechanisms.numerics.arrays import Array

_REPORTS_AT_ONCE = 2**18


class SampledGame:
    def __init__(self, mechanism: Mechanism, draws: Sequence[RivalDraws], stopping: StoppingRule) -> None:
        """`draws` has the rivals of each group's first source. It is unfinished if `stopping` is over."""
        self.grid = draws[0].grid
        self.draws = draws
        #: For each group, of shape (draws, 2 × its reports): its rates, then its payments.
        self.outcomes = [_outcomes(mechanism, group, each, stopping) for group, each in enumerate(draws)]

    def expected(self, survival: Array) -> tuple[Array, Array]:
        allowed = self.grid.allowed
        rates = np.zeros(allowed.shape)
        payments = np.zeros(allowed.shape)
        for group, (draws, outcomes) in enumerate(zip(self.draws, self.outcomes, strict=True)):
            own = allowed[:, group]
            rates[own, group], payments[own, group] = np.split(draws.weights(survival) @ outcomes, 2)
        return without_underflow(rates), payments

    def slopes(self, survival: Array) -> "_DenseSlopes":
        rates, payments = self.expected(survival)
        return _DenseSlopes(self, survival, rates, payments)

    def solve(self, matrix: Array, own: Array, right: Array) -> Array | None:
        """`matrix` is square, with the unknowns in the order of `right.ravel()`."""
        groups = right.shape[1]
        diagonal = np.arange(right.size)
        before, on, after = own
        matrix[diagonal[groups:], diagonal[:-groups]] += before[1:].ravel()
        matrix[diagonal, diagonal] += on.ravel()
        matrix[diagonal[:-groups], diagonal[groups:]] += after[:-1].ravel()
        try:
            return np.asarray(np.linalg.solve(matrix, right.ravel()), float).reshape(right.shape)
        except np.linalg.LinAlgError:
            return None


@dataclass(frozen=True, eq=False)
class _DenseSlopes:
    """The slopes of the weighted draws themselves, so that Newton's method converges in spite of noise."""

    game: SampledGame
    survival: Array
    rates: Array
    payments: Array

    def matrix(self, weights: Weights, elasticity: Array) -> Array:
        free = self.game.grid.free
        rows, groups = free.shape
        matrix = np.empty((rows, groups, free.size))
        for group in range(groups):
            rates, payments = self._slopes(group, elasticity[1:-1] * free)
            on_rates = weights.on_rates[..., group]
            on_payments = weights.on_payments[..., group]
            lower = on_rates[LOWER] * rates[:, :-1] + on_payments[LOWER] * payments[:, :-1]
            higher = on_rates[HIGHER] * rates[:, 1:] + on_payments[HIGHER] * payments[:, 1:]
            matrix[:, group] = (lower + higher).T
        return matrix.reshape(free.size, free.size)

    def _slopes(self, group: int, elasticity: Array) -> tuple[Array, Array]:
        """Those of one group's rates and payments in each unknown, of shape (unknowns, reports)."""
        grid = self.game.grid
        draws = self.game.draws[group]
        outcomes = self.game.outcomes[group]
        chances = chances_of(self.survival)
        count, rivals = draws.picks.shape
        within = draws.within_strata(self.survival)
        at_least = draws.all_at_least(self.survival)
        strata = sparse.csc_array((np.ones(count), draws.strata, np.arange(count + 1)), (len(chances), count))
        means = (strata * within) @ outcomes
        # A report's chance moves the weights of the draws that hold it, against the rest of their strata.
        shares = (within * -np.diff(at_least)[draws.strata])[:, None] / chances.ravel()[draws.places]
        holding = sparse.csc_array(
            (shares.ravel(), draws.places.ravel(), rivals * np.arange(count + 1)), (chances.size, count)
        )
        by_chance = (holding @ outcomes - (holding @ strata.T).toarray() @ means).reshape(*chances.shape, -1)
        within_strata = np.diff(by_chance, axis=0) * self.survival[1:-1, :, None]
        between_strata = np.diff(means, axis=0)[:, None] * (at_least[1:-1, None] * draws.counts)[:, :, None]
        changes = (within_strata + between_strata) * elasticity[:, :, None]
        slopes = np.zeros((2, grid.free.size, len(chances)))
        slopes[..., grid.allowed[:, group]] = np.split(changes.reshape(grid.free.size, -1), 2, axis=1)
        rates, payments = slopes
        return rates, payments


def _outcomes(mechanism: Mechanism, group: int, draws: RivalDraws, stopping: StoppingRule) -> Array:
    grid = draws.grid
    source = grid.firsts[group]
    reports = grid.reports[grid.allowed[:, group]]
    profiles = np.insert(grid.reports[draws.picks], source, reports[-1], axis=1)
    deviations = deviation_outcomes(mechanism, np.array([source]), reports[None])
    table = np.zeros((len(profiles), 2 * len(reports)))
    together = max(1, _REPORTS_AT_ONCE // (len(reports) * profiles.shape[1]))
    if mechanism.one_profile_at_a_time:
        together = 1
    for start in range(0, len(profiles), together):
        if stopping.is_over():
            break
        block = slice(start, start + together)
        outcome = deviations(profiles[block])
        table[block] = np.hstack([outcome.rates[0], outcome.payments[0]])
    return table
