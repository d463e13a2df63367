"""Close in on the jumps of many functions of one variable at once."""

from collections.abc import Callable, Sequence

import numpy as np

from mechanisms.numerics.arrays import Array

#: From points (rows, columns) and values (quantities, rows, columns), how odd each interval looks.
Suspicion = Callable[[Array, Array], Array]

#: Each level quarters an interval, so ten narrow it a millionfold.
LEVELS = 10
_CUTS = np.array([0.26, 0.51, 0.76])
POINTS_PER_ZOOM = LEVELS * len(_CUTS)


def locate_jumps(
    evaluate: Callable[[Array], Array],
    points: Array,
    suspicions: Sequence[Suspicion],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Evaluate the ascending points, and more within one suspect interval for each row and suspicion.

    The interval is drawn by its suspicion, so that a large jump does not always hide a small one. All
    points are returned, ascending, with their values: they hold pairs at every distance around a jump.
    """
    values = evaluate(points)
    seen = [(points, values)]
    rows = np.arange(len(points))[:, None]
    windows = [(points, values)] * len(suspicions)
    for level in range(LEVELS if suspicions else 0):
        ends = []
        for suspicion, (at, found) in zip(suspicions, windows, strict=True):
            odd = suspicion(at, found)
            worst = (odd / rng.exponential(size=odd.shape) if level == 0 else odd).argmax(axis=1)
            pair = worst[:, None] + np.arange(2)
            ends.append((at[rows, pair], found[:, rows, pair]))
        inner = np.hstack([at[:, :1] + np.diff(at) * _CUTS for at, _ in ends])
        seen.append((inner, evaluate(inner)))
        parts = zip(*(np.split(each, len(ends), axis=-1) for each in seen[-1]), strict=True)
        windows = [
            (_between(at, new), _between(found, got))
            for (at, found), (new, got) in zip(ends, parts, strict=True)
        ]
    points, values = (np.concatenate(each, axis=-1) for each in zip(*seen, strict=True))
    order = points.argsort(axis=1, kind="stable")
    return points[rows, order], values[:, rows, order]


def relative_change(points: Array, values: Array) -> Array:
    """The largest change in any quantity, as a share of its size."""
    return share_of(np.abs(np.diff(values)), np.abs(values)).max(axis=0)


def share_of(changes: Array, sizes: Array) -> Array:
    """Each interval's change over the larger of the sizes at its ends; 0 where both are 0."""
    size = np.maximum(sizes[..., 1:], sizes[..., :-1])
    return np.divide(changes, size, out=np.zeros(changes.shape), where=size > 0)


def _between(ends: Array, inner: Array) -> Array:
    return np.concatenate([ends[..., :1], inner, ends[..., 1:]], axis=-1)
