"""A round: take the costs, report, clear, pay, learn. `step` and a run both come through `play`."""

import math

from aoiagents.learners.base import records
from aoiagents.learners.base.kernels import count_below, kernel
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.clearing import clear
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from aoiagents.simulation.compiled.learning import extend_profile, learn, report

#: A total rate above this stands for a demand without bound.
_ENDLESS_RATE = 1e145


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
            if parts & layout.REPORT:
                report(players, state, block, member, index)
            if parts & layout.SETTLE:
                clear(players, state, clearing, block, scratch, member, index)
                _publish(players, state, block, member, index)
                if replication.total_rate > _ENDLESS_RATE:
                    return row
                rounds = block.done + index + 1
                learn(players, state, clearing, block, scratch, row, rounds)
                if 0 < players.stable_rounds <= rounds - replication.changed:
                    replication.settled = rounds
    return -1


@kernel
def _publish(players: Players, state: State, block: Block, member: int, index: int) -> None:
    """Works out what the round tells of the market as a whole."""
    row = block.first_row + member
    turns = state.turns[row]
    replication = state.replications[row]
    total = 0.0
    paid = 0.0
    profile = 0
    for number in range(len(turns)):
        turn = turns[number]
        total += turn.rate
        paid += turn.payment
        if players.sees_profile:
            profile = extend_profile(profile, players.sources[number], turn.report)
    replication.total_rate = total
    replication.profile = profile
    if players.sees_price:
        replication.price = paid / total if total > 0 else math.inf
        replication.band = count_below(players.band_edges, 0, records.PRICE_BANDS - 1, replication.price)
    if len(state.recent):
        slot = (block.done + index) % layout.RECENT_ROUNDS
        state.recent[row, slot] = profile * records.PRICE_BANDS + replication.band
