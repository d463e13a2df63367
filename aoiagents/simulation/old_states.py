"""Reading the state of a model that version 1.1 stored. That is format 1 of a state, which has no number.

There a built-in learner kept one row of numbers, laid out as each function below reads it, and took the count
of its rounds from the model.
"""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from aoiagents import learners
from aoiagents.learners.base import records
from aoiagents.learners.base.starting import copy_of
from aoiagents.learners.base.traits import remembers
from aoiagents.simulation.compiled.learning import state_of
from aoiagents.simulation.population import Population
from mechanisms.numerics.arrays import Array

_OUTSIDE_RULE = 0
#: Those of q-learning: rates, payments, future values and visits.
_Q_TABLES = 4


def _formula(learner: Any, memory: Array, rounds: int) -> None:
    pass


def _hedge(learner: Any, memory: Array, rounds: int) -> None:
    learner.rates[0], learner.payments[0] = memory[:-1].reshape(2, -1)
    learner.first_softness = memory[-1]
    learner.evidence[0] = rounds


def _regret_matching(learner: Any, memory: Array, rounds: int) -> None:
    bins = memory.reshape(len(learner.counts), -1)
    learner.regrets = bins[:, :-2]
    learner.cost_sums, learner.counts = bins[:, -2:].T


def _bandit(learner: Any, memory: Array, rounds: int) -> None:
    learner.rates, learner.payments, learner.tried = memory.reshape(3, -1)
    learner.evidence = rounds


def _q_learning(learner: Any, memory: Array, rounds: int) -> None:
    states, grid = learner.rates.shape
    shape = (states, _Q_TABLES, grid)
    tables = memory[:-1].reshape(shape).swapaxes(0, 1)
    learner.rates, learner.payments, learner.futures, learner.visits = tables
    # The last entry is the position of the future value that awaits its update, or 0.
    if memory[-1]:
        learner.previous_state, _, learner.awaiting = np.unravel_index(int(memory[-1]), shape)


def _tabular_q(learner: Any, memory: Array, rounds: int) -> None:
    learner.exploring = memory[0]
    states = memory[1:].reshape(len(learner.greedy), -1)
    learner.greedy = states[:, 0]
    learner.values = states[:, 1:]
    if not np.isin(learner.greedy, np.arange(learner.values.shape[1])).all():
        raise ValueError("a greedy report lies on no grid")


def _roth_erev(learner: Any, memory: Array, rounds: int) -> None:
    bins = memory[:-1].reshape(len(learner.earned), -1)
    learner.earned = bins[:, :-1]
    learner.first_propensity = bins[:, -1]
    learner.gains = memory[-1]


def _policy_gradient(learner: Any, memory: Array, rounds: int) -> None:
    learner.policy, learner.baseline, learner.power = memory.reshape(3, -1)


def _imitate(learner: Any, memory: Array, rounds: int) -> None:
    learner.markup = memory[0]
    payoffs, markups = memory[1:].reshape(2, -1)
    learner.earned = payoffs[0]
    learner.their_payoffs = payoffs[1:]
    learner.their_markups = markups[1:]


#: Each class, a subclass before its base: the number of its rule, the length of its row, and its reader.
_RULES: dict[type, tuple[int, Callable[[Any], int], Callable[[Any, Array, int], None]]] = {
    learners.Truthful: (1, lambda each: 0, _formula),
    learners.Markup: (1, lambda each: 0, _formula),
    learners.FictitiousPlay: (3, lambda each: 2 * each.grid + 1, _hedge),
    learners.Hedge: (2, lambda each: 2 * each.grid + 1, _hedge),
    learners.RegretMatching: (4, lambda each: each.regrets.size + 2 * len(each.counts), _regret_matching),
    learners.Bandit: (5, lambda each: 3 * each.grid, _bandit),
    learners.QLearning: (6, lambda each: 4 * each.rates.size + 1, _q_learning),
    learners.TabularQ: (7, lambda each: 1 + each.values.size + len(each.greedy), _tabular_q),
    learners.RothErev: (8, lambda each: each.earned.size + len(each.earned) + 1, _roth_erev),
    learners.PolicyGradient: (9, lambda each: 3 * len(each.policy), _policy_gradient),
    learners.Imitate: (10, lambda each: 3 + 2 * len(each.their_payoffs), _imitate),
}


def migrated_memory(population: Population, state: Mapping[str, np.ndarray]) -> Array:
    """The state's `memory` as it is laid out now. Raises ValueError if another model made it."""
    size = population.market.size
    rules = np.full(size, _OUTSIDE_RULE, dtype=np.int64)
    lengths = np.zeros(size, dtype=np.int64)
    readers = {}
    for k, seat in population.seats.items():
        if seat.is_built_in:
            cls = next(each for each in _RULES if isinstance(seat.prototype, each))
            rules[k], length_of, readers[k] = _RULES[cls]
            lengths[k] = length_of(seat.learner(0))
    ends = lengths.cumsum()
    _check(population, state, rules, ends)

    sources = population.sources.view(np.recarray)
    rows = []
    for row, memory in enumerate(state["memory"]):
        rounds = int(state["replication.settled"][row] or state["round"])
        parts = [np.empty(0)]
        for k, read in readers.items():
            learner = copy_of(population.seats[k].learner(row))
            learner.rounds = rounds
            if remembers(learner):
                learner.state = state_of(
                    sources[k], state["replication.band"][row], state["replication.profile"][row]
                )
            read(learner, memory[ends[k] - lengths[k] : ends[k]], rounds)
            parts.append(population.seats[k].memory_of(learner))
        rows.append(np.concatenate(parts))
    return np.array(rows)


def _check(
    population: Population, state: Mapping[str, np.ndarray], rules: np.ndarray, ends: np.ndarray
) -> None:
    """Such a state has no checksum, so all that becomes an index is checked."""
    sources = population.sources
    fixed = [population.state.keys, rules, sources["feedback"], sources["grid"], ends]
    identity = hashlib.sha256(b"".join(part.tobytes() for part in fixed)).digest()
    if state["identity"].tobytes() != identity:
        raise ValueError("its sources, learners or random streams differ")
    memory = state["memory"]
    if memory.shape != (len(population.state.keys), ends[-1] + 1) or not np.isfinite(memory).all():
        raise ValueError("its memory is damaged")
    profiles = int(np.maximum(sources["levels"], 1).prod())
    limits = {
        "replication.band": records.PRICE_BANDS,
        "replication.profile": profiles,
        "recent": profiles * records.PRICE_BANDS,
    }
    for name, limit in limits.items():
        if not ((state[name] >= 0) & (state[name] < limit)).all():
            raise ValueError(f"its {name} is damaged")
