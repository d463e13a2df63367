"""Every source's earnings under a profile of independent strategies.

Each needs two vectors over the reports that it might make: its expected payment H and its expected rate F.
Under a shock it needs the two for each factor.
They come from the mechanism's formula if it has one, and otherwise from `interim`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.equilibrium.interim import affordable_draws, against, draw_rivals, interim_outcomes
from aoiagents.equilibrium.regret import Earnings, deviation_reports, earnings, likeliest_atoms
from aoiagents.equilibrium.strategy import Strategy, distributions_by_factor, draws_for_a_factor
from mechanisms import Market, Mechanism, Outcome
from mechanisms.base.fast_paths import FastPaths
from mechanisms.composite.whole_market import WholeMarket, most_competitors
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.sampling import Profiles, report_marginals
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: Evenly spread deviations for the best report, where each is cheap and where each takes draws.
EXACT_DEVIATIONS = 512
SAMPLED_DEVIATIONS = 128
#: Against draws, a strategy with one report for each cost is coarsened to so many.
_MOST_REPORTS = 2 * SAMPLED_DEVIATIONS
#: Among more sources than this, even a formula gets the fewer deviations.
_MANY_SOURCES = 32
#: Taking each group of symmetric sources against all the others may take the square of their number in time.
#: Past this many, one sample then serves them all.
_MOST_GROUPS = 24
#: That sample overstates the regret of a source that seldom sells. So an assessment with at least the first
#: number of draws, as a final one has, keeps to the formula up to the second number of sources with one cap.
_CAREFUL_DRAWS = 8192
_MOST_WITH_ONE_CAP = 128


def all_earnings(
    mechanism: Mechanism, strategies: Sequence[Strategy], *, seed: int, draws: int, symmetric: bool
) -> list[Earnings]:
    """One for each source. The arguments are those of `assess`."""
    market = mechanism.market
    affordable = affordable_draws(mechanism, draws_for_a_factor(market, draws))
    if symmetric:  # fewer sources meet the draws, which leaves room for more of them
        affordable = min(draws, affordable * max(market.size // len(set(strategies)) // 2, 1))
    game = _Game(mechanism, strategies, seed, affordable, symmetric)
    groups = _groups(market, strategies)
    earned: dict[int, Earnings] = {}
    has_many = min(len(groups), most_competitors(market)) > _MOST_GROUPS
    keeps_to_formula = draws >= _CAREFUL_DRAWS and game.has_affordable_formula
    if has_many and not keeps_to_formula and not game.is_quick_for_each:
        profiles = [draw_rivals(report_marginals(each), affordable, seed) for each in game.distributions]
        earned = earnings_against(mechanism, profiles, dict(enumerate(strategies)), game.atoms)
    else:
        for members in groups:
            earned |= game.group_earnings(members)
    return [earned[source] for source in range(market.size)]


def _groups(market: Market, strategies: Sequence[Strategy]) -> list[Indices]:
    """Equal sources are assessed together, each at the reports of all.

    With places most of them are no rivals, so they are kept apart unless they have the same reports.
    """
    if not isinstance(market, WholeMarket):
        return group_equal(market.sources)
    grids = [strategy.reports.tobytes() for strategy in strategies]
    return group_equal(zip(market.sources, grids, strict=True))


@dataclass(frozen=True)
class _Game:
    mechanism: Mechanism
    strategies: Sequence[Strategy]
    seed: int
    draws: int
    symmetric: bool

    @cached_property
    def paths(self) -> FastPaths[Mechanism]:
        return self.mechanism.fast_paths

    @cached_property
    def distributions(self) -> list[list[ReportDistribution]]:
        return distributions_by_factor(self.mechanism.market, self.strategies)

    @property
    def is_quick_for_each(self) -> bool:
        """Whether the mechanism's formula scales, or the profiles are few enough to list."""
        profiles = math.prod(
            int(np.count_nonzero(each.distribution.probabilities)) for each in self.strategies
        )
        return self.paths.interim_scales or profiles <= self.draws

    @property
    def has_affordable_formula(self) -> bool:
        """Whether there is one that takes seconds, though its time grows as the square of the sources."""
        market = self.mechanism.market
        is_small = market.size <= _MOST_WITH_ONE_CAP and market.shock is None
        return self.paths.has_formulas and is_small and len(set(market.caps)) == 1

    @cached_property
    def formula_deviations(self) -> int:
        is_large = most_competitors(self.mechanism.market) > _MANY_SOURCES
        return SAMPLED_DEVIATIONS if is_large else EXACT_DEVIATIONS

    @cached_property
    def atoms(self) -> Array:
        return likeliest_atoms(self.strategies, 2 * self.formula_deviations)

    def exact_terms(self, sources: Indices, deviations: Array) -> Outcome | None:
        """F and H by a formula, as one batch of shape (1, sources, factors, deviations)."""
        by_factor = []
        for distributions in self.distributions:
            terms = self.paths.interim(distributions, sources, deviations)
            if terms is None:
                return None
            by_factor.append(Outcome(terms.rates[None], terms.payments[None]))
        return _stacked(by_factor)

    def general_terms(self, sources: Indices, deviations: Array) -> Outcome:
        """F and H through `clear`, of shape (batches, sources, factors, deviations)."""
        by_factor = [
            interim_outcomes(self.mechanism, each, sources, deviations, seed=self.seed, draws=self.draws)
            for each in self.distributions
        ]
        return _stacked(by_factor)

    def group_earnings(self, members: Indices) -> dict[int, Earnings]:
        """The earnings of symmetric sources."""
        market = self.mechanism.market
        twins = self._twins(members)
        chosen = np.array([same[0] for same in twins])
        most_reports = terms = None
        if self.paths.has_formulas:
            deviations = self._deviations(chosen, self.formula_deviations, most_reports)
            terms = self.exact_terms(chosen, deviations)
        if terms is None:
            needs_draws = market.size > 1 or self.mechanism.randomized
            most_reports = _MOST_REPORTS if needs_draws else None
            size = SAMPLED_DEVIATIONS if needs_draws else EXACT_DEVIATIONS
            deviations = self._deviations(chosen, size, most_reports)
            terms = self.general_terms(chosen, deviations)
        found: dict[int, Earnings] = {}
        for row, (first, same) in enumerate(zip(chosen, twins, strict=True)):
            rates, payments = terms.rates[:, row], terms.payments[:, row]
            strategy = self.strategies[first]
            each = earnings(market.sources[first], strategy, deviations, rates, payments, most_reports)
            found |= dict.fromkeys(same.tolist(), each)
        return found

    def _twins(self, members: Indices) -> list[Indices]:
        """Those who earn the same: they share a strategy, any places, and the mechanism's rule."""
        market = self.mechanism.market
        places = market.places_of if isinstance(market, WholeMarket) else [()] * market.size
        twins = group_equal((self.strategies[k], places[k]) for k in members)
        if len(twins) < len(members) and not self.symmetric:
            twins = group_equal((self.strategies[k], self._rules[k]) for k in members)
        return [members[same] for same in twins]

    @cached_property
    def _rules(self) -> Sequence[object]:
        return self.paths.merit_rules() or range(self.mechanism.market.size)

    def _deviations(self, sources: Indices, size: int, most_reports: int | None) -> Array:
        own = [self.strategies[source].coarsened(most_reports) for source in sources]
        return deviation_reports(self.mechanism.market.sources[sources[0]], own, self.atoms[: 2 * size], size)


