"""What a source can expect of the merit order, given the chance that each rival is below, tied or above.

A standing has the shape (3, sources, levels): those three chances, for every source at every level.
"""

import math

import numpy as np

from mechanisms.clearing.merit_order import NO_CAP, water_level
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import gauss_rule

#: Array elements that one exact expectation may take. Past it, callers sample.
MOST_WORK = 2e8
#: The same for a standing, as its sources times its levels.
MOST_LEVELS = MOST_WORK / 20


def products_of_others(factors: Array) -> Array:
    """For each row, the product of all the other rows."""
    result = np.ones_like(factors)
    np.cumprod(factors[:-1], axis=0, out=result[1:])
    result[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return result


def tie_rule(size: int) -> tuple[Array, Array]:
    """Nodes and weights for the integral in `win_shares`, in a market of this size."""
    # Half the degree is exact. For many sources, three times its root is right to rounding.
    return gauss_rule(min((size + 1) // 2, 3 * math.isqrt(size) + 3))


def win_shares(standing: Array, sources: Indices) -> Array:
    """Shape (sources, levels): the expected share of a prize for the lowest, which ties split evenly.

    It is ∫₀¹ Π (above + t · tied) dt over the rivals.
    """
    _, tied, above = standing
    shares = products_of_others(above)[sources]
    at = np.flatnonzero(tied.any(axis=0) & products_of_others(above + tied)[sources].any(axis=0))
    tied = tied[:, at]
    above = above[:, at]
    rule = tie_rule(len(above))
    shares[:, at] = sum(
        weight * products_of_others(above + t * tied)[sources] for t, weight in zip(*rule, strict=True)
    )
    return shares


def expected_rates(caps: Array, standing: Array, sources: Indices, demand: Array) -> Array | None:
    """Shape (sources, levels), for sources with one cap. None if there are too many cases to enumerate."""
    if caps.min() == np.inf:
        return win_shares(standing, sources) * demand
    rates = np.empty((len(sources), len(demand)))
    _, tied, _ = standing
    has_ties = tied.any(axis=0)
    for ties in (True, False):
        at = np.flatnonzero(has_ties == ties)
        if len(at):
            part = _capped_rates(np.minimum(caps, NO_CAP), standing[:, :, at], sources, demand[at], ties)
            if part is None:
                return None
            rates[:, at] = part
    return rates


def _capped_rates(caps: Array, standing: Array, sources: Indices, demand: Array, ties: bool) -> Array | None:
    kinds, counts = np.unique(np.delete(caps, sources[0]), return_counts=True)
    # For each distinct cap: how many of its rivals are in front, and how many are tied.
    shapes = [
        (int(min(count, demand.max() / cap)) + 1, int(count) + 1 if ties else 1)
        for cap, count in zip(kinds, counts, strict=True)
    ]
    cases = [
        np.nonzero(np.add.outer(*map(np.arange, shape)) <= count)
        for shape, count in zip(shapes, counts, strict=True)
    ]
    size = math.prod(len(ahead) for ahead, _ in cases)
    counting = sum(math.prod(shape) * int(count) for shape, count in zip(shapes, counts, strict=True))
    if (size + counting) * len(demand) * len(sources) > int(MOST_WORK):
        return None
    ahead = np.zeros(size)
    tied = np.zeros((len(kinds), size, 1))
    for kind, picks in enumerate(np.indices([len(front) for front, _ in cases]).reshape(len(kinds), size)):
        ahead += kinds[kind] * cases[kind][0][picks]
        tied[kind, :, 0] = cases[kind][1][picks]
    rates = np.empty((len(sources), len(demand)))
    together = max(1, 2**20 // size)
    for start in range(0, len(demand), together):
        at = slice(start, start + together)
        shares = np.clip(water_level(demand[at] - ahead[:, None], kinds, tied), 0.0, caps[sources[0]])
        for row, source in enumerate(sources):
            chances = np.ones((1, shares.shape[1]))
            for cap, shape, case in zip(kinds, shapes, cases, strict=True):
                rivals = np.flatnonzero((caps == cap) & (np.arange(len(caps)) != source))
                counted = _count_rivals(standing[:, rivals, at], shape)[case]
                chances = (chances[:, None] * counted).reshape(-1, shares.shape[1])
            rates[row, at] = (chances * shares).sum(axis=0)
    return rates


def _count_rivals(standing: Array, shape: tuple[int, int]) -> Array:
    """The chance of each number of rivals in front and tied, at each level."""
    chances = np.zeros((*shape, standing.shape[2]))
    chances[0, 0] = 1
    for below, tied, above in standing.transpose(1, 0, 2):
        earlier = chances
        chances = chances * above
        chances[1:] += earlier[:-1] * below
        chances[:, 1:] += earlier[:, :-1] * tied
    return chances
