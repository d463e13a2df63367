"""A learner whose report is a smooth function of its cost, plus noise that it learns from."""

import math

import numpy as np

from aoiagents.learners.base.cost_bins import bin_of
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import positive_number, whole_number
from mechanisms.numerics.arrays import Array

#: The least weight of a new round in the running means of the squared gradient and of the payoff.
_POWER_STEP = 0.002
_BASELINE_STEP = 0.02
#: A coefficient may lie so far beyond the ends of the grid.
_MARGIN = 0.25


class PolicyGradient(GridLearner):
    """REINFORCE (Williams 1992) on a polynomial of this `degree` from cost to report, with logistic noise.

    Costs and reports are both measured as positions from 0 to 1 along a fine grid of reports. The
    polynomial is in Bernstein form, and starts flat at the middle.

    grid: the number of reports that it chooses from.
    degree: that of the polynomial.
    learning_rate: the size of its first steps, as a share of the grid. Later ones shrink as 1/√round.
    """

    compiled = True
    uses_cost_news = True

    def __init__(self, grid: int = 256, degree: int = 3, learning_rate: float = 0.1) -> None:
        super().__init__(grid)
        self.degree = whole_number("degree", degree, 1, 20)
        self.learning_rate = positive_number("learning_rate", learning_rate)

    def start(self) -> None:
        super().start()
        #: The coefficients of its report and of its expected payoff, and the former's mean squared gradients.
        self.policy = np.full(self.degree + 1, 0.5)
        self.baseline = np.zeros(self.degree + 1)
        self.power = np.zeros(self.degree + 1)
        self.rounds = 0
        self.last_draw = 0.5

    def position_of(self, cost: float) -> float:
        candidates = self.candidates
        k = bin_of(candidates, cost)
        between = (cost - candidates[k]) / (candidates[k + 1] - candidates[k])
        return (k + min(max(between, 0.0), 1.0)) / (len(candidates) - 1)

    def noise(self) -> float:
        return 0.2 / (1 + self.rounds / 50) ** 0.4

    def choose(self, cost: float, draw: float) -> int:
        self.last_draw = draw
        mean = _polynomial(self.policy, self.position_of(cost))
        position = mean + self.noise() * math.log(draw / (1 - draw))
        return int(min(max(position, 0.0), 1.0) * (len(self.candidates) - 1) + 0.5)

    def weigh(self, cost: float, weights: Array) -> float:
        mean = _polynomial(self.policy, self.position_of(cost))
        noise = self.noise()
        last = len(weights) - 1
        below = 0.0
        for k in range(last):
            up_to = (1 + math.tanh(((k + 0.5) / last - mean) / (2 * noise))) / 2
            weights[k] = up_to - below
            below = up_to
        weights[last] = 1 - below
        return 0.0

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        position = self.position_of(observed.cost)
        surprise = observed.payoff - _polynomial(self.baseline, position)
        recent = max(_POWER_STEP, 1 / self.rounds)
        step = self.learning_rate / math.sqrt(1 + self.rounds)
        for k in range(self.degree + 1):
            share = surprise * _bernstein(self.degree, k, position)
            self.baseline[k] += max(_BASELINE_STEP, recent) * share
            # 2u − 1 is the slope of the logistic log-density in its mean, up to the noise's scale.
            gradient = share * (2 * self.last_draw - 1)
            self.power[k] += recent * (gradient * gradient - self.power[k])
            moved = self.policy[k] + step * gradient / (math.sqrt(self.power[k]) + 1e-150)
            self.policy[k] = min(max(moved, -_MARGIN), 1 + _MARGIN)


def _bernstein(degree: int, k: int, position: float) -> float:
    value = 1.0
    for factor in range(degree):
        value *= position * (degree - factor) / (factor + 1) if factor < k else 1 - position
    return value


def _polynomial(coefficients: Array, position: float) -> float:
    value = 0.0
    for k in range(len(coefficients)):
        value += coefficients[k] * _bernstein(len(coefficients) - 1, k, position)
    return value
