"""Where to put points on a prior's support, when evenly spaced ones would miss its bulk or its tail."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from mechanisms.market.priors import Prior
    from mechanisms.market.source import Source

#: A cost below this share of another counts as 0 beside it.
_NEXT_TO_NOTHING = 1e-30


def spread_costs(prior: "Prior", size: int, even_share: float = 0.5) -> Array:
    """`size` ascending costs from low to high.

    `even_share` of them are spread evenly, and the rest in proportion to the square root of the
    density. For a uniform prior they are evenly spaced, and for a known cost all the same.
    """
    if prior.low == prior.high:
        return np.full(size, prior.low)
    costs, root_mass = _root_mass(prior)
    position = even_share * (costs - prior.low) / (prior.high - prior.low) + (1 - even_share) * root_mass
    spread = np.interp(np.linspace(0, 1, size), position, costs)
    even = np.linspace(prior.low, prior.high, size)
    spread[[0, -1]] = even[[0, -1]]
    return even if np.abs(spread - even).max() < 1e-9 * (prior.high - prior.low) else spread


def report_grid(source: "Source | Prior", size: int) -> Array:
    """`size` ascending reports over a source's range, or a prior's support.

    They are denser where costs are likelier, and stay off 0, where the demand is infinite.
    """
    given: Any = source
    if not hasattr(given, "report_range"):
        reports = spread_costs(given, size, even_share=0.3)
    elif (given.report_low, given.report_high) == (given.prior.low, given.prior.high):
        reports = spread_costs(given.prior, size, even_share=0.3)
    else:
        reports = _spread_over_range(given.prior, given.report_low, given.report_high, size)
    return kept_off_zero(reports)


def starts_at_zero(low: ArrayLike, high: ArrayLike) -> Any:
    """Whether a range starts at 0, or so near it that the demand there is as good as infinite."""
    return np.less_equal(low, np.multiply(_NEXT_TO_NOTHING, high))


def kept_off_zero(reports: Array) -> Array:
    """The ascending reports, with a first one at 0 moved a quarter of the way to the second."""
    if starts_at_zero(reports[0], reports[1]):
        return np.append(reports[1] / 4, reports[1:])
    return reports


def even_reports(low: float, high: float, size: int) -> Array:
    """Evenly spaced reports, each rounded once from its decimal value.

    Two grids then tie where they should: `np.linspace` gives 0.3 in one and 0.30000000000000004 in another.
    """
    ends = [Fraction(f"{end:.15g}") for end in (low, high)]
    unit = math.lcm(*(end.denominator for end in ends))
    first = int(ends[0] * unit)
    last = int(ends[1] * unit)
    steps = size - 1
    reports = np.array([(first * (steps - k) + last * k) / (unit * steps) for k in range(size)])
    reports[[0, -1]] = low, high
    return reports


def _spread_over_range(prior: "Prior", low: float, high: float, size: int) -> Array:
    """Even points, of which those in the support are moved as `spread_costs` would move them."""
    even = np.linspace(prior.low, prior.high, 2049)
    spread = spread_costs(prior, 2049, even_share=0.3)
    if np.array_equal(even, spread):
        return even_reports(low, high, size)
    points = np.linspace(np.interp(low, spread, even) if prior.low < low < prior.high else low, high, size)
    reports = np.where((prior.low < points) & (points < prior.high), np.interp(points, even, spread), points)
    reports[0] = low
    return reports


def costs_within(prior: "Prior", left: Array, right: Array, share: Array | float) -> Array:
    """The cost below which lies `share` of the prior's mass between `left` and `right`."""
    mass = prior.mass(left, right)
    below = prior.cdf(left)
    lower = np.broadcast_to(below < 0.5, np.broadcast_shapes(mass.shape, np.shape(share)))
    costs = np.empty(lower.shape)
    costs[lower] = prior.quantile(np.minimum(below + share * mass, 1.0)[lower])
    costs[~lower] = prior.upper_quantile((prior.survival(right) + (1 - share) * mass)[~lower])
    return np.clip(costs, left, right)


@lru_cache(maxsize=256)
def _root_mass(prior: "Prior") -> tuple[Array, Array]:
    tail = np.geomspace(1e-14, 1e-2, 97)
    costs = np.unique(
        np.concatenate(
            [
                np.linspace(prior.low, prior.high, 513),
                prior.quantile(np.linspace(0, 1, 257)[1:-1]),
                prior.upper_quantile(tail),
                prior.breaks,
            ]
        )
    )
    total = np.append(0.0, np.cumsum(np.sqrt(prior.mass(costs[:-1], costs[1:]) * np.diff(costs))))
    return costs, total / total[-1]
