"""Which sources may share a strategy: symmetric ones that the mechanism does not tell apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mechanisms import Mechanism, Outcome
from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.mechanism import clear_profiles
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.numerics.arrays import Array, Indices

_TRIALS, _REPEATS = 48, 64


def symmetric_groups(
    mechanism: Mechanism, rng: np.random.Generator, *, at_ties: bool = True
) -> list[Indices]:
    """As far as trials show. Without `at_ties`, a rule may break ties by position."""
    market, groups = mechanism.market, []
    mechanism = mechanism.fast_paths.deterministic_equivalent() or mechanism
    shares = rng.uniform(0.01, 1, (_TRIALS, market.size)) ** rng.choice([0.3, 1, 3], (_TRIALS, 1))
    # A rule for ties that favours some matters little, and a large market cannot afford to follow it.
    if at_ties and market.size <= 12:
        shares[::3] = np.ceil(3 * shares[::3]) / 3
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
    for members in symmetric_sources(market):
        is_fair = True
        # One swap and one rotation generate every order.
        for moved in (members[:2], members) if len(members) > 1 else ():
            order = np.arange(market.size)
            order[moved] = np.roll(moved, 1)
            after, more = cleared(order)
            is_fair &= bool((np.abs(after - before) <= rounding + 6 * np.sqrt(variance + more)).all())
        groups += [members] if is_fair else list(members[:, None])
    return groups


class EvenTies(Mechanism):
    """The mean of a rule and its mirror image, in which the sources of each group come in reverse order.

    It is the rule itself but at ties, which a rule that goes by position now shares between two sources.
    """

    def __init__(self, rule: Mechanism, groups: Sequence[Indices]) -> None:
        super().__init__(rule.market)
        self._rule, self._mirror = rule, np.arange(rule.market.size)
        self.randomized, self.rng = rule.randomized, rule.rng
        for members in groups:
            self._mirror[members] = members[::-1]

    def clear(self, reports: ArrayLike) -> Outcome:
        reports, mirror = np.asarray(reports), self._mirror
        one, other = clear_profiles(self._rule, reports), clear_profiles(self._rule, reports[..., mirror])
        return Outcome(
            (one.rates + other.rates[..., mirror]) / 2, (one.payments + other.payments[..., mirror]) / 2
        )

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return FastPaths(self, self._rule.fast_paths.clearing_effort())
