"""Judging a profile of strategies: how far it is from an equilibrium, and what it costs the destination.

Every figure is an expectation over the strategies. None is a running mean of rounds, which heavy tails
would spoil.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from aoiagents.equilibrium.interim import (
    Profiles,
    affordable_draws,
    against,
    draw_profiles,
    interim_outcomes,
    list_profiles,
)
from aoiagents.equilibrium.regret import Earnings, deviation_reports, earnings, likeliest_atoms
from aoiagents.equilibrium.staleness import Staleness, sampled_costs, with_extremes
from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Estimate, Mechanism
from mechanisms.expectations.sampling import mean_of_batches
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: Evenly spread deviations for the best report, where each is cheap and where each takes draws.
EXACT_DEVIATIONS, SAMPLED_DEVIATIONS = 512, 128
#: A formula takes each group against all the others. Past this many, one sample serves them all.
_MOST_GROUPS = 100
#: A regret below this share of a source's payments is rounding.
_ROUNDING = 1e-9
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
    markups: Array
    #: For each source, its expected rate at each cost of its strategy. NaN for a member of a cartel.
    rates_by_cost: tuple[Array, ...]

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
    market, distributions = mechanism.market, [strategy.distribution for strategy in strategies]
    groups, affordable = group_equal(market.sources), affordable_draws(mechanism, draws)
    if symmetric:  # fewer sources meet the draws, which leaves room for more of them
        affordable = min(draws, affordable * max(market.size // len(set(strategies)) // 2, 1))
    atoms = likeliest_atoms(strategies, 2 * (EXACT_DEVIATIONS if market.size <= 32 else SAMPLED_DEVIATIONS))
    if len(groups) > _MOST_GROUPS:
        profiles = draw_profiles(distributions, affordable, seed)
        earned = earnings_against(mechanism, profiles, dict(enumerate(strategies)), atoms)
    else:
        earned = {}
        for members in groups:
            earned |= _group_earnings(mechanism, strategies, members, atoms, seed, affordable, symmetric)
    each_source = [earned[source] for source in range(market.size)]
    paid_exactly = all(len(source.payment) == 1 and not source.is_coarse for source in each_source)
    total_rate = mechanism.fast_paths.total_rate(distributions) if paid_exactly else None
    if total_rate is not None:
        return combine(mechanism, Staleness.of(market, [total_rate]), each_source)
    many = affordable_draws(mechanism, 16 * draws, whole_profiles=True)
    profiles = list_profiles(mechanism, distributions, many) or draw_profiles(distributions, many, seed)
    staleness, paid = sampled_costs(mechanism, profiles)
    staleness = with_extremes(mechanism, distributions, staleness)
    return combine(mechanism, staleness, each_source, None if paid_exactly else paid)


def _group_earnings(
    mechanism: Mechanism,
    strategies: Sequence[Strategy],
    members: Indices,
    atoms: Array,
    seed: int,
    draws: int,
    symmetric: bool,
) -> dict[int, Earnings]:
    """The earnings of symmetric sources."""
    market, distributions = mechanism.market, [strategy.distribution for strategy in strategies]
    source = market.sources[members[0]]

    twins, exact, most = group_equal(strategies[k] for k in members), None, None
    if len(twins) < len(members) and not symmetric:
        # One source can stand for others with its strategy only if the mechanism gives them all one rule.
        rules = mechanism.fast_paths.merit_rules() or range(market.size)
        twins = group_equal((strategies[k], rules[k]) for k in members)

    def deviations(size: int) -> tuple[Indices, Array]:
        chosen = members[[each[0] for each in twins]]
        own = [strategies[k].coarsened(most) for k in chosen]
        return chosen, deviation_reports(source, own, atoms[: 2 * size], size)

    if mechanism.fast_paths.has_formulas:
        chosen, reports = deviations(EXACT_DEVIATIONS if market.size <= 32 else SAMPLED_DEVIATIONS)
        exact = mechanism.fast_paths.interim(distributions, chosen, reports)
    if exact is not None:
        rates, payments = exact.rates[None], exact.payments[None]
    else:
        most = None if market.size == 1 and not mechanism.randomized else 2 * SAMPLED_DEVIATIONS
        chosen, reports = deviations(SAMPLED_DEVIATIONS if most else EXACT_DEVIATIONS)
        outcome = interim_outcomes(mechanism, distributions, chosen, reports, seed=seed, draws=draws)
        rates, payments = outcome.rates, outcome.payments
    found: dict[int, Earnings] = {}
    for row, (first, same) in enumerate(zip(chosen, twins, strict=True)):
        each = earnings(source, strategies[first], reports, rates[:, row], payments[:, row], most)
        found |= dict.fromkeys(members[same].tolist(), each)
    return found


def earnings_against(
    mechanism: Mechanism, profiles: Profiles, strategies: Mapping[int, Strategy], atoms: Array
) -> dict[int, Earnings]:
    """The earnings of some sources, in ascending order, all against the same profiles of rivals."""
    sources, most = mechanism.market.sources, 2 * SAMPLED_DEVIATIONS
    rows = [
        deviation_reports(sources[k], [own.coarsened(most)], atoms, SAMPLED_DEVIATIONS)
        for k, own in strategies.items()
    ]
    width = max(map(len, rows))
    deviations = np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])
    outcome = against(mechanism, profiles, np.array(list(strategies)), deviations)
    return {
        k: earnings(sources[k], own, deviations[row], outcome.rates[:, row], outcome.payments[:, row], most)
        for row, (k, own) in enumerate(strategies.items())
    }


def combine(
    mechanism: Mechanism, staleness: Staleness, sources: Sequence[Earnings], paid: Array | None = None
) -> Assessment:
    """Add up the age cost of each batch and the sources' earnings.

    `paid` is a closer estimate of all payments in each batch than the sources' own, which are scaled to it.
    """
    totals = staleness.age_cost + (sum(source.payment for source in sources) if paid is None else paid)
    rates, payments, sampling = np.array(
        [(source.rate.mean(), source.payment.mean(), source.sampling_cost.mean()) for source in sources]
    ).T
    if paid is not None and payments.min() >= 0 < payments.sum():
        rates, payments, sampling = paid.mean() / payments.sum() * np.array([rates, payments, sampling])
    best = np.abs([source.best_payoff for source in sources])
    regrets = np.array([source.regret for source in sources]) * (not mechanism.needs_true_costs)
    off_grid = np.array([source.off_grid_gain for source in sources])
    stakes = np.maximum(np.abs(payments), best)
    rounding = _ROUNDING * np.maximum(stakes, 1e-3 * stakes.max())
    regrets[regrets <= rounding] = 0.0
    best_on_grid = np.abs([source.best_payoff for source in sources] - off_grid)
    fixed = np.array([len(source.rates_by_cost) == 1 for source in sources])
    best, best_on_grid = regret_units(best, fixed), regret_units(best_on_grid, fixed)
    payoffs = np.where(np.abs(payments - sampling) > _ROUNDING * sampling, payments - sampling, 0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        relative = np.where(regrets > 0, regrets / best, 0.0)
        on_grid = np.where(regrets - off_grid > rounding, (regrets - off_grid) / best_on_grid, 0.0)
    worst = int(relative.argmax())
    error = sources[worst].regret_error / best[worst] if regrets[worst] and best[worst] else 0.0
    ends = np.sum([source.sold_at_ends for source in sources], axis=0) / max(rates.sum(), 1e-300)
    low_end_share, high_end_share = np.minimum(ends * (not mechanism.needs_true_costs), 1.0).tolist()
    return Assessment(
        destination_cost=Estimate(totals[0]) if len(totals) == 1 else mean_of_batches(totals),
        age_cost=float(staleness.age_cost.mean()),
        sampling_cost=float(sampling.sum()),
        rent=float(payoffs.sum()),
        payments=float(payments.sum() if paid is None else paid.mean()),
        mean_age=staleness.mean_age,
        no_trade=staleness.no_trade,
        mean_age_when_buying=staleness.mean_age_when_buying,
        low_end_share=low_end_share,
        high_end_share=high_end_share,
        regret=float(regrets.max()),
        relative_regret=Estimate(relative[worst], error),
        grid_regret=float(on_grid.max()),
        worst_regret=max(source.worst_regret for source in sources) if regrets.any() else 0.0,
        truth_distance=max(source.truth_distance for source in sources),
        exact=len(totals) == 1,
        rates=rates,
        payoffs=payoffs,
        regrets=regrets,
        relative_regrets=relative,
        markups=np.array([source.markup for source in sources]),
        rates_by_cost=tuple(source.rates_by_cost for source in sources),
    )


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
        if isinstance(values[0], bool):
            return all(values)
        if isinstance(values[0], Estimate):
            return Estimate(weights @ np.array(values), weights @ [value.error for value in values])
        return weights @ np.array(values)

    if len(assessments) == 1:
        return assessments[0]
    means = {
        field.name: mean([getattr(each, field.name) for each in assessments]) for field in fields(Assessment)
    }
    return Assessment(**means)  # type: ignore[arg-type]
