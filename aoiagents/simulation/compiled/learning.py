"""The sources' half of a round: each reports, and is then told what its kind of feedback allows.

The loop knows no learning rule. It calls each learner by an address: that of compiled code, or of Python.
"""

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.kernels import Record, kernel
from aoiagents.learners.base.streams import uniform
from aoiagents.plugins.compiling import call, call_back
from aoiagents.simulation.compiled.clearing import counterfactuals
from aoiagents.simulation.compiled.layout import Block, Clearing, Players, Scratch, State
from mechanisms.numerics.arrays import Array


class LearnerFailed(Exception):
    """The record of its call is left `busy`, so that Python can tell who failed, and why."""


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
def report(players: Players, state: State, block: Block, member: int, index: int) -> None:
    """Gives each source that is present its cost, and takes its report."""
    row = block.first_row + member
    for number in range(len(players.sources)):
        source = players.sources[number]
        turn = state.turns[row, number]
        turn.cost = block.costs[member, min(index, block.costs.shape[1] - 1), number]
        if block.attendance[number].absent:
            continue
        turn.draw = uniform(state.keys[row, number], np.uint64(block.done + index + 1))
        if source.player == records.FORMULA:
            turn.report = block.reports[member, index, number]
        elif source.player != records.OUTSIDE:
            _ask(players, source, state.calls[row, number], turn, row)


@kernel
def _ask(players: Players, source: Record, called: Record, turn: Record, row: int) -> None:
    called.busy = records.REPORTING
    if source.player == records.COMPILED:
        choice = call(called.report, called.learner, turn)
    else:
        choice = call_back(called.report, row)
    if choice < 0 or (source.on_grid and choice >= source.grid):
        raise LearnerFailed
    if source.on_grid:
        turn.choice = choice
        turn.report = players.grids[source.grid_start + choice]
    elif not (source.low <= turn.report <= source.high and turn.report > 0):
        called.busy = records.OUT_OF_RANGE
        raise LearnerFailed
    called.busy = records.IDLE


@kernel
def learn(
    players: Players, state: State, clearing: Clearing, block: Block, scratch: Scratch, row: int, rounds: int
) -> None:
    """Tells each source that is present its own turn, and what its kind of feedback adds."""
    turns = state.turns[row]
    replication = state.replications[row]
    for number in range(len(turns)):
        source = players.sources[number]
        if block.attendance[number].absent or source.feedback == records.NONE:
            continue
        # Unless Python may read or fill them, all use the same rows, which then stay in the cache.
        start = 0 if source.is_built_in and not clearing.is_given else source.feedback_start
        first = state.feedback[row, 0, start : start + source.told]
        second = state.feedback[row, 1, start : start + source.told]
        if source.feedback == records.COUNTERFACTUAL:
            counterfactuals(clearing, scratch, turns, number, first, second)
        elif source.feedback == records.NEIGHBOURS:
            _look_around(players, source, turns, first, second)
        elif source.feedback == records.REPORTS:
            for other in range(len(turns)):
                first[other] = turns[other].report
        if source.player == records.OUTSIDE:
            continue

        called = state.calls[row, number]
        called.busy = records.LEARNING
        if source.player == records.COMPILED:
            seen = state_of(source, replication.band, replication.profile)
            total = replication.total_rate
            result = call(
                called.learn, called.learner, turns[number], total, replication.price, seen, first, second
            )
        else:
            result = call_back(called.learn, row)
        if result == records.FAILED:
            raise LearnerFailed
        called.busy = records.IDLE
        if result == records.CHANGED:
            replication.changed = rounds


@kernel
def _look_around(players: Players, source: Record, turns: np.ndarray, payoffs: Array, markups: Array) -> None:
    for k in range(len(payoffs)):
        other = players.neighbours[source.neighbours_start + k]
        turn = turns[other]
        payoffs[k] = turn.payment - turn.cost * turn.rate
        markups[k] = _markup_of(players.sources[other], turn)


@kernel
def _markup_of(source: Record, turn: Record) -> float:
    """The share of the way from the cost to an end of the range: up to 1 above, down to −1 below."""
    room = source.high - turn.cost if turn.report >= turn.cost else turn.cost - source.low
    return (turn.report - turn.cost) / max(room, 1e-300)
