"""The mechanism's half of a round: what each source gets, and what its other reports would have got.

Each place clears as an ordinary market of its bidders, and a source gets the sum over its places.
"""

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.simulation.compiled import layout, lowest_report, merit_order, own_rule
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from aoiagents.simulation.compiled.offers import grid_offers, take_offers
from mechanisms.numerics.arrays import Array, Indices


@kernel
def clear(
    players: Players,
    state: State,
    clearing: Clearing,
    block: Block,
    scratch: Scratch,
    member: int,
    index: int,
) -> None:
    """Sets each source's rate and payment, in round `index` of the block's replication `member`."""
    if clearing.is_given:
        return
    row = block.first_row + member
    turns = state.turns[row]
    for number in range(len(clearing.places)):
        place = clearing.places[number]
        first = place.first_bidder
        bidders = clearing.bidders[first : place.end_bidder]
        offers = scratch.offers[first : place.end_bidder]
        rates = scratch.rates[first:]
        payments = scratch.payments[first:]
        standing = scratch.standings[number]
        if place.method == layout.TABLE:
            _clear_by_table(clearing.table, clearing.strides, bidders, turns, rates, payments)
        elif place.method == layout.COMPILED_RULE:
            own_rule.clear(clearing, scratch, turns, number, block.rules[member, number])
        else:
            take_offers(clearing, bidders, turns, block.offers[member, index, first:], offers)
            if place.method == layout.MERIT_ORDER:
                ranking = _ranking(bidders, offers, scratch, first, number)
                tables = clearing.payment_tables
                standing.last_level = merit_order.clear(tables, ranking, scratch.lone_offer, rates, payments)
            else:
                draw = lowest_report.SHARED_TIES
                if place.random_ties:
                    key = state.keys[row, len(turns)] + np.uint64(number)
                    draw = uniform(key, np.uint64(block.done + index + 1))
                lowest_report.rank(offers, standing)
                lowest_report.clear(bidders, offers, standing, draw, rates, payments)
        _add_to_turns(bidders, rates, payments, turns)
        if len(block.log):
            _log(bidders, rates, payments, turns, block.log[member, index, first:])
        if block.place_rates.size:
            block.place_rates[member, number] = _total(rates[: len(bidders)])


@kernel
def counterfactuals(
    clearing: Clearing,
    scratch: Scratch,
    turns: np.ndarray,
    number: int,
    rates: Array,
    payments: Array,
) -> None:
    """What each report of one source's grid would have got against the same rivals."""
    size = len(rates)
    if clearing.uses_costs:
        for k in range(size):
            rates[k] = turns[number].rate
            payments[k] = turns[number].payment
        return
    if clearing.is_given:
        return
    first = clearing.source_starts[number]
    # The first place writes the result, and each further one is added to it.
    place_rates = rates
    place_payments = payments
    for position in range(first, clearing.source_starts[number + 1]):
        if position > first:
            place_rates = scratch.further[0, :size]
            place_payments = scratch.further[1, :size]
        _deviate(clearing, scratch, turns, clearing.by_source[position], place_rates, place_payments)
        if position > first:
            _add(rates, place_rates)
            _add(payments, place_payments)


@large_kernel
def _add(totals: Array, terms: Array) -> None:
    for k in range(len(totals)):
        totals[k] += terms[k]


@large_kernel
def _copy(into: Array, values: Array) -> None:
    for k in range(len(into)):
        into[k] = values[k]


@large_kernel
def _total(terms: Array) -> float:
    total = 0.0
    for k in range(len(terms)):
        total += terms[k]
    return total


@kernel
def _add_to_turns(bidders: np.ndarray, rates: Array, payments: Array, turns: np.ndarray) -> None:
    for k in range(len(bidders)):
        turn = turns[bidders[k].source]
        if bidders[k].is_first:
            turn.rate = rates[k]
            turn.payment = payments[k]
        else:
            turn.rate += rates[k]
            turn.payment += payments[k]


@large_kernel
def _log(bidders: np.ndarray, rates: Array, payments: Array, turns: np.ndarray, log: Array) -> None:
    for k in range(len(bidders)):
        log[k, 0] = turns[bidders[k].source].report
        log[k, 1] = rates[k]
        log[k, 2] = payments[k]


@kernel
def _table_start(strides: Indices, bidders: np.ndarray, turns: np.ndarray, bidder: Record) -> int:
    """Where a bidder's rates against the present choices of its place's `bidders` start."""
    start = bidder.table_start
    for k in range(len(bidders)):
        start += strides[bidder.strides_start + k] * turns[bidders[k].source].choice
    return start


@kernel
def _clear_by_table(
    table: Array, strides: Indices, bidders: np.ndarray, turns: np.ndarray, rates: Array, payments: Array
) -> None:
    for k in range(len(bidders)):
        bidder = bidders[k]
        at = _table_start(strides, bidders, turns, bidder) + turns[bidder.source].choice
        rates[k] = table[at]
        payments[k] = table[at + bidder.grid]


@kernel
def _ranking(
    bidders: np.ndarray, offers: np.ndarray, scratch: Scratch, first: int, number: int
) -> merit_order.Ranking:
    """With one place's share of the working space. Each place has one level more than it has bidders."""
    order = scratch.order[first : first + len(bidders)]
    levels = scratch.levels[first + number :]
    return merit_order.Ranking(bidders, offers, order, scratch.level_of[first:], levels)


@kernel
def _deviate(
    clearing: Clearing, scratch: Scratch, turns: np.ndarray, k: int, rates: Array, payments: Array
) -> None:
    """`counterfactuals` for the bidder k alone."""
    bidder = clearing.bidders[k]
    place = clearing.places[bidder.place]
    first = place.first_bidder
    bidders = clearing.bidders[first : place.end_bidder]
    if place.method == layout.TABLE:
        start = _table_start(clearing.strides, bidders, turns, bidder)
        _copy(rates, clearing.table[start:])
        _copy(payments, clearing.table[start + bidder.grid :])
        return
    if place.method == layout.COMPILED_RULE:
        own_rule.deviate(clearing, scratch, k, rates, payments)
        return
    standing = scratch.standings[bidder.place]
    offers = scratch.offers[first:]
    candidates = grid_offers(clearing, bidder)
    if place.method == layout.LOWEST_REPORT:
        rival = lowest_report.best_rival(offers, standing, k - first)
        lowest_report.deviate(bidder, candidates, rival, rates, payments)
    else:
        ranking = _ranking(bidders, offers, scratch, first, bidder.place)
        tables = clearing.payment_tables
        merit_order.deviate(tables, ranking, standing.last_level, k - first, 0, candidates, rates, payments)
