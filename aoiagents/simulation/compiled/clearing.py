"""The mechanism's half of a round: what each source gets, and what its other reports would have got."""

import numpy as np

from aoiagents.learners.base.kernels import kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.simulation.compiled import layout, lowest_report, merit_order
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from mechanisms.numerics.arrays import Array


@kernel
def _table_start(clearing: Clearing, turns: np.ndarray, number: int) -> int:
    start = clearing.strides[number, len(turns)]
    for other in range(len(turns)):
        start += clearing.strides[number, other] * turns[other].choice
    return start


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
    row, merit = block.first_row + member, clearing.merit
    turns, ranking = state.turns[row], (0, 0, 0, 0)
    if clearing.method == layout.TABLE:
        for number in range(len(turns)):
            turn = turns[number]
            at = _table_start(clearing, turns, number) + turn.choice
            turn.rate, turn.payment = clearing.table[at], clearing.table[at + players.sources[number].grid]
    elif clearing.method != layout.GIVEN:
        for number in range(len(turns)):
            start = merit.bidders[number].offers_start
            offer = (
                block.offers[member, index, number]
                if start < 0
                else merit.offers[start + turns[number].choice]
            )
            scratch.offers[number] = offer
        if clearing.method == layout.LOWEST_REPORT:
            ranking, draw = lowest_report.rank(scratch.offers), -1.0
            if clearing.random_ties:
                draw = uniform(state.keys[row, len(turns)], np.uint64(block.done + index + 1))
            lowest_report.clear(merit.pricing, merit.bidders, scratch.offers, ranking, draw, turns)
        else:
            last = merit_order.rank(merit.bidders, scratch)
            ranking, rate, payment = (last, 0, 0, 0), scratch.weights[:1], scratch.weights[1:2]
            for number in range(len(turns)):
                turn, level = turns[number], scratch.level_of[number]
                turn.rate = turn.payment = 0.0
                if level < last:
                    own = scratch.offers[number : number + 1]
                    merit_order.deviate(merit, scratch, last, number, level, own, rate, payment)
                    turn.rate, turn.payment = rate[0], payment[0]
    scratch.ranking[0], scratch.ranking[1], scratch.ranking[2], scratch.ranking[3] = ranking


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
    merit = clearing.merit
    ranking = (scratch.ranking[0], scratch.ranking[1], scratch.ranking[2], scratch.ranking[3])
    if clearing.uses_costs:
        for k in range(len(rates)):
            rates[k], payments[k] = turns[number].rate, turns[number].payment
    elif clearing.method == layout.TABLE:
        table = clearing.table[_table_start(clearing, turns, number) :]
        for k in range(len(rates)):
            rates[k], payments[k] = table[k], table[len(rates) + k]
    elif clearing.method != layout.GIVEN:
        bidder = merit.bidders[number]
        candidates = merit.offers[bidder.offers_start :]
        if clearing.method == layout.LOWEST_REPORT:
            rivals = lowest_report.best_rival(scratch.offers, ranking, number)
            lowest_report.deviate(merit.pricing, bidder, candidates, rivals, rates, payments)
        else:
            merit_order.deviate(merit, scratch, ranking[0], number, 0, candidates, rates, payments)
