"""One rising curve c(u), the cost at the rank u, through the noisy slopes of all lineups.

The curve is linear between knots, with the slope exp(s_k) on stretch k, so it is a histogram's quantile
function. It minimises

    Σ_i (y_i − c(u_i))² / v_i  +  λ R(s)

for the slopes y_i and their variances v_i. The roughness R is that of the density, from which virtual costs
follow. Σ (s_(k−1) − 2 s_k + s_(k+1))² suits a smooth density, and Σ |s_k − s_(k−1)| one with steps, as where
sources are of several kinds. Generalised cross-validation chooses between the two, and λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from aoiagents.inference.inversion import Slopes, ranks_dense_at_ends
from mechanisms.numerics.arrays import Array


class Penalty(NamedTuple):
    """weight: λ. allows_steps: which roughness it weighs."""

    weight: float
    allows_steps: bool = False

    def weakened(self) -> "Penalty":
        """One that leaves the curve about twice the freedom."""
        return self._replace(weight=self.weight / (4 if self.allows_steps else 16))


_STRETCHES = 48
_SMOOTH_PENALTIES = [Penalty(weight) for weight in np.geomspace(1e5, 1.0, 11)]
_STEP_PENALTIES = [Penalty(weight, allows_steps=True) for weight in np.geomspace(16, 1, 5)]
_PILOT_PENALTY = Penalty(10.0)
#: |d| is taken as √(d² + this²), which has a slope at 0.
_SMALL_STEP = 0.02
_PILOT_WINDOW = 9
#: Cross-validation tends to smooth too little, which counting each degree of freedom more often mends.
_COST_OF_FREEDOM = 1.4
#: A slope's error is its markup over the root of its count. Where the markup vanishes, what remains is the
#: error of the bid's own rank, and a floor. They are in units of the curve's rise and of the bids' spread.
_RANK_NOISE = 0.15
_LEAST_NOISE = 0.02
#: Too weak to move a fit, it keeps a stretch without evidence from running off.
_RIDGE = 1e-3
_MOST_STEPS = 60
_LONGEST_STEP = 2.0
_SETTLED = 1e-2
#: These matrices take the parameters to the s_k, and to their first and second differences.
_LOG_SLOPES = np.eye(_STRETCHES + 1)[1:]
_STEPS = np.diff(_LOG_SLOPES, axis=0)
_BENDS = np.diff(_STEPS, axis=0)


@dataclass(frozen=True, eq=False)
class CostCurve:
    """ranks, costs: the knots, both rising. penalty: what it was fitted with."""

    ranks: Array
    costs: Array
    penalty: Penalty

    def __call__(self, ranks: Array) -> Array:
        return np.interp(ranks, self.ranks, self.costs)

    def slope(self, ranks: Array) -> Array:
        middles = (self.ranks[:-1] + self.ranks[1:]) / 2
        return np.interp(ranks, middles, np.diff(self.costs) / np.diff(self.ranks))


def fit_curve(slopes: Sequence[Slopes], last_rank: float, like: CostCurve | None = None) -> CostCurve:
    """The curve from the rank 0 to `last_rank`. A part of the log is fitted `like` the whole: as smoothly."""
    problem = _Problem(slopes, last_rank)
    if like is not None:
        return problem.fit(problem.variances(like), like.penalty, like)[0]
    markups = [
        median_filter(np.abs(each.bids - each.costs), _PILOT_WINDOW, mode="nearest") for each in slopes
    ]
    rough_noise = np.hypot(np.concatenate(markups), _RANK_NOISE * problem.unit)
    curve, _ = problem.fit(rough_noise**2 / problem.counts, _PILOT_PENALTY, None)
    # Variances that came from the slopes themselves would favour those that happen to show a small markup.
    curve, _ = problem.fit(problem.variances(curve), _PILOT_PENALTY, curve)
    variances = problem.variances(curve)
    fits = []
    for penalties in (_SMOOTH_PENALTIES, _STEP_PENALTIES):
        start = curve
        for penalty in penalties:
            start, score = problem.fit(variances, penalty, start)
            fits.append((start, score))
    return min(fits, key=lambda fit: fit[1])[0]


def _roughness(parameters: Array, penalty: Penalty) -> float:
    """λ R(s), with the ridge."""
    log_slopes = parameters[1:]
    terms = (
        np.hypot(np.diff(log_slopes), _SMALL_STEP) if penalty.allows_steps else np.diff(log_slopes, 2) ** 2
    )
    return float(penalty.weight * terms.sum() + _RIDGE * log_slopes @ log_slopes)


def _roughness_matrix(parameters: Array, penalty: Penalty) -> Array:
    """The quadratic form that has the gradient of `_roughness` at these parameters."""
    if penalty.allows_steps:
        sizes = np.hypot(_STEPS @ parameters, _SMALL_STEP)
        form = _STEPS.T @ (_STEPS / (2 * sizes[:, None]))
    else:
        form = _BENDS.T @ _BENDS
    return penalty.weight * form + _RIDGE * _LOG_SLOPES.T @ _LOG_SLOPES


class _Problem:
    """The parameters are the lowest cost and the s_k, with costs in units of the bids' spread."""

    def __init__(self, slopes: Sequence[Slopes], last_rank: float) -> None:
        self.ranks = np.concatenate([each.ranks for each in slopes])
        self.bids = np.concatenate([each.bids for each in slopes])
        self.costs = np.concatenate([each.costs for each in slopes])
        self.counts = np.concatenate([each.counts for each in slopes])
        lower, upper = np.quantile(self.bids, [0.2, 0.8])
        self.unit = max(upper - lower, 1e-6 * upper)
        self.knots = last_rank * ranks_dense_at_ends(_STRETCHES)
        # How much of each stretch lies below each rank.
        self._covered = np.clip(self.ranks[:, None] - self.knots[:-1], 0, np.diff(self.knots))

    def variances(self, curve: CostCurve) -> Array:
        markups = self.bids - curve(self.ranks)
        rank_noise = _RANK_NOISE * curve.slope(self.ranks) * np.sqrt(self.ranks * (1 - self.ranks))
        return (markups**2 + rank_noise**2 + (_LEAST_NOISE * self.unit) ** 2) / self.counts

    def fit(self, variances: Array, penalty: Penalty, start: CostCurve | None) -> tuple[CostCurve, float]:
        """The curve, by Gauss-Newton steps, and its cross-validation score."""
        weights = self.unit**2 / variances

        def objective(parameters: Array) -> float:
            return float(weights @ self._residuals(parameters) ** 2 + _roughness(parameters, penalty))

        parameters = self._parameters_of(start)
        value = objective(parameters)
        for _ in range(_MOST_STEPS):
            jacobian = np.column_stack([np.ones(len(weights)), self._covered * np.exp(parameters[1:])])
            information = jacobian.T @ (weights[:, None] * jacobian)
            roughness = _roughness_matrix(parameters, penalty)
            descent = jacobian.T @ (weights * self._residuals(parameters)) - roughness @ parameters
            step = np.linalg.solve(information + roughness, descent)
            step /= max(1.0, np.abs(step[1:]).max() / _LONGEST_STEP)
            while objective(parameters + step) > value and np.abs(step).max() > 1e-9:
                step /= 2
            parameters = parameters + step
            gain = value - objective(parameters)
            value -= gain
            if gain < _SETTLED:
                break
        freedom = np.trace(np.linalg.solve(information + roughness, information))
        spare = len(weights) - _COST_OF_FREEDOM * freedom
        score = weights @ self._residuals(parameters) ** 2 / spare**2 if spare > 0 else np.inf
        rises = np.exp(parameters[1:]) * np.diff(self.knots)
        costs = self.unit * (parameters[0] + np.append(0.0, np.cumsum(rises)))
        return CostCurve(self.knots, costs, penalty), float(score)

    def _residuals(self, parameters: Array) -> Array:
        return self.costs / self.unit - parameters[0] - self._covered @ np.exp(parameters[1:])

    def _parameters_of(self, curve: CostCurve | None) -> Array:
        if curve is None:
            return np.append(np.median(self.costs) / self.unit - 0.5, np.zeros(_STRETCHES))
        slopes = curve.slope((self.knots[:-1] + self.knots[1:]) / 2) / self.unit
        return np.append(curve.costs[0] / self.unit, np.log(np.maximum(slopes, 1e-12)))
