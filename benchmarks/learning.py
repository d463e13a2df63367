"""What a round of learning costs: by mechanism, sources, replications and cores, and beside a bare loop."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from aoiagents import Scenario
from aoiagents.learners import Bandit, TabularQ
from aoiagents.processes.cores import thread_count
from aoiagents.simulation.model import MarketModel
from benchmarks.clearing import four_exponential
from benchmarks.measuring import Row, Work, peak_megabytes, time_ratio
from mechanisms import FirstPrice, Fixed, Market, Mechanism, Naive, Optimal, PowerAgeCost, Source, Uniform
from mechanisms.numerics.arrays import Array


def uniform_market(size: int, cap: float | None = None) -> Market:
    return Market([Source(Uniform(5, 30), cap)] * size, PowerAgeCost(1))


def playing(
    mechanism: Mechanism, rounds: int, learners: Any = None, replications: int = 1, cores: int = 1
) -> Work:
    """Work that plays so many more rounds of one model."""
    model = MarketModel(Scenario(mechanism.market, [mechanism], learners=learners), replications=replications)

    def play() -> None:
        with mock.patch.dict(os.environ, NUMBA_NUM_THREADS=str(cores)):
            model.advance(rounds)

    play()
    return play


def bare_loop(
    payoffs: Array, rounds: int, learner: tuple[float, ...], states: int, random_ties: bool
) -> Array:
    """Two tabular Q-learners and nothing else. `payoffs[own, rival]` is what a report earns."""
    learning_rate, discount, epsilon, decay, initial_value = learner
    grid, state = len(payoffs), 0
    values, choices = np.full((2, states, grid), initial_value), np.zeros(2, np.int64)
    for done in range(rounds):
        exploring = epsilon * np.exp(-decay * done)
        for k in range(2):
            is_random = np.random.random() < exploring  # noqa: NPY002
            choices[k] = np.random.randint(grid) if is_random else values[k, state].argmax()  # noqa: NPY002
        after = (choices[0] * grid + choices[1]) % states
        winner = np.random.randint(2) if random_ties and choices[0] == choices[1] else -1  # noqa: NPY002
        for k in range(2):
            payoff = payoffs[choices[k], choices[1 - k]] * (1 if winner < 0 else 2 * (winner == k))
            target = payoff + discount * values[k, after].max()
            values[k, state, choices[k]] += learning_rate * (target - values[k, state, choices[k]])
        state = after
    return values


def beside_a_bare_loop(name: str, mechanism: Mechanism, learner: TabularQ, rounds: int = 10**6) -> Row:
    """Each side starts from nothing, and ours includes building the model."""
    import numba

    market, shared = mechanism.market, mechanism.fast_paths.deterministic_equivalent() or mechanism
    grid = learner.reports_for(market, 0)
    outcome = shared.clear(np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1))
    payoffs = outcome.payments[..., 0] - market.lows[0] * outcome.rates[..., 0]
    options = (learner.learning_rate, learner.discount, learner.epsilon, learner.decay, learner.initial_value)
    states, scenario = (
        learner.grid**2 if learner.memory else 1,
        Scenario(market, [mechanism], learners=learner),
    )
    bare = partial(numba.njit(bare_loop), payoffs, rounds, options, states, mechanism.randomized)
    ratio = time_ratio(lambda: MarketModel(scenario).advance(rounds), bare)
    return Row(f"tabular-q to a bare Numba loop: {name}", ratio, 2)


def rows() -> Iterator[Row]:
    for name, cap in (("no caps", None), ("caps", 0.2)):
        optimal, naive = (playing(kind(four_exponential(cap)), 20_000) for kind in (Optimal, Naive))
        ratio = time_ratio(optimal, naive)
        yield Row(
            f"a round, 4 sources, {name}: optimal to naive", ratio, 3, peak_megabytes=peak_megabytes(optimal)
        )
    # The caps shrink, so that about a sixth of the sources sell in both markets.
    many, few = (playing(Optimal(uniform_market(size, 1 / size)), 300) for size in (1000, 100))
    yield Row("a round with caps, 1,000 sources to 100", time_ratio(many, few), 12)
    known = Market([Source(Fixed(5), report_range=(6, 20))] * 2, PowerAgeCost(1))
    yield beside_a_bare_loop("memory, 8 reports", Naive(known), TabularQ(8, memory=True))
    free = Market([Source(Fixed(0), report_range=(0.05, 0.95))] * 2, PowerAgeCost(1))
    auction, learner = FirstPrice(free, rate=1, ties="random"), TabularQ(19, 0.05, 0.99, 0.025, 2e-4, 100)
    yield beside_a_bare_loop("random ties, 19 reports", auction, learner)
    bandits = partial(playing, Naive(uniform_market(2)), learners=Bandit)
    together = bandits(10_000, replications=32)
    yield Row("32 replications to one with 32 times the rounds", time_ratio(together, bandits(320_000)), 1.2)
    if thread_count(2) > 1:
        ratio = time_ratio(together, bandits(10_000, replications=32, cores=2))
        yield Row("32 replications: one core to two", ratio, 1.6, at_least=True)
