"""The inverse of a non-decreasing function, tabulated once as piecewise polynomials.

For s = function(z), the table gives Z(s) = inf{z : function(z) ≥ s} and, for a weight w, the tail
integral T(s) = ∫ w(function(z)) dz from Z(s) to the last edge. Cells are halved until a quintic in s
is right to ten digits, which also pins down kinks, jumps and flat stretches that nobody declared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from mechanisms.numerics.arrays import Array, Indices

_ACCURACY = 1e-10
# The even nodes fit the quintic, and the odd ones check it.
_NODES = (1 - np.cos(np.pi * np.arange(11) / 10)) / 2
_RUNNING_INTEGRAL = chebyshev.chebval(
    2 * _NODES - 1,
    chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 10)), lbnd=-1, scl=0.5),
)
# A kink spoils one half of a cell; rounding noise spoils both, however small they get.
_MOST_NOISY_SPLITS = 9
# Up to this many failing cells at one depth are put down to a pole, not to noise.
_FEW_CELLS = 16
#: How far a function may fall, as a share of its value, before that is more than rounding.
_ROUNDING = 1e-7
#: A quintic's coefficients.
_POWERS = 6
_GUIDE_BITS = 16
_GUIDED_FROM = 1024


class NotMonotoneError(Exception):
    """The function falls somewhere, so it has no inverse."""


@dataclass(frozen=True)
class _Cells:
    left: Array
    right: Array
    bottom: Array
    top: Array
    area: Array
    coefficients: Array  # (cells, powers, 2): Z, and T less its value at the right edge


class InverseTable:
    """Row k covers s in (tops[k − 1], tops[k]]."""

    def __init__(
        self,
        function: Callable[[Array], Array],
        edges: Array,
        weight: Callable[[Array], Array] = np.zeros_like,
        *,
        unit: float | None = None,
    ) -> None:
        """`unit` is the scale of errors in z; by default it is the distance from the first edge."""
        cells = _fit_cells(function, edges, weight, unit)
        tail = np.append(np.cumsum(cells.area[::-1])[::-1], 0.0)
        # Each cell gives two rows: a constant for the jump that may lead up to it, then its polynomial.
        rows = np.zeros((2 * len(cells.left) + 1, _POWERS, 2))
        rows[0::2, 0, 0] = np.append(cells.left, edges[-1])
        rows[0::2, 0, 1] = tail
        rows[1::2] = cells.coefficients
        rows[1::2, 0, 1] += tail[1:]
        tops = np.append(np.column_stack([cells.bottom, cells.top]), np.inf)
        below = np.append(-np.inf, np.maximum.accumulate(tops)[:-1])
        flat = cells.bottom == cells.top
        with np.errstate(invalid="ignore"):
            rise = np.where(tops > below, tops - below, 0.0)
            if unit is None and np.any(tops < below - _ROUNDING * np.abs(below)):
                raise NotMonotoneError
            curved = np.append(np.column_stack([np.zeros_like(flat), rows[1::2, 1:].any(axis=(1, 2))]), False)
            sliver = (rise <= 1e-14 * np.abs(tops)) & np.isfinite(tops)
        sliver[1::2] = False
        sliver[:-1:2] &= ~flat
        keep = (rise > 0) & ~sliver
        keep[-1] = True
        bottoms = np.append(cells.bottom.repeat(2), 0.0)
        self.tops: Array = tops[keep]
        self.flat_levels: Array = np.unique(
            cells.top[flat & (cells.right - cells.left > 1e-12 * cells.right)]
        )
        jumps = np.concatenate([below[keep & ~curved], tops[keep & ~curved]])
        self.jump_levels: Array = jumps[np.isfinite(jumps)]
        #: Whether the function is constant between its jumps.
        self.is_stepped = bool((cells.right - cells.left)[~flat].sum() <= 1e-9 * (edges[-1] - edges[0]))
        self.last_edge = float(edges[-1])
        scales = np.zeros(len(tops))
        scales[curved] = 1 / (tops[curved] - bottoms[curved])
        #: (14, rows): where the row starts, one over its length, then the coefficients of Z and T.
        self.columns: Array = np.vstack(
            [np.where(curved, bottoms, 0.0)[keep], scales[keep], rows[keep].reshape(-1, 2 * _POWERS).T]
        )

    def __call__(self, values: Array) -> Array:
        """Z and T at the values, along a new first axis."""
        flat = np.ascontiguousarray(values).ravel()
        return evaluate_rows(self.columns, self.rows_of(flat), flat).reshape(2, *np.shape(values))

    def rows_of(self, values: Array) -> Indices:
        """The row of each value of a flat, contiguous array."""
        if len(values) < _GUIDED_FROM:
            return self.tops.searchsorted(values)
        first, shift, guide = self._guide
        rows = guide.take((values.view(np.int64) >> shift) - first, mode="clip")
        unsure = np.flatnonzero(rows < 0)
        rows[unsure] = self.tops.searchsorted(values[unsure])
        return rows

    @cached_property
    def _guide(self) -> tuple[int, int, Indices]:
        """The row for each value of a positive float's leading bits, or −1 where they do not settle it.

        A binary search of unsorted values mispredicts a branch at each step; this is ten times faster.
        """
        bits = np.append(self.tops[(self.tops > 0) & np.isfinite(self.tops)], 1.0).view(np.int64)
        shift = max(int(bits.max() - bits.min()).bit_length() - _GUIDE_BITS, 0)
        first, last = int(bits.min()) >> shift, int(bits.max()) >> shift
        rows = self.tops.searchsorted((np.arange(first, last + 2) << shift).view(np.float64))
        guide = np.where(rows[:-1] == rows[1:], rows[1:], -1).astype(np.int32)
        guide[[0, -1]] = -1
        return first, shift, guide


def evaluate_rows(columns: Array, rows: Indices, values: Array) -> Array:
    """Z and T, of shape (2, values), from the `columns` of one table or of several side by side."""
    picked = columns.take(rows, axis=1, mode="clip")  # the rows are in range, and this skips the check
    start, inverse_length = picked[:2]
    position = (np.minimum(values, 1e300) - start) * inverse_length
    *lower_powers, result = picked[2:].reshape(_POWERS, 2, *picked.shape[1:])
    for coefficient in reversed(lower_powers):  # Horner's rule
        result *= position
        result += coefficient
    return result


def _fit_cells(
    function: Callable[[Array], Array], edges: Array, weight: Callable[[Array], Array], unit: float | None
) -> _Cells:
    origin = edges[0]
    span = edges[-1] - edges[0]
    left, right = edges[:-1], edges[1:]
    noisy = np.zeros(len(left), dtype=int)
    done: list[tuple[Array, ...]] = []
    while len(left):
        width = right - left
        last = np.nextafter(right, -np.inf)  # a cell holds its lower edge only
        points = np.minimum(left[:, None] + width[:, None] * _NODES, last[:, None])
        points[:, -1] = last
        values = function(points)
        weights = weight(values)
        scale = right - origin if unit is None else np.full(len(left), unit)
        tiny = (width <= 1e-13 * np.maximum(np.abs(right), unit or 0)) | (scale <= 1e-30 * span)
        flat = (values == values[:, :1]).all(axis=1)
        with np.errstate(all="ignore"):
            if unit is None and np.any(values[:, 1:] < values[:, :-1] - _ROUNDING * np.abs(values[:, :-1])):
                raise NotMonotoneError
            running = weights @ _RUNNING_INTEGRAL * width[:, None]
            area = np.where(tiny, weights[:, -1] * width, running[:, -1])
            targets = np.stack([points, area[:, None] - running], axis=-1)
            position = (values - values[:, :1]) / (values[:, -1:] - values[:, :1])
            coefficients = _interpolate(position[:, ::2], targets[:, ::2])
            fitted = (position[:, 1::2, None] ** np.arange(_POWERS)) @ coefficients
            error = np.abs(fitted - targets[:, 1::2]).max(axis=1)
            allowed = _ACCURACY * scale + 2e-14 * np.abs(right)
            # No node checks the quintic within a jump, where it may swing to any size.
            inverted = (error[:, 0] <= allowed) & (np.diff(position).max(axis=1) <= 0.5)
            good = inverted & (error[:, 1] <= allowed * weights[:, -1] + 1e-300)
        failed = ~(good | flat | tiny)
        if done:
            # The error in T alone shrinks with the cell, however steeply or noisily the weight falls.
            stuck = failed & (~inverted | (width <= _ACCURACY * scale))
            # Beside a pole both halves fail too, but only a few cells at each depth, or steep ones.
            stuck &= (stuck.sum() > _FEW_CELLS) & ~(values[:, -1] / 1.1 > np.abs(values[:, 0]))
            both_halves = stuck.reshape(2, -1).all(axis=0)
            noisy = noisy + np.tile(both_halves, 2)
        again = failed & (noisy < _MOST_NOISY_SPLITS)
        constant = ~good | tiny
        coefficients[constant] = 0
        coefficients[constant, 0, 0] = np.where(failed, (left + right) / 2, right)[constant]
        coefficients[failed, 0, 1] = area[failed] / 2
        columns = (left, right, values[:, 0], values[:, -1], area, coefficients)
        done.append(tuple(column[~again] for column in columns))
        middle = (left + right)[again] / 2
        left, right = np.append(left[again], middle), np.append(middle, right[again])
        noisy = np.tile(noisy[again], 2)
    joined = [np.concatenate(column) for column in zip(*done, strict=True)]
    order = np.argsort(joined[0])
    return _Cells(*(column[order] for column in joined))


def _interpolate(position: Array, targets: Array) -> Array:
    """Coefficients, by rising power, of the quintics through (cells, 6) positions and their targets."""
    result = targets.copy()
    for order in range(1, _POWERS):
        spacing = position[:, order:] - position[:, :-order]
        result[:, order:] = (result[:, order:] - result[:, order - 1 : -1]) / spacing[..., None]
    for node in reversed(range(_POWERS - 1)):
        result[:, node:-1] -= position[:, node, None, None] * result[:, node + 1 :]
    return result
