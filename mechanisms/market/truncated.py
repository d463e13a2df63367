"""A prior from any continuous SciPy distribution, cut to a support."""

import copyreg
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError
from mechanisms.market.priors import Prior, check_support
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import gauss_rule

#: Costs that differ by less than this share are a few floating-point numbers apart.
_ROUNDING = 2e-15


class Truncated(Prior):
    """Any continuous SciPy distribution, given that it lies in [low, high].

    distribution: a frozen one, such as `scipy.stats.lognorm(s=0.5)`, or a random variable such as a
        `scipy.stats.Mixture`.
    low, high: the lowest and the highest cost per update.
    """

    def __init__(self, distribution: Any, low: float, high: float) -> None:
        check_support(low, high)
        names = ("sf", "ppf", "isf") if hasattr(distribution, "sf") else ("ccdf", "icdf", "iccdf")
        if not all(hasattr(distribution, name) for name in ("pdf", "cdf", *names)):
            raise InputError("the distribution must be a continuous one, such as scipy.stats.lognorm(s=0.5)")
        self.distribution = distribution
        self.low = float(low)
        self.high = float(high)
        self._names = names
        ends = np.array([self.low, self.high])
        self._below, self._above = self._call("cdf", ends), self._call(names[0], ends)
        # Differences of the smaller tail keep their digits.
        self._in_upper_tail = self._below[0] > 0.5
        self._in_lower_tail = self._above[1] > 0.5
        self._kept = -np.diff(self._above)[0] if self._in_upper_tail else np.diff(self._below)[0]
        if np.isnan(self._kept):
            raise InputError("the distribution's parameters are not valid; see its page in the SciPy manual")
        if not self._kept > 0:
            raise InputError(
                f"the distribution has no mass from {low:g} to {high:g}; move low and high onto it"
            )
        nearly_lowest, nearly_highest = self.quantile(np.array([0.01, 0.99]))
        if nearly_highest - nearly_lowest <= _ROUNDING * nearly_highest:
            raise InputError(
                f"the distribution is so narrow that all its costs round to {nearly_highest:g}; widen it, or "
                f'give a known cost: kind = "fixed", cost = {nearly_highest:g}, with a report_range'
            )

    def __getstate__(self) -> dict[str, Any]:
        from scipy import stats

        # SciPy makes a `Normal` without arguments a standard one, and so would unpickling, silently.
        copyreg.pickle(stats.Normal, _keeping_its_class)
        return vars(self)

    def __repr__(self) -> str:
        name = getattr(getattr(self.distribution, "dist", None), "name", type(self.distribution).__name__)
        return f"Truncated({name}, low={self.low!r}, high={self.high!r})"

    @property
    def family(self) -> Any:
        """What the distribution was frozen from, such as `scipy.stats.lognorm`; failing that, itself."""
        return getattr(self.distribution, "dist", self.distribution)

    @property
    def parameters(self) -> dict[str, float] | None:
        """What `family` was given, by name. None unless that is one of SciPy's named distributions."""
        from scipy import stats

        family = self.family
        if not isinstance(family, stats.rv_continuous):
            return None
        if type(family) is not type(vars(stats).get(family.name)):
            return None
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        values = dict(zip(names, getattr(self.distribution, "args", ()), strict=False))
        values |= getattr(self.distribution, "kwds", {})
        return {name: float(value) for name, value in values.items()}

    @property
    def breaks(self) -> Array:
        return np.unique(self._inside([self.low, *self.distribution.support(), self.high]))

    def cdf(self, cost: ArrayLike) -> Array:
        cost = self._inside(cost)
        if self._in_upper_tail:
            return self._share(self._above[0], self._call(self._names[0], cost), self.low, cost)
        return self._share(self._call("cdf", cost), self._below[0], self.low, cost)

    def survival(self, cost: ArrayLike) -> Array:
        cost = self._inside(cost)
        if self._in_lower_tail:
            return self._share(self._below[1], self._call("cdf", cost), self.high, cost)
        return self._share(self._call(self._names[0], cost), self._above[1], self.high, cost)

    def density(self, cost: ArrayLike) -> Array:
        return np.where(self._holds(cost), self._call("pdf", self._inside(cost)) / self._kept, 0.0)

    def quantile(self, probability: ArrayLike) -> Array:
        mass = np.multiply(probability, self._kept)
        if self._in_upper_tail:
            return self._inside(self._call(self._names[2], np.maximum(self._above[0] - mass, 0)))
        return self._inside(self._call(self._names[1], np.minimum(self._below[0] + mass, 1)))

    def upper_quantile(self, probability: ArrayLike) -> Array:
        if self._in_lower_tail:
            return super().upper_quantile(probability)
        mass = np.multiply(probability, self._kept)
        return self._inside(self._call(self._names[2], np.minimum(self._above[1] + mass, 1)))

    def _share(self, larger: Array, smaller: Array, end: float, cost: Array) -> Array:
        """The prior's mass between an end of the support and each cost: a difference of two tails.

        Close to the end that difference loses its digits, and the virtual cost would no longer rise. There
        the density is integrated, and the integral is used if it is the difference to within rounding.
        """
        mass = np.array(larger - smaller)
        close = (mass < 1e-5 * larger) & (cost != end)
        if close.any():
            nodes, weights = gauss_rule(3)
            widths = np.asarray(cost)[close] - end
            integral = np.abs(widths) * (self._call("pdf", end + widths[:, None] * nodes) @ weights)
            rounding = 1e-13 * np.broadcast_to(larger, mass.shape)[close]
            mass[close] = np.where(np.abs(integral - mass[close]) <= rounding, integral, mass[close])
        return np.clip(mass / self._kept, 0.0, 1.0)

    def _call(self, method: str, argument: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.distribution, method)(argument), dtype=float)


def _keeping_its_class(distribution: Any) -> tuple[Any, ...]:
    return object.__new__, (type(distribution),), vars(distribution)
