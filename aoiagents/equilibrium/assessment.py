"""Judging a profile of strategies: how far it is from an equilibrium, and what it costs the destination.

Every figure is an expectation over the strategies. None is a running mean of rounds, which heavy tails
would spoil.
"""

from collections.abc import Mapping, Sequence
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
from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Estimate, Mechanism
from mechanisms.base.mechanism import clear_profiles, starves
from mechanisms.expectations.sampling import mean_of_batches, weighted_mean
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: Evenly spread deviations for the best report, where each is cheap and where each takes draws.
EXACT_DEVIATIONS, SAMPLED_DEVIATIONS = 512, 128
SAMPLED_PROBES = SAMPLED_DEVIATIONS
#: A formula takes each group against all the others. Past this many, one sample serves them all.
_MOST_GROUPS = 100
#: A regret below this share of a source's payments is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Assessment:
    destination_cost: Estimate
    age_cost: float
    sampling_cost: float
    rent: float
    #: These four are the largest over the sources.
    regret: float
    relative_regret: Estimate
    worst_regret: float
    truth_distance: float
    #: Whether no figure was estimated from draws.
    exact: bool
    #: One entry for each source.
    rates: Array
    payoffs: Array
    regrets: Array
    markups: Array
    #: For each source, its expected rate at each cost of its strategy. NaN for a member of a cartel.
    rates_by_cost: tuple[Array, ...]


def assess(
    mechanism: Mechanism, strategies: Sequence[Strategy], *, seed: int = 0, draws: int = 4096
) -> Assessment:
    """Assess one independent strategy for each source. `draws` bounds the work where there is no formula."""
    market, distributions = mechanism.market, [strategy.distribution for strategy in strategies]
    groups, affordable = group_equal(market.sources), affordable_draws(mechanism, draws)
    atoms = likeliest_atoms(strategies, 2 * (EXACT_DEVIATIONS if market.size <= 32 else SAMPLED_DEVIATIONS))
    if len(groups) > _MOST_GROUPS:
        profiles = draw_profiles(distributions, affordable, seed)
        found = earnings_against(mechanism, profiles, dict(enumerate(strategies)), atoms)
    else:
        found = {}
        for members in groups:
            found |= _group_earnings(mechanism, strategies, members, atoms, seed, affordable)
    each_source = [found[source] for source in range(market.size)]
    paid_exactly = all(len(source.payment) == 1 for source in each_source)
    age_cost = mechanism.exact_age_cost(distributions) if paid_exactly else None
    if age_cost is not None:
        ages, paid = np.array([age_cost]), None
    else:
        many = affordable_draws(mechanism, 16 * draws, whole_profiles=True)
        profiles = list_profiles(mechanism, distributions, many) or draw_profiles(distributions, many, seed)
        ages, paid = sampled_costs(mechanism, profiles)
        if starves(
            mechanism, np.array([[each.values[each.probabilities > 0][-1] for each in distributions]])
        ):
            ages[:] = np.inf
    return combine(mechanism, ages, each_source, None if paid_exactly else paid)


def _group_earnings(
    mechanism: Mechanism,
    strategies: Sequence[Strategy],
    members: Indices,
    atoms: Array,
    seed: int,
    draws: int,
) -> dict[int, Earnings]:
    """The earnings of sources with one prior and cap."""
    market, distributions = mechanism.market, [strategy.distribution for strategy in strategies]
    prior = market.priors[members[0]]
    has_formula = mechanism.exact_interim(distributions, members[:1], np.array([prior.high])) is not None
    # A plug-in may tell symmetric sources apart, but no formula does.
    twins = group_equal(strategies[k] if has_formula else k for k in members)
    sources = members[[each[0] for each in twins]]
    cheap = has_formula or market.size == 1
    size, most = (
        EXACT_DEVIATIONS if cheap and market.size <= 32 else SAMPLED_DEVIATIONS,
        None if cheap else 2 * SAMPLED_DEVIATIONS,
    )
    deviations = deviation_reports(
        prior, [strategies[k].coarsened(most) for k in sources], atoms[: 2 * size], size
    )
    outcome = interim_outcomes(mechanism, distributions, sources, deviations, seed=seed, draws=draws)
    found: dict[int, Earnings] = {}
    for row, (source, same) in enumerate(zip(sources, twins, strict=True)):
        each = earnings(
            prior, strategies[source], deviations, outcome.rates[:, row], outcome.payments[:, row], most
        )
        found |= dict.fromkeys(members[same].tolist(), each)
    return found


