"""What a source earns, and what it would earn with the best report at each cost.

Its expected payoff from the report b at the cost c is H(b) − c F(b), with H its expected payment and F
its expected rate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.range_ends import sold_at_ends
from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Source
from mechanisms.expectations.sampling import mean_of_batches
from mechanisms.market.cost_grids import report_grid, starts_at_zero
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import thinned


@dataclass(frozen=True)
class Earnings:
    """One source's expectations. Arrays have an entry for each batch of draws."""

    rate: Array
    payment: Array
    sampling_cost: Array
    #: The payoff of its best reports, and how much more that is. In a cartel, the cartel's.
    best_payoff: float
    regret: float
    regret_error: float
    #: The regret at the cost that has the most.
    worst_regret: float
    #: The mean and the root mean square of report less cost, as shares of `markup_unit`.
    markup: float
    truth_distance: float
    #: The expected rate at each cost of its strategy.
    rates_by_cost: Array
    #: The part of the regret that takes a report outside the strategy's own grid, if it has one.
    off_grid_gain: float = 0.0
    #: The rate that it sells with a report pressed against the low end of its range, and the high end.
    sold_at_ends: tuple[float, float] = (0.0, 0.0)
    #: Whether fewer costs than the strategy's stood for it, which may misplace a jump in its payments.
    is_coarse: bool = False

    @property
    def is_exact(self) -> bool:
        return len(self.payment) == 1 and not self.is_coarse


def likeliest_atoms(strategies: Sequence[Strategy], most: int) -> Array:
    """The reports on which the strategies put the most chance."""
    distributions = [strategy.atoms for strategy in dict.fromkeys(strategies)]
    atoms, which = np.unique(np.concatenate([each.values for each in distributions]), return_inverse=True)
    chances = np.bincount(which, np.concatenate([each.probabilities for each in distributions]))
    return atoms[np.argsort(-chances.round(12), kind="stable")[:most]]


def deviation_reports(source: Source, own: Sequence[Strategy], atoms: Array, size: int) -> Array:
    """Where to seek the best report: all over the range, at the truth, and just under the rivals' atoms."""
    low, high, grid = source.report_low, source.report_high, report_grid(source, size + 1)
    reports = np.concatenate(
        [
            grid,
            grid[0] * 0.25 ** np.arange(1, 5) if starts_at_zero(low, high) else [],
            thinned(np.concatenate([strategy.costs for strategy in own]), size if size > 256 else 8),
            atoms - 1e-9 * np.minimum(atoms, high - low),
        ]
    )
    allowed = reports[(reports >= low) & (reports <= high) & (reports > 0)]
    return np.unique(np.concatenate([allowed, *(strategy.reports for strategy in set(own))]))


def markup_unit(source: Source) -> float:
    """The width of the support or, where the cost is known, of the range of reports."""
    return source.prior.high - source.prior.low or source.report_high - source.report_low


def earnings(
    source: Source,
    strategy: Strategy,
    deviations: Array,
    rates: Array,
    payments: Array,
    most_reports: int | None = None,
) -> Earnings:
    """`rates` and `payments` have the shape (batches, deviations).

    The deviations hold the reports of the strategy once it is coarsened to `most_reports`.
    """
    all_costs, strategy = strategy.costs, strategy.coarsened(most_reports)
    costs, weights, own = strategy.costs, strategy.weights, deviations.searchsorted(strategy.reports)
    own_rates, own_payments = strategy.expect(rates[:, own]), strategy.expect(payments[:, own])
    payoffs = own_payments - costs * own_rates
    mean_rates, mean_payments, payoff = rates.mean(axis=0), payments.mean(axis=0), payoffs.mean(axis=0)

    def best_gain(among: Indices | slice) -> Array:
        best = best_reports(costs, mean_rates[among], mean_payments[among])
        return mean_payments[among][best] - costs * mean_rates[among][best] - payoff

    def gains(judged: slice, chosen: slice) -> Array:
        best = best_reports(costs, rates[chosen].mean(axis=0), payments[chosen].mean(axis=0))
        return (payments[judged, best] - costs * rates[judged, best] - payoffs[judged]) @ weights

    gain = best_gain(slice(None))
    regret, error = regret_with_error(gains) if len(rates) > 1 else (float(gain @ weights), 0.0)
    unit, low = markup_unit(source), source.prior.low
    offsets = (strategy.reports - low) / unit
    position, mean_offset = (costs - low) / unit, strategy.expect(offsets)
    spread = np.maximum(strategy.expect(offsets**2) - mean_offset**2, 0.0)
    return Earnings(
        rate=own_rates @ weights,
        payment=own_payments @ weights,
        sampling_cost=own_rates @ (costs * weights),
        best_payoff=float(payoff @ weights) + regret,
        regret=regret,
        regret_error=error,
        worst_regret=float(gain.max()),
        markup=float((mean_offset - position) @ weights),
        truth_distance=float(np.sqrt(((mean_offset - position) ** 2 + spread) @ weights)),
        rates_by_cost=np.interp(all_costs, costs, own_rates.mean(axis=0)),
        off_grid_gain=float((gain - best_gain(own)) @ weights) if strategy.policy.ndim == 2 else 0.0,
        sold_at_ends=sold_at_ends(source, strategy, deviations, mean_rates, mean_payments),
        is_coarse=len(costs) < len(all_costs),
    )


def regret_with_error(gains: Callable[[slice, slice], Array]) -> tuple[float, float]:
    """`gains(judged, chosen)` is the gain in each judged batch from what is best in the chosen ones.

    A maximum over noisy means is too high. Judging each half's choice on the other shows by how much.
    """
    whole, first, second = gains(slice(None), slice(None)), slice(0, None, 2), slice(1, None, 2)
    held_out = np.append(gains(first, second), gains(second, first)).mean()
    return float(whole.mean()), float(np.hypot(mean_of_batches(whole).error, (whole.mean() - held_out) / 2))


def best_reports(costs: Array, rates: Array, payments: Array) -> Indices:
    """The index of the best deviation for each ascending cost.

    A higher cost never prefers a higher rate, so a few costs bracket the search for those between.
    """
    if len(costs) * len(rates) <= 2**15:
        return (payments - costs[:, None] * rates).argmax(axis=1)
    order = np.argsort(-rates, kind="stable")
    rates, payments = rates[order], payments[order]
    marks = np.append(np.arange(0, len(costs), 64), len(costs) - 1)
    bounds = (payments - costs[marks, None] * rates).argmax(axis=1)
    best = np.empty(len(costs), dtype=int)
    for start, end, *bracket in zip(marks, marks[1:], bounds, bounds[1:], strict=False):
        among = slice(min(bracket), max(bracket) + 1)
        payoffs = payments[among] - costs[start : end + 1, None] * rates[among]
        best[start : end + 1] = among.start + payoffs.argmax(axis=1)
    return order[best]
