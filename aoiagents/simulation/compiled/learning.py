"""The sources' half of a round: each reports, and is then told what its kind of feedback allows."""

import numpy as np

from aoiagents.learners import rules
from aoiagents.learners.base import records
from aoiagents.learners.base.choice import softmax
from aoiagents.learners.base.kernels import Record, kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.learners.imitate import markup_of
from aoiagents.simulation.compiled.clearing import counterfactuals
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from mechanisms.numerics.arrays import Array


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
def report(players: Players, state: State, block: Block, scratch: Scratch, member: int, index: int) -> None:
    """Gives each source that is present its cost, and takes its report."""
    row = block.first_row + member
    rounds = block.done + index
    replication = state.replications[row]
    for number in range(len(players.sources)):
        source = players.sources[number]
        turn = state.turns[row, number]
        attendance = block.attendance[number]
        turn.cost = block.costs[member, min(index, block.costs.shape[1] - 1), number]
        if attendance.absent:
            continue
        turn.draw = uniform(state.keys[row, number], np.uint64(rounds + 1))
        if source.rule == records.FORMULA or source.rule == records.IMITATE:
            turn.report = block.reports[member, index, number]
        elif source.rule != records.EXTERNAL:
            memory = state.memory[row, source.memory_start : source.memory_end]
            seen = state_of(source, replication.band, replication.profile)
            played = rounds - attendance.missed
            turn.choice = rules.choose(source, players.constants, memory, turn, played, seen, scratch.weights)
            turn.report = players.constants[source.grid_start + turn.choice]


@kernel
def learn(
    players: Players,
    state: State,
    clearing: Clearing,
    block: Block,
    scratch: Scratch,
    row: int,
    rounds: int,
    old_band: int,
    old_profile: int,
) -> None:
    """Tells each source that is present its own turn, and what its kind of feedback adds."""
    turns = state.turns[row]
    replication = state.replications[row]
    for number in range(len(turns)):
        attendance = block.attendance[number]
        if attendance.absent:
            continue
        source = players.sources[number]
        turn = turns[number]
        played = rounds - attendance.missed
        memory = state.memory[row, source.memory_start : source.memory_end]
        if source.feedback != records.COUNTERFACTUAL and source.feedback != records.NEIGHBOURS:
            before = state_of(source, old_band, old_profile)
            now = state_of(source, replication.band, replication.profile)
            if rules.learn_from_own(source, players.constants, memory, turn, played, before, now):
                replication.changed = rounds
            continue
        # Unless Python shares in the round, all use the same place, which then stays in the cache.
        start = source.feedback_start if clearing.is_given else 0
        end = start + (source.grid if source.feedback == records.COUNTERFACTUAL else source.neighbours)
        first = state.feedback[row, 0, start:end]
        second = state.feedback[row, 1, start:end]
        if source.feedback == records.COUNTERFACTUAL:
            counterfactuals(clearing, scratch, turns, number, first, second)
        else:
            for k in range(source.neighbours):
                other = players.neighbours[source.neighbours_start + k]
                first[k] = turns[other].payment - turns[other].cost * turns[other].rate
                second[k] = markup_of(players.sources[other], turns[other])
        rules.learn_from_feedback(source, players.constants, memory, turn, played, first, second)
