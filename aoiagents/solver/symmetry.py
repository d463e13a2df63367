"""Which sources may share a strategy: symmetric ones that the mechanism does not tell apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import FastPaths, clear_profiles
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.numerics.arrays import Array, Indices

#: The profiles that are tried, and how often each is cleared if the mechanism draws lots.
_TRIALS = 48
_REPEATS = 64
#: A rule for ties that favours some matters little, and a larger market cannot afford to follow it.
_MOST_SOURCES_AT_TIES = 12


def symmetric_groups(
    mechanism: Mechanism, rng: np.random.Generator, *, at_ties: bool = True
) -> list[Indices]:
    """As far as trials show. Without `at_ties`, a rule may break ties by position."""
    market = mechanism.market
    mechanism = mechanism.fast_paths.deterministic_equivalent() or mechanism
    shares = rng.uniform(0.01, 1, (_TRIALS, market.size)) ** rng.choice([0.3, 1, 3], (_TRIALS, 1))
    if at_ties and market.size <= _MOST_SOURCES_AT_TIES:
        shares[::3] = np.ceil(3 * shares[::3]) / 3  # a third of the profiles have only three reports
    lows, highs = market.report_lows, market.report_highs
    profiles = np.minimum(lows + shares * (highs - lows), highs)

    def cleared(order: Indices) -> tuple[Array, Array]:
        """Each source's mean rate and payment when the sources are in this order, and their variances."""
        repeats = _REPEATS if mechanism.randomized else 1
        outcome = clear_profiles(mechanism, np.tile(profiles[:, order], (repeats, 1, 1)))
        both = np.stack([outcome.rates, outcome.payments], axis=1)[..., order.argsort()]
        return both.mean(axis=0), both.var(axis=0).max(axis=2, keepdims=True) / repeats

    before, variance = cleared(np.arange(market.size))
    rounding = 1e-6 * np.abs(before).max(axis=2, keepdims=True)

    def is_unchanged_by_rotating(members: Indices) -> bool:
        order = np.arange(market.size)
        order[members] = np.roll(members, 1)
        after, its_variance = cleared(order)
        return bool((np.abs(after - before) <= rounding + 6 * np.sqrt(variance + its_variance)).all())

    groups = []
    for members in symmetric_sources(market):
        # One swap and one rotation generate every order.
        if len(members) == 1 or (is_unchanged_by_rotating(members[:2]) and is_unchanged_by_rotating(members)):
            groups.append(members)
        else:
            groups += list(members[:, None])
    return groups


class EvenTies(Mechanism):
    """The mean of a rule and its mirror image, in which the sources of each group come in reverse order.

    It is the rule itself but at ties, which a rule that goes by position now shares between two sources.
    """

    def __init__(self, rule: Mechanism, groups: Sequence[Indices]) -> None:
        super().__init__(rule.market)
        self._rule = rule
        self._mirror = np.arange(rule.market.size)
        self.randomized = rule.randomized
        self.rng = rule.rng
        for members in groups:
            self._mirror[members] = members[::-1]

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = np.asarray(reports)
        as_given = clear_profiles(self._rule, reports)
        mirrored = clear_profiles(self._rule, reports[..., self._mirror])
        rates = (as_given.rates + mirrored.rates[..., self._mirror]) / 2
        payments = (as_given.payments + mirrored.payments[..., self._mirror]) / 2
        return Outcome(rates, payments)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return FastPaths(self, self._rule.fast_paths.clearing_effort())
