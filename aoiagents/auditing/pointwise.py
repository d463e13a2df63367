"""The search for violations against fixed rivals.

A sweep clears one source's reports against one profile of rivals. Payoffs are linear in the cost, so a
sweep of k reports tests all k² pairs of a true cost and a misreport.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from aoiagents.auditing.jumps import POINTS_PER_ZOOM, Suspicion, locate_jumps, relative_change, share_of
from aoiagents.auditing.oracle import Oracle, OutOfTime
from aoiagents.auditing.points import COARSE, FINE, TestPoints
from aoiagents.auditing.trials import DOMINANT, EX_POST, FLOOR, MONOTONE, Trials, gain_and_stake
from mechanisms.numerics.arrays import Array, Indices

SWEPT = (DOMINANT, EX_POST, MONOTONE)
_MOST_SWEEPS = 256
_MOST_REPORTS = 2**20
_KEPT = 16
_CALLS_PER_MEAN = 4


@dataclass
class Leads:
    """What the sweeps found: for each check, batches of trials and their gains."""

    found: dict[str, list[tuple[Trials, Array]]] = field(default_factory=lambda: {name: [] for name in SWEPT})
    sources: set[int] = field(default_factory=set)
    #: Whether all the sweeps were made in time.
    complete: bool = False

    def ranked(self, check: str) -> Trials | None:
        """The trials, from the largest gain down."""
        if not self.found[check]:
            return None
        trials, gains = zip(*self.found[check], strict=True)
        return Trials.joined(trials).take(np.argsort(-np.concatenate(gains), kind="stable"))


def search_pointwise(oracle: Oracle, points: TestPoints, budget: int, on_lead: Callable[[], None]) -> Leads:
    """Sweep about `budget` profiles. `on_lead` is called whenever a gain is seen."""
    leads = Leads()
    done = 0
    with suppress(OutOfTime):
        for count, even, draws in _rounds(oracle, points, budget):
            sources = points.source_order[(done + np.arange(count)) % oracle.market.size]
            rivals = points.rivals(count)
            if not done:
                rivals[0] = points.highs
                rivals[1] = points.inside(points.draws(1)[0])
            reports, values = _sweep(oracle, points, rivals, sources, even, draws)
            for check in SWEPT:
                lows, highs = points.truths(check)
                possible = (lows[sources, None] <= reports) & (reports <= highs[sources, None])
                costs, misreports, gains = _best_pairs(oracle, check, reports, values, possible)
                rows = _worth_keeping(gains, sources)
                if len(rows):
                    trials = Trials.of(rivals[rows], sources[rows], costs[rows], misreports[rows])
                    leads.found[check].append((trials, gains[rows]))
                    on_lead()
            leads.sources.update(sources.tolist())
            done += count
        leads.complete = not oracle.cut_short
    return leads


def best_misreports(check: str, reports: Array, values: Array) -> Indices:
    """For one sweep, the position of the best misreport for each report taken as the true cost."""
    rates, payments = values
    if check == DOMINANT:
        return (payments - reports[:, None] * rates).argmax(axis=1)
    positions = np.arange(len(reports))
    if check == EX_POST:
        return positions
    peaks = np.flatnonzero(rates >= np.maximum.accumulate(rates[::-1])[::-1])
    return peaks[peaks.searchsorted(positions)]


def _rounds(oracle: Oracle, points: TestPoints, budget: int) -> Iterator[tuple[int, int, int]]:
    """Sweeps, even reports and draws. Rounds start small, so that a slow mechanism finishes some."""
    yield 2, COARSE, 1
    yield from _growing_rounds(oracle, points, budget, FINE, 1, share=0.3 if oracle.noise.any() else 1.0)
    if oracle.noise.any():
        # One draw shows a fault that every draw has. Others show only in a mean.
        yield from _growing_rounds(oracle, points, 2 * budget, COARSE, 64, share=0.5)
        yield from _growing_rounds(oracle, points, 4 * budget, COARSE, 1024, share=1.0)


def _growing_rounds(
    oracle: Oracle, points: TestPoints, budget: int, even: int, draws: int, share: float
) -> Iterator[tuple[int, int, int]]:
    reports = len(points.reports(0, points.highs, even)) + len(_suspicions(even)) * POINTS_PER_ZOOM
    profiles_per_sweep = draws * reports
    sweeps_left = math.ceil(budget / profiles_per_sweep)
    most = max(1, min(_MOST_SWEEPS, _MOST_REPORTS // (oracle.market.size * draws)))
    count = 2
    while sweeps_left:
        count = min(count, sweeps_left, most, oracle.profiles_in(share) // profiles_per_sweep)
        if not count:
            oracle.cut_short = True
            return
        yield count, even, draws
        sweeps_left -= count
        count *= 4


def _suspicions(even: int) -> list[Suspicion]:
    return [relative_change, _unexplained_payment, _unexplained_payment] if even == FINE else []


def _unexplained_payment(reports: Array, values: Array) -> Array:
    """Truthful payments obey dh = b df. What is left of that is of third order where both are smooth."""
    rates, payments = values
    left = np.diff(payments) - (reports[:, 1:] + reports[:, :-1]) / 2 * np.diff(rates)
    return share_of(np.abs(left), np.abs(payments) + reports * np.abs(rates))


def _sweep(
    oracle: Oracle, points: TestPoints, rivals: Array, sources: Indices, even: int, draws: int
) -> tuple[Array, Array]:
    seeds = [oracle.new_seed() for _ in range(min(draws, _CALLS_PER_MEAN))]
    rows = np.tile(np.arange(len(sources)), draws // len(seeds))
    profiles = rivals[rows]

    def evaluate(reports: Array) -> Array:
        total = sum(oracle.own(profiles, sources[rows], reports[rows], seed) for seed in seeds)
        return np.reshape(total, (2, -1, *reports.shape)).sum(axis=1) / draws

    reports = np.array([points.reports(*each, even) for each in zip(sources, rivals, strict=True)])
    return locate_jumps(evaluate, reports, _suspicions(even), oracle.rng)


def _best_pairs(
    oracle: Oracle, check: str, reports: Array, values: Array, possible: Indices
) -> tuple[Array, Array, Array]:
    """Each sweep's `possible` truth and misreport with the largest gain, and that gain; 0 if none counts."""
    rows = np.arange(len(reports))
    lies = np.array([best_misreports(check, reports[row], values[:, row]) for row in rows])
    gains, stakes = gain_and_stake(check, reports, values, values[:, rows[:, None], lies])
    rounding = oracle.allowance(check, stakes) + FLOOR * stakes.max(axis=1, keepdims=True)
    gains = np.where(possible & (gains > rounding), gains, 0.0)
    best = gains.argmax(axis=1)
    return reports[rows, best], reports[rows, lies[rows, best]], gains[rows, best]


def _worth_keeping(gains: Array, sources: Indices) -> Indices:
    """The sweeps with the largest gains, and the best of each source."""
    order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
    firsts = np.sort(np.unique(sources[order], return_index=True)[1])
    return np.union1d(order[:_KEPT], order[firsts[:_KEPT]])
