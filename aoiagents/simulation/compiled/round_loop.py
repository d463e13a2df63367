"""A round: take the costs, report, clear, pay, learn. `step` and a run both come through `play`."""

import math

import numpy as np

from aoiagents.learners import rules
from aoiagents.learners.base import records
from aoiagents.learners.base.choice import softmax
from aoiagents.learners.base.kernels import Record, count_below, kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.learners.imitate import markup_of
from aoiagents.simulation.compiled import layout, lowest_report, merit_order
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from mechanisms.numerics.arrays import Array

#: What `clear` leaves for `deviate`: the last level of a merit order, or a ranking of the lowest reports.
Ranking = tuple[int, int, int, int]


def play(
    players: Players, state: State, clearing: Clearing, block: Block, scratch: Scratch, parts: int
) -> int:
    """Returns −1, or the row of a replication in which the rate bought has no bound."""
    for member in range(len(block.costs)):
        row = block.first_row + member
        replication = state.replications[row]
        for index in range(block.rounds):
            if replication.settled:
                break
            rounds = block.done + index
            if parts & layout.REPORT:
                _report(players, state, block, scratch, member, index)
            if parts & layout.SETTLE:
                ranking = _clear(players, state, clearing, block, scratch, member, index)
                band, profile = replication.band, replication.profile
                _publish(players, state, block, member, index)
                if replication.total_rate > 1e145:
                    return row
                _learn(players, state, clearing, scratch, ranking, row, rounds + 1, band, profile)
                if 0 < players.stable_rounds <= rounds + 1 - replication.changed:
                    replication.settled = rounds + 1
    return -1


def weigh_costs(
    players: Players, number: int, memory: Array, costs: Array, rounds: int, state: int, weights: Array
) -> float:
    """One source's `rules.weigh` at each cost, into the rows of `weights`."""
    exploring = 0.0
    for k in range(len(costs)):
        source = players.sources[number]
        exploring = rules.weigh(source, players.constants, memory, costs[k], rounds, state, weights[k])
    return exploring


def softmax_rows(payoffs: Array, softness: float) -> None:
    for k in range(len(payoffs)):
        softmax(payoffs[k], softness)


@kernel
def state_of(source: Record, band: int, profile: int) -> int:
    """What a source's feedback lets it know of the last round."""
    if source.feedback == records.MARKET:
        return band
    return profile if source.feedback == records.REPORTS else 0


@kernel
def extend_profile(profile: int, source: Record, report: float) -> int:
    """A profile's number has a digit for each source: the nearest of its evenly spaced `levels`."""
    return profile * source.levels + int((report - source.low) * source.levels_per_unit + 0.5)


@kernel
def _report(players: Players, state: State, block: Block, scratch: Scratch, member: int, index: int) -> None:
    row, rounds = block.first_row + member, block.done + index
    replication = state.replications[row]
    for number in range(len(players.sources)):
        source, turn = players.sources[number], state.turns[row, number]
        turn.cost = block.costs[member, min(index, block.costs.shape[1] - 1), number]
        turn.draw = uniform(state.keys[row, number], np.uint64(rounds + 1))
        if source.rule == records.FORMULA or source.rule == records.IMITATE:
            turn.report = block.reports[member, index, number]
        elif source.rule != records.EXTERNAL:
            memory = state.memory[row, source.memory_start : source.memory_end]
            seen = state_of(source, replication.band, replication.profile)
            turn.choice = rules.choose(source, players.constants, memory, turn, rounds, seen, scratch.weights)
            turn.report = players.constants[source.grid_start + turn.choice]


@kernel
def _table_start(clearing: Clearing, turns: np.ndarray, number: int) -> int:
    start = clearing.strides[number, len(turns)]
    for other in range(len(turns)):
        start += clearing.strides[number, other] * turns[other].choice
    return start


@kernel
def _clear(
    players: Players,
    state: State,
    clearing: Clearing,
    block: Block,
    scratch: Scratch,
    member: int,
    index: int,
) -> Ranking:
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
    return ranking


@kernel
def _publish(players: Players, state: State, block: Block, member: int, index: int) -> None:
    """Works out what the round tells of the market as a whole."""
    row = block.first_row + member
    turns, replication = state.turns[row], state.replications[row]
    total = paid = 0.0
    profile = 0
    for number in range(len(turns)):
        source, turn = players.sources[number], turns[number]
        total, paid = total + turn.rate, paid + turn.payment
        if players.sees_profile:
            profile = extend_profile(profile, source, turn.report)
        if len(block.log):
            entry = block.log[member, index, number]
            entry[0], entry[1], entry[2] = turn.report, turn.rate, turn.payment
    replication.total_rate, replication.profile = total, profile
    if players.sees_price:
        replication.price = paid / total if total > 0 else math.inf
        replication.band = count_below(players.band_edges, 0, records.PRICE_BANDS - 1, replication.price)
    if len(state.recent):
        slot = (block.done + index) % layout.RECENT_ROUNDS
        state.recent[row, slot] = profile * records.PRICE_BANDS + replication.band


@kernel
def _deviate(
    clearing: Clearing,
    scratch: Scratch,
    ranking: Ranking,
    turns: np.ndarray,
    number: int,
    rates: Array,
    payments: Array,
) -> None:
    """What each report of one source's grid would have got against the same rivals."""
    merit = clearing.merit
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


@kernel
def _learn(
    players: Players,
    state: State,
    clearing: Clearing,
    scratch: Scratch,
    ranking: Ranking,
    row: int,
    rounds: int,
    band: int,
    profile: int,
) -> None:
    """Each source is told its own turn, and what its kind of feedback adds. `band` and `profile` are old."""
    turns, replication = state.turns[row], state.replications[row]
    for number in range(len(turns)):
        source, turn = players.sources[number], turns[number]
        memory = state.memory[row, source.memory_start : source.memory_end]
        if source.feedback != records.COUNTERFACTUAL and source.feedback != records.NEIGHBOURS:
            before, now = (
                state_of(source, band, profile),
                state_of(source, replication.band, replication.profile),
            )
            if rules.learn_from_own(source, players.constants, memory, turn, rounds, before, now):
                replication.changed = rounds
            continue
        # Unless Python shares in the round, all use the same place, which then stays in the cache.
        start = source.feedback_start if clearing.method == layout.GIVEN else 0
        end = start + (source.grid if source.feedback == records.COUNTERFACTUAL else source.neighbours)
        first, second = state.feedback[row, 0, start:end], state.feedback[row, 1, start:end]
        if source.feedback == records.COUNTERFACTUAL:
            _deviate(clearing, scratch, ranking, turns, number, first, second)
        else:
            for k in range(source.neighbours):
                other = players.neighbours[source.neighbours_start + k]
                first[k] = turns[other].payment - turns[other].cost * turns[other].rate
                second[k] = markup_of(players.sources[other], turns[other])
        rules.learn_from_feedback(source, players.constants, memory, turn, rounds, first, second)
