"""Quasi-random profiles of costs or reports, and means with a standard error.

Each source's draws come from its `Marginal`. A heavy tail, such as the destination's cost has under an
exponential prior, defeats plain draws. So a share of the draws is spread over the whole support, and weights
undo that (importance sampling). Events that need many sources in a tail at once are left to `rare_events`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.market.cost_grids import costs_within, spread_costs
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: Independent randomisations of the draws; their spread gives the standard error.
BATCHES = 16
_BITS = 30
_CELLS = 512
#: How often the first and the last cell of a prior are halved, so that a thin tail has cells of its own.
_HALVINGS = 12


def sobol(size: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points in (0, 1), of shape (size, dimensions). `size` is a power of two."""
    from scipy.stats import qmc  # a second to import, which exact mechanisms never need

    return qmc.Sobol(dimensions, bits=_BITS, rng=rng).random(size) + 0.5 / 2**_BITS


def batch_points(batches: int, draws: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Points of shape (batches, a power of two, dimensions): at most `draws` in all, if that gives each two.

    The batches are one set of Sobol points under independent digital shifts, so each is unbiased.
    """
    size = 2 ** int(math.log2(max(draws // batches, 2)))
    digits = (sobol(size, dimensions, rng) * 2**_BITS).astype(np.int64)
    shifts = rng.integers(2**_BITS, size=(batches, 1, dimensions))
    return ((digits ^ shifts) + 0.5) / 2**_BITS


@dataclass(frozen=True, eq=False)
class Marginal:
    """The distribution of one source's cost or report, as ascending cells that each have a chance."""

    masses: Array
    #: Each cell's share of the draws that are spread over the support.
    spread: Array
    #: From cells, and positions within them from 0 to 1, to values.
    values: Callable[[Indices, Array], Array]

    @classmethod
    def of_reports(cls, distribution: ReportDistribution) -> Self:
        possible = distribution.probabilities > 0
        reports = distribution.values[possible]
        masses = distribution.probabilities[possible]
        even = np.full(len(reports), 1 / len(reports))
        return cls(masses / masses.sum(), even, lambda cells, _: reports[cells])

    @classmethod
    def of_known(cls, value: float) -> Self:
        return cls.of_reports(ReportDistribution(np.array([value], dtype=float), np.ones(1)))

    @staticmethod
    @lru_cache(maxsize=1024)
    def of_prior(prior: Prior) -> "Marginal":
        if prior.low == prior.high:
            return Marginal.of_known(prior.low)
        even_edges = spread_costs(prior, _CELLS + 1)
        occupied = np.flatnonzero(prior.mass(even_edges[:-1], even_edges[1:]) > 0)
        halves = 0.5 ** np.arange(1, _HALVINGS + 1)
        places = np.unique([*range(_CELLS + 1), *(occupied[0] + halves), *(occupied[-1] + 1 - halves)])
        edges = np.interp(places, np.arange(_CELLS + 1), even_edges)
        masses = prior.mass(edges[:-1], edges[1:])
        possible = masses > 0
        left, right = edges[:-1][possible], edges[1:][possible]
        widths = np.diff(places)[possible]

        def costs(cells: Indices, within: Array) -> Array:
            return costs_within(prior, left[cells], right[cells], within)

        return Marginal(masses[possible] / masses.sum(), widths / widths.sum(), costs)

    def chances(self, sources: int) -> Array:
        """The chance that a draw is in each cell. Among many sources few are spread: weights multiply."""
        share = 0.5 / sources
        return (1 - share) * self.masses + share * self.spread


def cells_at(chances: Array, points: Array) -> tuple[Indices, Array]:
    """For each point from 0 to the sum of the chances: its cell, and its position within that cell."""
    bounds = np.append(0.0, np.cumsum(chances))
    cells = np.minimum(bounds.searchsorted(points, side="right") - 1, len(chances) - 1)
    within = np.clip((points - bounds[cells]) / chances[cells], 1e-12, 1 - 1e-12)
    return cells, within


@dataclass(frozen=True)
class Profiles:
    """Costs or reports of shape (..., profiles, sources), and the weight of each."""

    values: Array
    weights: Array

    def chances(self, without: Sequence[int] | Indices = ()) -> Array:
        """Shape (..., profiles), each row summing to 1. The draws of the sources `without` do not count."""
        chances = np.delete(self.weights, np.asarray(without, dtype=int), axis=-1).prod(axis=-1)
        return chances / chances.sum(axis=-1, keepdims=True)


def draw_cells(marginals: Sequence[Marginal], points: Array) -> tuple[Indices, Array]:
    """For points of shape (..., sources): each one's cell, and its position within that cell."""
    cells = np.empty(points.shape, dtype=int)
    within = np.empty_like(points)
    for members in group_equal(marginals):
        chances = marginals[members[0]].chances(len(marginals))
        cells[..., members], within[..., members] = cells_at(chances, points[..., members])
    return cells, within


def profiles_in(marginals: Sequence[Marginal], cells: Indices, within: Array) -> Profiles:
    """The values at these places, with the weights that they have as draws of `draw_cells`."""
    values = np.empty_like(within)
    weights = np.empty_like(within)
    for members in group_equal(marginals):
        marginal = marginals[members[0]]
        own_cells = cells[..., members]
        values[..., members] = marginal.values(own_cells, within[..., members])
        weights[..., members] = (marginal.masses / marginal.chances(len(marginals)))[own_cells]
    return Profiles(values, weights)


def draw_profiles(marginals: Sequence[Marginal], points: Array) -> Profiles:
    """The profiles that points of shape (..., sources) stand for."""
    return profiles_in(marginals, *draw_cells(marginals, points))


def report_marginals(distributions: Sequence[ReportDistribution]) -> list[Marginal]:
    """One for each distribution. Sources that share a distribution share a marginal."""
    distinct = {distribution: Marginal.of_reports(distribution) for distribution in set(distributions)}
    return [distinct[distribution] for distribution in distributions]


def cost_marginals(market: Market) -> list[Marginal]:
    return [Marginal.of_prior(prior) for prior in market.priors]


def draw_costs(market: Market, points: Array) -> tuple[Array, Array]:
    """Costs for points of shape (..., sources), and each cost's weight. A profile's is their product."""
    profiles = draw_profiles(cost_marginals(market), points)
    return profiles.values, profiles.weights


def list_profiles(distributions: Sequence[ReportDistribution], most: int) -> Profiles | None:
    """Every possible profile, as one batch, or None if there are more than `most`."""
    possible = [np.flatnonzero(distribution.probabilities) for distribution in distributions]
    sizes = [len(each) for each in possible]
    count = math.prod(sizes)
    if count > most:
        return None
    picks = np.arange(count)[:, None] // np.cumprod([1, *sizes[:-1]]) % sizes
    reports = np.empty(picks.shape)
    weights = np.empty(picks.shape)
    for source, distribution in enumerate(distributions):
        chosen = possible[source][picks[:, source]]
        reports[:, source] = distribution.values[chosen]
        weights[:, source] = distribution.probabilities[chosen]
    return Profiles(reports[None], weights[None])


def weighted_mean(values: Array, weights: Array) -> float:
    """A draw of weight 0 counts for nothing, even if its value is infinite."""
    return float(np.where(weights > 0, values, 0.0) @ weights / weights.sum())


def mean_of_batches(means: Array) -> Estimate:
    """The mean of independent batches' means, with its standard error."""
    if not np.isfinite(means).all():
        return Estimate(np.nan if np.isnan(means).all() else np.inf)
    scale = np.abs(means).max() or 1.0  # a cost can be too large to square
    return Estimate(means.mean(), scale * (means / scale).std(ddof=1) / np.sqrt(len(means)))


def mean_of_draws(values: Array, weights: Array, is_drawn: np.ndarray | bool = True) -> Estimate:
    """The weighted mean of values of shape (batches, draws), with an error that is never 0.

    Quasi-random batches may all hold the same number of draws on one side of a jump. Their spread is then 0,
    though the mean is off by a part of one draw. So the error also counts the most that one draw adds.

    is_drawn: False for a profile that was only tried. It adds nothing to the mean, but it might have been
        drawn with its weight, which the error counts.
    """
    drawn_weights = np.where(is_drawn, weights, 0.0)
    values = np.where(weights > 0, values, 0.0)
    if not drawn_weights.any() or np.isnan(values).any():
        return Estimate(np.nan)
    if np.isinf(values).any():
        return Estimate(np.inf)
    total = drawn_weights.sum()
    mean = float((drawn_weights / total * values).sum())
    effects = weights / total * (values - mean)
    between_batches = mean_of_batches(len(values) * effects.sum(axis=1, where=is_drawn)).error
    one_draw = max(np.abs(effects).max(), (abs(mean) or 1.0) / values.size)
    return Estimate(mean, math.hypot(between_batches, one_draw))
