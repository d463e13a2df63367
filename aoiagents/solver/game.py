"""The game on a grid of reports, as a set of ordinary games: one for each factor of a shock, or just one.

A source with the cost c that makes report k expects the payoff

    Σ_z P(z | c) (H_zk − c F_zk),

where H_z and F_z are its expected payments and rates if the factor is z. With no shock there is one term.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from aoiagents.solver.report_grid import ReportGrid
from mechanisms.numerics.arrays import Array

#: Along the first axis of an array that compares two neighbouring reports: the lower, and the higher.
LOWER = 0
HIGHER = 1
#: A rate below this share of the largest has lost its digits.
_UNDERFLOW = 1e-200


@dataclass(frozen=True)
class Expected:
    """What a source of each group expects of each report, given each factor: (factors, reports, groups)."""

    rates: Array
    payments: Array

    def payoffs(self, group: int, costs: Array, posterior: Array, reports: slice = slice(None)) -> Array:
        """Shape (costs, reports). `posterior` has the chances of the factors at each cost."""
        rates = self.rates[:, reports, group]
        payments = self.payments[:, reports, group]
        if len(rates) > 1:
            rates = posterior @ rates
            payments = posterior @ payments
        return payments - costs[:, None] * rates


@dataclass(frozen=True)
class Weights:
    """How Newton's equation k depends on the rates and payments of the reports k and k + 1.

    Both have the shape (2, reports − 1, groups), with `LOWER` and `HIGHER` along the first axis.
    """

    on_rates: Array
    on_payments: Array


class Slopes(Protocol):
    """An ordinary game near one profile of strategies. Rates and payments are of shape (reports, groups)."""

    @property
    def rates(self) -> Array: ...

    @property
    def payments(self) -> Array: ...

    def matrix(self, weights: Weights, elasticity: Array) -> Array:
        """How the weighted rates and payments move with the unknowns, in the form that `solve` takes.

        The rivals' ln S in this game moves `elasticity` times as far as its unknown: (reports + 1, groups).
        """


class OrdinaryGame(Protocol):
    """A game with independent reports. `survival` has the shape (reports + 1, groups)."""

    def expected(self, survival: Array) -> tuple[Array, Array]:
        """Rates and payments, of shape (reports, groups)."""

    def slopes(self, survival: Array) -> Slopes: ...

    def solve(self, matrix: Array, own: Array, right: Array) -> Array | None:
        """The x at which `matrix` x + own_k · (x_(k−1), x_k, x_(k+1)) is `right`. None if there is none."""


@dataclass(frozen=True, eq=False)
class Game:
    grid: ReportGrid
    by_factor: Sequence[OrdinaryGame]
    #: Roughly the array elements that one call of `expected` passes over, where a formula tells.
    work: float = 0.0

    def expected(self, survivals: Array) -> Expected:
        """Against rivals with these survival functions, one for each factor."""
        rates = np.empty((len(survivals), *self.grid.allowed.shape))
        payments = np.empty(rates.shape)
        for factor, game in enumerate(self.by_factor):
            rates[factor], payments[factor] = game.expected(survivals[factor])
        return Expected(rates, payments)

    def against(self, survival: Array) -> Expected:
        """Against rivals whose reports rise with their costs, and have this survival function in all."""
        return self.expected(self.grid.by_factor(survival))


class Tangent:
    """A game near one profile of rising strategies, as the cost at each threshold sees it.

    `rates` and `prices` have the shape (2, reports − 1, groups): those of the report below each threshold
    and of the one above. A rate is 0 where it is too small to count. Sources there just round their costs up.

    Under a shock the chances of the factors jump at some costs. They are averaged over the costs around
    each threshold, the more widely the larger `blur` is, so that the equations have slopes.
    """

    def __init__(self, game: Game, survival: Array, blur: float) -> None:
        grid = game.grid
        self._game = game
        self._survival = survival
        self._blur = blur
        self._survivals = grid.by_factor(survival)
        self._slopes = [each.slopes(own) for each, own in zip(game.by_factor, self._survivals, strict=True)]
        if grid.market.shock is None:
            self.rates = _neighbours(self._slopes[0].rates)
            payments = _neighbours(self._slopes[0].payments)
        else:
            self._posterior = grid.posterior_at(survival[1:-1], blur)
            self.rates, payments = self._means(self._posterior)
        self.prices = _neighbours(grid.reports[:, None])
        if not grid.pay_as_bid:
            self.prices = np.where(self.rates > 0, payments * inverse(self.rates), self.prices)

    def solve(self, ratios: Array, stakes: Array, own: Array, right: Array) -> Array | None:
        """The change x of ln S_(k+1) at which the following is `right`, or None if there is none.

        stakes_k (Δ ln F_k − Δ ln F_(k+1)) + ΔP_k − ratios_k ΔP_(k+1) + own_k · (x_(k−1), x_k, x_(k+1))
        """
        grid = self._game.grid
        # Since Δ ln F = ΔF / F and ΔP = (ΔH − P ΔF) / F:
        per_rate = inverse(self.rates)
        on_prices = np.array([grid.free, -ratios])
        weights = Weights(
            (np.array([stakes, -stakes]) - on_prices * self.prices) * per_rate, on_prices * per_rate
        )
        first_game = self._game.by_factor[0]
        if grid.market.shock is None:
            return first_game.solve(
                self._slopes[0].matrix(weights, np.ones(self._survival.shape)), own, right
            )
        # A threshold that moves also learns something else about the factor.
        rates, payments = self._means(grid.posterior_slopes(self._survival[1:-1], self._blur))
        before, on, after = own
        on = on + (weights.on_rates * rates + weights.on_payments * payments).sum(axis=0)
        return first_game.solve(self._summed_matrix(weights), np.array([before, on, after]), right)

    def _summed_matrix(self, weights: Weights) -> Array:
        elasticities = self._game.grid.elasticities(self._survival, self._survivals)
        parts = (
            slopes.matrix(Weights(chance * weights.on_rates, chance * weights.on_payments), elasticity)
            for slopes, chance, elasticity in zip(self._slopes, self._posterior, elasticities, strict=True)
        )
        return reduce(np.add, parts)

    def _means(self, posterior: Array) -> tuple[Array, Array]:
        pairs = list(zip(posterior, self._slopes, strict=True))
        rates = np.sum([chance * _neighbours(slopes.rates) for chance, slopes in pairs], axis=0)
        payments = np.sum([chance * _neighbours(slopes.payments) for chance, slopes in pairs], axis=0)
        return rates, payments


def _neighbours(by_report: Array) -> Array:
    return np.array([by_report[:-1], by_report[1:]])


def without_underflow(rates: Array) -> Array:
    """The rates, with 0 for those whose digits are lost."""
    return rates * (rates > _UNDERFLOW * rates.max())


def inverse(values: Array) -> Array:
    """1 / values, and 0 for a value of 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-290)