def _stacked(by_factor: Sequence[Outcome]) -> Outcome:
    """With an axis for the factors before the last. A factor's one exact batch counts in every batch."""
    rates = np.broadcast_arrays(*(each.rates for each in by_factor))
    payments = np.broadcast_arrays(*(each.payments for each in by_factor))
    return Outcome(np.stack(rates, axis=-2), np.stack(payments, axis=-2))


def earnings_against(
    mechanism: Mechanism, profiles: Sequence[Profiles], strategies: Mapping[int, Strategy], atoms: Array
) -> dict[int, Earnings]:
    """The earnings of some sources, in ascending order, all against one set of rivals for each factor."""
    sources = mechanism.market.sources
    rows = [
        deviation_reports(sources[k], [own.coarsened(_MOST_REPORTS)], atoms, SAMPLED_DEVIATIONS)
        for k, own in strategies.items()
    ]
    width = max(map(len, rows))
    deviations = np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])
    terms = _stacked([against(mechanism, each, np.array(list(strategies)), deviations) for each in profiles])
    found = {}
    for row, (k, own) in enumerate(strategies.items()):
        rates, payments = terms.rates[:, row], terms.payments[:, row]
        found[k] = earnings(sources[k], own, deviations[row], rates, payments, _MOST_REPORTS)
    return found
