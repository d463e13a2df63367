"""A learner whose report is a smooth function of its cost, plus noise that it learns from.

Memory: the coefficients of that function, then those of its expected payoff, then each coefficient's mean
squared gradient, by which its steps are scaled.
"""

import math

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext
from aoiagents.learners.base.kernels import Record, count_below, kernel, large_kernel
from mechanisms.inputs.errors import positive_number, whole_number
from mechanisms.numerics.arrays import Array


class PolicyGradient(GridLearner):
    """REINFORCE (Williams 1992) on a polynomial of this `degree` from cost to report, with logistic noise.

    Costs and reports are both measured as positions from 0 to 1 along a fine grid of reports. The
    polynomial is in Bernstein form, and starts flat at the middle.
    """

    rule = records.POLICY_GRADIENT

    def __init__(self, grid: int = 256, degree: int = 3, learning_rate: float = 0.1) -> None:
        super().__init__(grid)
        self.degree = whole_number("degree", degree, 1, 20)
        self.learning_rate = positive_number("learning_rate", learning_rate)

    def settings(self) -> dict[str, float]:
        return {"degree": self.degree, "learning_rate": self.learning_rate}

    def memory_size(self, context: LearnerContext) -> int:
        return 3 * (self.degree + 1)

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        memory[:, : self.degree + 1] = 0.5


@kernel
def _position(source: Record, constants: Array, cost: float) -> float:
    candidates = constants[source.grid_start : source.grid_start + source.grid]
    last = len(candidates) - 1
    k = count_below(candidates, 1, last, cost)
    between = (cost - candidates[k]) / (candidates[k + 1] - candidates[k])
    return (k + min(max(between, 0.0), 1.0)) / last


@kernel
def _bernstein(degree: int, k: int, position: float) -> float:
    value = 1.0
    for factor in range(degree):
        value *= position * (degree - factor) / (factor + 1) if factor < k else 1 - position
    return value


@large_kernel
def _polynomial(coefficients: Array, degree: int, position: float) -> float:
    value = 0.0
    for k in range(degree + 1):
        value += coefficients[k] * _bernstein(degree, k, position)
    return value


@kernel
def _noise(rounds: int) -> float:
    return 0.2 / (1 + rounds / 50) ** 0.4


@large_kernel
def choose(source: Record, memory: Array, constants: Array, turn: Record, rounds: int) -> int:
    mean = _polynomial(memory, source.degree, _position(source, constants, turn.cost))
    position = mean + _noise(rounds) * math.log(turn.draw / (1 - turn.draw))
    return int(min(max(position, 0.0), 1.0) * (source.grid - 1) + 0.5)


@large_kernel
def weigh(source: Record, memory: Array, constants: Array, cost: float, rounds: int, weights: Array) -> None:
    """The chances with which `choose` picks each report."""
    mean, noise = _polynomial(memory, source.degree, _position(source, constants, cost)), _noise(rounds)
    below = 0.0
    for k in range(source.grid - 1):
        up_to = (1 + math.tanh(((k + 0.5) / (source.grid - 1) - mean) / (2 * noise))) / 2
        weights[k], below = up_to - below, up_to
    weights[source.grid - 1] = 1 - below


@large_kernel
def learn(source: Record, memory: Array, constants: Array, turn: Record, rounds: int) -> None:
    degree, position = source.degree, _position(source, constants, turn.cost)
    baseline, power = memory[degree + 1 :], memory[2 * (degree + 1) :]
    surprise = turn.payment - turn.cost * turn.rate - _polynomial(baseline, degree, position)
    recent, step = max(0.002, 1 / rounds), source.learning_rate / math.sqrt(1 + rounds)
    for k in range(degree + 1):
        share = surprise * _bernstein(degree, k, position)
        baseline[k] += max(0.02, recent) * share
        # 2u − 1 is the slope of the logistic log-density in its mean, up to the noise's scale.
        gradient = share * (2 * turn.draw - 1)
        power[k] += recent * (gradient * gradient - power[k])
        memory[k] = min(max(memory[k] + step * gradient / (math.sqrt(power[k]) + 1e-150), -0.25), 1.25)