def earnings_against(
    mechanism: Mechanism, profiles: Profiles, strategies: Mapping[int, Strategy], atoms: Array
) -> dict[int, Earnings]:
    """The earnings of some sources, in ascending order, all against the same profiles of rivals."""
    priors, most = mechanism.market.priors, 2 * SAMPLED_DEVIATIONS
    rows = [
        deviation_reports(priors[k], [own.coarsened(most)], atoms, SAMPLED_DEVIATIONS)
        for k, own in strategies.items()
    ]
    width = max(map(len, rows))
    deviations = np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])
    outcome = against(mechanism, profiles, np.array(list(strategies)), deviations)
    return {
        source: earnings(
            priors[source], own, deviations[row], outcome.rates[:, row], outcome.payments[:, row], most
        )
        for row, (source, own) in enumerate(strategies.items())
    }


def sampled_costs(mechanism: Mechanism, profiles: Profiles) -> tuple[Array, Array]:
    """The mean age cost and the mean total payment in each batch."""
    outcome, chances = clear_profiles(mechanism, profiles.reports), profiles.chances()
    ages = mechanism.market.valuation.at_rate(outcome.rates.sum(axis=2))
    mean_ages = np.array([weighted_mean(*each) for each in zip(ages, chances, strict=True)])
    return mean_ages, (outcome.payments.sum(axis=2) * chances).sum(axis=1)


def combine(
    mechanism: Mechanism, ages: Array, sources: Sequence[Earnings], paid: Array | None = None
) -> Assessment:
    """Add up the age cost of each batch and the sources' earnings.

    `paid` is a closer estimate of all payments in each batch than the sources' own, which are scaled to it.
    """
    totals = ages + (sum(source.payment for source in sources) if paid is None else paid)
    payments = np.array([source.payment.mean() for source in sources])
    scale = paid.mean() / payments.sum() if paid is not None and payments.min() >= 0 < payments.sum() else 1.0
    payments, sampling = (
        scale * payments,
        scale * np.array([source.sampling_cost.mean() for source in sources]),
    )
    best = np.abs([source.best_payoff for source in sources])
    regrets = np.array([source.regret for source in sources]) * (not mechanism.needs_true_costs)
    stakes = np.maximum(np.abs(payments), best)
    regrets[regrets <= _ROUNDING * np.maximum(stakes, 1e-3 * stakes.max())] = 0.0
    if all(len(source.rates_by_cost) == 1 for source in sources):
        # With persistent types a loser has nothing to earn, so regret is set against the best payoff of all.
        best[:] = best.max()
    payoffs = np.where(np.abs(payments - sampling) > _ROUNDING * sampling, payments - sampling, 0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        relative = np.where(regrets > 0, regrets / best, 0.0)
    worst = int(relative.argmax())
    error = sources[worst].regret_error / best[worst] if regrets[worst] and best[worst] else 0.0
    return Assessment(
        destination_cost=Estimate(totals[0]) if len(totals) == 1 else mean_of_batches(totals),
        age_cost=float(ages.mean()),
        sampling_cost=float(sampling.sum()),
        rent=float(payoffs.sum()),
        regret=float(regrets.max()),
        relative_regret=Estimate(relative[worst], error),
        worst_regret=max(source.worst_regret for source in sources) if regrets.any() else 0.0,
        truth_distance=max(source.truth_distance for source in sources),
        exact=len(totals) == 1,
        rates=np.array([source.rate.mean() for source in sources]),
        payoffs=payoffs,
        regrets=regrets,
        markups=np.array([source.markup for source in sources]),
        rates_by_cost=tuple(source.rates_by_cost for source in sources),
    )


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
