"""Judging a profile of strategies: how far it is from an equilibrium, and what it costs the destination.

Every figure is an expectation over the strategies. None is a running mean of rounds, which heavy tails
would spoil.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from aoiagents.equilibrium.destination import (
    destination_outcome,
    expected_payments,
    truthful_destination_outcome,
)
from aoiagents.equilibrium.regret import Earnings
from aoiagents.equilibrium.sources import all_earnings
from aoiagents.equilibrium.strategy import Strategy, distributions_by_factor, draws_for_a_factor
from mechanisms import Estimate, ExpectedOutcome, Mechanism
from mechanisms.composite.composite import Composite, Part, parts_of
from mechanisms.composite.totals import whole_outcome
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.market.outcome import mean_outcome
from mechanisms.numerics.arrays import Array

#: A regret below this share of a source's payments is rounding.
_ROUNDING = 1e-9
#: Rounding in the largest source's payments reaches the others', as if they had this share of them.
_LEAST_STAKE = 1e-3
#: Stands for a total rate of 0 in a division.
_LEAST_RATE = 1e-300
_MOST_REMEMBERED = 20_000
_LEAST_SHARE_OF_MEAN = 0.1


@dataclass(frozen=True)
class Assessment:
    destination_cost: Estimate
    age_cost: float
    sampling_cost: float
    rent: float
    payments: float
    #: The mean Age of Information, and the chance that nothing is bought.
    mean_age: float
    no_trade: float
    #: The mean age, given that something is bought. NaN if nothing ever is.
    mean_age_when_buying: float
    #: Of all that is sold, the shares whose reports are pressed against an end of their range.
    low_end_share: float
    high_end_share: float
    #: These five are the largest over the sources.
    regret: float
    relative_regret: Estimate
    #: The relative regret when a source that has a grid of reports must keep to it.
    grid_regret: float
    worst_regret: float
    truth_distance: float
    #: Whether no figure was estimated from draws.
    exact: bool
    #: One entry for each source.
    rates: Array
    payoffs: Array
    regrets: Array
    relative_regrets: Array
    grid_regrets: Array
    markups: Array
    #: For each source, its expected rate at each cost of its strategy. NaN for a member of a cartel.
    rates_by_cost: tuple[Array, ...]
    #: What the destination can expect at each place, if there are any.
    places: tuple[ExpectedOutcome, ...] = field(default=(), kw_only=True)

    @property
    def price(self) -> float:
        """The expected payments over the expected rate. NaN if nothing is ever bought."""
        return self.payments / float(self.rates.sum()) if self.rates.any() else np.nan

    @property
    def worst_source(self) -> int:
        """The source with the largest relative regret."""
        return int(self.relative_regrets.argmax())


def assess(
    mechanism: Mechanism,
    strategies: Sequence[Strategy],
    *,
    seed: int = 0,
    draws: int = 4096,
    memo: dict[Hashable, Assessment] | None = None,
    symmetric: bool = False,
) -> Assessment:
    """Assess one independent strategy for each source. `draws` bounds the work where there is no formula.

    `symmetric` vouches that the mechanism does not tell apart symmetric sources that share a strategy object.
    Replications with known costs often end in the same play. A `memo`, which the caller keeps for as long
    as the mechanism is unchanged, saves assessing it again.
    """
    if memo is not None and all(len(each.costs) == 1 for each in strategies):
        key = tuple(part.tobytes() for each in strategies for part in (each.costs, each.reports, each.policy))
        found = memo.get(key) or assess(mechanism, strategies, seed=seed, draws=draws)
        if found.exact and len(memo) < _MOST_REMEMBERED:
            memo[key] = found
        return found
    sources = all_earnings(mechanism, strategies, seed=seed, draws=draws, symmetric=symmetric)
    paid_exactly = all(source.is_exact for source in sources)
    is_truthful = all(strategy.is_truthful for strategy in strategies)

    shock = mechanism.market.shock
    draws = draws_for_a_factor(mechanism.market, draws)
    by_factor = distributions_by_factor(mechanism.market, strategies)

    def outcome_given(part: Part, of_all: Sequence[ReportDistribution]) -> ExpectedOutcome:
        """That of one ordinary market: a place, given a factor."""
        distributions = [of_all[source] for source in part.sources]
        payments = None
        if paid_exactly and part.place is None and shock is None:
            payments = float(sum(source.payment.mean() for source in sources))
        elif paid_exactly:  # a source's earnings are sums over the ordinary markets
            payments = expected_payments(part.mechanism, distributions)
        return destination_outcome(part.mechanism, distributions, seed=seed, draws=draws, payments=payments)

    def outcome_of(part: Part) -> ExpectedOutcome:
        if is_truthful:
            return truthful_destination_outcome(part.mechanism, seed=seed, draws=draws)
        outcomes = [outcome_given(part, distributions) for distributions in by_factor]
        return outcomes[0] if shock is None else mean_outcome(outcomes, shock.weights)

    by_part = tuple(outcome_of(part) for part in parts_of(mechanism))
    places = mechanism.places if isinstance(mechanism, Composite) else ()
    outcome = whole_outcome(places, by_part) if places else by_part[0]
    exact = paid_exactly if is_truthful else outcome.no_trade.error == 0
    assessment = combine(mechanism, outcome, sources, exact=exact)
    return replace(assessment, places=by_part) if places else assessment


def combine(
    mechanism: Mechanism, outcome: ExpectedOutcome, sources: Sequence[Earnings], *, exact: bool
) -> Assessment:
    """Put together what the destination can expect and what each source earns."""
    rates = np.array([source.rate.mean() for source in sources])
    payments = np.array([source.payment.mean() for source in sources])
    sampling_costs = np.array([source.sampling_cost.mean() for source in sources])
    sold_at_ends = np.sum([source.sold_at_ends for source in sources], axis=0)
    if mechanism.needs_true_costs:  # reports change nothing
        sources = [replace(source, regret=0.0) for source in sources]
        sold_at_ends[:] = 0.0
    total_rate = max(rates.sum(), _LEAST_RATE)
    low_end_share, high_end_share = np.minimum(sold_at_ends / total_rate, 1.0).tolist()
    if payments.min() >= 0 and payments.sum() > 0:
        # The destination's figure for all the payments is closer than the sum of the sources'.
        correction = outcome.payments / payments.sum()
        rates *= correction
        payments *= correction
        sampling_costs *= correction
    payoffs = payments - sampling_costs
    payoffs[np.abs(payoffs) <= _ROUNDING * sampling_costs] = 0.0
    regrets = _Regrets.of(sources, payments)
    return Assessment(
        destination_cost=outcome.cost,
        age_cost=float(outcome.cost - outcome.payments),
        sampling_cost=float(sampling_costs.sum()),
        rent=float(payoffs.sum()),
        payments=float(outcome.payments),
        mean_age=float(outcome.mean_age),
        no_trade=float(outcome.no_trade),
        mean_age_when_buying=float(outcome.mean_age_when_buying),
        low_end_share=low_end_share,
        high_end_share=high_end_share,
        regret=float(regrets.absolute.max()),
        relative_regret=regrets.largest_relative,
        grid_regret=float(regrets.on_grid.max()),
        worst_regret=max(source.worst_regret for source in sources) if regrets.absolute.any() else 0.0,
        truth_distance=max(source.truth_distance for source in sources),
        exact=exact,
        rates=rates,
        payoffs=payoffs,
        regrets=regrets.absolute,
        relative_regrets=regrets.relative,
        grid_regrets=regrets.on_grid,
        markups=np.array([source.markup for source in sources]),
        rates_by_cost=tuple(source.rates_by_cost for source in sources),
    )


@dataclass(frozen=True)
class _Regrets:
    """Each source's regret: in money, as a share of its unit, and as such a share within its own grid."""

    absolute: Array
    relative: Array
    on_grid: Array
    largest_relative: Estimate

    @classmethod
    def of(cls, sources: Sequence[Earnings], payments: Array) -> "_Regrets":
        best_payoffs = np.array([source.best_payoff for source in sources])
        off_grid = np.array([source.off_grid_gain for source in sources])
        is_known = np.array([len(source.rates_by_cost) == 1 for source in sources])
        stakes = np.maximum(np.abs(payments), np.abs(best_payoffs))
        rounding = _ROUNDING * np.maximum(stakes, _LEAST_STAKE * stakes.max())
        regrets = np.array([source.regret for source in sources])
        regrets[regrets <= rounding] = 0.0
        units = regret_units(np.abs(best_payoffs), is_known)
        grid_units = regret_units(np.abs(best_payoffs - off_grid), is_known)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            relative = np.where(regrets > 0, regrets / units, 0.0)
            on_grid = np.where(regrets - off_grid > rounding, (regrets - off_grid) / grid_units, 0.0)
        worst = int(relative.argmax())
        error = sources[worst].regret_error / units[worst] if regrets[worst] and units[worst] else 0.0
        return cls(regrets, relative, on_grid, Estimate(relative[worst], error))


