"""A histogram density for a sample of costs.

1. A value that occurs m times becomes m points, spread evenly about it as far as `Ties` says.
2. Each of the n points owns the stretch half way to its neighbours, with probability 1/n.
3. Stretches are joined into k ≈ 2·n^(1/3) bins, cut at the quantiles (1 − cos(πj/k))/2. These lie
   closest at the cheap end, where most is bought, and in the tail, where a wide bin inflates the mean.
4. A bin whose points are clearly uneven, by a Kolmogorov-Smirnov test at 1%, is cut where they are
   most so. This finds gaps, humps and heaps.

A sample of a few exact prices gets a narrow bin for each instead. The density is positive throughout.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aoiagents.cost_data.ties import Floats, Ties

_MOST_STARTING_BINS = 32
_MOST_BINS = 96
_KOLMOGOROV_1_PERCENT = 1.63
# What the gap between two exact prices counts for, in observations. Virtual costs need a density there.
_GAP_WEIGHT = 1e-3


class _Bin(NamedTuple):
    """unevenness: its Kolmogorov-Smirnov statistic against an even spread. The others are ranks of costs."""

    unevenness: float
    start: int
    best_cut: int
    stop: int


def fit_histogram(costs: Floats) -> tuple[Floats, Floats]:
    """Bin edges (bins + 1,) and each bin's probability (bins,), for finite costs ≥ 0 in any order."""
    ties = Ties(costs)
    if ties.tariffs:
        edges = np.column_stack([ties.values - ties.below, ties.values + ties.above]).ravel()
        weights = np.column_stack([ties.repeats, np.full(len(ties.values), _GAP_WEIGHT)]).ravel()[:-1]
        return np.r_[edges[:-1], max(edges[-1], costs.max())], weights / weights.sum()
    borders = _borders(np.sort(costs), ties)
    count = len(costs)
    bins = min(round(2 * count ** (1 / 3)), _MOST_STARTING_BINS)
    levels = (1 - np.cos(np.linspace(0, np.pi, bins + 1))) / 2
    cuts = set(np.rint(count * levels).astype(int).tolist())

    uncut = [_bin(borders, start, stop) for start, stop in pairwise(sorted(cuts))]
    while len(cuts) <= _MOST_BINS:
        worst = max(uncut, key=lambda each: (each.unevenness, -each.start))
        if worst.unevenness <= _KOLMOGOROV_1_PERCENT:
            break
        cuts.add(worst.best_cut)
        uncut.remove(worst)
        uncut += [_bin(borders, worst.start, worst.best_cut), _bin(borders, worst.best_cut, worst.stop)]
    ranks = np.array(sorted(cuts))
    return borders[ranks], np.diff(ranks) / count


def _borders(costs: Floats, ties: Ties) -> Floats:
    """The n + 1 ends of the stretches that the n sorted costs own."""
    values = ties.values
    repeats = ties.repeats
    starts = np.cumsum(repeats) - repeats
    share = (np.arange(len(costs)) - np.repeat(starts, repeats) + 0.5) / np.repeat(repeats, repeats)
    points = np.repeat(values - ties.below, repeats) + share * np.repeat(ties.below + ties.above, repeats)
    low = max(points[0] - (points[1] - points[0]) / 2, values[0] / 2) if values[0] > 0 else 0.0
    # The gap below an outlier says little about what lies above it.
    last_gap = min(points[-1] - points[-2], (points[-1] - points[0]) / np.sqrt(len(points) - 1))
    high = max(points[-1] + last_gap / 2, costs[-1])
    return np.r_[low, (points[:-1] + points[1:]) / 2, high]


def _bin(borders: Floats, start: int, stop: int) -> _Bin:
    inside = borders[start : stop + 1]
    departure = np.abs((inside - inside[0]) / (inside[-1] - inside[0]) - np.linspace(0, 1, len(inside)))
    worst = int(departure.argmax())
    return _Bin(float(departure[worst] * np.sqrt(stop - start)), start, start + worst, stop)
