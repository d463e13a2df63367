"""Minimising functions of one variable by ever finer grids, which needs no smoothness."""

from collections.abc import Callable

import numpy as np

from mechanisms.numerics.arrays import Array


def zoom_minimum(
    function: Callable[[Array, Array], Array], left: Array, best: Array, right: Array, rounds: int
) -> Array:
    """Where each of several functions is least, searching from `best[k]` between `left[k]` and `right[k]`.

    `function(trials, best)` gets trials of shape (searches, points) and the best points so far, of shape
    (searches, 1), from which it may measure its values to keep their digits. Each round narrows the
    brackets eightfold. The best point is always tried again, so a minimum at a kink or a jump is kept.
    """
    shares = np.linspace(0, 1, 9)
    rows = np.arange(len(best))
    for _ in range(rounds):
        centre = best[:, None]
        trials = np.hstack([centre + (end - best)[:, None] * shares for end in (left, right)])
        step = np.maximum(best - left, right - best) / 8
        best = trials[rows, function(trials, centre).argmin(axis=1)]
        left, right = np.maximum(best - step, left), np.minimum(best + step, right)
    return best
