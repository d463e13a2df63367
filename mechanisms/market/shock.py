"""A common shock: each round one hidden factor z multiplies every source's cost.

Given z the costs are independent, and the market is an ordinary one with scaled priors. A source's own prior
is the mixture over z, with the CDF Γ(c) = Σ w_z Γ₀(c/z). Its cost is news about its rivals' costs, since
by Bayes' rule the factor then has the chance

    P(z | c) = w_z γ_z(c) / γ(c).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number, positive_number, whole_number
from mechanisms.market.cost_grids import spread_costs
from mechanisms.market.priors import Prior
from mechanisms.market.scaled import scaled
from mechanisms.numerics.arrays import Array, Indices

MAX_FACTORS = 64
DEFAULT_LEVELS = 16
_LLOYD_STEPS = 200
_NEWTON_STEPS = 4
#: A prior's table has this many numbers at most for the breaks of its base: about 160 MB.
_MOST_ENTRIES = 20_000_000
#: The chances at which a prior's table has points in each tail.
_TAIL = np.geomspace(1e-15, 0.02, 60)
#: Costs or chances that differ by less than this share are one.
_ROUNDING = 1e-12


@dataclass(frozen=True, init=False)
class Shock:
    """A hidden factor that multiplies all costs in a round. `Market.under` applies it.

    factors: those that can come up, each above 0. Kept distinct and ascending.
    weights: their chances, in any scale; by default equal. Kept so that they sum to 1.
    series: in place of `weights`, the position in `factors` of each round's factor. Nothing is drawn then,
        and the series starts again at its end. The weights are how often each factor comes up in it.
    """

    factors: tuple[float, ...]
    weights: tuple[float, ...]
    series: tuple[int, ...] | None = field(hash=False, repr=False)

    def __init__(
        self,
        factors: Iterable[float],
        weights: Iterable[float] | None = None,
        series: Iterable[int] | None = None,
    ) -> None:
        given = np.array([positive_number("each of factors", factor) for factor in factors])
        if not 1 <= len(given) <= MAX_FACTORS:
            raise InputError(f"factors must hold from 1 to {MAX_FACTORS} numbers, not {len(given):,}")
        if series is None:
            masses = _checked_weights(weights, len(given))
        elif weights is not None:
            raise InputError("weights follow from a series; remove one of the two")
        else:
            positions = _checked_series(series, len(given))
            masses = np.bincount(positions, minlength=len(given)).astype(float)
        distinct = np.unique(given[masses > 0])
        chances = np.array([masses[given == factor].sum() for factor in distinct])
        if abs(chances.sum() - 1) > _ROUNDING:  # weights that are stored and read again keep their digits
            chances /= chances.sum()
        replayed = None if series is None else tuple(distinct.searchsorted(given[positions]).tolist())
        vars(self).update(factors=tuple(distinct.tolist()), weights=tuple(chances.tolist()), series=replayed)

    @classmethod
    def from_series(cls, values: ArrayLike, levels: int = DEFAULT_LEVELS) -> Self:
        """Replay `values`, such as daily energy prices, each divided by their mean.

        They are rounded to at most `levels` factors, by k-means. Each factor is the mean of the values that
        it stands for, so the mean factor is 1.
        """
        levels = whole_number("levels", levels, 1, MAX_FACTORS)
        values = np.asarray(values, dtype=float)
        if values.ndim != 1 or not len(values):
            raise InputError("a series must be a list of one number or more")
        is_valid = np.isfinite(values) & (values > 0)
        if not is_valid.all():
            first = int(is_valid.argmin())
            raise InputError(
                f"value number {first + 1:,} of the series is {values[first]:g}, and a factor must be "
                "above 0; remove such values, or add the part of the cost that does not vary to them all"
            )
        relative = values / values.mean()
        series = _clusters(relative, levels)
        return cls(np.bincount(series, relative) / np.bincount(series), series=series)

    def applied_to(self, prior: Prior) -> Prior:
        """The prior of a cost that is drawn from `prior` and then multiplied by the factor."""
        if isinstance(prior, ShockedPrior):
            if prior.shock != self:
                raise InputError("this prior is under another shock already; give its .base")
            return prior
        if len(self.factors) == 1:
            return scaled(prior, self.factors[0])
        return ShockedPrior(prior, self)

    def drawn(self, uniforms: Array, rounds: range) -> Array:
        """The factor of each of `rounds`, for `uniforms` in (0, 1) of shape (..., rounds)."""
        factors = np.array(self.factors)
        if self.series is None:
            return factors[np.cumsum(self.weights)[:-1].searchsorted(uniforms)]
        replayed = self._positions.take(np.arange(rounds.start, rounds.stop) % len(self.series))
        return np.broadcast_to(factors[replayed], uniforms.shape)

    @cached_property
    def _positions(self) -> Indices:
        return np.array(self.series)


def _checked_weights(weights: Iterable[float] | None, count: int) -> Array:
    if weights is None:
        return np.ones(count)
    masses = np.array([finite_number("each of weights", weight) for weight in weights])
    if len(masses) != count:
        raise InputError(f"weights has {len(masses)} numbers for {count} factors; give one for each")
    if masses.min() < 0 or masses.max() == 0:
        raise InputError("weights must be 0 or more, and at least one must be above 0")
    return masses if np.isfinite(masses.max() * count) else masses / masses.max()


def _checked_series(series: Iterable[int], count: int) -> Indices:
    positions = np.array(list(series))
    is_whole = positions.ndim == 1 and positions.dtype.kind in "iu"
    if not is_whole or positions.min() < 0 or positions.max() >= count:
        raise InputError(
            f"series must list positions in factors, from 0 to {count - 1}; for a series of prices use "
            "file and column, or Shock.from_series"
        )
    return positions


def _clusters(values: Array, most: int) -> Indices:
    """Each value's cluster, numbered from the lowest up, by Lloyd's method."""
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= most:
        return which
    clusters = np.arange(len(distinct)) * most // len(distinct)
    for _ in range(_LLOYD_STEPS):
        means = np.bincount(clusters, distinct * counts) / np.bincount(clusters, counts)
        nearest = ((means[:-1] + means[1:]) / 2).searchsorted(distinct)
        if np.array_equal(nearest, clusters) or not np.bincount(nearest, minlength=most).all():
            break
        clusters = nearest
    return clusters[which]


@dataclass(frozen=True, init=False)
class ShockedPrior(Prior):
    """The prior of a cost that is drawn from `base` and multiplied by the factor of `shock`.

    base: the `Prior` before the shock.
    shock: the `Shock`. `Market.under` makes such a prior for each source.
    """

    base: Prior
    shock: Shock

    def __init__(self, base: Prior, shock: Shock) -> None:
        if base.low == base.high:
            raise InputError(
                'a shock of several factors does not cover a known cost (kind = "fixed"); give the source a '
                "narrow uniform prior instead, or remove the shock"
            )
        most_bins = _MOST_ENTRIES // len(shock.factors) ** 2
        if len(base.breaks) > most_bins + 1:
            raise InputError(
                f"a shock of {len(shock.factors)} factors covers a prior of at most {most_bins:,} bins; "
                "use fewer factors or levels, or merge some bins"
            )
        vars(self).update(base=base, shock=shock)
        vars(self).update(low=self._each[0].low, high=self._each[-1].high)

    def given(self, position: int) -> Prior:
        """The prior if the factor is known to be the one at this position in `shock.factors`."""
        return self._each[position]

    @cached_property
    def _each(self) -> tuple[Prior, ...]:
        return tuple(scaled(self.base, factor) for factor in self.shock.factors)

    def cdf(self, cost: ArrayLike) -> Array:
        return self._mean(lambda prior: prior.cdf(cost), at_most=1.0)

    def survival(self, cost: ArrayLike) -> Array:
        return self._mean(lambda prior: prior.survival(cost), at_most=1.0)

    def mass(self, left: ArrayLike, right: ArrayLike) -> Array:
        return self._mean(lambda prior: prior.mass(left, right))

    def density(self, cost: ArrayLike) -> Array:
        return self._mean(lambda prior: self._density_of(prior, cost))

    def quantile(self, probability: ArrayLike) -> Array:
        return self._inverse(np.asarray(probability, dtype=float), self.cdf, self._table_cdf)

    def upper_quantile(self, probability: ArrayLike) -> Array:
        wanted = -np.asarray(probability, dtype=float)
        return self._inverse(wanted, lambda cost: -self.survival(cost), -self._table_survival)

    @cached_property
    def breaks(self) -> Array:  # type: ignore[override]
        costs = np.unique(np.concatenate([prior.breaks for prior in self._each]))
        is_apart = np.diff(costs) > _ROUNDING * costs[1:]
        return np.union1d(costs[:-1][is_apart], [self.low, self.high])

    def posterior(self, costs: ArrayLike) -> Array:
        """Shape (..., factors): the chance of each factor, given a source's own cost.

        A cost that cannot occur is taken as the nearest ones that can.
        """
        densities = np.stack([self._density_of(prior, costs) for prior in self._each], axis=-1)
        joint = densities * self.shock.weights
        total = joint.sum(axis=-1, keepdims=True)
        is_plain = np.isfinite(total) & (total > 0)
        higher = self.survival(costs)
        nearby = self.posterior_between(higher, higher)
        return np.divide(joint, total, out=nearby, where=is_plain)

    def posterior_between(self, higher: Array, lower: Array) -> Array:
        """Shape (..., factors): the same, given that the cost's `survival` lies between these two."""
        margin = 1e-9 * higher + 1e-280  # an interval must be wide enough to have digits
        masses = self.survival_given(higher + margin) - self.survival_given(lower - margin)
        joint = np.moveaxis(np.maximum(masses, 0.0), 0, -1) * self.shock.weights
        return joint / joint.sum(axis=-1, keepdims=True)

    def posterior_of_cells(self, weights: Array) -> Array:
        """Shape (cells, factors): the same in each of the ascending cells of costs with these chances."""
        at_least = np.cumsum(weights[::-1])[::-1]
        return self.posterior_between(at_least, np.append(at_least[1:], 0.0))

    def survival_given(self, survival: Array) -> Array:
        """Shape (factors, ...): each factor's chance of a cost above the one with this `survival`."""
        ascending = self._table_survival[::-1]
        return np.array([np.interp(survival, ascending, own[::-1]) for own in self._table_given])

    def _mean(self, figure: Callable[[Prior], Array], at_most: float = np.inf) -> Array:
        terms = (weight * figure(prior) for weight, prior in zip(self.shock.weights, self._each, strict=True))
        return np.minimum(sum(terms), at_most)

    def _density_of(self, prior: Prior, cost: ArrayLike) -> Array:
        """As in a histogram, a cost at a break belongs to the stretch above it."""
        density = prior.density(cost)
        return density if prior is self._each[-1] else np.where(np.less(cost, prior.high), density, 0.0)

    def _inverse(self, wanted: Array, rising: Callable[[Array], Array], table: Array) -> Array:
        """The cost at which `rising` is `wanted`: from its `table`, and then by Newton's method."""
        cell = np.clip(table.searchsorted(wanted), 1, len(table) - 1)
        left = self._table_costs[cell - 1]
        right = self._table_costs[cell]
        share = (wanted - table[cell - 1]) / np.maximum(table[cell] - table[cell - 1], 1e-300)
        cost = left + np.clip(share, 0.0, 1.0) * (right - left)
        for _ in range(_NEWTON_STEPS):
            excess = rising(cost) - wanted
            if (np.abs(excess) <= 1e-14 * np.abs(wanted)).all():
                break
            density = self.density(cost)
            step = np.divide(excess, density, out=np.zeros(np.shape(cost)), where=density > 1e-300)
            cost = np.clip(cost - step, left, right)
        return cost

    @cached_property
    def _table_costs(self) -> Array:
        base = self.base
        own = np.concatenate([spread_costs(base, 513), base.quantile(_TAIL), base.upper_quantile(_TAIL)])
        inner = np.clip(np.outer(self.shock.factors, own), self.low, self.high)
        return np.union1d(inner, np.concatenate([prior.breaks for prior in self._each]))

    @cached_property
    def _table_given(self) -> Array:
        return np.minimum.accumulate([prior.survival(self._table_costs) for prior in self._each], axis=1)

    @cached_property
    def _table_survival(self) -> Array:
        return np.minimum.accumulate(self.shock.weights @ self._table_given)

    @cached_property
    def _table_cdf(self) -> Array:
        return np.maximum.accumulate(self.cdf(self._table_costs))
