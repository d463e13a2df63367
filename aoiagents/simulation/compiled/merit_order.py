"""The compiled form of merit order at one place. `mechanisms.clearing` has the mathematics.

A level holds the bidders with one score. Stretch k holds the scores between levels k − 1 and k, in which a
bidder's rate is clip(demand − capacity of the rivals ahead, 0, cap). A last level has an infinite score.
"""

import math
from typing import NamedTuple

import numpy as np

from aoiagents.learners.base.kernels import Record, count_below, kernel, large_kernel
from aoiagents.simulation.compiled.layout import TRUTHFUL, Offers, PaymentTables
from mechanisms.numerics.arrays import Array, Indices

#: The columns of a payment table: where the row starts, one over its length, and then by rising power the
#: coefficients of two quintics, the report's and the tail's in turn.
_ROW_START, _ROW_SCALE, _LOWEST_POWER, _HIGHEST_POWER = 0, 1, 2, 12
#: An infinite score is looked up as this one, since 0 times infinity is no number.
_LARGEST_SCORE = 1e300
#: Two reports that differ by a smaller share are one report, rounded in two ways.
_ROUNDING = 1e-12


class Ranking(NamedTuple):
    """A place's bidders with their offers, and what `rank` makes of them."""

    bidders: np.ndarray
    offers: np.ndarray
    #: The bidders by falling score, and each bidder's level.
    order: Indices
    level_of: Indices
    levels: np.ndarray


class Point(NamedTuple):
    """A report, and the integral of the demand at its score from there up to the highest report."""

    report: float
    tail: float


@kernel
def _precedes(offers: np.ndarray, bidders: np.ndarray, one: int, other: int) -> bool:
    if offers[one].score == offers[other].score:
        return bidders[one].cap < bidders[other].cap
    return offers[one].score < offers[other].score


@large_kernel
def _sift(order: Indices, size: int, position: int, offers: np.ndarray, bidders: np.ndarray) -> None:
    """Moves one entry down a binary heap that has the least (score, cap) on top."""
    moving = order[position]
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size and _precedes(offers, bidders, order[child + 1], order[child]):
            child += 1
        if not _precedes(offers, bidders, order[child], moving):
            break
        order[position] = order[child]
        position = child
    order[position] = moving


