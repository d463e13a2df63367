"""Any function of one number as a piecewise polynomial, which compiled code can evaluate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.numerics.arrays import Array

_TERMS = 8
_TOLERANCE = 1e-12
#: Pieces are halved until they fit, or up to these limits, which only noise or a singularity reaches.
_MOST_HALVINGS = 64
_MOST_PIECES = 20_000

#: Places within a piece, from 0 to 1: the Chebyshev points that are fitted, and others that test the fit.
_FITTED = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
_PLACES = np.append(_FITTED, [0.0, 0.15, 0.5, 0.85, 1.0])
_POWERS = np.vander(_PLACES, _TERMS, increasing=True)


@dataclass(frozen=True, eq=False)
class Table:
    """Exact at its `edges`, and to about 12 digits between them. Beyond them it keeps its last value."""

    edges: Array
    values: Array
    #: Shape (pieces, terms): the coefficients of the rising powers of the place within the piece.
    terms: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array], breaks: ArrayLike) -> "Table":
        """`breaks` holds both ends of the domain, and the points at which `function` may jump or bend."""
        edges = np.unique(np.asarray(breaks, dtype=float))
        lefts = edges[:-1]
        rights = edges[1:]
        starts = [edges[-1:]]
        fitted = [np.zeros((1, _TERMS))]
        with np.errstate(all="ignore"):
            for halvings in range(_MOST_HALVINGS + 1):
                if not len(lefts):
                    break
                terms, fits = _fit(function, lefts, rights)
                middles = (lefts + rights) / 2
                fits |= (middles == lefts) | (middles == rights)
                fits |= halvings == _MOST_HALVINGS or len(lefts) > _MOST_PIECES
                starts.append(lefts[fits])
                fitted.append(terms[fits])
                lefts = np.append(lefts[~fits], middles[~fits])
                rights = np.append(middles[~fits], rights[~fits])
            edges = np.concatenate(starts)
            order = edges.argsort()
            values = np.array(function(edges[order]), dtype=float)
        return cls(edges[order], values, np.concatenate(fitted)[order])

    def at(self, x: float) -> float:
        return value_at(self.edges, self.values, self.terms, x)


def value_at(edges: Array, values: Array, terms: Array, x: float) -> float:
    """`Table.at`, for code that has only the table's arrays."""
    if x != x:
        return np.nan
    piece = 0
    beyond = len(edges)
    while beyond - piece > 1:
        middle = (piece + beyond) // 2
        if edges[middle] <= x:
            piece = middle
        else:
            beyond = middle
    if x <= edges[piece] or piece == len(edges) - 1:
        return values[piece]
    place = (x - edges[piece]) / (edges[piece + 1] - edges[piece])
    value = 0.0
    for power in range(_TERMS - 1, -1, -1):
        value = value * place + terms[piece, power]
    return value


def _fit(function: Callable[[Array], Array], lefts: Array, rights: Array) -> tuple[Array, np.ndarray]:
    """Each piece's coefficients, and whether they fit. A straight piece is the line through its ends."""
    points = lefts[:, None] + (rights - lefts)[:, None] * _PLACES
    # The ends themselves are left out: the function may jump there.
    points = points.clip(np.nextafter(lefts, np.inf)[:, None], np.nextafter(rights, -np.inf)[:, None])
    values = np.asarray(function(points.ravel()), dtype=float).reshape(points.shape)
    is_finite = np.isfinite(values).all(axis=1)
    # Rounding the argument alone moves the value by this share of its range. A jump misses by more.
    rounding = np.minimum(1e-15 * np.maximum(abs(lefts), abs(rights)) / (rights - lefts), 0.01)
    noise = rounding * np.ptp(values, axis=1)
    allowed = _TOLERANCE * abs(values).max(axis=1) + noise

    line = np.zeros((len(lefts), _TERMS))
    line[:, 0] = function(lefts)
    line[:, 1] = function(rights) - line[:, 0]
    is_straight = abs(line @ _POWERS.T - values).max(axis=1) <= allowed

    terms = np.zeros_like(line)
    terms[is_finite] = np.linalg.solve(_POWERS[:_TERMS], values[is_finite, :_TERMS].T).T
    terms[~is_finite, 0] = values[~is_finite, _TERMS // 2]
    terms[is_straight & is_finite] = line[is_straight & is_finite]
    # A flat piece is exact, even where the function jumps at its end, so that equal values stay equal.
    is_flat = (values == values[:, :1]).all(axis=1)
    terms[is_flat] = 0.0
    terms[is_flat, 0] = values[is_flat, 0]
    fits = abs(terms @ _POWERS.T - values).max(axis=1) <= allowed
    return terms, np.where(is_finite, fits, ~np.isfinite(values).any(axis=1))
