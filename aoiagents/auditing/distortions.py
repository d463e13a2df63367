"""The ways in which a patient source may lie over a whole history, to steer what a mechanism learns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mechanisms import Prior
from mechanisms.numerics.arrays import Array, Indices


@dataclass(frozen=True)
class Distortion:
    #: What the source does, to follow "if it".
    words: str
    #: From its truthful reports and the numbers of their rounds, counted from 0, to what it reports.
    report: Callable[[Array, Indices], Array]


def distortions(prior: Prior, low: float, high: float, period: int, rounds: int) -> dict[str, Distortion]:
    """By name, for a source that may report from `low` to `high`.

    A small lie costs little in its round, as the truth is a maximum, while its effect on what is learned is
    of first order. A lie at costs that seldom sell is cheap too.
    """
    found = {"always-top": Distortion(f"always reports {high:g}", partial(_towards, high, 1.0))}
    for name, end, percents in (("markup", high, (3, 10, 30)), ("markdown", low, (10, 50))):
        for percent in percents:
            words = f"moves each report {percent}% of the way to {end:g}"
            found[f"{name}-{percent}"] = Distortion(words, partial(_towards, end, percent / 100))
    found["scale-120"] = Distortion("adds 20% to each report", lambda truth, _: np.minimum(1.2 * truth, high))
    for percent in (25, 50, 75, 90):
        cost = max(float(prior.quantile(percent / 100)), low)
        words = f"reports {high:g} whenever its cost is above {cost:.4g}"
        found[f"top-above-{percent}"] = Distortion(words, partial(_top_above, cost, high))
    for percent in (10, 40):
        cost = max(float(prior.quantile(percent / 100)), low)
        found[f"floor-{percent}"] = Distortion(f"never reports less than {cost:.4g}", partial(_floor, cost))
    for name, end, length in (
        ("top-briefly", high, period),
        ("top-first", high, rounds // 5),
        ("bottom-first", low, rounds // 20),
    ):
        words = f"reports {end:g} in the first {length:,} rounds, and then the truth"
        found[name] = Distortion(words, partial(_at_first, end, length))
    return found


def _towards(end: float, share: float, truth: Array, _: Indices) -> Array:
    return end + (1 - share) * (truth - end)


def _top_above(cost: float, high: float, truth: Array, _: Indices) -> Array:
    return np.where(truth > cost, high, truth)


def _floor(cost: float, truth: Array, _: Indices) -> Array:
    return np.maximum(truth, cost)


def _at_first(report: float, length: int, truth: Array, rounds: Indices) -> Array:
    return np.where(rounds < length, report, truth)
