"""Expected rates and payments from `clear` alone, by quasi-random draws of the rivals' reports.

Each draw is cleared once against every report of one source. Importance weights then carry the same
outcomes over to nearby strategies, so that the steps of a search need no further call of `clear`.

A high report wins only if all rivals report higher still, which plain draws would never show. So the draws
come from a mixture, each part of which keeps all rivals above some floor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from aoiagents.solver.interior_point import counted, inverse
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.thresholds import survival_of
from mechanisms import Mechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.expectations.sampling import sobol
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: The share of the draws that have no floor.
_PLAIN_SHARE = 0.4
_NEVER = 1e-300


@dataclass(frozen=True, eq=False)
class _Draws:
    """One group's draws of its rivals."""

    #: Shape (draws, rivals): each rival's place in a flattened array of shape (reports, groups).
    places: Indices
    #: The logarithm of the chance with which each was drawn.
    log_odds: Array
    #: Shape (draws, 2 × reports): the rates, then the payments, for the group's own reports.
    outcomes: Array

    def weights(self, log_chances: Array) -> Array:
        exponents = log_chances[self.places].sum(axis=1) - self.log_odds
        weights = np.exp(exponents - exponents.max())
        return weights / weights.sum()


class SampledGame:
    def __init__(
        self,
        mechanism: Mechanism,
        grid: ReportGrid,
        survival: Array,
        draws: int,
        rng: np.random.Generator,
        stopping: StoppingRule,
    ) -> None:
        """Draw from strategies with this survival. The game is unfinished if `stopping` is over."""
        self.grid, self.draws = grid, []
        points = sobol(draws, grid.market.size, rng)
        for group, source in enumerate(grid.firsts):
            rivals = np.delete(grid.group_of, source)
            picks, log_odds = _draw(survival, rivals, points)
            if not mechanism.randomized:
                picks, log_odds = _merged(picks, log_odds, rivals)
            profiles = np.insert(grid.reports[picks], source, grid.market.highs[source], axis=1)
            table = _outcomes(mechanism, source, grid.reports[grid.allowed[:, group]], profiles, stopping)
            self.draws.append(_Draws(picks * len(grid.groups) + rivals, log_odds, table))

    def expected(self, survival: Array) -> tuple[Array, Array]:
        """Rates and payments, of shape (reports, groups)."""
        logs, allowed = np.log(_chances(survival)).ravel(), self.grid.allowed
        result = np.zeros((2, *allowed.shape))
        for group, draws in enumerate(self.draws):
            result[:, allowed[:, group], group] = (draws.weights(logs) @ draws.outcomes).reshape(2, -1)
        return counted(result[0]), result[1]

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
        """Those of one group's ln F and P, in the logarithm of each inner survival: (reaches, reports)."""
        draws, allowed, chances = self.game.draws[group], self.game.grid.allowed, _chances(self.survival)
        count, rivals = draws.places.shape
        # Scaling all weights moves neither a price nor a ratio of rates, so their sum counts as fixed.
        shares = draws.weights(np.log(chances).ravel())[:, None] / chances.ravel()[draws.places]
        incidence = sparse.csc_array(
            (shares.ravel(), draws.places.ravel(), rivals * np.arange(count + 1)), (chances.size, count)
        )
        given = np.zeros((*chances.shape, 2, len(chances)))
        given[..., allowed[:, group]] = (incidence @ draws.outcomes).reshape(*chances.shape, 2, -1)
        moves = self.survival[1:-1] * self.game.grid.free
        slopes = ((given[1:] - given[:-1]) * moves[:, :, None, None]).reshape(-1, 2, len(chances))
        slopes *= inverse(self.rates[:, group])
        return slopes[:, 0], slopes[:, 1] - slopes[:, 0] * self.prices[:, group]


def widened(grid: ReportGrid, survival: Array) -> Array:
    """A survival to draw from that also covers where the next steps may go."""
    chances, truthful = _chances(survival), _chances(grid.truthful_survival())
    padded = np.pad(chances, ((2, 2), (0, 0)))
    nearby = sum(padded[shift : shift + len(chances)] for shift in range(5)) / 5
    # The more rivals, the less each may stray before a profile's weight means nothing.
    share = min(0.7, 4 / grid.market.size)
    wide = ((1 - share) * chances + share * (0.85 * nearby + 0.15 * truthful)) * grid.allowed
    return survival_of(wide / wide.sum(axis=0))


def _chances(survival: Array) -> Array:
    return np.maximum(survival[:-1] - survival[1:], _NEVER)


