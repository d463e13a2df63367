"""Observed costs counted in even bins: enough to draw them beside their fit, without the file."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

Tally = dict[str, list[float]]


def spacing_for(prior: Prior) -> Callable[..., Array]:
    """`np.linspace`, or `np.geomspace` if a long tail would squeeze most costs against the low end."""
    skewed = prior.low > 0 and prior.quantile(0.75) - prior.low < 0.1 * (prior.high - prior.low)
    return np.geomspace if skewed else np.linspace


def tally_costs(prior: Prior, costs: ArrayLike) -> Tally:
    """The "edges" of bins over the prior's support, and the "counts" of `costs` in them."""
    bins = int(np.clip(2 * np.sqrt(np.size(costs)), 6, 60))
    edges = spacing_for(prior)(prior.low, prior.high, bins + 1)
    return {"edges": edges.tolist(), "counts": np.histogram(np.asarray(costs), edges)[0].tolist()}
