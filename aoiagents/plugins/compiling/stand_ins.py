"""What compiled code sees in place of a prior, a valuation, a source or a market.

Their methods may be SciPy's or a user's, so a stand-in reads them off a table. A table is made only if the
compiled code names its method.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aoiagents.plugins.compiling.tables import Table
from mechanisms import Market, Prior, Source
from mechanisms.market.valuation import Valuation
from mechanisms.numerics.arrays import Array

#: The demand is tabulated at prices within so many halvings and doublings of the market's highest report.
_OCTAVES = 64


def look_up(table: Table, points: Any) -> Any:
    """The table's value at a number, or at each of an array."""
    floats = points * 1.0  # also of an attribute that was None at first
    if isinstance(floats, float):
        return table.at(floats)
    flat = floats.ravel()
    values = np.empty(len(flat))
    for k in range(len(flat)):
        values[k] = table.at(flat[k])
    return values.reshape(floats.shape)


class CompiledPrior:
    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self.low = float(prior.low)
        self.high = float(prior.high)

    def cdf(self, cost: Any) -> Any:
        return look_up(self._cdf, cost)

    def survival(self, cost: Any) -> Any:
        return look_up(self._survival, cost)

    def density(self, cost: Any) -> Any:
        return look_up(self._density, cost)

    def quantile(self, probability: Any) -> Any:
        return look_up(self._quantile, probability)

    def virtual_cost(self, cost: Any) -> Any:
        return look_up(self._virtual_cost, cost)

    def ironed_virtual_cost(self, cost: Any) -> Any:
        return look_up(self._ironed_virtual_cost, cost)

    @cached_property
    def _breaks(self) -> Array:
        """With a point just outside each end, whose value holds from there on."""
        outside = np.nextafter([self.low, self.high], [-np.inf, np.inf])
        return np.append(self._prior.breaks, outside)

    @cached_property
    def _cdf(self) -> Table:
        return Table.of(self._prior.cdf, self._breaks)

    @cached_property
    def _survival(self) -> Table:
        return Table.of(self._prior.survival, self._breaks)

    @cached_property
    def _density(self) -> Table:
        return Table.of(self._prior.density, self._breaks)

    @cached_property
    def _quantile(self) -> Table:
        return Table.of(self._prior.quantile, np.append(self._prior.cdf(self._prior.breaks), [0, 1]))

    @cached_property
    def _virtual_cost(self) -> Table:
        return Table.of(self._prior.virtual_cost, self._prior.breaks)

    @cached_property
    def _ironed_virtual_cost(self) -> Table:
        return Table.of(self._prior.ironed_virtual_cost, self._prior.breaks)


class CompiledValuation:
    def __init__(self, valuation: Valuation, typical_price: float) -> None:
        self._valuation = valuation
        self._prices = typical_price * 2.0 ** np.arange(-_OCTAVES, _OCTAVES + 1)

    def demand(self, price: Any) -> Any:
        return look_up(self._demand, price)

    @cached_property
    def _demand(self) -> Table:
        table = Table.of(self._valuation.demand, np.append(self._prices, self._valuation.kinks))
        # The limits hold below the table, down to the price 0, and above it.
        with np.errstate(all="ignore"):
            at_zero = self._valuation.demand(np.zeros(1))
        edges = np.concatenate([[0.0], table.edges, [np.inf]])
        values = np.concatenate([at_zero, table.values, [0.0]])
        terms = np.pad(table.terms, [(1, 1), (0, 0)])
        terms[0, 0] = table.values[0]
        terms[-2, 0] = table.values[-1]
        return Table(edges, values, terms)


class CompiledSource:
    def __init__(self, source: Source) -> None:
        self.prior = source.prior
        self.report_low = float(source.report_low)
        self.report_high = float(source.report_high)


class CompiledMarket:
    def __init__(self, market: Market) -> None:
        self._market = market
        self.size = market.size
        self.sources = market.sources
        self.priors = market.priors
        self.caps = market.caps
        self.lows = market.lows
        self.highs = market.highs
        self.report_lows = market.report_lows
        self.report_highs = market.report_highs

    def check_reports(self, reports: Array) -> Array:
        """They have been checked before compiled code gets them."""
        return reports

    @cached_property
    def age_cost(self) -> CompiledValuation:
        return CompiledValuation(self._market.age_cost, float(self._market.report_highs.max()))

    @cached_property
    def valuation(self) -> CompiledValuation:
        return CompiledValuation(self._market.valuation, float(self._market.report_highs.max()))


_STAND_INS = {Prior: CompiledPrior, Source: CompiledSource, Market: CompiledMarket}


def stand_in(value: Any) -> Any:
    """The value itself, if it needs none."""
    for cls, replacement in _STAND_INS.items():
        if isinstance(value, cls):
            try:
                return _shared(replacement, value)
            except TypeError:  # it cannot be hashed
                return replacement(value)
    return value


@lru_cache(maxsize=256)
def _shared(replacement: type, value: Any) -> Any:
    return replacement(value)
