"""One price for all, to take or leave."""

import numpy as np

from mechanisms.base.ranked import RankedMechanism
from mechanisms.expectations.price_integrals import unmet_cost, with_lattice_error
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.supply import Supply
from mechanisms.inputs.errors import positive_number
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import thinned


class PostedPrice(RankedMechanism):
    """Those who report at most `price` share the demand at it. By default it is the best price."""

    truthful = True
    dominant_strategy = True
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    def __init__(self, market: Market, price: float | None = None) -> None:
        super().__init__(market)
        self._groups = SourceGroups(market)
        self.price = self._best_price() if price is None else positive_number("price", price)

    def expected_cost(self) -> Estimate:
        return with_lattice_error(
            lambda supply: self._costs(supply, np.array([self.price]))[0], self._groups.supply
        )

    def score_source(self, source: int, reports: Array) -> Array:
        return np.where(reports <= self.price, self.price, np.inf)

    def unit_prices(self, reports: Array) -> Array:
        return np.full_like(reports, self.price)

    def _costs(self, supply: Supply, prices: Array) -> Array:
        valuation = self.market.valuation
        return valuation.least_cost(prices) + unmet_cost(
            valuation, supply, self._groups.chances(prices), prices
        )

    def _best_price(self) -> float:
        marks = np.union1d(thinned(self._groups.landmarks(), 512), self.market.highs.min())
        prices = np.union1d(marks, np.linspace(marks[0], marks[-1], 513))
        prices = prices[prices > 0]
        for _ in range(10):
            best = int(self._costs(self._groups.supply, prices).argmin())
            price, around = prices[best], prices[max(best - 1, 0) : best + 2]
            prices = np.union1d(np.linspace(around[0], around[-1], 17), price)
        return float(price)
