"""The equilibria of the textbook auctions, found without the solver. See Krishna, Auction Theory.

A purchase from sources with costs c is a sale to bidders with values `TOP` − c.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq
from scipy.special import bdtr

from benchmarks.textbook_auctions import RATE, TOP
from mechanisms import Prior
from mechanisms.numerics.arrays import Array

_POINTS = 20_001


@dataclass(frozen=True)
class Answer:
    #: For each source, ascending costs and their reports. Costs that never sell are left out.
    curves: Sequence[tuple[Array, Array] | None]
    payments: float
    no_trade: float = 0.0


def by_revenue_equivalence(
    rule: str, prior: Prior, size: int, units: int = 1, reserve: float = TOP
) -> Answer:
    """Symmetric sources. A cost c that wins with chance W(c) is paid c W(c) + ∫ W over higher costs."""
    last = min(prior.high, reserve)
    if rule == "all-pay" and reserve < TOP:  # the last cost just earns the least rebate back
        last = brentq(lambda c: (TOP - c) * prior.survival(c) ** (size - 1) - TOP + reserve, prior.low, last)
    costs = np.linspace(prior.low, last, _POINTS)
    wins = bdtr(units - 1, size - 1, prior.cdf(costs))
    paid = costs * wins - cumulative_trapezoid(wins[::-1], costs[::-1], initial=0)[::-1]
    if rule == "pay-as-bid":
        reports = np.divide(paid, wins, out=costs.copy(), where=wins > 0)
    elif rule == "all-pay":
        reports = TOP + paid - TOP * wins
    else:  # third price, after Kagel and Levin
        reports = costs - prior.survival(costs) / ((size - 2) * prior.density(costs))
    payments = size * RATE * np.trapezoid(paid * prior.density(costs), costs)
    return Answer([(costs, reports)] * size, float(payments), float(prior.survival(costs[-1])) ** size)


@cache
def by_shooting(lows: tuple[float, ...], highs: tuple[float, ...]) -> Answer:
    """First price with uniform priors: the differential equations of the inverse reports.

    All sources start from one lowest report. If that is too low, a cost soon catches up with its report;
    if it is too high, a source runs out of costs first. Bisection finds the one between.
    """
    top = np.array(highs)

    def slopes(report: float, costs: Array) -> Array:
        inverse_margins = 1 / (report - costs)
        return (top - costs) * (inverse_margins.sum() / (len(top) - 1) - inverse_margins)

    def caught_up(report: float, costs: Array) -> float:
        return float((report - costs).min()) - 1e-7

    caught_up.terminal = True  # type: ignore[attr-defined]
    # With two tops, the last report that wins lies midway between them (Kaplan and Zamir 2012).
    left, right, end = max(lows), TOP, (top.min() + top.max()) / 2
    for _ in range(32):
        middle = (left + right) / 2
        path = solve_ivp(
            slopes,
            (middle, end),
            np.array(lows, float),
            "DOP853",
            events=caught_up,
            rtol=1e-8,
            dense_output=True,
        )
        if path.status:
            left = middle
        else:
            right, found = middle, path.sol
    reports = np.linspace(right, end, _POINTS)
    costs = found(reports)
    all_higher = ((top[:, None] - costs) / (top - lows)[:, None]).prod(axis=0)
    # The equations are singular at the end, where the path is left out and each curve closes with a line.
    sound = all_higher > 1e-4
    lasts = np.minimum(top, end)
    curves = [
        (np.append(own[sound], last), np.append(reports[sound], end))
        for own, last in zip(costs, lasts, strict=True)
    ]
    return Answer(curves, RATE * (right + float(np.trapezoid(all_higher, reports))))


def tullock(prior: Prior, size: int) -> Answer:
    """Damped best replies. If rivals' rebates total R, the best e has (TOP − c) E[R / (e + R)²] = 1."""
    shares, weights = np.polynomial.legendre.leggauss(40)
    costs, weights = prior.quantile((shares + 1) / 2), weights / 2
    rebates = (TOP - costs) / 4

    def best(costs: Array) -> Array:
        totals, chances = np.zeros(1), np.ones(1)
        for _ in range(size - 1):
            totals, chances = np.add.outer(totals, rebates).ravel(), np.outer(chances, weights).ravel()
        left, right = np.zeros(len(costs)), TOP - costs
        for _ in range(24):
            middle = (left + right) / 2
            rising = (TOP - costs) * ((totals / (middle[:, None] + totals) ** 2) @ chances) > 1
            left, right = np.where(rising, middle, left), np.where(rising, right, middle)
        return left

    for _ in range(25):
        rebates = (rebates + best(costs)) / 2
    shown = np.linspace(prior.low, prior.high, 200, endpoint=False)
    return Answer([(shown, TOP - best(shown))] * size, RATE * (TOP - size * float(rebates @ weights)))


def known_against_uniform(cost: float, low: float) -> Answer:
    """First price between a known cost, which mixes, and one uniform on [low, TOP] (Vickrey 1961).

    In values scaled to [0, 1], with the known value a, the bid b is made by the value a² / (4 (a − b)).
    """
    width = TOP - low
    known = (TOP - cost) / width
    bids = np.linspace(known - known**2 / 4, known / 2, _POINTS)[:-1]
    values = known**2 / (4 * (known - bids))
    known_is_below = np.exp(cumulative_trapezoid(1 / (values - bids), bids, initial=0))
    winning_bid = bids[0] + np.trapezoid(known_is_below * values, bids)
    return Answer([None, (TOP - width * values, TOP - width * bids)], RATE * float(TOP - width * winning_bid))
