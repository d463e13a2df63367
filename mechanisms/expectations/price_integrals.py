"""Exact expectations of the merit order on continuous scores, each as one integral.

With S(p) the supply at the price p and D(p) the demand, the age cost plus each rate times its score has the
mean min A + ∫ E[max(D(p) − S(p), 0)] dp. That is the destination's cost if the scores are what it pays per
update, as true costs are under complete information and virtual costs are on average.

The total rate is below x just when the supply is, at the highest price at which x is demanded. That gives
its distribution function H, and the mean of any function V of it is V(most) − ∫ H(x) dV(x).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.rate_distribution import RARE
from mechanisms.expectations.supply import Supply, cap_totals
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.market.valuation import Valuation
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import integrate_against, integrate_over_scales, thinned

#: Maps prices to the chances of a score of at most each, and of a higher one: (2, groups, prices).
Chances = Callable[[Array], Array]


class PriceIntegrals:
    """`prices` run from the least score to the greatest finite one, through the scores' kinks and atoms."""

    def __init__(self, market: Market, supply: Supply, chances: Chances, prices: Array) -> None:
        self._market = market
        self._valuation = market.valuation
        self._supply = supply
        self._chances = chances
        self._may_be_free = prices.min() <= 0
        prices = np.maximum(prices, max(1e-30 * prices[prices > 0].min(initial=1.0), 1e-300))
        kinks = self._valuation.kinks
        self._prices = np.union1d(prices, kinks[(prices.min() < kinks) & (kinks < prices.max())])

    def scored_cost(self) -> float:
        """The mean of the age cost plus each rate times its score."""

        def shortfall(price: Array) -> Array:
            return self._supply.shortfall(self._chances(price), bounded_demand(self._market, price))

        top = self._prices[-1:]
        within = integrate_over_scales(shortfall, self._prices, accuracy_for(self._supply))
        beyond = unmet_cost(self._valuation, self._supply, self._chances(top), top)[0]
        return float(self._valuation.least_cost(self._prices[0]) + within + beyond)

    def scored_payments(self) -> float:
        """The mean of each rate times its score: finite, even where the age cost is not.

        It is `scored_cost` less the mean age cost, with A written as the integral of the price. A itself may
        overflow at the highest scores, or dwarf the payments.
        """
        if self._rates[-1] == 0:
            return 0.0
        bottom, top = self._prices[[0, -1]]

        def demand(prices: Array) -> Array:
            return np.minimum(bounded_demand(self._market, prices), self._supply.capacity)

        def shortfall(prices: Array) -> Array:
            return self._supply.shortfall(self._chances(prices), demand(prices))

        def forgone(rates: Array) -> Array:
            return self._below(rates) * np.minimum(self._valuation.price(rates), top)

        most, least = demand(self._prices[[0, -1]])
        accuracy = accuracy_for(self._supply)
        rates = np.append(self._rates, [least, most]).clip(least or 1e-14 * self._rates[0], most)
        gross = bottom * most + integrate_over_scales(shortfall, self._prices, accuracy)
        unmet = top * shortfall(self._prices[-1:])[0] + integrate_over_scales(forgone, rates, accuracy)
        return max(float(gross - unmet), 0.0)

    def mean(self, function: Callable[[Array], Array]) -> float:
        """The expectation of a function of the total rate."""
        rates = self._rates
        nothing, lowest, highest = function(np.array([0.0, rates[0], rates[-1]])).tolist()
        unsold = self.no_trade * nothing if self.no_trade else 0.0
        if rates[-1] == 0:
            return unsold
        if not np.isfinite(unsold + lowest + highest):
            return unsold + lowest + highest

        def parts(inner: Array, nodes: Array) -> tuple[Array, Array]:
            return self._below(inner.ravel()).reshape(inner.shape) - self.no_trade, function(nodes)

        integral = integrate_against(parts, rates, accuracy_for(self._supply))
        return unsold + (1 - self.no_trade) * highest - integral

    @cached_property
    def no_trade(self) -> float:
        if self._rates[-1] == 0:
            return 1.0
        price = self._prices[-1:]
        if np.isfinite(self._valuation.at_rate(0.0)) and bounded_demand(self._market, price)[0] == 0:
            price = self._valuation.price(1e-12 * self._rates[:1])  # the last at which anything is demanded
        outside = self._chances(price)[1, :, 0]
        return max(float((outside**self._supply.counts).prod()), RARE) if outside.all() else 0.0

    def _below(self, rates: Array) -> Array:
        inside, outside = self._chances(self._valuation.price(rates))
        return self._supply.expect(inside, outside, rates, lambda *_: np.ones(1))

    @cached_property
    def _rates(self) -> Array:
        """From the least total rate above 0 to the greatest, through those at which H may jump or bend."""
        prices = np.append(0.0, self._prices) if self._may_be_free else self._prices
        caps = self._supply.caps
        counts = self._supply.counts
        demand = bounded_demand(self._market, prices)
        inside, outside = self._chances(prices)
        capacities = (caps * counts)[:, None]
        sure_supply = np.where(outside == 0, capacities, 0.0).sum(axis=0)
        possible_supply = np.where(inside > 0, capacities, 0.0).sum(axis=0)
        least = np.minimum(demand, sure_supply).max()
        most = np.minimum(demand, possible_supply).max()
        if most == 0:
            return np.zeros(1)
        if least == 0:
            least = min(caps.min(), most, demand[-1] or 1e-12 * demand[demand > 0].min())
        totals = cap_totals(caps.repeat(counts), self._supply.most_totals)
        rates = np.concatenate([[least, most], thinned(demand, 128), () if totals is None else totals])
        return np.unique(np.clip(rates, least, most))


def unmet_cost(valuation: Valuation, supply: Supply, chances: Array, prices: Array) -> Array:
    """What the destination expects to lose at each price because it cannot buy all that it demands."""

    def loss(totals: Array, at: slice) -> Array:
        costs = valuation.at_rate(totals) + prices[at, None] * totals
        return costs - np.where(np.isinf(costs), 0.0, valuation.least_cost(prices[at, None]))

    inside, outside = chances
    losses = supply.expect(inside, outside, valuation.demand(prices), loss)
    # However unlikely it is that nobody sells, an infinite loss then makes the mean infinite.
    return np.where((outside > 0).all(axis=0) & np.isinf(valuation.at_rate(0.0)), np.inf, losses)


def accuracy_for(supply: Supply) -> float:
    """Each total of caps and each prior puts a kink in the integrand. Many are too slight to resolve."""
    return 1e-10 if max(supply.totals, len(supply.caps)) <= 64 else 1e-8


def with_lattice_error(cost: Callable[[Supply], float], supply: Supply) -> Estimate:
    """The cost. If the supply needs a lattice, the error is the change on one half as fine."""
    value = cost(supply)
    if supply.is_exact or np.isinf(value):
        return Estimate(value)
    return Estimate(value, abs(value - cost(replace(supply, most_totals=supply.most_totals // 2))))
