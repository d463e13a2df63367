"""Bins of a source's own cost, for the rules that keep a lesson for each."""

from functools import lru_cache

import numpy as np

from aoiagents.learners.base.kernels import count_below
from mechanisms import Prior
from mechanisms.market.cost_grids import spread_costs
from mechanisms.market.shock import ShockedPrior
from mechanisms.numerics.arrays import Array

#: Bins of news are unions of about so many cells of cost.
_CELLS = 512
_MOST_NEWS_BINS = 16
#: Bins are split until they leave out no more than this share of the variance of the news.
_LOST_NEWS = 0.005


def bin_of(edges: Array, cost: float) -> int:
    """A cost beyond the edges is in the nearest bin."""
    return count_below(edges, 1, len(edges) - 1, cost)


def cost_bins(prior: Prior, bins: int) -> Array:
    """The edges of so many bins of cost; of one, if the cost is known."""
    return spread_costs(prior, bins + 1) if prior.low < prior.high else np.full(2, float(prior.low))


def news_bins(prior: Prior) -> Array:
    """The edges of bins within which a cost says much the same of a common shock. Without one, of one bin."""
    if isinstance(prior, ShockedPrior):
        return _news_bins(prior).copy()
    return np.array([prior.low, prior.high], dtype=float)


@lru_cache(maxsize=64)
def _news_bins(prior: ShockedPrior) -> Array:
    """The news is the factor's distribution function, given the cost. Each cut explains all it can."""
    ends = np.outer(prior.shock.factors, [prior.base.low, prior.base.high])
    edges = np.union1d(spread_costs(prior, _CELLS + 1), np.clip(ends, prior.low, prior.high))
    masses = prior.mass(edges[:-1], edges[1:])
    news = prior.posterior((edges[:-1] + edges[1:]) / 2).cumsum(axis=1)
    news -= masses @ news / masses.sum()
    variance = masses @ (news**2).sum(axis=1)
    running_mass = np.append(0.0, masses.cumsum())
    running_news = np.vstack([np.zeros(news.shape[1]), (masses[:, None] * news).cumsum(axis=0)])

    def explained(starts: np.ndarray, stops: np.ndarray) -> Array:
        totals = running_news[stops] - running_news[starts]
        return (totals**2).sum(axis=1) / np.maximum(running_mass[stops] - running_mass[starts], 1e-12)

    cuts = np.array([0, len(masses)])
    while len(cuts) <= _MOST_NEWS_BINS and explained(cuts[:-1], cuts[1:]).sum() < (1 - _LOST_NEWS) * variance:
        inner = np.setdiff1d(np.arange(len(masses)), cuts)
        above = cuts.searchsorted(inner)
        starts = cuts[above - 1]
        stops = cuts[above]
        gains = explained(starts, inner) + explained(inner, stops) - explained(starts, stops)
        cuts = np.union1d(cuts, inner[gains.argmax()])
    return edges[cuts]
