"""Expected rates and payments from `clear` alone, by quasi-random draws of the rivals' reports.

Each draw is cleared once against every report of one source. Weights then carry the same outcomes over to
nearby strategies, so that hundreds of steps need no further call of `clear`.

A high report wins only if all rivals report higher still, which plain draws would never show. So the draws
come from a mixture, each part of which keeps all rivals above some floor.
"""

import numpy as np

from aoiagents.solver.effort import Effort
from aoiagents.solver.exact_search import reach_of
from aoiagents.solver.lattice import Lattice
from mechanisms import Mechanism
from mechanisms.alike import alike
from mechanisms.arrays import Array, Indices
from mechanisms.mechanism import clear_profiles
from mechanisms.sampling import sobol

#: The share of the draws that have no floor, and the most floors among the rest.
_PLAIN_SHARE, _MOST_FLOORS = 0.5, 16
_NEVER = 1e-300


class SampledGame:
    def __init__(
        self,
        mechanism: Mechanism,
        lattice: Lattice,
        chances: Array,
        draws: int,
        rng: np.random.Generator,
        effort: Effort,
    ) -> None:
        """Draw near `chances`, of shape (reports, groups). The game is unfinished if `effort` is over."""
        self._lattice, self._tables = lattice, []
        points = sobol(draws, lattice.market.size, rng)
        for group, source in enumerate(lattice.firsts):
            rivals = np.delete(np.arange(lattice.market.size), source)
            picks, log_odds = _draw(chances, lattice.group_of[rivals], points)
            if not mechanism.randomized:
                picks, log_odds = _merged(picks, log_odds, lattice.group_of[rivals])
            profiles = np.insert(lattice.reports[picks], source, lattice.market.highs[source], axis=1)
            table = _outcomes(mechanism, source, lattice.reports[lattice.allowed[:, group]], profiles, effort)
            self._tables.append((picks * len(lattice.groups) + lattice.group_of[rivals], log_odds, table))

    def expected(self, chances: Array) -> tuple[Array, Array]:
        """Rates and payments, of shape (reports, groups), when reports have these chances."""
        logs, result = np.log(chances + _NEVER).ravel(), np.zeros((2, *chances.shape))
        for group, (places, log_odds, table) in enumerate(self._tables):
            exponents = logs[places].sum(axis=1) - log_odds
            weights = np.exp(exponents - exponents.max())
            result[:, self._lattice.allowed[:, group], group] = (weights @ table).reshape(
                2, -1
            ) / weights.sum()
        return result[0], result[1]


def widened(lattice: Lattice, chances: Array) -> Array:
    """Chances to draw from that also cover where the next steps may go."""
    padded, truthful = np.pad(chances, ((2, 2), (0, 0))), -np.diff(lattice.truthful_reach(), axis=0)
    nearby = sum(padded[shift : shift + len(chances)] for shift in range(5)) / 5
    # The more rivals, the less each may stray before a profile's weight means nothing.
    share = min(0.5, 4 / lattice.market.size)
    wide = (1 - share) * chances + share * (0.85 * nearby + 0.14 * truthful + 0.01 / len(chances))
    wide *= lattice.allowed
    return wide / wide.sum(axis=0)


def treated_alike(mechanism: Mechanism, rng: np.random.Generator) -> list[Indices]:
    """The groups of alike sources that the mechanism does not tell apart, as far as trials show."""
    market, groups = mechanism.market, []
    shares = rng.uniform(0.01, 1, (48, market.size)) ** rng.choice([0.3, 1, 3], (48, 1))
    # A rule for ties that favours some matters little, and a large market cannot afford to follow it.
    if not mechanism.randomized and market.size <= 12:
        shares[::3] = np.ceil(3 * shares[::3]) / 3
    profiles = np.minimum(market.lows + shares * (market.highs - market.lows), market.highs)
    outcome = clear_profiles(mechanism, profiles)
    before = np.stack([outcome.rates, outcome.payments])
    for members in alike(market.sources):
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


def _draw(chances: Array, rival_groups: Indices, points: Array) -> tuple[Indices, Array]:
    """Each rival's report, of shape (draws, rivals), and the logarithm of each draw's chance."""
    reach = reach_of(chances)
    lasts = np.count_nonzero(reach > 0, axis=0) - 1
    counts = np.bincount(rival_groups, minlength=chances.shape[1])
    # A rival that never reports as high as a floor makes its highest report.
    tails = np.take_along_axis(reach, np.minimum(np.arange(len(chances))[:, None], lasts), axis=0)
    depths = -np.log(tails) @ counts
    # Floors lie closer where the chance of winning still counts.
    marks = np.linspace(0, np.sqrt(min(depths[-1], 60.0)), _MOST_FLOORS + 1)[1:] ** 2
    floors = np.unique(np.append(0, np.minimum(depths.searchsorted(marks[marks > 1]), len(depths) - 1)))
    parts = np.append(_PLAIN_SHARE, np.full(len(floors) - 1, (1 - _PLAIN_SHARE) / max(len(floors) - 1, 1)))
    parts /= parts.sum()
    chosen = floors[np.minimum(np.cumsum(parts).searchsorted(points[:, 0]), len(floors) - 1)]
    picks, logs = np.empty((len(points), len(rival_groups)), dtype=int), np.zeros(len(points))
    lowest = np.full(len(points), len(chances))
    for group in np.flatnonzero(counts):
        columns = np.flatnonzero(rival_groups == group)
        levels = points[:, columns + 1] * tails[chosen, group, None]
        picks[:, columns] = own = (-reach[:, group]).searchsorted(-levels) - 1
        logs += np.log(chances[own, group] + _NEVER).sum(axis=1)
        lowest = np.minimum(lowest, np.where(own == lasts[group], len(chances), own).min(axis=1))
    mixture = np.logaddexp.accumulate(np.log(parts) + depths[floors])
    return picks, logs + mixture[floors.searchsorted(lowest, side="right") - 1]


def _merged(picks: Indices, log_odds: Array, rival_groups: Indices) -> tuple[Indices, Array]:
    """Keep one of the draws that are the same but for the order of alike rivals, with all their weight."""
    for columns in alike(rival_groups.tolist()):
        picks[:, columns] = np.sort(picks[:, columns], axis=1)
    if picks.shape[1] > 4:  # repeats are rare
        return picks, log_odds
    codes = picks @ (picks.max(initial=0) + 1) ** np.arange(picks.shape[1])
    _, firsts, repeats = np.unique(codes, return_index=True, return_counts=True)
    return picks[firsts], log_odds[firsts] - np.log(repeats)


def _outcomes(mechanism: Mechanism, source: int, reports: Array, profiles: Array, effort: Effort) -> Array:
    """Shape (profiles, 2 × reports): the source's rates, then its payments."""
    deviations = mechanism._deviations(np.array([source]), reports[None])
    table = np.zeros((len(profiles), 2, len(reports)))
    together = 1 if mechanism.one_profile_at_a_time else max(1, 2**17 // (len(reports) * profiles.shape[1]))
    for start in range(0, len(profiles), together):
        if effort.is_over():
            break
        block = slice(start, start + together)
        outcome = deviations(profiles[block])
        table[block, 0], table[block, 1] = outcome.rates[0], outcome.payments[0]
    return table.reshape(len(profiles), -1)
