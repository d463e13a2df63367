"""What a source can expect for each report, against rivals whose reports follow distributions.

This serves mechanisms without a formula. The answer is exact if the rivals' profiles are few enough to list.
Otherwise it comes from batches of quasi-random profiles, whose spread gives the standard error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import Deviations
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampling import draw_cells, sobol, tail_share
from mechanisms.numerics.arrays import Array, Indices

BATCHES = 8
#: The profiles from which it pays to call a mechanism once for each candidate report.
_WORTH_A_CALL = 256


@dataclass(frozen=True)
class Profiles:
    """Reports of shape (batches, profiles, sources), and each one's weight. One batch is exact."""

    reports: Array
    weights: Array

    def chances(self, without: Indices | None = None) -> Array:
        """Shape (batches, profiles), each row summing to 1. The draws of `without` do not count."""
        weights = self.weights if without is None else np.delete(self.weights, without, axis=2)
        chances = weights.prod(axis=2)
        return chances / chances.sum(axis=1, keepdims=True)


def interim_outcomes(
    mechanism: Mechanism,
    distributions: Sequence[ReportDistribution],
    sources: Indices,
    deviations: Array,
    *,
    seed: int = 0,
    draws: int = 4096,
) -> Outcome:
    """Expected rates and payments, of shape (batches, sources, deviations), for symmetric sources."""
    own = ReportDistribution(deviations[-1:], np.ones(1))
    listed = [
        list_profiles(mechanism, [*distributions[:source], own, *distributions[source + 1 :]], draws)
        for source in sources[:8]
    ]
    if len(listed) == len(sources) and all(listed):
        parts = [
            against(mechanism, each, sources[k : k + 1], deviations) for k, each in enumerate(listed) if each
        ]
        return Outcome(
            np.hstack([part.rates for part in parts]), np.hstack([part.payments for part in parts])
        )
    return against(mechanism, draw_profiles(distributions, draws, seed), sources, deviations)


def list_profiles(
    mechanism: Mechanism, distributions: Sequence[ReportDistribution], most: int
) -> Profiles | None:
    """Every possible profile, or None if there are more than `most` or the mechanism adds chance."""
    possible = [np.flatnonzero(distribution.probabilities) for distribution in distributions]
    sizes = [len(each) for each in possible]
    if mechanism.randomized or math.prod(sizes) > most:
        return None
    picks = np.arange(math.prod(sizes))[:, None] // np.cumprod([1, *sizes[:-1]]) % sizes
    chosen = [
        (distribution, each[pick])
        for distribution, each, pick in zip(distributions, possible, picks.T, strict=True)
    ]
    return Profiles(
        np.column_stack([distribution.values[pick] for distribution, pick in chosen])[None],
        np.column_stack([distribution.probabilities[pick] for distribution, pick in chosen])[None],
    )


def batch_points(draws: int, dimensions: int, seed: int) -> Array:
    """Quasi-random points of shape (batches, a power of two, dimensions): at most `draws` in all."""
    rng, size = np.random.default_rng([seed, dimensions]), 1 << max(draws // BATCHES, 2).bit_length() - 1
    return np.stack([sobol(size, dimensions, rng) for _ in range(BATCHES)])


def draw_profiles(distributions: Sequence[ReportDistribution], draws: int, seed: int) -> Profiles:
    return profiles_at(distributions, batch_points(draws, len(distributions), seed), len(distributions))


def profiles_at(distributions: Sequence[ReportDistribution], points: Array, market_size: int) -> Profiles:
    """The reports that points of shape (batches, profiles, distributions) stand for."""
    reports, weights = np.empty_like(points), np.empty_like(points)
    for k, distribution in enumerate(distributions):
        cells, _, weights[..., k] = draw_cells(
            distribution.probabilities, points[..., k], tail_share(market_size)
        )
        reports[..., k] = distribution.values[cells]
    return Profiles(reports, weights)


def against(mechanism: Mechanism, profiles: Profiles, sources: Indices, deviations: Array) -> Outcome:
    """Each source's mean outcome for each deviation, against the rivals in the profiles.

    The deviations are one row for all the sources, or a row for each.
    """
    batches, size, _ = profiles.reports.shape
    rates, payments = np.zeros((2, batches, len(sources), deviations.shape[-1]))
    chances = np.stack([profiles.chances(sources[k : k + 1]) for k in range(len(sources))], axis=1)
    outcomes = deviation_outcomes(mechanism, sources, np.broadcast_to(deviations, rates.shape[1:]).copy())
    together = max(1, 2 ** (21 if mechanism.randomized else 17) // rates[0].size)
    for batch in range(batches):
        for start in range(0, size, together):
            outcome = outcomes(profiles.reports[batch, start : start + together])
            weights = chances[batch, :, None, start : start + together]
            rates[batch] += (weights @ outcome.rates)[:, 0]
            payments[batch] += (weights @ outcome.payments)[:, 0]
    return Outcome(rates, payments)


def deviation_outcomes(mechanism: Mechanism, sources: Indices, candidates: Array) -> Deviations:
    """`FastPaths.deviations`, with common random numbers if the mechanism draws lots.

    All the candidates then meet the same luck, so that the differences between them are not lost in noise.
    """
    if not mechanism.randomized or not mechanism.fast_paths.deviations_call_clear:
        return mechanism.fast_paths.deviations(sources, candidates)

    def outcomes(reports: Array) -> Outcome:
        if len(reports) < _WORTH_A_CALL:
            return mechanism.fast_paths.deviations(sources, candidates)(reports)
        generator, parts = mechanism.rng.bit_generator, []
        start = generator.state
        for column in candidates.T:
            generator.state = start
            parts.append(mechanism.fast_paths.deviations(sources, column[:, None])(reports))
        return Outcome(
            np.dstack([each.rates for each in parts]), np.dstack([each.payments for each in parts])
        )

    return outcomes


def affordable_draws(mechanism: Mechanism, draws: int, *, whole_profiles: bool = False) -> int:
    """Fewer draws where each is costly: in a large market, or through a slow `clear`.

    A draw is to be met with every deviation of every source, unless it is cleared once as a whole profile.
    """
    size = mechanism.market.size
    through_clear = mechanism.fast_paths.deviations_call_clear
    effort = mechanism.fast_paths.clearing_effort()
    quadratic = (through_clear or effort > 1) and not whole_profiles
    return max(int(draws / (effort * max(1.0, size**2 / 32 if quadratic else size / 16))), 2 * BATCHES)
