"""A function as piecewise Chebyshev polynomials, with its kinks and jumps found on the way.

A panel is halved until its last coefficients are negligible (Trefethen, Approximation Theory and
Approximation Practice). Halving closes in on a kink or a jump, so the narrowest panels mark them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from mechanisms.numerics.arrays import Array, Indices

#: Maps points of shape (panels, nodes) to the values there, and to a bound on their rounding errors.
Sampler = Callable[[Array], tuple[Array, Array]]
#: Maps the left and right ends of panels to the points at which to cut them.
Cutter = Callable[[Array, Array], Array]

ROUNDING = 4 * np.finfo(float).eps
_NODES = -np.cos(np.pi * np.arange(16) / 15)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, 15)).T
_NARROW = 1e-5


@dataclass(frozen=True)
class Piecewise:
    """Polynomials between the `edges`, continued beyond the outermost as straight lines."""

    edges: Array
    #: Shape (degree + 1, panels).
    coefficients: Array
    #: The error of each panel that is too rough or too noisy to follow, and 0 for the others.
    roughness: Array
    #: The kinks and jumps.
    breaks: Array

    def __call__(self, points: Array) -> Array:
        inner = np.clip(points, self.edges[0], self.edges[-1])
        first, last = self.slope(self.edges[[0, -1]])
        return self._evaluate(self.coefficients, inner) + (points - inner) * np.where(
            points < inner, first, last
        )

    def slope(self, points: Array) -> Array:
        """The derivative, at points within the edges."""
        return self._evaluate(chebyshev.chebder(self.coefficients) * 2 / np.diff(self.edges), points)

    def within(self, fractions: Array) -> Array:
        """Shape (panels, fractions): the points at these fractions of each panel."""
        return self.edges[:-1, None] + np.diff(self.edges)[:, None] * fractions

    def _evaluate(self, coefficients: Array, points: Array) -> Array:
        panel = self.edges[1:-1].searchsorted(points, side="right")
        position = 2 * (points - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return np.asarray(chebyshev.chebval(position, coefficients.take(panel, axis=1), tensor=False))


def fit_panels(
    sample: Sampler, edges: Array, accuracy: float, most: int, cut: Cutter | None = None
) -> Piecewise:
    """Fit each panel to `accuracy` times the function's change across it. The points are on a log scale.

    Where more than `most` panels between two `edges` need halving at once, the function counts as rough.
    """
    fitted = _halve(sample, edges, accuracy, most, cut, finest=1e-14)
    widths = np.diff(fitted.edges)
    narrow = np.flatnonzero(widths < _NARROW)
    if not len(narrow):
        return fitted
    clusters = np.split(narrow, np.flatnonzero(np.diff(fitted.edges[narrow]) > 4 * _NARROW) + 1)
    breaks = fitted.within(np.array([0.5]))[[each[widths[each].argmin()] for each in clusters], 0]
    breaks = breaks[(breaks > edges[0] + _NARROW) & (breaks < edges[-1] - _NARROW)]
    apart = np.abs(edges[:, None] - breaks).min(axis=1, initial=np.inf) > _NARROW
    refitted = _halve(sample, np.union1d(edges[apart], breaks), accuracy, most, cut, finest=_NARROW)
    return replace(refitted, breaks=breaks)


def _halve(
    sample: Sampler, edges: Array, accuracy: float, most: int, cut: Cutter | None, finest: float
) -> Piecewise:
    left = edges[:-1]
    right = edges[1:]
    origin = np.arange(len(edges) - 1)
    rough = np.zeros(len(left), dtype=bool)
    levels: list[tuple[Indices, ...]] = []
    while len(left):
        width = right - left
        size = np.maximum(np.abs(right), 1)
        values, noise = sample(left[:, None] + width[:, None] * (_NODES + 1) / 2)
        coefficients = (values - values[:, :1]) @ _TO_COEFFICIENTS
        coefficients[:, 0] += values[:, 0]
        error = np.abs(coefficients[:, -3:]).max(axis=1)
        allowed = np.ptp(values, axis=1) * (accuracy + ROUNDING * size / width) + noise.max(axis=1)
        again = (error > allowed) & (width > finest)
        rough |= np.bincount(origin[again], minlength=len(rough)) > most
        levels.append((left, origin, again, error, coefficients, np.full(len(left), not levels)))
        left, right, origin = (each[again & ~rough[origin]] for each in (left, right, origin))
        middle = (left + right) / 2 if cut is None else cut(left, right)
        left = np.append(left, middle)
        right = np.append(middle, right)
        origin = np.tile(origin, 2)
    left, origin, again, error, coefficients, whole = map(np.concatenate, zip(*levels, strict=True))
    kept = np.flatnonzero(np.where(rough[origin], whole, ~again))
    kept = kept[left[kept].argsort()]
    roughness = np.where(rough[origin], error, 0.0)[kept]
    return Piecewise(np.append(left[kept], edges[-1]), coefficients[kept].T.copy(), roughness, np.empty(0))


@dataclass(frozen=True)
class LogScale:
    """Spreads the numbers from `low` to `high` over the whole line, so that a power law at either end is
    straight. The position of x is ln(x − low), less ln(high − x) if `high` is finite.
    """

    low: float
    high: float

    def position(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            value = np.clip(value, self.low, self.high)
            return np.log(value - self.low) - (np.log(self.high - value) if self.high < np.inf else 0.0)

    def value(self, position: Array) -> Array:
        with np.errstate(over="ignore"):
            if self.high == np.inf:
                return self.low + np.exp(position)
            return self.low + (self.high - self.low) / (1 + np.exp(-position))

    def rounding(self, position: Array) -> Array:
        """How far the rounding of a value moves its position."""
        return ROUNDING * self.value(position) * np.exp(-self.log_slope(position))

    def log_slope(self, position: Array) -> Array:
        """The logarithm of the derivative of `value`."""
        if self.high == np.inf:
            return position
        distance = np.abs(position)
        return np.asarray(np.log(self.high - self.low) - distance - 2 * np.log1p(np.exp(-distance)))


class Lookup:
    """A faster copy of a monotone function of a positive number, right to nine digits.

    A float's leading bits number its cell, 64 cells to an octave, so there is no search. Each cell holds a
    quartic. Where that does not fit, as at a kink, and far from 1, the function itself is called.
    """

    _SHIFT = 52 - 6
    _FIRST, _END = (np.array([2.0**-70, 2.0**70]).view(np.int64) >> _SHIFT).tolist()
    # The even nodes fit the quartic, and the odd ones check it.
    _NODES = (1 - np.cos(np.pi * np.arange(9) / 8)) / 2

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        offsets = (self._NODES * (2**self._SHIFT - 1)).astype(np.int64)
        values = function(((np.arange(self._FIRST, self._END) << self._SHIFT) + offsets[:, None]).view(float))
        powers = np.vander(offsets / 2**self._SHIFT, 5)
        with np.errstate(invalid="ignore", over="ignore"):
            changes = values - values[0]
            coefficients = np.linalg.inv(powers[::2]) @ changes[::2]
            fits = np.abs(powers[1::2] @ coefficients - changes[1::2]).max(axis=0) <= 2e-10 * values.min(
                axis=0
            )
        coefficients[-1] = values[0]
        self._coefficients = np.pad(
            np.where(fits, coefficients, np.nan), [(0, 0), (1, 1)], constant_values=np.nan
        )

    def __call__(self, points: Array) -> Array:
        flat = np.ascontiguousarray(points).ravel()
        cells = (flat.view(np.int64) >> self._SHIFT) - (self._FIRST - 1)
        position = (flat.view(np.int64) & (2**self._SHIFT - 1)) * 2.0**-self._SHIFT
        result = self._coefficients[0].take(cells, mode="clip")
        for row in self._coefficients[1:]:
            result *= position
            result += row.take(cells, mode="clip")
        missing = np.flatnonzero(np.isnan(result))
        if len(missing):
            result[missing] = self._function(flat[missing])
        return np.asarray(result.reshape(np.shape(points)))
