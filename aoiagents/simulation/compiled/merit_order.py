"""The compiled form of merit order. `mechanisms.clearing` has the mathematics.

A level holds the sources with one score. Stretch k holds the scores between levels k − 1 and k, in which a
source's rate is clip(demand − capacity of the rivals ahead, 0, cap). A last level has an infinite score.
"""

import math

import numpy as np

from aoiagents.learners.base.kernels import Record, count_below, kernel, large_kernel
from aoiagents.simulation.compiled.layout import TRUTHFUL, MeritTables, Scratch
from mechanisms.numerics.arrays import Array, Indices


@large_kernel
def _sift(order: Indices, size: int, place: int, offers: np.ndarray, bidders: np.ndarray) -> None:
    """Moves one entry down a binary heap that has the least (score, cap) on top."""
    moving = order[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _precedes(offers, bidders, order[child + 1], order[child]):
            child += 1
        if not _precedes(offers, bidders, order[child], moving):
            break
        order[place], place = order[child], child
    order[place] = moving


@kernel
def _precedes(offers: np.ndarray, bidders: np.ndarray, one: int, other: int) -> bool:
    if offers[one].score == offers[other].score:
        return bidders[one].cap < bidders[other].cap
    return offers[one].score < offers[other].score


@large_kernel
def rank(bidders: np.ndarray, scratch: Scratch) -> int:
    """Fills in the levels by heapsort, and returns the last. Nothing behind two uncapped sources matters."""
    offers, order, levels, size = scratch.offers, scratch.order, scratch.levels, len(bidders)
    for source in range(size):
        order[source], scratch.level_of[source] = source, size
    for place in range(size // 2 - 1, -1, -1):
        _sift(order, size, place, offers, bidders)
    k, taken, supply, uncapped = 0, 0, 0.0, 0
    while True:
        level = levels[k]
        level.start, level.supply_ahead, level.uncapped_ahead = taken, supply, uncapped
        level.score = offers[order[0]].score if taken < size and uncapped < 2 else math.inf
        if level.score == math.inf:
            return k
        while taken < size and offers[order[0]].score == level.score:
            source, taken = order[0], taken + 1
            order[0], order[size - taken] = order[size - taken], source
            _sift(order, size - taken, 0, offers, bidders)
            scratch.level_of[source] = k
            if bidders[source].cap < math.inf:
                supply += bidders[source].cap
            else:
                uncapped += 1
        k += 1


@kernel
def _ahead(level: Record, is_past_own: bool, cap: float) -> float:
    """The capacity of a source's rivals that score below this level."""
    if level.uncapped_ahead > (is_past_own and cap == math.inf):
        return math.inf
    return level.supply_ahead - cap if is_past_own and cap < math.inf else level.supply_ahead


@kernel
def _tied_rate(bidders: np.ndarray, scratch: Scratch, source: int, k: int, demand: float) -> float:
    """Its rate at the score of level k. Those who tie share equally, up to their caps, which ascend."""
    own, cap, levels = scratch.level_of[source], bidders[source].cap, scratch.levels
    left = demand - _ahead(levels[k], own < k, cap)
    sharing = levels[k + 1].start - levels[k].start + (own != k)
    for place in range(levels[k].start, levels[k + 1].start):
        rival = scratch.order[len(bidders) - 1 - place]
        if left >= cap * sharing or left <= bidders[rival].cap * sharing:
            break
        left, sharing = left - bidders[rival].cap, sharing - 1
    return min(max(left / sharing, 0.0), cap)


@large_kernel
def _look_up(tops: Array, rows: Array, bidder: Record, score: float) -> tuple[float, float]:
    """The least report with at least this score, and the integral of the demand from there up."""
    row = bidder.rows_start + count_below(tops, bidder.rows_start, bidder.rows_end - 1, score)
    position = (min(score, 1e300) - rows[row, 0]) * rows[row, 1]
    report, tail = rows[row, 12], rows[row, 13]
    for column in range(10, 0, -2):
        report, tail = report * position + rows[row, column], tail * position + rows[row, column + 1]
    return report, tail


@large_kernel
def _on_curve(knowns: Array, unknowns: Array, bidder: Record, known: float) -> float:
    """Linear interpolation on the source's demand curve, in either direction."""
    k = bidder.curve_start + count_below(knowns, bidder.curve_start, bidder.curve_end, known)
    if k == bidder.curve_end:
        return unknowns[k - 1]
    if k == bidder.curve_start or knowns[k] == known or unknowns[k] == math.inf:
        return unknowns[k]
    share = (known - knowns[k - 1]) / (knowns[k] - knowns[k - 1])
    return unknowns[k - 1] + share * (unknowns[k] - unknowns[k - 1])


@kernel
def _area(
    start: tuple[float, float],
    leaves_cap: tuple[float, float],
    end: tuple[float, float],
    ahead: float,
    cap: float,
) -> float:
    """The integral of the rate within a stretch. Each point is a report, with its tail."""
    if end[0] <= start[0]:
        return 0.0
    if leaves_cap[0] <= start[0]:
        return max(start[1] - end[1] - ahead * (end[0] - start[0]), 0.0)
    if leaves_cap[0] >= end[0]:
        return cap * (end[0] - start[0])
    return cap * (leaves_cap[0] - start[0]) + max(
        leaves_cap[1] - end[1] - ahead * (end[0] - leaves_cap[0]), 0.0
    )


@kernel
def _add_rents(
    tables: MeritTables, scratch: Scratch, last: int, source: int, k: int, offers: np.ndarray, payments: Array
) -> None:
    """Adds the integral of the rate from each offer up. They all sell, the highest at or below level k."""
    bidder, own, levels = tables.bidders[source], scratch.level_of[source], scratch.levels
    tops, rows, scores, shortfalls = tables.tops, tables.rows, tables.curve_scores, tables.curve_shortfalls
    while k < last:  # bisect for the level past which it sells nothing
        middle = (k + last) >> 1
        ahead = _ahead(levels[middle + 1], own <= middle, bidder.cap)
        if ahead == math.inf or -_on_curve(scores, shortfalls, bidder, levels[middle].score) <= ahead:
            last = middle
        else:
            k = middle + 1
    rent, unpaid = 0.0, len(payments) - 1
    after = _look_up(tops, rows, bidder, np.nextafter(levels[k].score, math.inf))
    while True:
        score, ahead = levels[k].score, _ahead(levels[k], own < k, bidder.cap)
        end, leaves_cap = _look_up(tops, rows, bidder, score), (-math.inf, 0.0)
        if after[0] > end[0] * (1 + 1e-12) and score < math.inf:  # a flat stretch of its score ties here
            demand = -_on_curve(scores, shortfalls, bidder, score)
            rent += _tied_rate(tables.bidders, scratch, source, k, demand) * (after[0] - end[0])
        if ahead > 0:
            priced_out = _look_up(tops, rows, bidder, _on_curve(shortfalls, scores, bidder, -ahead))
            end = priced_out if priced_out[0] < end[0] else end
        if bidder.cap < math.inf:
            leaves_cap = _look_up(
                tops, rows, bidder, _on_curve(shortfalls, scores, bidder, -ahead - bidder.cap)
            )
        floor = levels[k - 1].score if k > 0 else -math.inf
        while unpaid >= 0 and offers[unpaid].score >= floor:
            offer = offers[unpaid]
            if offer.score < score:
                payments[unpaid] += rent + _area(
                    (offer.price, offer.tail), leaves_cap, end, ahead, bidder.cap
                )
            unpaid -= 1
        if unpaid < 0:
            return
        after = _look_up(tops, rows, bidder, np.nextafter(floor, math.inf))
        rent += _area(after, leaves_cap, end, ahead, bidder.cap)
        if leaves_cap[0] > after[0]:  # every lower report gets the cap, for the same payment
            for lower in range(unpaid + 1):
                payments[lower] = bidder.cap * after[0] + rent
            return
        k -= 1


@large_kernel
def deviate(
    tables: MeritTables,
    scratch: Scratch,
    last: int,
    source: int,
    k: int,
    offers: np.ndarray,
    rates: Array,
    payments: Array,
) -> None:
    """What each of a source's ascending offers gets against its rivals. None scores below level k − 1."""
    own, cap, levels = scratch.level_of[source], tables.bidders[source].cap, scratch.levels
    selling, highest = 0, k
    while selling < len(rates):
        offer = offers[selling]
        while levels[k].score < offer.score:
            k += 1
        if k < last and levels[k].score == offer.score:
            rate = _tied_rate(tables.bidders, scratch, source, k, offer.demand)
        else:
            rate = min(offer.demand - _ahead(levels[k], own < k, cap), cap)
        if not rate > 0:
            break
        rates[selling], payments[selling] = rate, rate * offer.price
        selling, highest = selling + 1, k
    for each in range(selling, len(rates)):
        rates[each] = payments[each] = 0.0
    if selling > 0 and tables.pricing == TRUTHFUL:
        _add_rents(tables, scratch, last, source, highest, offers, payments[:selling])
