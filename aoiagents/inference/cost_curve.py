"""One rising curve c(u), the cost at the rank u, through the noisy slopes of all lineups.

The curve is linear between knots, with the slope exp(s_k) on stretch k, so it is a histogram's quantile
function. It minimises

    Σ_i (y_i − c(u_i))² / v_i  +  λ Σ_k (s_(k−1) − 2 s_k + s_(k+1))²

for the slopes y_i and their variances v_i. The penalty smooths the density, from which virtual costs follow.
λ is chosen by generalised cross-validation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from aoiagents.inference.inversion import Slopes, ranks_dense_at_ends
from mechanisms.numerics.arrays import Array

_STRETCHES = 48
_PENALTIES = np.geomspace(1e5, 1.0, 11)
_PILOT_PENALTY = 1e2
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
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class CostCurve:
    """ranks, costs: the knots, both rising. penalty: the λ that it was fitted with."""

    ranks: Array
    costs: Array
    penalty: float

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
    for penalty in _PENALTIES:
        curve, score = problem.fit(variances, penalty, curve)
        fits.append((curve, score))
    return min(fits, key=lambda fit: fit[1])[0]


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
        self._bends = np.diff(np.eye(_STRETCHES + 1)[1:], 2, axis=0)

    def variances(self, curve: CostCurve) -> Array:
        markups = self.bids - curve(self.ranks)
        rank_noise = _RANK_NOISE * curve.slope(self.ranks) * np.sqrt(self.ranks * (1 - self.ranks))
        return (markups**2 + rank_noise**2 + (_LEAST_NOISE * self.unit) ** 2) / self.counts

    def fit(self, variances: Array, penalty: float, start: CostCurve | None) -> tuple[CostCurve, float]:
        """The curve, by Gauss-Newton steps, and its cross-validation score."""
        weights = self.unit**2 / variances
        roughness = penalty * self._bends.T @ self._bends + _RIDGE * np.diag([0] + [1] * _STRETCHES)

        def objective(parameters: Array) -> float:
            return float(weights @ self._residuals(parameters) ** 2 + parameters @ roughness @ parameters)

        parameters = self._parameters_of(start)
        value = objective(parameters)
        for _ in range(_MOST_STEPS):
            jacobian = np.column_stack([np.ones(len(weights)), self._covered * np.exp(parameters[1:])])
            information = jacobian.T @ (weights[:, None] * jacobian)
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
