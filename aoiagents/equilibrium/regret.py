"""What a source earns, and what it would earn with the best report at each cost.

Its expected payoff from the report b at the cost c is H(b) − c F(b), with H its expected payment and F
its expected rate. Under a shock each factor z has its own H and F. A cost is news about the factor, so the
payoff is Σ_z P(z | c) (H_z(b) − c F_z(b)), and the best report is the one that makes that sum largest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from aoiagents.equilibrium.range_ends import sold_at_ends
from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Source
from mechanisms.expectations.sampling import mean_of_batches
from mechanisms.market.cost_grids import report_grid, starts_at_zero
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import thinned

_PAYOFFS_AT_ONCE = 2**17
#: So few pairs of a cost and a report are all tried. Of more, only every so many costs try all reports.
_FEW_PAYOFFS = 2**15
_COSTS_IN_A_BRACKET = 64
#: Chances that agree to so many decimals are equal.
_DECIMALS = 12
#: A rival's atom is undercut by this share of it, or of the range of reports if that is less.
_UNDERCUT = 1e-9
#: In a range that starts at 0, these shares of the grid's first report are tried too.
_TOWARDS_ZERO = 0.25 ** np.arange(1, 5)
#: A search among more deviations than this tries as many truthful reports, and any other only a few.
_FINE_SEARCH = 256
_FEW_TRUTHS = 8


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
    return atoms[np.argsort(-chances.round(_DECIMALS), kind="stable")[:most]]


def deviation_reports(source: Source, own: Sequence[Strategy], atoms: Array, size: int) -> Array:
    """Where to seek the best report: all over the range, at the truth, and just under the rivals' atoms."""
    low = source.report_low
    high = source.report_high
    grid = report_grid(source, size + 1)
    truths = np.concatenate([strategy.costs for strategy in own])
    reports = np.concatenate(
        [
            grid,
            grid[0] * _TOWARDS_ZERO if starts_at_zero(low, high) else [],
            thinned(truths, size if size > _FINE_SEARCH else _FEW_TRUTHS),
            atoms - _UNDERCUT * np.minimum(atoms, high - low),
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
    """`rates` and `payments` have the shape (batches, factors, deviations). With no shock, one factor.

    The deviations hold the reports of the strategy once it is coarsened to `most_reports`.
    """
    all_costs = strategy.costs
    strategy = strategy.coarsened(most_reports)
    costs = strategy.costs
    weights = strategy.weights
    posterior = strategy.posterior(source.prior)
    own = deviations.searchsorted(strategy.reports)
    own_rates = _over_factors(strategy.expect(rates[..., own]), posterior)
    own_payments = _over_factors(strategy.expect(payments[..., own]), posterior)
    payoffs = own_payments - costs * own_rates
    mean_rates = rates.mean(axis=0)
    mean_payments = payments.mean(axis=0)

    def gain_from(best: Indices, batches: slice) -> Array:
        """Shape (batches, costs): what each cost gains by the deviation that `best` gives it."""
        at_best = payments[batches][..., best] - costs * rates[batches][..., best]
        return _over_factors(at_best, posterior) - payoffs[batches]

    def best_gain(among: Indices) -> Array:
        best = _best_given(posterior, costs, mean_rates[:, among], mean_payments[:, among])
        return gain_from(among[best], slice(None)).mean(axis=0)

    def gains(judged: slice, chosen: slice) -> Array:
        # Of the reports that never sold in the chosen batches, the highest is the safest in the others.
        descending = np.arange(len(deviations))[::-1]
        chosen_rates = rates[chosen].mean(axis=0)[:, descending]
        chosen_payments = payments[chosen].mean(axis=0)[:, descending]
        best = _best_given(posterior, costs, chosen_rates, chosen_payments)
        return gain_from(descending[best], judged) @ weights

    gain = best_gain(np.arange(len(deviations)))
    regret, error = regret_with_error(gains) if len(rates) > 1 else (float(gain @ weights), 0.0)
    at_ends = np.zeros(2)
    for factor, chances in enumerate(posterior.T):
        joint = replace(strategy, weights=weights * chances)
        at_ends += sold_at_ends(source, joint, deviations, mean_rates[factor], mean_payments[factor])
    at_low_end, at_high_end = at_ends.tolist()
    markup, truth_distance = _distance_from_truth(source, strategy)
    return Earnings(
        rate=own_rates @ weights,
        payment=own_payments @ weights,
        sampling_cost=own_rates @ (costs * weights),
        best_payoff=float(payoffs.mean(axis=0) @ weights) + regret,
        regret=regret,
        regret_error=error,
        worst_regret=float(gain.max()),
        markup=markup,
        truth_distance=truth_distance,
        rates_by_cost=np.interp(all_costs, costs, own_rates.mean(axis=0)),
        off_grid_gain=float((gain - best_gain(own)) @ weights) if strategy.policy.ndim == 2 else 0.0,
        sold_at_ends=(at_low_end, at_high_end),
        is_coarse=len(costs) < len(all_costs),
    )


def _over_factors(values: Array, posterior: Array) -> Array:
    """From (..., factors, costs) to what each cost expects."""
    return values[..., 0, :] if posterior.shape[1] == 1 else (values * posterior.T).sum(axis=-2)


def _best_given(posterior: Array, costs: Array, rates: Array, payments: Array) -> Indices:
    """`best_reports` for rates and payments of shape (factors, deviations), which each cost mixes its way."""
    if len(rates) == 1:
        return best_reports(costs, rates[0], payments[0])
    weights = np.hstack([posterior, -costs[:, None] * posterior])
    terms = np.vstack([payments, rates])
    blocks = np.array_split(weights, 1 + len(costs) * terms.shape[1] // _PAYOFFS_AT_ONCE)
    return np.concatenate([(block @ terms).argmax(axis=1) for block in blocks])


def _distance_from_truth(source: Source, strategy: Strategy) -> tuple[float, float]:
    """The mean and the root mean square of report less cost, as shares of `markup_unit`."""
    unit = markup_unit(source)
    reports = (strategy.reports - source.prior.low) / unit
    mean_reports = strategy.expect(reports)
    variances = np.maximum(strategy.expect(reports**2) - mean_reports**2, 0.0)
    markups = mean_reports - (strategy.costs - source.prior.low) / unit
    return float(markups @ strategy.weights), float(np.sqrt((markups**2 + variances) @ strategy.weights))


def regret_with_error(gains: Callable[[slice, slice], Array]) -> tuple[float, float]:
    """`gains(judged, chosen)` is the gain in each judged batch from what is best in the chosen ones.

    A maximum over noisy means is too high. Judging each half's choice on the other shows by how much.
    """
    whole = gains(slice(None), slice(None))
    first = slice(0, None, 2)
    second = slice(1, None, 2)
    held_out = np.append(gains(first, second), gains(second, first)).mean()
    return float(whole.mean()), float(np.hypot(mean_of_batches(whole).error, (whole.mean() - held_out) / 2))


def best_reports(costs: Array, rates: Array, payments: Array) -> Indices:
    """The index of the best deviation for each ascending cost.

    A higher cost never prefers a higher rate, so a few costs bracket the search for those between.
    """
    if len(costs) * len(rates) <= _FEW_PAYOFFS:
        return (payments - costs[:, None] * rates).argmax(axis=1)
    order = np.argsort(-rates, kind="stable")
    rates, payments = rates[order], payments[order]
    marks = np.append(np.arange(0, len(costs), _COSTS_IN_A_BRACKET), len(costs) - 1)
    bounds = (payments - costs[marks, None] * rates).argmax(axis=1)
    best = np.empty(len(costs), dtype=int)
    for (start, end), bracket in zip(pairwise(marks), pairwise(bounds), strict=True):
        among = slice(min(bracket), max(bracket) + 1)
        payoffs = payments[among] - costs[start : end + 1, None] * rates[among]
        best[start : end + 1] = among.start + payoffs.argmax(axis=1)
    return order[best]