def regret_units(best_payoffs: Array, is_known: np.ndarray) -> Array:
    """What each source's regret is a share of: its best payoff, but at least a tenth of the sources' mean.

    A source that seldom sells has next to nothing to earn. So may one of several with known costs, which
    compete each other's payoff away: those take the largest payoff of all.
    """
    own = np.maximum(best_payoffs, _LEAST_SHARE_OF_MEAN * best_payoffs.mean())
    return np.where(is_known & (is_known.sum() > 1), best_payoffs.max(), own)


def mixture(assessments: Sequence[Assessment], weights: Array) -> Assessment:
    """The weighted mean of each figure. Errors are averaged too, since the same draws may be behind all."""

    def mean(values: list[Any]) -> object:
        if isinstance(values[0], tuple):
            return tuple(mean(list(each)) for each in zip(*values, strict=True))
        if isinstance(values[0], ExpectedOutcome):
            return mean_outcome(values, list(weights))
        if isinstance(values[0], bool):
            return all(values)
        if isinstance(values[0], Estimate):
            return Estimate(weights @ np.array(values), weights @ [value.error for value in values])
        return weights @ np.array(values)

    if len(assessments) == 1:
        return assessments[0]
    means = {
        figure.name: mean([getattr(each, figure.name) for each in assessments])
        for figure in fields(Assessment)
    }
    return Assessment(**means)  # type: ignore[arg-type]