def symmetric_groups(mechanism: Mechanism, rng: np.random.Generator) -> list[Indices]:
    """The groups of symmetric sources that the mechanism does not tell apart, as far as trials show."""
    market, groups = mechanism.market, []
    shares = rng.uniform(0.01, 1, (48, market.size)) ** rng.choice([0.3, 1, 3], (48, 1))
    # A rule for ties that favours some matters little, and a large market cannot afford to follow it.
    if not mechanism.randomized and market.size <= 12:
        shares[::3] = np.ceil(3 * shares[::3]) / 3
    profiles = np.minimum(market.lows + shares * (market.highs - market.lows), market.highs)
    outcome = clear_profiles(mechanism, profiles)
    before = np.stack([outcome.rates, outcome.payments])
    for members in group_equal(market.sources):
        is_fair = True
        # One swap and one rotation generate every order.
        for moved in (members[:2], members) if len(members) > 1 else ():
            order = np.arange(market.size)
            order[moved] = np.roll(moved, 1)
            outcome = clear_profiles(mechanism, profiles[:, order])
            change = np.abs(np.stack([outcome.rates, outcome.payments]) - before[:, :, order])
            is_fair &= bool((change <= 1e-6 * np.abs(before).max(axis=2, keepdims=True)).all())
        groups += [members] if is_fair else list(members[:, None])
    return groups


def _draw(survival: Array, rival_groups: Indices, points: Array) -> tuple[Indices, Array]:
    """Each rival's report, of shape (draws, rivals), and the logarithm of each draw's chance."""
    chances, lasts = _chances(survival), np.count_nonzero(survival > 0, axis=0) - 1
    counts = np.bincount(rival_groups, minlength=chances.shape[1])
    # A rival that never reports as high as a floor makes its highest report.
    tails = np.take_along_axis(survival, np.minimum(np.arange(len(chances))[:, None], lasts), axis=0)
    depths = -np.log(tails) @ counts
    floors = np.union1d(0, np.flatnonzero((depths > 0.7) & (depths < 400)))
    parts = np.append(_PLAIN_SHARE, np.full(len(floors) - 1, (1 - _PLAIN_SHARE) / max(len(floors) - 1, 1)))
    parts /= parts.sum()
    chosen = floors[np.minimum(np.cumsum(parts).searchsorted(points[:, 0]), len(floors) - 1)]
    picks, logs = np.empty((len(points), len(rival_groups)), dtype=int), np.zeros(len(points))
    lowest = np.full(len(points), len(chances))
    for group in np.flatnonzero(counts):
        columns = np.flatnonzero(rival_groups == group)
        levels = points[:, columns + 1] * tails[chosen, group, None]
        picks[:, columns] = own = (-survival[:, group]).searchsorted(-levels) - 1
        logs += np.log(chances[own, group]).sum(axis=1)
        lowest = np.minimum(lowest, np.where(own == lasts[group], len(chances), own).min(axis=1))
    mixture = np.logaddexp.accumulate(np.log(parts) + depths[floors])
    return picks, logs + mixture[floors.searchsorted(lowest, side="right") - 1]


def _merged(picks: Indices, log_odds: Array, rival_groups: Indices) -> tuple[Indices, Array]:
    """Keep one of the draws that differ only in the order of symmetric rivals, with all their weight."""
    for columns in group_equal(rival_groups.tolist()):
        picks[:, columns] = np.sort(picks[:, columns], axis=1)
    if picks.shape[1] > 4:  # repeats are rare
        return picks, log_odds
    codes = picks @ (picks.max(initial=0) + 1) ** np.arange(picks.shape[1])
    _, firsts, repeats = np.unique(codes, return_index=True, return_counts=True)
    return picks[firsts], log_odds[firsts] - np.log(repeats)


def _outcomes(
    mechanism: Mechanism, source: int, reports: Array, profiles: Array, stopping: StoppingRule
) -> Array:
    """Shape (profiles, 2 × reports): the source's rates, then its payments."""
    deviations = mechanism.fast_deviations(np.array([source]), reports[None])
    table = np.zeros((len(profiles), 2, len(reports)))
    together = 1 if mechanism.one_profile_at_a_time else max(1, 2**17 // (len(reports) * profiles.shape[1]))
    for start in range(0, len(profiles), together):
        if stopping.is_over():
            break
        block = slice(start, start + together)
        outcome = deviations(profiles[block])
        table[block, 0], table[block, 1] = outcome.rates[0], outcome.payments[0]
    return table.reshape(len(profiles), -1)
