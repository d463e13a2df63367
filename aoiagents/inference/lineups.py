"""The log's rounds, sorted by who took part: each lineup of bidders is a market of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from aoiagents.inference.bid_log import BidLog
from mechanisms.numerics.arrays import Array, Indices

#: Equal bids are pooled, and not just rounded, if they are this share of all and this many times as
#: frequent as the values beside them.
_POOLED_SHARE = 0.02
_POOLED_EXCESS = 4
_LEAST_POOLED = 5
_NEIGHBOURS = 2


@dataclass(frozen=True, eq=False)
class GroupBids:
    """One group's bids in the rounds of one lineup.

    bids: ascending. Equal ones are spread over what rounds to them, unless they are pooled.
    rounds: the round of each.
    pools: the values at which bids are pooled, as at a ceiling.
    """

    bids: Array
    rounds: Indices
    pools: Array

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The k-th of N bids has the rank k/(N + 1). The ranks 0 and 1 lie one gap beyond the ends."""
        bids = self.bids
        inner = min(1, len(bids) - 1)
        lowest = max(2 * bids[0] - bids[inner], bids[0] / 2)
        highest = 2 * bids[-1] - bids[-1 - inner]
        return np.concatenate([[lowest], bids, [highest]]), np.linspace(0, 1, len(bids) + 2)

    def rank(self, bids: Array) -> Array:
        """The distribution function Q."""
        return np.interp(bids, *self._curve)

    def quantile(self, ranks: Array) -> Array:
        values, levels = self._curve
        return np.interp(ranks, levels, values)


@dataclass(frozen=True, eq=False)
class Lineup:
    """counts: how many of each group bid. rounds: those in which they did. groups: the bids, by group."""

    counts: tuple[int, ...]
    rounds: Indices
    groups: dict[int, GroupBids]

    @property
    def size(self) -> int:
        return sum(self.counts)

    @property
    def bid_count(self) -> int:
        return self.size * len(self.rounds)

    def within(self, chosen: np.ndarray) -> "Lineup":
        """Only the rounds for which `chosen`, which has an entry for each of the log's, is true."""
        groups = {}
        for group, each in self.groups.items():
            kept = chosen[each.rounds]
            groups[group] = replace(each, bids=each.bids[kept], rounds=each.rounds[kept])
        return Lineup(self.counts, self.rounds[chosen[self.rounds]], groups)


def lineups_of(log: BidLog, group_count: int, rng: np.random.Generator, spread_ties: bool) -> list[Lineup]:
    """The lineups, from the one with the most bids down."""
    counts = np.zeros((log.rounds.max() + 1, group_count), dtype=np.int32)
    np.add.at(counts, (log.rounds, log.groups), 1)
    lineup_of_round = pd.DataFrame(counts).groupby(list(range(group_count))).ngroup().to_numpy()
    # Equal bids are put in a random order, or their spread would follow the order of the file.
    shuffled = rng.permutation(len(log.bids))
    order = shuffled[log.bids[shuffled].argsort(kind="stable")]
    lineups = []
    for places in pd.Series(order).groupby(lineup_of_round[log.rounds[order]]).indices.values():
        members = order[places]
        groups = {}
        for group in np.unique(log.groups[members]).tolist():
            own = members[log.groups[members] == group]
            bids, pools = _spread(log.bids[own]) if spread_ties else (log.bids[own], np.empty(0))
            groups[group] = GroupBids(bids, log.rounds[own], pools)
        rounds = np.unique(log.rounds[members])
        lineups.append(Lineup(tuple(counts[rounds[0]].tolist()), rounds, groups))
    return sorted(lineups, key=lambda lineup: -lineup.bid_count)


def halves(lineups: Sequence[Lineup], rng: np.random.Generator) -> Iterator[list[Lineup]]:
    """Two halves of the log, split at random by whole rounds, each with half of every lineup."""
    in_first = np.zeros(max(lineup.rounds[-1] for lineup in lineups) + 1, dtype=bool)
    for lineup in lineups:
        in_first[rng.permutation(lineup.rounds)[::2]] = True
    for chosen in (in_first, ~in_first):
        yield [lineup.within(chosen) for lineup in lineups if chosen[lineup.rounds].any()]


def _spread(bids: Array) -> tuple[Array, Array]:
    """Ascending bids with each run of equal ones spread half way to its neighbours; and the pools."""
    values, starts, repeats = np.unique(bids, return_index=True, return_counts=True)
    if len(values) == 1:
        return bids, values
    padded = np.pad(repeats.astype(float), _NEIGHBOURS, constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    usual = np.nanmean(np.delete(around, _NEIGHBOURS, axis=1), axis=1)
    stands_out = (repeats > _POOLED_EXCESS * usual) | (len(values) <= 2 * _NEIGHBOURS)
    is_pooled = stands_out & (repeats >= max(_LEAST_POOLED, _POOLED_SHARE * len(bids)))

    # The highest bid may be the ceiling, so nothing is spread beyond the ends.
    borders = np.concatenate([values[:1], (values[:-1] + values[1:]) / 2, values[-1:]])
    which = np.repeat(np.arange(len(values)), repeats)
    share = (np.arange(len(bids)) - starts[which] + 0.5) / repeats[which]
    spread = borders[which] + share * np.diff(borders)[which]
    stays = is_pooled | (repeats == 1)
    return np.where(stays[which], bids, spread), values[is_pooled]
