"""The cost for which each bid is the best one (Guerre, Perrigne and Vuong 2000), under any mechanism.

A bid b earns H(b) − c F(b), with H the expected payment and F the expected rate against the rivals' bids.
If it is the best, then c = H′(b)/F′(b). The slope is taken over narrow bins of bids, as ΔH/ΔF. That is
noisy, but the bins' errors are independent and average out, which leaves all smoothing to `cost_curve`.
"""

from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.interim import interim_outcomes
from aoiagents.inference.lineups import GroupBids, Lineup
from mechanisms import Mechanism
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.numerics.arrays import Array

_BIDS_PER_BIN = 8
#: Without a formula, H and F come from draws, which fewer bins share.
_MOST_BINS = 128
_MOST_SAMPLED_BINS = 48
_DRAWS = 2**15
#: A rival's bids become this many reports in each bin, and this many more over all its range.
_REPORTS_PER_BIN = 4
_OUTER_REPORTS = 64
#: A change in the rate counts if it is this many times its error, and more than rounding.
_LEAST_SIGNAL = 4
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Slopes:
    """Arrays with an entry for each bin in which one group's bids tell a cost, in ascending order.

    ranks: the share of the group's bids below the bin's middle. bids: that middle.
    costs: ΔH/ΔF. counts: how many rivals' bids it rests on.
    first_rank, last_rank: the ends of the first and the last bin.
    top_share: the rate at the highest bid, over that at the lowest.
    """

    ranks: Array
    bids: Array
    costs: Array
    counts: Array
    first_rank: float
    last_rank: float
    top_share: float


def ranks_dense_at_ends(bins: int) -> Array:
    """The ranks (1 − cos(πk/bins))/2. Most is bought from the low end, and tails are at both."""
    return (1 - np.cos(np.linspace(0, np.pi, bins + 1))) / 2


def invert(rule: Mechanism, lineup: Lineup, group: int, share: float, seed: int) -> Slopes | None:
    """None if no bid of the group tells a cost.

    `rule` is built on the lineup's market, group after group. `share` is the part of the log that the lineup
    was cut down to: a half keeps the bins of the whole, and counts each bid twice.
    """
    own = lineup.groups[group]
    rivals = _rival_bids(lineup, group)
    rivals = rivals[rivals.searchsorted(own.bids[0]) : rivals.searchsorted(own.bids[-1], side="right")]
    most_bins = _MOST_BINS if rule.fast_paths.has_formulas else _MOST_SAMPLED_BINS
    bins = min(most_bins, int(len(rivals) / share) // _BIDS_PER_BIN)
    if bins < 1:
        return None
    # A bin holds a set number of rivals' bids, so that chance is in its width and not in the divisor ΔF.
    places = np.unique(np.rint(ranks_dense_at_ends(bins) * (len(rivals) - 1)).astype(int))
    edges, first_places = np.unique(rivals[places], return_index=True)
    places = places[first_places]
    if len(edges) < 2:
        return None

    rates, payments = _interim(rule, lineup, group, edges, seed)
    rate_steps = np.diff(rates.mean(axis=0))
    noise = np.diff(rates).std(axis=0) / np.sqrt(max(len(rates) - 1, 1))
    tells = -rate_steps > np.maximum(_LEAST_SIGNAL * noise, _ROUNDING * rates.mean(axis=0)[:-1])
    for each in lineup.groups.values():
        for pool in each.pools:
            tells &= (pool < edges[:-1]) | (pool > edges[1:])
    if not tells.any():
        return None
    middles = np.interp((places[:-1] + places[1:]) / 2, np.arange(len(rivals)), rivals)[tells]
    return Slopes(
        ranks=own.rank(middles),
        bids=middles,
        costs=np.diff(payments.mean(axis=0))[tells] / rate_steps[tells],
        counts=np.diff(places)[tells] / share,
        first_rank=float(own.rank(edges[:-1][tells][0])),
        last_rank=float(own.rank(edges[1:][tells][-1])),
        top_share=float(rates[:, -1].sum() / rates[:, 0].sum()),
    )


def _rival_bids(lineup: Lineup, group: int) -> Array:
    """The bids of all groups that a member of `group` meets, ascending. A lone source meets none."""
    met = [each.bids for other, each in lineup.groups.items() if other != group or lineup.counts[group] > 1]
    if len(met) == 1:
        return met[0]
    return np.sort(np.concatenate([np.empty(0), *met]), kind="stable")


def _interim(rule: Mechanism, lineup: Lineup, group: int, edges: Array, seed: int) -> tuple[Array, Array]:
    """F and H at the edges, each of shape (batches, edges). One batch is exact."""
    distributions: list[ReportDistribution] = []
    for other, each in lineup.groups.items():
        source = rule.market.sources[len(distributions)]
        distribution = _distribution(each, edges, source.report_low, source.report_high)
        distributions += [distribution] * lineup.counts[other]
    bidder = np.array([sum(lineup.counts[:group])])
    exact = rule.fast_paths.interim(distributions, bidder, edges)
    if exact is not None:
        return exact.rates, exact.payments
    draws = max(int(_DRAWS / rule.fast_paths.clearing_effort()), _DRAWS // 16)
    sampled = interim_outcomes(rule, distributions, bidder, edges, seed=seed, draws=draws)
    return sampled.rates[:, 0], sampled.payments[:, 0]


def _distribution(rival: GroupBids, edges: Array, low: float, high: float) -> ReportDistribution:
    """The rival's bids as reports that lie strictly between the edges, so that none ties with one."""
    steps = np.arange((len(edges) - 1) * _REPORTS_PER_BIN + 1) / _REPORTS_PER_BIN
    inner = np.interp(steps, np.arange(len(edges)), edges)
    outer = rival.quantile(np.linspace(0, 1, _OUTER_REPORTS + 1))
    outer = outer[(outer < edges[0]) | (outer > edges[-1])]
    cuts = np.unique(np.concatenate([inner, outer]))
    ranks = rival.rank(cuts)
    # Bids that are pooled at the lowest cut have no cell below it.
    reports = np.concatenate([cuts[:1], (cuts[:-1] + cuts[1:]) / 2])
    chances = np.diff(ranks, prepend=0.0)
    return ReportDistribution(np.clip(reports, low, high)[chances > 0], chances[chances > 0])
