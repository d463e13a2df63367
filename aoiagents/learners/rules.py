"""The way from a source's number of a rule to that rule's kernels. A new built-in rule is added here.

`constants` holds all sources' grids and bin edges. `rounds` counts those that the source has learned from.
`state` is what a learner with memory knows of the last round, and 0 for any other.
"""

from aoiagents.learners import (
    bandit,
    fictitious_play,
    hedge,
    imitate,
    policy_gradient,
    q_learning,
    regret_matching,
    roth_erev,
    tabular_q,
)
from aoiagents.learners.base import records
from aoiagents.learners.base.choice import at_random, sample
from aoiagents.learners.base.kernels import Record, count_below, kernel, large_kernel
from mechanisms.numerics.arrays import Array


@kernel
def _cost_bin(source: Record, constants: Array, cost: float) -> int:
    return count_below(constants, source.bins_start + 1, source.bins_start + source.bins, cost)


@large_kernel
def weigh(
    source: Record, constants: Array, memory: Array, cost: float, rounds: int, state: int, weights: Array
) -> float:
    """Fills in a weight for each report, and returns the chance that it picks one at random instead."""
    if source.rule == records.HEDGE:
        hedge.weigh(memory, cost, hedge.softness_after(memory, rounds), weights)
    elif source.rule == records.BANDIT:
        return bandit.weigh(memory, cost, rounds, weights)
    elif source.rule == records.FICTITIOUS_PLAY:
        fictitious_play.weigh(memory, cost, weights)
    elif source.rule == records.REGRET_MATCHING:
        regret_matching.weigh(memory, _cost_bin(source, constants, cost), weights)
    elif source.rule == records.ROTH_EREV:
        roth_erev.weigh(memory, _cost_bin(source, constants, cost), rounds, weights)
    elif source.rule == records.Q_LEARNING:
        return q_learning.weigh(source, memory, cost, rounds, state, weights)
    elif source.rule == records.POLICY_GRADIENT:
        policy_gradient.weigh(source, memory, constants, cost, rounds, weights)
    elif source.rule == records.TABULAR_Q:
        for k in range(source.grid):
            weights[k] = k == tabular_q.greedy(source, memory, state)
        return tabular_q.exploration(memory)
    return 0.0


@kernel
def choose(
    source: Record, constants: Array, memory: Array, turn: Record, rounds: int, state: int, scratch: Array
) -> int:
    """The index of its report, drawn as `weigh` says. Two rules have a shorter way to the same chances."""
    if source.rule == records.TABULAR_Q:
        exploring = tabular_q.exploration(memory)
        if turn.draw >= exploring:
            return tabular_q.greedy(source, memory, state)
    elif source.rule == records.POLICY_GRADIENT:
        return policy_gradient.choose(source, memory, constants, turn, rounds)
    else:
        if source.rule == records.Q_LEARNING:
            q_learning.see_cost(source, memory, turn.cost, state)
        weights = scratch[: source.grid]
        exploring = weigh(source, constants, memory, turn.cost, rounds, state, weights)
        if turn.draw >= exploring:
            return sample(weights, (turn.draw - exploring) / (1 - exploring))
    return at_random(source.grid, turn.draw / exploring)


@kernel
def learn_from_own(
    source: Record, constants: Array, memory: Array, turn: Record, rounds: int, state: int, next_state: int
) -> bool:
    """For the rules that see their own outcome. Returns whether the greedy play of `tabular-q` changed."""
    if source.rule == records.TABULAR_Q:
        return tabular_q.learn(source, memory, turn, state, next_state)
    if source.rule == records.BANDIT:
        bandit.learn(source, memory, turn, rounds)
    elif source.rule == records.Q_LEARNING:
        q_learning.learn(source, memory, turn, state)
    elif source.rule == records.ROTH_EREV:
        roth_erev.learn(source, memory, turn, _cost_bin(source, constants, turn.cost))
    elif source.rule == records.POLICY_GRADIENT:
        policy_gradient.learn(source, memory, constants, turn, rounds)
    return False


@kernel
def learn_from_feedback(
    source: Record, constants: Array, memory: Array, turn: Record, rounds: int, first: Array, second: Array
) -> None:
    """For the rules told two rows: their reports' rates and payments, or neighbours' payoffs and markups."""
    if source.rule == records.HEDGE:
        hedge.learn(memory, float(rounds), first, second)
    elif source.rule == records.FICTITIOUS_PLAY:
        fictitious_play.learn(memory, first, second)
    elif source.rule == records.REGRET_MATCHING:
        edges = constants[source.bins_start : source.bins_start + source.bins + 1]
        regret_matching.learn(memory, edges, turn, _cost_bin(source, constants, turn.cost), first, second)
    elif source.rule == records.IMITATE:
        imitate.learn(source, memory, turn, rounds, first, second)
