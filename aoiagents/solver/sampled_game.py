"""Expected rates and payments from `clear` alone.

Each profile of the rivals is cleared once against every report of one source. Weights then carry the same
outcomes over to other strategies, so that the steps of a search need no further call of `clear`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from aoiagents.equilibrium.interim import deviation_outcomes
from aoiagents.solver.interior_point import inverse, without_underflow
from aoiagents.solver.rival_draws import RivalDraws
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import chances_of
from mechanisms import Mechanism
from mechanisms.numerics.arrays import Array


class SampledGame:
    def __init__(self, mechanism: Mechanism, draws: Sequence[RivalDraws], stopping: StoppingRule) -> None:
        """`draws` has the rivals of each group's first source. It is unfinished if `stopping` is over."""
        self.grid, self.draws = draws[0].grid, draws
        #: For each group, of shape (draws, 2 × its reports): its rates, then its payments.
        self.outcomes = [_outcomes(mechanism, group, each, stopping) for group, each in enumerate(draws)]

    def expected(self, survival: Array) -> tuple[Array, Array]:
        """Rates and payments, of shape (reports, groups)."""
        allowed = self.grid.allowed
        result = np.zeros((2, *allowed.shape))
        for group, (draws, outcomes) in enumerate(zip(self.draws, self.outcomes, strict=True)):
            result[:, allowed[:, group], group] = (draws.weights(survival) @ outcomes).reshape(2, -1)
        return without_underflow(result[0]), result[1]

    def tangent(self, survival: Array) -> "_DenseTangent":
        rates, payments = self.expected(survival)
        prices = np.where(rates > 0, payments * inverse(rates), self.grid.reports[:, None])
        return _DenseTangent(self, survival, rates, prices)


@dataclass(frozen=True, eq=False)
class _DenseTangent:
    """The slopes of the weighted draws themselves, so that Newton's method converges in spite of noise."""

    game: SampledGame
    survival: Array
    rates: Array
    prices: Array

    def solve(self, ratios: Array, stakes: Array, own: Array, right: Array) -> Array | None:
        free, (length, size) = self.game.grid.free, right.shape
        matrix: Array = np.empty((length, size, right.size))
        for group in range(size):
            rates, prices = self._slopes(group)
            rows = stakes[:, group] * (rates[:, :-1] - rates[:, 1:])
            matrix[:, group] = (rows + prices[:, :-1] * free[:, group] - ratios[:, group] * prices[:, 1:]).T
        matrix, diagonal = matrix.reshape(right.size, -1), np.arange(right.size)
        matrix[diagonal[size:], diagonal[:-size]] += own[0, 1:].ravel()
        matrix[diagonal, diagonal] += own[1].ravel()
        matrix[diagonal[:-size], diagonal[size:]] += own[2, :-1].ravel()
        try:
            return np.asarray(np.linalg.solve(matrix, right.ravel()), float).reshape(right.shape)
        except np.linalg.LinAlgError:
            return None

    def _slopes(self, group: int) -> tuple[Array, Array]:
        """Those of one group's ln F and P, in each inner ln S: (inner reports × groups, reports)."""
        grid, draws, outcomes = self.game.grid, self.game.draws[group], self.game.outcomes[group]
        chances, (count, rivals) = chances_of(self.survival), draws.picks.shape
        within, at_least = draws.within_strata(self.survival), draws.all_at_least(self.survival)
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
        changes = (within_strata + between_strata) * grid.free[:, :, None]
        slopes = np.zeros((grid.free.size, 2, len(chances)))
        slopes[..., grid.allowed[:, group]] = changes.reshape(grid.free.size, 2, -1)
        slopes *= inverse(self.rates[:, group])
        return slopes[:, 0], slopes[:, 1] - slopes[:, 0] * self.prices[:, group]


def _outcomes(mechanism: Mechanism, group: int, draws: RivalDraws, stopping: StoppingRule) -> Array:
    grid, source = draws.grid, draws.grid.firsts[group]
    reports = grid.reports[grid.allowed[:, group]]
    profiles = np.insert(grid.reports[draws.picks], source, reports[-1], axis=1)
    deviations = deviation_outcomes(mechanism, np.array([source]), reports[None])
    table = np.zeros((len(profiles), 2, len(reports)))
    together = 1 if mechanism.one_profile_at_a_time else max(1, 2**18 // (len(reports) * profiles.shape[1]))
    for start in range(0, len(profiles), together):
        if stopping.is_over():
            break
        block = slice(start, start + together)
        outcome = deviations(profiles[block])
        table[block, 0], table[block, 1] = outcome.rates[0], outcome.payments[0]
    return table.reshape(len(profiles), -1)
