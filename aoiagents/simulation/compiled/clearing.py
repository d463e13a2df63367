"""The mechanism's half of a round: what each source gets, and what its other reports would have got.

Each place clears as an ordinary market of its bidders, and a source gets the sum over its places.
"""

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.simulation.compiled import layout, lowest_report, merit_order, own_rule
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from aoiagents.simulation.compiled.offers import take_offers
from mechanisms.numerics.arrays import Array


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
        if place.method == layout.TABLE:
            _clear_by_table(clearing, scratch, turns, place)
            continue
        if place.method == layout.COMPILED_RULE:
            own_rule.clear(clearing, scratch, turns, number, block.rules[member, number])
            continue
        take_offers(clearing, block, scratch, turns, place, member, index)
        if place.method == layout.MERIT_ORDER:
            _clear_in_merit_order(clearing, scratch, number)
            continue
        draw = lowest_report.SHARED_TIES
        if place.random_ties:
            key = state.keys[row, len(turns)] + np.uint64(number)
            draw = uniform(key, np.uint64(block.done + index + 1))
        _clear_by_lowest_report(clearing, scratch, number, draw)
    _add_up(clearing, block, scratch, turns, member, index)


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


@kernel
def _add(totals: Array, terms: Array) -> None:
    for k in range(len(totals)):
        totals[k] += terms[k]


@kernel
def _add_up(
    clearing: Clearing, block: Block, scratch: Scratch, turns: np.ndarray, member: int, index: int
) -> None:
    for source in range(len(turns)):
        turns[source].rate = 0.0
        turns[source].payment = 0.0
    for k in range(len(clearing.bidders)):
        turn = turns[clearing.bidders[k].source]
        turn.rate += scratch.rates[k]
        turn.payment += scratch.payments[k]
        if len(block.log):
            entry = block.log[member, index, k]
            entry[0] = turn.report
            entry[1] = scratch.rates[k]
            entry[2] = scratch.payments[k]
    for number in range(block.place_rates.shape[1]):
        total = 0.0
        for k in range(clearing.places[number].first_bidder, clearing.places[number].end_bidder):
            total += scratch.rates[k]
        block.place_rates[member, number] = total


@kernel
def _table_start(clearing: Clearing, turns: np.ndarray, place: Record, bidder: Record) -> int:
    """Where the bidder's rates against its rivals' present choices start."""
    start = bidder.table_start
    for rival in range(place.end_bidder - place.first_bidder):
        choice = turns[clearing.bidders[place.first_bidder + rival].source].choice
        start += clearing.strides[bidder.strides_start + rival] * choice
    return start


@kernel
def _clear_by_table(clearing: Clearing, scratch: Scratch, turns: np.ndarray, place: Record) -> None:
    for k in range(place.first_bidder, place.end_bidder):
        bidder = clearing.bidders[k]
        at = _table_start(clearing, turns, place, bidder) + turns[bidder.source].choice
        scratch.rates[k] = clearing.table[at]
        scratch.payments[k] = clearing.table[at + bidder.grid]


@kernel
def _ranking(clearing: Clearing, scratch: Scratch, number: int) -> merit_order.Ranking:
    """One place's share of the working space. Each place has one level more than it has bidders."""
    first = clearing.places[number].first_bidder
    end = clearing.places[number].end_bidder
    return merit_order.Ranking(
        clearing.bidders[first:end],
        scratch.offers[first:end],
        scratch.order[first:end],
        scratch.level_of[first:end],
        scratch.levels[first + number :],
    )


@kernel
def _clear_in_merit_order(clearing: Clearing, scratch: Scratch, number: int) -> None:
    place = clearing.places[number]
    ranking = _ranking(clearing, scratch, number)
    last = merit_order.rank(ranking)
    scratch.standings[number].last_level = last
    for k in range(place.first_bidder, place.end_bidder):
        scratch.rates[k] = 0.0
        scratch.payments[k] = 0.0
        level = scratch.level_of[k]
        if level < last:
            merit_order.deviate(
                clearing.payment_tables,
                ranking,
                last,
                k - place.first_bidder,
                level,
                scratch.offers[k : k + 1],
                scratch.rates[k : k + 1],
                scratch.payments[k : k + 1],
            )


@kernel
def _clear_by_lowest_report(clearing: Clearing, scratch: Scratch, number: int, draw: float) -> None:
    first = clearing.places[number].first_bidder
    end = clearing.places[number].end_bidder
    offers = scratch.offers[first:end]
    standing = scratch.standings[number]
    lowest_report.rank(offers, standing)
    lowest_report.clear(
        clearing.bidders[first:end], offers, standing, draw, scratch.rates[first:], scratch.payments[first:]
    )


@kernel
def _deviate(
    clearing: Clearing, scratch: Scratch, turns: np.ndarray, k: int, rates: Array, payments: Array
) -> None:
    """`counterfactuals` for the bidder k alone."""
    bidder = clearing.bidders[k]
    place = clearing.places[bidder.place]
    if place.method == layout.TABLE:
        table = clearing.table[_table_start(clearing, turns, place, bidder) :]
        for choice in range(len(rates)):
            rates[choice] = table[choice]
            payments[choice] = table[len(rates) + choice]
        return
    if place.method == layout.COMPILED_RULE:
        own_rule.deviate(clearing, scratch, k, rates, payments)
        return
    own = k - place.first_bidder
    standing = scratch.standings[bidder.place]
    candidates = clearing.offers[bidder.offers_start :]
    if place.method == layout.LOWEST_REPORT:
        rival = lowest_report.best_rival(scratch.offers[place.first_bidder :], standing, own)
        lowest_report.deviate(bidder, candidates, rival, rates, payments)
    else:
        ranking = _ranking(clearing, scratch, bidder.place)
        tables = clearing.payment_tables
        merit_order.deviate(tables, ranking, standing.last_level, own, 0, candidates, rates, payments)
