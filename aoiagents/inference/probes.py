"""What the log alone cannot show, found by clearing the present mechanism at and beside the log's bids."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoiagents.inference.lineups import Lineup
from aoiagents.inference.study import Study
from aoiagents.plugins.guard import guarded
from aoiagents.text.number_text import format_number, format_percent
from mechanisms import AdaptiveMechanism, Mechanism, Outcome, Source

#: A bid is moved by this share of itself, and what it sells has changed if it moves by that share.
_NUDGE = 1e-6
_CHANGE = 0.01
#: The bids reach a reserve that lies within this share of their spread above the likely ceiling.
_NEAR = 0.02
#: A pool matters if it holds this share of a group's bids, or is the best rival bid with that chance.
_LARGE_POOL = 0.1
_LIKELY_TIE = 0.05
_LEAST_POOLED = 5


class BlindSpot(NamedTuple):
    """Costs that the log may misstate, beyond what the intervals cover. doubt: the verdict's clause."""

    finding: str
    doubt: str


def blind_spots(study: Study, lineups: Sequence[Lineup], is_truthful: bool) -> list[BlindSpot]:
    rule = _fixed_rule(study, np.bincount(study.judged_groups).tolist())
    if rule is None:
        return []
    spots = list(_absent_bidders(study, rule)) if len(lineups) > 1 else []
    if is_truthful:
        spots += _token_bids(study, rule)
    return spots


def pools_worth_undercutting(study: Study, lineups: Sequence[Lineup]) -> Iterator[str]:
    """A sentence for each pool that no equilibrium has: a hair lower, a bid sells more at the same price."""
    for lineup in lineups:
        for pool in sorted({float(pool) for each in lineup.groups.values() for pool in each.pools}):
            for group, own in lineup.groups.items():
                if pool not in own.pools or _chance_of_tie(lineup, group, pool) < _LIKELY_TIE:
                    continue
                rule = _fixed_rule(study, lineup.counts)
                if rule is not None and _pays_to_undercut(rule, sum(lineup.counts[:group]), pool):
                    yield (
                        f"Among {lineup.size} bidders, {format_percent(np.mean(own.bids == pool))} of the "
                        f"bids are {format_number(pool, 3)}, though a slightly lower one would earn more."
                    )
                    break


def _absent_bidders(study: Study, rule: Mechanism) -> Iterator[BlindSpot]:
    """Bids that stop where selling stops, in rounds of varying size, suggest that the costly stayed out."""
    highest = float(study.log.bids.max())
    sells = _outcome(rule, highest).rates.any()
    if sells and not _outcome(rule, _beyond_the_bids(study)).rates.any():
        finding = (
            f"The bids stop at {format_number(highest, 3)}, where the mechanism stops buying, and their "
            "number varies by round. If sources with higher costs stayed out, the priors lack them and every "
            "cost is too low: give each of them a row, with the highest likely cost as its bid. If none "
            "did, end the report_range there."
        )
        yield BlindSpot(finding, "the log may lack the sources that the reserve kept out")


def _token_bids(study: Study, rule: Mechanism) -> Iterator[BlindSpot]:
    """Even a truthful mechanism asks no exact cost of one that is above its reserve, or within a cell."""
    for group in range(len(study.groups)):
        values, repeats = np.unique(study.log.bids[study.log.groups == group], return_counts=True)
        is_pool = repeats >= max(_LARGE_POOL * repeats.sum(), _LEAST_POOLED)
        bidder = sorted(study.judged_groups).index(group)
        tokens = [value for value in values[is_pool] if _is_indifferent(rule, bidder, value)]
        if tokens:
            share = repeats[np.isin(values, tokens)].sum() / repeats.sum()
            finding = (
                f"Of the bids of {study.groups[group].name}, {format_percent(share)} are pooled at "
                f"{', '.join(format_number(token, 3) for token in tokens)}. The mechanism treats nearby bids "
                "alike, so the log only bounds their costs. They were taken at their word all the same."
            )
            yield BlindSpot(finding, "pooled bids were taken for exact costs")


def _beyond_the_bids(study: Study) -> float:
    return float(max(study.own_ceilings) * (1 + _NUDGE) + _NEAR * np.ptp(study.log.bids))


def _fixed_rule(study: Study, counts: Sequence[int]) -> Mechanism | None:
    """The present mechanism, open to bids beyond the log's. None if luck or learning moves its outcome."""
    sources = [
        source
        if group.report_range is not None
        else Source(source.prior, source.max_rate, (source.report_low, _beyond_the_bids(study)))
        for group, source in zip(study.groups, study.stand_ins, strict=True)
    ]
    rule = study.present_rule(counts, sources)
    fixed = None if isinstance(rule, AdaptiveMechanism) else rule.fast_paths.deterministic_equivalent()
    return None if fixed is None else guarded(fixed)


def _outcome(rule: Mechanism, bid: float, bidder: int = 0, nudge: float = 0.0) -> Outcome:
    """All make the same bid, as far as their ranges allow, but the bidder moves it by the share `nudge`."""
    sources = rule.market.sources
    bids = np.full(len(sources), bid)
    bids[bidder] *= 1 + nudge
    return rule.clear(
        np.clip(bids, [each.report_low for each in sources], [each.report_high for each in sources])
    )


def _is_indifferent(rule: Mechanism, bidder: int, bid: float) -> bool:
    source = rule.market.sources[bidder]
    nudges = [
        each for each in (-_NUDGE, _NUDGE) if source.report_low <= bid * (1 + each) <= source.report_high
    ]
    rate = _outcome(rule, bid).rates[bidder]
    return any(
        abs(_outcome(rule, bid, bidder, each).rates[bidder] - rate) <= _CHANGE * rate for each in nudges
    )


def _pays_to_undercut(rule: Mechanism, bidder: int, bid: float) -> bool:
    tied = _outcome(rule, bid)
    lower = _outcome(rule, bid, bidder, -_NUDGE)
    more_sold = lower.rates[bidder] - tied.rates[bidder]
    more_paid = lower.payments[bidder] - tied.payments[bidder]
    return bool(more_sold > _CHANGE * lower.rates[bidder] and more_paid > (1 - _CHANGE) * bid * more_sold)


def _chance_of_tie(lineup: Lineup, group: int, bid: float) -> float:
    """The chance that `bid` is the lowest of the bids that a member of the group meets."""
    none_below = 1.0
    all_above = 1.0
    for other, each in lineup.groups.items():
        rivals = lineup.counts[other] - (other == group)
        none_below *= float(np.mean(each.bids >= bid)) ** rivals
        all_above *= float(np.mean(each.bids > bid)) ** rivals
    return none_below - all_above
