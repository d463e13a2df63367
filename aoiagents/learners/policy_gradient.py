"""A learner whose report is a smooth function of its cost, plus noise that it learns from."""

import math

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import positive_number, whole_number
from mechanisms.numerics.arrays import Array, Indices


class PolicyGradient(GridLearner):
    """REINFORCE on a polynomial of the given `degree` from cost to report, with logistic noise.

    Costs and reports are both measured as positions from 0 to 1 along a fine grid of reports. The
    polynomial is in Bernstein form, and starts flat at the middle.
    """

    def __init__(self, grid: int = 256, degree: int = 3, learning_rate: float = 0.1) -> None:
        super().__init__(grid)
        self.degree = whole_number("degree", degree, 1, 20)
        self.learning_rate = positive_number("learning_rate", learning_rate)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._positions = np.linspace(0, 1, self.grid)
        self._between = (self._positions[:-1] + self._positions[1:]) / 2
        self._powers = np.arange(self.degree + 1)
        self._ways = np.array([math.comb(self.degree, power) for power in range(self.degree + 1)])
        self._coefficients = np.full((context.replications, self.degree + 1), 0.5)
        self._baseline, self._power = np.zeros((2, context.replications, self.degree + 1))

    @property
    def _noise(self) -> float:
        return 0.2 / (1 + self.rounds_seen / 50) ** 0.4

    def _basis(self, costs: Array) -> Array:
        position = np.interp(costs, self.candidates, self._positions)[:, None]
        return self._ways * position**self._powers * (1 - position) ** self._powers[::-1]

    def act(self, costs: Array) -> Array:
        self._last_basis, self._last_draw = self._basis(costs), next(self._uniforms)
        noise = self._noise * np.log(self._last_draw / (1 - self._last_draw))
        return self.candidates[
            self._between.searchsorted((self._last_basis * self._coefficients).sum(axis=1) + noise)
        ]

    def observe(self, observed: Observation) -> None:
        basis, recent = self._last_basis, max(0.002, 1 / self.rounds_seen)
        surprise = (observed.payoff - (basis * self._baseline).sum(axis=1))[:, None] * basis
        self._baseline += max(0.02, recent) * surprise
        # 2u − 1 is the slope of the logistic log-density in its mean, up to the noise's scale.
        gradient = surprise * (2 * self._last_draw - 1)[:, None]
        self._power += recent * (gradient**2 - self._power)
        step = self.learning_rate / (1 + self.rounds_seen) ** 0.5
        self._coefficients += step * gradient / (np.sqrt(self._power) + 1e-150)
        np.clip(self._coefficients, -0.25, 1.25, out=self._coefficients)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        means = (self._basis(costs) * self._coefficients[rows]).sum(axis=1, keepdims=True)
        return np.diff(
            (1 + np.tanh((self._between - means) / (2 * self._noise))) / 2, prepend=0, append=1, axis=1
        )
