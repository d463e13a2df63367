"""Judging a market with cartels. Members' reports depend on each other, so whole profiles are drawn.

A draw has a column for each source, with a member's cost or an outsider's report, and then a uniform number
for each cartel, by which it picks its plan.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, combine
from aoiagents.equilibrium.interim import affordable_draws, draw_rivals
from aoiagents.equilibrium.regret import Earnings, likeliest_atoms, markup_unit, regret_with_error
from aoiagents.equilibrium.sources import SAMPLED_DEVIATIONS, earnings_against
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.simulation.cartels import Cartel
from mechanisms import Market, Mechanism, Outcome, Uniform
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.expectations.sampled_outcome import sampled_outcome
from mechanisms.expectations.sampling import Marginal, Profiles, cost_marginals, draw_profiles, sobol
from mechanisms.numerics.arrays import Array, Indices

#: The best plan is sought on a finer grid than the cartel's own.
_FINE_GRID = 256
_PARTNER_DRAWS = 64
#: Each draw takes a weight for each of some hundreds of plans.
_DRAWS_AT_ONCE = 512
_OUTCOMES_AT_ONCE = 2**18


def assess_with_cartels(
    mechanism: Mechanism,
    cartels: Sequence[Cartel],
    outsiders: Mapping[int, Strategy],
    replication: int,
    kept_costs: Array | None,
    *,
    seed: int,
    draws: int,
) -> Assessment:
    market = mechanism.market
    marginals = _cost_marginals(market, kept_costs)
    for source, strategy in outsiders.items():
        marginals[source] = Marginal.of_reports(strategy.distribution)
    marginals += [Marginal.of_prior(Uniform(0, 1))] * len(cartels)

    def reports_at(values: Array) -> Array:
        reports = values[:, : market.size].copy()
        for start in range(0, len(values), _DRAWS_AT_ONCE):
            block = slice(start, start + _DRAWS_AT_ONCE)
            for k, cartel in enumerate(cartels):
                costs = values[block, cartel.members]
                uniforms = values[block, market.size + k]
                reports[block, cartel.members] = cartel.reports(np.array([replication]), costs, uniforms)
        return reports

    def outcome_at(values: Array) -> Outcome:
        return clear_profiles(mechanism, reports_at(values))

    drawn = draw_rivals(marginals, affordable_draws(mechanism, draws), seed)
    reports = np.stack([reports_at(batch) for batch in drawn.values])
    profiles = Profiles(reports, drawn.weights[..., : market.size])
    found = _outsider_earnings(mechanism, outsiders, profiles)
    for cartel in cartels:
        each = _member_earnings(mechanism, cartel, replication, profiles, drawn.values[..., cartel.members])
        found.update(zip(cartel.members.tolist(), each, strict=True))
    # A cartel weighs all its plans for each draw, so these are no cheaper than the draws above.
    whole_draws = affordable_draws(mechanism, draws, whole_profiles=True)
    outcome = sampled_outcome(market, marginals, outcome_at, whole_draws, seed)
    return combine(mechanism, outcome, [found[source] for source in range(market.size)], exact=False)


def member_reports(
    market: Market, cartel: Cartel, source: int, replication: int, costs: Array, kept_costs: Array | None
) -> Array:
    """A member's mean report at each of these costs, over its partners' costs."""
    marginals = _cost_marginals(market, kept_costs)
    points = sobol(_PARTNER_DRAWS, len(cartel.members), np.random.default_rng(0))
    drawn = draw_profiles([marginals[member] for member in cartel.members], points)
    position = int(cartel.members.searchsorted(source))
    profiles = np.tile(drawn.values, (len(costs), 1))
    profiles[:, position] = costs.repeat(_PARTNER_DRAWS)
    seating = cartel.seating(profiles)
    by_seat = _plan_chances(cartel, replication, np.take_along_axis(profiles, seating, axis=1)) @ cartel.plans
    own_reports = by_seat[seating == position].reshape(len(costs), _PARTNER_DRAWS)
    return own_reports @ drawn.chances(without=[position])


def _cost_marginals(market: Market, kept_costs: Array | None) -> list[Marginal]:
    return cost_marginals(market) if kept_costs is None else [Marginal.of_known(cost) for cost in kept_costs]


def _plan_chances(cartel: Cartel, replication: int, seat_costs: Array) -> Array:
    """Shape (profiles, plans), for costs of shape (profiles, seats)."""
    weights = cartel.weights(np.array([replication]), seat_costs)
    return weights / weights.sum(axis=1, keepdims=True)


def _outsider_earnings(
    mechanism: Mechanism, outsiders: Mapping[int, Strategy], profiles: Profiles
) -> dict[int, Earnings]:
    if not outsiders:
        return {}
    # Outsiders may gain by just undercutting a cartel's usual reports.
    usual, counts = np.unique(np.delete(profiles.values, list(outsiders), axis=2), return_counts=True)
    plans = Strategy(np.ones(1), np.ones(1), usual, counts[None] / counts.sum())
    atoms = likeliest_atoms([*outsiders.values(), plans], 2 * SAMPLED_DEVIATIONS)
    return earnings_against(mechanism, [profiles], outsiders, atoms)


def _plan_outcomes(
    mechanism: Mechanism, cartel: Cartel, plans: Array, profiles: Profiles, costs: Array
) -> Outcome:
    """Shape (batches, plans, seats): what each plan gets on average, against the outsiders' reports."""
    batches, _, seats = costs.shape
    rates = np.zeros((batches, len(plans), seats))
    payments = np.zeros_like(rates)
    chances = profiles.chances(without=cartel.members)
    together = max(1, _OUTCOMES_AT_ONCE // (len(plans) * mechanism.market.size))
    for batch in range(batches):
        # Draws with the same outsiders' reports and the same seating have the same outcomes.
        outsiders = np.delete(profiles.values[batch], cartel.members, axis=1)
        situations = np.hstack([outsiders, cartel.seating(costs[batch])])
        _, firsts, which = np.unique(situations, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(which.ravel(), chances[batch])
        for start in range(0, len(firsts), together):
            block = slice(start, start + together)
            rows = firsts[block]
            outcome = cartel.outcomes(mechanism, plans, profiles.values[batch, rows], costs[batch, rows])
            rates[batch] += np.tensordot(weights[block], outcome.rates, 1)
            payments[batch] += np.tensordot(weights[block], outcome.payments, 1)
    return Outcome(rates, payments)


def _member_earnings(
    mechanism: Mechanism, cartel: Cartel, replication: int, profiles: Profiles, costs: Array
) -> list[Earnings]:
    """`costs` has the shape (batches, draws, members). Each member is given the cartel's regret."""
    market = mechanism.market
    batches, _, seats = costs.shape
    played = len(cartel.plans)
    plans = np.vstack([cartel.plans, cartel.make_plans(_FINE_GRID)])
    by_plan = _plan_outcomes(mechanism, cartel, plans, profiles, costs)
    chances = profiles.chances(without=np.setdiff1d(np.arange(market.size), cartel.members))
    seating = cartel.seating(costs.reshape(-1, seats)).reshape(costs.shape)
    seat_costs = np.take_along_axis(costs, seating, axis=2)
    policy = np.stack([_plan_chances(cartel, replication, each) for each in seat_costs])

    def by_member(values: Array) -> Array:
        """From a value of each plan and seat to its mean for each draw and member."""
        return np.take_along_axis(policy @ values, seating.argsort(axis=2), axis=2)

    rates = by_member(by_plan.rates[:, :played])
    payments = by_member(by_plan.payments[:, :played])
    payoffs = (payments - costs * rates).sum(axis=2)
    joint_payments = by_plan.payments.sum(axis=2)

    def gains(judged: slice, chosen: slice) -> Array:
        """In each judged draw, the gain from the plan that is best by the chosen batches."""
        mean_payments = joint_payments[chosen].mean(axis=0)
        mean_rates = by_plan.rates[chosen].mean(axis=0)
        best: Indices = np.array(
            [(mean_payments - own @ mean_rates.T).argmax(axis=1) for own in seat_costs[judged]]
        )
        batch = np.arange(batches)[judged, None]
        spent = (seat_costs[judged] * by_plan.rates[batch, best]).sum(axis=2)
        return joint_payments[batch, best] - spent - payoffs[judged]

    def mean_gains(judged: slice, chosen: slice) -> Array:
        return (gains(judged, chosen) * chances[judged]).sum(axis=1)

    def mean(values: Array) -> Array:
        """From (batches, draws, members) to (members, batches)."""
        return (chances[..., None] * values).sum(axis=1).T

    regret, regret_error = regret_with_error(mean_gains)
    worst_regret = float(gains(slice(None), slice(None)).max())
    best_payoff = float((chances * payoffs).sum(axis=1).mean()) + regret
    units = np.array([markup_unit(market.sources[member]) for member in cartel.members])
    mean_reports = by_member(cartel.plans)
    markups = (mean_reports - costs) / units
    variances = np.maximum(by_member(cartel.plans**2) - mean_reports**2, 0) / units**2
    # A member has no rate for each cost of its own. One entry marks a cost that is known.
    costs_are_known = (costs == costs[0, 0]).all()
    no_rates = np.full(1 if costs_are_known else 2, np.nan)
    figures = zip(
        mean(rates),
        mean(payments),
        mean(costs * rates),
        mean(markups),
        mean(markups**2 + variances),
        strict=True,
    )
    return [
        Earnings(
            rate=rate,
            payment=payment,
            sampling_cost=sampling_cost,
            best_payoff=best_payoff,
            regret=regret,
            regret_error=regret_error,
            worst_regret=worst_regret,
            markup=markup.mean(),
            truth_distance=np.sqrt(square.mean()),
            rates_by_cost=no_rates,
        )
        for rate, payment, sampling_cost, markup, square in figures
    ]
