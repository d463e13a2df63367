"""Judging a market with cartels. Members' reports depend on each other, so whole profiles are drawn."""

from collections.abc import Mapping, Sequence

import numpy as np

from aoiagents.equilibrium.assessment import (
    SAMPLED_DEVIATIONS,
    Assessment,
    combine,
    earnings_against,
    sampled_costs,
)
from aoiagents.equilibrium.interim import Profiles, affordable_draws, batch_points, profiles_at
from aoiagents.equilibrium.regret import Earnings, likeliest_atoms, markup_unit, regret_with_error
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.simulation.cartels import Cartel
from mechanisms import Market, Mechanism
from mechanisms.expectations.sampling import draw_costs, sobol
from mechanisms.numerics.arrays import Array

#: The best plan is sought on a finer grid than the cartel's own.
_FINE_GRID = 256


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
    market, row = mechanism.market, np.array([replication])
    points = batch_points(affordable_draws(mechanism, draws), market.size + len(cartels), seed)
    costs, weights = _costs(market, points[..., : market.size], kept_costs)
    reports, others = np.empty_like(costs), list(outsiders)
    drawn = profiles_at(
        [strategy.distribution for strategy in outsiders.values()], points[..., others], market.size
    )
    reports[..., others], weights[..., others] = drawn.reports, drawn.weights
    for k, cartel in enumerate(cartels):
        for batch in range(len(points)):
            own_costs, uniforms = costs[batch][:, cartel.members], points[batch, :, market.size + k]
            reports[batch][:, cartel.members] = cartel.reports(row, own_costs, uniforms)
    profiles = Profiles(reports, weights)
    found: dict[int, Earnings] = {}
    # Outsiders may gain by just undercutting a cartel's usual reports.
    usual, counts = np.unique(np.delete(reports, others, axis=2), return_counts=True)
    plans = Strategy(np.ones(1), np.ones(1), usual, counts[None] / counts.sum())
    if outsiders:
        atoms = likeliest_atoms([*outsiders.values(), plans], 2 * SAMPLED_DEVIATIONS)
        found = earnings_against(mechanism, profiles, outsiders, atoms)
    for cartel in cartels:
        each = _member_earnings(mechanism, cartel, replication, profiles, costs[..., cartel.members])
        found.update(zip(cartel.members.tolist(), each, strict=True))
    return combine(
        mechanism, sampled_costs(mechanism, profiles)[0], [found[source] for source in range(market.size)]
    )


def member_reports(
    market: Market, cartel: Cartel, source: int, replication: int, costs: Array, kept_costs: Array | None
) -> Array:
    """A member's mean report at each of these costs, over its partners' costs."""
    drawn, weights = _costs(market, sobol(64, market.size, np.random.default_rng(0)), kept_costs)
    position = int(cartel.members.searchsorted(source))
    chances = np.delete(weights[:, cartel.members], position, axis=1).prod(axis=1)
    drawn, means = drawn[:, cartel.members], np.empty(len(costs))
    for k, drawn[:, position] in enumerate(costs):
        seating = cartel.seating(drawn)
        policy = cartel.weights(np.array([replication]), np.take_along_axis(drawn, seating, axis=1))
        by_seat = policy @ cartel.plans / policy.sum(axis=1, keepdims=True)
        means[k] = by_seat[seating == position] @ chances / chances.sum()
    return means


def _costs(market: Market, points: Array, kept_costs: Array | None) -> tuple[Array, Array]:
    if kept_costs is None:
        return draw_costs(market, points)
    return np.broadcast_to(kept_costs, points.shape).copy(), np.ones(points.shape)


def _member_earnings(
    mechanism: Mechanism, cartel: Cartel, replication: int, profiles: Profiles, costs: Array
) -> list[Earnings]:
    market, (batches, size, seats) = mechanism.market, costs.shape
    plans, played = np.vstack([cartel.plans, cartel.make_plans(_FINE_GRID)]), len(cartel.plans)
    rates, payments = np.zeros((2, batches, len(plans), seats))
    chances, together = profiles.chances(cartel.members), max(1, 2**18 // (len(plans) * market.size))
    for batch in range(batches):
        for start in range(0, size, together):
            part = batch, slice(start, start + together)
            outcome = cartel.outcomes(mechanism, plans, profiles.reports[part], costs[part])
            rates[batch] += np.tensordot(chances[part], outcome.rates, 1)
            payments[batch] += np.tensordot(chances[part], outcome.payments, 1)
    own = profiles.chances(np.setdiff1d(np.arange(market.size), cartel.members))
    seating = cartel.seating(costs.reshape(-1, seats)).reshape(costs.shape)
    seat_costs = np.take_along_axis(costs, seating, axis=2)
    policy = np.stack([cartel.weights(np.array([replication]), each) for each in seat_costs])
    policy /= policy.sum(axis=2, keepdims=True)

    def by_member(values: Array) -> Array:
        return np.take_along_axis(policy @ values, seating.argsort(axis=2), axis=2)

    own_rates, own_payments = by_member(rates[:, :played]), by_member(payments[:, :played])
    payoffs = (own_payments - costs * own_rates).sum(axis=2)
    totals = payments.sum(axis=2)

    def gains(judged: slice, chosen: slice) -> Array:
        best = (totals[chosen].mean(axis=0) - seat_costs[judged] @ rates[chosen].mean(axis=0).T).argmax(
            axis=2
        )
        batch = np.arange(batches)[judged, None]
        return totals[batch, best] - (seat_costs[judged] * rates[batch, best]).sum(axis=2) - payoffs[judged]

    regret, error = regret_with_error(
        lambda judged, chosen: (gains(judged, chosen) * own[judged]).sum(axis=1)
    )
    widths = np.array([markup_unit(market.sources[member]) for member in cartel.members])
    means = by_member(cartel.plans)
    markups, spreads = (
        (means - costs) / widths,
        np.maximum(by_member(cartel.plans**2) - means**2, 0) / widths**2,
    )

    def mean(values: Array) -> Array:
        return (own[..., None] * values).sum(axis=1)

    figures = (own_rates, own_payments, costs * own_rates, markups, markups**2 + spreads)
    worst = float(gains(slice(None), slice(None)).max())
    unknown = np.full(1 if (costs == costs[0, 0]).all() else 2, np.nan)
    best_payoff = float((own * payoffs).sum(axis=1).mean()) + regret
    return [
        Earnings(
            rate,
            payment,
            sampling,
            best_payoff,
            regret,
            error,
            worst,
            markup.mean(),
            np.sqrt(square.mean()),
            unknown,
        )
        for rate, payment, sampling, markup, square in zip(
            *(mean(figure).T for figure in figures), strict=True
        )
    ]