@large_kernel
def rank(ranking: Ranking) -> int:
    """Fills in the levels by heapsort, and returns the last. Nothing behind two uncapped bidders matters."""
    bidders = ranking.bidders
    offers = ranking.offers
    order = ranking.order
    size = len(bidders)
    for bidder in range(size):
        order[bidder] = bidder
        ranking.level_of[bidder] = size
    for position in range(size // 2 - 1, -1, -1):
        _sift(order, size, position, offers, bidders)
    k = 0
    taken = 0
    supply = 0.0
    uncapped = 0
    while True:
        level = ranking.levels[k]
        level.start = taken
        level.supply_ahead = supply
        level.uncapped_ahead = uncapped
        level.score = offers[order[0]].score if taken < size and uncapped < 2 else math.inf
        if level.score == math.inf:
            return k
        while taken < size and offers[order[0]].score == level.score:
            bidder = order[0]
            taken += 1
            order[0], order[size - taken] = order[size - taken], order[0]
            _sift(order, size - taken, 0, offers, bidders)
            ranking.level_of[bidder] = k
            if bidders[bidder].cap < math.inf:
                supply += bidders[bidder].cap
            else:
                uncapped += 1
        k += 1


@kernel
def _ahead(level: Record, is_past_own: bool, cap: float) -> float:
    """The capacity of a bidder's rivals that score below this level."""
    own_uncapped = 1 if is_past_own and cap == math.inf else 0
    if level.uncapped_ahead > own_uncapped:
        return math.inf
    return level.supply_ahead - cap if is_past_own and cap < math.inf else level.supply_ahead


@kernel
def _tied_rate(ranking: Ranking, bidder: int, k: int, demand: float) -> float:
    """Its rate at the score of level k. Those who tie share equally, up to their caps, which ascend."""
    own_level = ranking.level_of[bidder]
    cap = ranking.bidders[bidder].cap
    levels = ranking.levels
    left = demand - _ahead(levels[k], own_level < k, cap)
    sharing = levels[k + 1].start - levels[k].start
    if own_level != k:
        sharing += 1
    for position in range(levels[k].start, levels[k + 1].start):
        rival = ranking.bidders[ranking.order[len(ranking.order) - 1 - position]]
        if left >= cap * sharing or left <= rival.cap * sharing:
            break
        left -= rival.cap
        sharing -= 1
    return min(max(left / sharing, 0.0), cap)


@large_kernel
def look_up(tops: Array, rows: Array, terms: Record, score: float) -> Point:
    """The least report with at least this score. `terms` is the bidder's record."""
    row = terms.rows_start + count_below(tops, terms.rows_start, terms.rows_end - 1, score)
    position = (min(score, _LARGEST_SCORE) - rows[row, _ROW_START]) * rows[row, _ROW_SCALE]
    report = rows[row, _HIGHEST_POWER]
    tail = rows[row, _HIGHEST_POWER + 1]
    for column in range(_HIGHEST_POWER - 2, _LOWEST_POWER - 1, -2):
        report = report * position + rows[row, column]
        tail = tail * position + rows[row, column + 1]
    return Point(report, tail)


@large_kernel
def _on_curve(knowns: Array, unknowns: Array, terms: Record, known: float) -> float:
    """Linear interpolation on the bidder's demand curve, in either direction."""
    k = terms.curve_start + count_below(knowns, terms.curve_start, terms.curve_end, known)
    if k == terms.curve_end:
        return unknowns[k - 1]
    if k == terms.curve_start or knowns[k] == known or unknowns[k] == math.inf:
        return unknowns[k]
    share = (known - knowns[k - 1]) / (knowns[k] - knowns[k - 1])
    return unknowns[k - 1] + share * (unknowns[k] - unknowns[k - 1])


@kernel
def _demand_at(tables: PaymentTables, terms: Record, score: float) -> float:
    return -_on_curve(tables.curve_scores, tables.curve_shortfalls, terms, score)


@kernel
def _point_of_demand(tables: PaymentTables, terms: Record, demand: float) -> Point:
    """Where the demand has fallen to this rate."""
    score = _on_curve(tables.curve_shortfalls, tables.curve_scores, terms, -demand)
    return look_up(tables.tops, tables.rows, terms, score)


@kernel
def point_above(tables: PaymentTables, terms: Record, score: float) -> Point:
    """The least report with a higher score."""
    return look_up(tables.tops, tables.rows, terms, np.nextafter(score, math.inf))


@kernel
def _area(start: Point, leaves_cap: Point, end: Point, ahead: float, cap: float) -> float:
    """The integral of the rate within a stretch."""
    if end.report <= start.report:
        return 0.0
    if leaves_cap.report <= start.report:
        return max(start.tail - end.tail - ahead * (end.report - start.report), 0.0)
    if leaves_cap.report >= end.report:
        return cap * (end.report - start.report)
    at_cap = cap * (leaves_cap.report - start.report)
    below_cap = max(leaves_cap.tail - end.tail - ahead * (end.report - leaves_cap.report), 0.0)
    return at_cap + below_cap


@kernel
def _last_selling_level(tables: PaymentTables, ranking: Ranking, bidder: int, low: int, high: int) -> int:
    """The level past which the bidder sells nothing, by bisection."""
    terms = ranking.bidders[bidder]
    while low < high:
        middle = (low + high) >> 1
        ahead = _ahead(ranking.levels[middle + 1], ranking.level_of[bidder] <= middle, terms.cap)
        if ahead == math.inf or _demand_at(tables, terms, ranking.levels[middle].score) <= ahead:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _add_rents(
    tables: PaymentTables, ranking: Ranking, bidder: int, k: int, offers: Offers, payments: Array
) -> None:
    """Adds the integral of the rate from each offer up, going down the stretches from level k."""
    terms = ranking.bidders[bidder]
    levels = ranking.levels
    rent = 0.0
    unpaid = len(payments) - 1
    after = point_above(tables, terms, levels[k].score)
    while True:
        score = levels[k].score
        ahead = _ahead(levels[k], ranking.level_of[bidder] < k, terms.cap)
        end = look_up(tables.tops, tables.rows, terms, score)
        if after.report > end.report * (1 + _ROUNDING) and score < math.inf:
            # Its score is flat over some reports, all of which tie with this level.
            tied_rate = _tied_rate(ranking, bidder, k, _demand_at(tables, terms, score))
            rent += tied_rate * (after.report - end.report)
        if ahead > 0:
            priced_out = _point_of_demand(tables, terms, ahead)
            if priced_out.report < end.report:
                end = priced_out
        leaves_cap = Point(-math.inf, 0.0)
        if terms.cap < math.inf:
            leaves_cap = _point_of_demand(tables, terms, ahead + terms.cap)
        floor = levels[k - 1].score if k > 0 else -math.inf
        while unpaid >= 0 and offers.scores[unpaid] >= floor:
            if offers.scores[unpaid] < score:
                start = Point(offers.prices[unpaid], offers.tails[unpaid])
                payments[unpaid] += rent + _area(start, leaves_cap, end, ahead, terms.cap)
            unpaid -= 1
        if unpaid < 0:
            return
        after = point_above(tables, terms, floor)
        rent += _area(after, leaves_cap, end, ahead, terms.cap)
        if leaves_cap.report > after.report:  # every lower report gets the cap, for the same payment
            for lower in range(unpaid + 1):
                payments[lower] = terms.cap * after.report + rent
            return
        k -= 1


@large_kernel
def deviate(
    tables: PaymentTables,
    ranking: Ranking,
    last: int,
    bidder: int,
    k: int,
    offers: Offers,
    rates: Array,
    payments: Array,
) -> None:
    """What each of a bidder's ascending offers gets against its rivals. None scores below level k − 1."""
    own_level = ranking.level_of[bidder]
    cap = ranking.bidders[bidder].cap
    levels = ranking.levels
    selling = 0
    highest = k
    while selling < len(rates):
        score = offers.scores[selling]
        demand = offers.demands[selling]
        while levels[k].score < score:
            k += 1
        if k < last and levels[k].score == score:
            rate = _tied_rate(ranking, bidder, k, demand)
        else:
            rate = min(demand - _ahead(levels[k], own_level < k, cap), cap)
        if not rate > 0:
            break
        rates[selling] = rate
        payments[selling] = rate * offers.prices[selling]
        selling += 1
        highest = k
    for idle in range(selling, len(rates)):
        rates[idle] = 0.0
        payments[idle] = 0.0
    if selling > 0 and ranking.bidders[bidder].pricing == TRUTHFUL:
        top = _last_selling_level(tables, ranking, bidder, highest, last)
        _add_rents(tables, ranking, bidder, top, offers, payments[:selling])


@kernel
def _as_offers(offer: Record, room: Array) -> Offers:
    room[0] = offer.score
    room[1] = offer.demand
    room[2] = offer.price
    room[3] = offer.tail
    return Offers(room[0:], room[1:], room[2:], room[3:])


@kernel
def clear(tables: PaymentTables, ranking: Ranking, room: Array, rates: Array, payments: Array) -> int:
    """Ranks the bidders, and fills in what each gets. Returns the last level. `room` is working space."""
    last = rank(ranking)
    for k in range(len(ranking.bidders)):
        rates[k] = 0.0
        payments[k] = 0.0
        level = ranking.level_of[k]
        if level < last:
            own = slice(k, k + 1)
            offers = _as_offers(ranking.offers[k], room)
            deviate(tables, ranking, last, k, level, offers, rates[own], payments[own])
    return last
