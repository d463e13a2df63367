"""What a source can expect for each report, against rivals whose reports follow distributions.

This serves mechanisms without a formula. The answer is exact if the rivals' profiles are few enough to list.
Otherwise it comes from batches of quasi-random profiles, whose spread gives the standard error.
"""

from collections.abc import Sequence

import numpy as np

from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import Deviations
from mechanisms.composite.composite import Composite
from mechanisms.composite.whole_market import most_competitors
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampling import (
    Marginal,
    Profiles,
    batch_points,
    draw_profiles,
    list_profiles,
    report_marginals,
)
from mechanisms.numerics.arrays import Array, Indices

BATCHES = 8
#: The profiles from which it pays to call a mechanism once for each candidate report.
_WORTH_A_CALL = 256
#: Each source needs a list of its own, where one sample serves them all.
_MOST_LISTS = 8
_OUTCOMES_AT_ONCE = 2**17
#: A mechanism that draws lots gets larger blocks, so that they hold the profiles that are worth a call.
_RANDOM_OUTCOMES_AT_ONCE = 2**21
#: A market whose size, or the square of it, is within these gets all its draws.
_AFFORDABLE_SIZE = 16
_AFFORDABLE_SQUARE = 32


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
    if isinstance(mechanism, Composite):
        return _sum_over_places(mechanism, distributions, sources, deviations, seed, draws)
    listed = _listed_outcomes(mechanism, distributions, sources, deviations, draws)
    if listed is not None:
        return listed
    profiles = draw_rivals(report_marginals(distributions), draws, seed)
    return against(mechanism, profiles, sources, deviations)


def _sum_over_places(
    mechanism: Composite,
    distributions: Sequence[ReportDistribution],
    sources: Indices,
    deviations: Array,
    seed: int,
    draws: int,
) -> Outcome:
    """Each place has draws of its own few rivals. The one batch of an exact place counts in every batch."""
    rates = np.zeros((BATCHES, len(sources), len(deviations)))
    payments = np.zeros_like(rates)
    batches = 1
    for part, rows, numbers in mechanism.parts_with(sources):
        rivals = [distributions[source] for source in part.sources]
        outcome = interim_outcomes(part.mechanism, rivals, numbers, deviations, seed=seed, draws=draws)
        rates[:, rows] += outcome.rates
        payments[:, rows] += outcome.payments
        batches = max(batches, len(outcome.rates))
    return Outcome(rates[:batches], payments[:batches])


def _listed_outcomes(
    mechanism: Mechanism,
    distributions: Sequence[ReportDistribution],
    sources: Indices,
    deviations: Array,
    most: int,
) -> Outcome | None:
    """The exact answer, as one batch. None if the mechanism draws lots, or the profiles are too many."""
    if mechanism.randomized or len(sources) > _MOST_LISTS:
        return None
    any_report = ReportDistribution(deviations[-1:], np.ones(1))
    lists = []
    for source in sources:
        profiles = list_profiles([*distributions[:source], any_report, *distributions[source + 1 :]], most)
        if profiles is None:
            return None
        lists.append(profiles)
    parts = [against(mechanism, each, sources[k : k + 1], deviations) for k, each in enumerate(lists)]
    return Outcome(np.hstack([part.rates for part in parts]), np.hstack([part.payments for part in parts]))


def draw_rivals(marginals: Sequence[Marginal], draws: int, seed: int) -> Profiles:
    """At most `draws` profiles, in `BATCHES` batches."""
    rng = np.random.default_rng([seed, len(marginals)])
    return draw_profiles(marginals, batch_points(BATCHES, draws, len(marginals), rng))


def against(mechanism: Mechanism, profiles: Profiles, sources: Indices, deviations: Array) -> Outcome:
    """Each source's mean outcome for each deviation, against the rivals in the profiles.

    The deviations are one row for all the sources, or a row for each.
    """
    batches, size, _ = profiles.values.shape
    candidates = np.broadcast_to(deviations, (len(sources), deviations.shape[-1])).copy()
    rates = np.zeros((batches, *candidates.shape))
    payments = np.zeros_like(rates)
    chances = np.stack([profiles.chances(without=[source]) for source in sources], axis=1)
    outcomes = deviation_outcomes(mechanism, sources, candidates)
    at_once = _RANDOM_OUTCOMES_AT_ONCE if mechanism.randomized else _OUTCOMES_AT_ONCE
    together = max(1, at_once // candidates.size)
    for batch in range(batches):
        for start in range(0, size, together):
            block = slice(start, start + together)
            outcome = outcomes(profiles.values[batch, block])
            weights = chances[batch, :, None, block]
            rates[batch] += (weights @ outcome.rates)[:, 0]
            payments[batch] += (weights @ outcome.payments)[:, 0]
    return Outcome(rates, payments)


def deviation_outcomes(mechanism: Mechanism, sources: Indices, candidates: Array) -> Deviations:
    """`FastPaths.deviations`, with common random numbers if the mechanism draws lots.

    All the candidates then meet the same luck, so that the differences between them are not lost in noise.
    """
    paths = mechanism.fast_paths
    if not mechanism.randomized or not paths.deviations_call_clear:
        return paths.deviations(sources, candidates)

    def outcomes(reports: Array) -> Outcome:
        if len(reports) < _WORTH_A_CALL:
            return paths.deviations(sources, candidates)(reports)
        generator = mechanism.rng.bit_generator
        start = generator.state
        parts = []
        for column in candidates.T:
            generator.state = start
            parts.append(paths.deviations(sources, column[:, None])(reports))
        return Outcome(
            np.dstack([each.rates for each in parts]), np.dstack([each.payments for each in parts])
        )

    return outcomes


def affordable_draws(mechanism: Mechanism, draws: int, *, whole_profiles: bool = False) -> int:
    """Fewer draws where each is costly: in a large market, or through a slow `clear`.

    A draw is to be met with every deviation of every source, unless it is cleared once as a whole profile.
    """
    size = most_competitors(mechanism.market)
    paths = mechanism.fast_paths
    effort = paths.clearing_effort()
    is_quadratic = (paths.deviations_call_clear or effort > 1) and not whole_profiles
    work_for_size = size**2 / _AFFORDABLE_SQUARE if is_quadratic else size / _AFFORDABLE_SIZE
    return max(int(draws / (effort * max(1.0, work_for_size))), 2 * BATCHES)
