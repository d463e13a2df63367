"""Textbook Q-learning (Watkins 1989), as in the studies of algorithmic collusion. It suits known costs."""

import math

import numpy as np

from aoiagents.learners.base.choice import at_random
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.q_learning import checked_memory
from mechanisms import InputError, Market
from mechanisms.inputs.errors import finite_number, number_between
from mechanisms.market.cost_grids import even_reports, kept_off_zero
from mechanisms.numerics.arrays import Array

RANDOM_RIVALS = "random-rivals"
#: An ε below this counts as 0.
_LEAST_EPSILON = 1e-12


class TabularQ(GridLearner):
    """One value for each state and each of `grid` evenly spaced reports, with ε-greedy choice.

    It ignores its cost, and so suits a known one. Of reports with equal values, the lowest is greedy.

    grid: the number of reports, both ends of its range included.
    learning_rate, discount: Q(state, report) moves by the share `learning_rate` toward the payoff plus
        `discount` × the next state's best value.
    epsilon, decay: ε is `epsilon` × e^(−`decay` × round).
    initial_value: where all values start. With "random-rivals", each starts at its discounted payoff against
        rivals that pick at random.
    memory: whether its state is the last profile of reports. If not, it has one state.
    """

    compiled = True
    uses_cost_news = False
    has_even_grid = True

    def __init__(
        self,
        grid: int = 15,
        learning_rate: float = 0.15,
        discount: float = 0.95,
        epsilon: float = 1.0,
        decay: float = 1e-5,
        initial_value: float | str = 0.0,
        memory: bool = False,
    ) -> None:
        super().__init__(grid)
        self.learning_rate = number_between("learning_rate", learning_rate, 1e-6, 1)
        self.discount = self.patience = number_between("discount", discount, 0, 0.9999)
        self.epsilon = number_between("epsilon", epsilon, 0, 1)
        self.decay = number_between("decay", decay, 0, 1)
        self.initial_value = _checked_start(initial_value)
        self.memory = self.remembers = checked_memory(memory)
        self.feedback = "reports" if memory else "own"

    def reports_for(self, market: Market, source: int) -> Array:
        own = market.sources[source]
        reports = even_reports(own.report_low, own.report_high, self.grid)
        if own.prior.low < own.prior.high:  # a support may start at 0, where the demand is infinite
            return kept_off_zero(reports)
        return reports

    def epsilon_after(self, rounds: int) -> float:
        return self.epsilon * math.exp(-self.decay * rounds)

    def start(self) -> None:
        super().start()
        self.values = np.empty((self.context.states, len(self.candidates)))
        if self.initial_value == RANDOM_RIVALS:
            self.values[:] = self.context.payoffs_against_random_rivals() / (1 - self.discount)
        else:
            self.values[:] = self.initial_value
        #: Each state's best report. To keep it is faster than to search for it twice a round.
        self.greedy = self.values.argmax(axis=1)
        #: ε as it stands, and the share of it that each round leaves.
        self.exploring = self.epsilon
        self.fading = math.exp(-self.decay)

    def choose(self, cost: float, draw: float) -> int:
        if draw < self.exploring:
            return at_random(len(self.candidates), draw / self.exploring)
        return self.greedy[self.state]

    def weigh(self, cost: float, weights: Array) -> float:
        for k in range(len(weights)):
            weights[k] = k == self.greedy[self.state]
        return self.exploring

    def learn(self, observed: Observation) -> None:
        self.exploring = self.exploring * self.fading if self.exploring > _LEAST_EPSILON else 0.0
        values = self.values[self.previous_state]
        k = self.index_of(observed.report)
        old = values[k]
        future = self.values[self.state, self.greedy[self.state]]
        values[k] = old + self.learning_rate * (observed.payoff + self.discount * future - old)

        before = self.greedy[self.previous_state]
        stays_best = values[k] >= old if k == before else values[k] < values[before]
        best = before if stays_best else _first_best(values)
        self.greedy[self.previous_state] = best
        self.greedy_changed = best != before


def _first_best(values: Array) -> int:
    best = 0
    highest = values[0]
    for k in range(1, len(values)):
        if values[k] > highest:
            best = k
            highest = values[k]
    return best


def _checked_start(initial_value: float | str) -> float | str:
    if not isinstance(initial_value, str):
        return finite_number("initial_value", initial_value)
    if initial_value != RANDOM_RIVALS:
        raise InputError(f'initial_value must be a number or "{RANDOM_RIVALS}", not {initial_value!r}')
    return initial_value
