"""Confidence intervals over replications."""

import math

import numpy as np
from numpy.typing import ArrayLike


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """The mean and its 95% Student interval. The bounds are NaN for one value, or if any is not finite."""
    from scipy.special import stdtrit

    values = np.asarray(values, dtype=float)
    with np.errstate(invalid="ignore"):
        mean = float(values.mean()) if len(values) else math.nan
    if len(values) < 2 or not math.isfinite(mean):
        return mean, math.nan, math.nan
    if values.min() == values.max():
        return float(values[0]), float(values[0]), float(values[0])
    half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return mean, mean - half, mean + half
