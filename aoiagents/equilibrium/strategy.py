"""A source's strategy: for each of finitely many costs, the chance of each of finitely many reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mechanisms import Market, Prior, ShockedPrior, Source
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.market.cost_grids import costs_within, spread_costs, starts_at_zero
from mechanisms.numerics.arrays import Array, Indices

#: The costs that stand for the prior when each has one report, which takes little memory.
PURE_NODES = 4096
#: Among more sources than this only the cheapest sell, so half of the costs are placed where those lie.
_FEW_SOURCES = 8
#: Rates have a pole at a cost of 0, so the first cell is halved so many times.
_HALVINGS_TOWARDS_ZERO = 8
#: Each of up to so many factors of a shock gets all the draws.
_FEW_FACTORS = 4


@lru_cache(maxsize=16)
def cost_nodes(
    prior: Prior, market_size: int, size: int, kept_cost: float | None = None
) -> tuple[Array, Array]:
    """About `size` ascending costs that stand for the prior, and their chances; or a persistent type."""
    if kept_cost is not None or prior.low == prior.high:
        return np.array([prior.low if kept_cost is None else kept_cost], dtype=float), np.ones(1)
    is_crowded = market_size > _FEW_SOURCES
    spread = spread_costs(prior, size // 2 + 1 if is_crowded else size + 1)
    edges = [spread]
    if is_crowded:
        lowest_of_all = np.linspace(1, 0, size // 2, endpoint=False)[1:] ** (2 / market_size)
        edges.append(prior.quantile(1 - lowest_of_all))
    if starts_at_zero(prior.low, prior.high):
        end_of_first_cell = spread[1]
        edges.append(end_of_first_cell * 0.5 ** np.arange(1, _HALVINGS_TOWARDS_ZERO + 1))
    cuts = np.unique(np.concatenate(edges))
    masses = prior.mass(cuts[:-1], cuts[1:])
    likely = masses > 0
    return costs_within(prior, cuts[:-1][likely], cuts[1:][likely], 0.5), masses[likely] / masses.sum()


@dataclass(frozen=True, eq=False)
class Strategy:
    #: Shape (costs,), ascending, and the probability of each.
    costs: Array
    weights: Array
    #: Shape (reports,), ascending.
    reports: Array
    #: Shape (costs, reports), each row summing to 1; or shape (costs,), the index of each cost's report.
    policy: Indices

    @classmethod
    def pure(cls, costs: Array, weights: Array, reports: Array) -> "Strategy":
        """Each cost makes one report."""
        return cls(costs, weights, *np.unique(reports, return_inverse=True))

    @staticmethod
    @lru_cache(maxsize=16)
    def truthful(source: Source | Prior, market_size: int, kept_cost: float | None = None) -> "Strategy":
        """Each cost reports itself or, if it lies outside the source's range of reports, the nearer end."""
        if isinstance(source, Prior):
            costs, weights = cost_nodes(source, market_size, PURE_NODES, kept_cost)
            return Strategy.pure(costs, weights, costs)
        costs, weights = cost_nodes(source.prior, market_size, PURE_NODES, kept_cost)
        return Strategy.pure(costs, weights, source.truthful_report(costs))

    def expect(self, values: Array) -> Array:
        """For each cost, the mean of a value that each report has: (..., reports) to (..., costs)."""
        return values[..., self.policy] if self.policy.ndim == 1 else values @ self.policy.T

    def by_report(self, values: Array) -> Array:
        """For each report, the sum of a value that each cost has, times its chance of that report."""
        if self.policy.ndim == 1:
            return np.asarray(np.bincount(self.policy, values, minlength=len(self.reports)), dtype=float)
        return values @ self.policy

    @cached_property
    def mean_reports(self) -> Array:
        return np.clip(self.expect(self.reports), self.reports[0], self.reports[-1])

    @cached_property
    def distribution(self) -> ReportDistribution:
        return ReportDistribution(self.reports, self.by_report(self.weights))

    def posterior(self, prior: Prior) -> Array:
        """Shape (costs, factors): what each cost tells of a shock's factor. With no shock there is one."""
        if isinstance(prior, ShockedPrior):
            return prior.posterior_of_cells(self.weights)
        return np.ones((len(self.costs), 1))

    @cached_property
    def is_truthful(self) -> bool:
        """Whether it stands for the truth at every cost of the prior."""
        return self.policy.ndim == 1 and len(self.costs) > 1 and np.array_equal(self.mean_reports, self.costs)

    @cached_property
    def atoms(self) -> ReportDistribution:
        """The reports with a chance of their own, as against those that stand for a continuum."""
        real = self.distribution.probabilities > 0
        if self.policy.ndim == 1 and len(self.costs) > 1:
            real &= np.bincount(self.policy, minlength=len(self.reports)) > 1
        return ReportDistribution(self.reports[real], self.distribution.probabilities[real])

    def coarsened(self, most: int | None) -> "Strategy":
        """The same with at most `most` reports, if each cost has one report."""
        if most is None or self.policy.ndim > 1 or len(self.reports) <= most:
            return self
        bounds = np.linspace(0, len(self.costs), most + 1).astype(int)
        middles = (bounds[:-1] + bounds[1:]) // 2
        weights = np.add.reduceat(self.weights, bounds[:-1])
        return Strategy.pure(self.costs[middles], weights, self.mean_reports[middles])


def distributions_by_factor(market: Market, strategies: Sequence[Strategy]) -> list[list[ReportDistribution]]:
    """For each factor of the market's shock, each source's reports. Given the factor they are independent."""
    if market.shock is None:
        return [[strategy.distribution for strategy in strategies]]
    players = list(zip(strategies, market.priors, strict=True))
    found = {}
    for strategy, prior in set(players):
        joint = [strategy.by_report(strategy.weights * chances) for chances in strategy.posterior(prior).T]
        found[strategy, prior] = [ReportDistribution(strategy.reports, each / each.sum()) for each in joint]
    return [[found[player][factor] for player in players] for factor in range(len(market.shock.factors))]


def draws_for_a_factor(market: Market, draws: int) -> int:
    """Fewer where a shock has many factors, since each figure is then a mean over several of them."""
    return draws if market.shock is None else draws // max(len(market.shock.factors) // _FEW_FACTORS, 1)


def drawn_reports(
    market: Market, strategies: Sequence[Strategy], rounds: int, rng: np.random.Generator
) -> Array:
    """Shape (rounds, sources): what the strategies report in independent rounds."""
    factors = np.zeros(rounds, dtype=int)
    if market.shock is not None:
        factors = rng.choice(len(market.shock.factors), rounds, p=market.shock.weights)
    reports = np.empty((rounds, market.size))
    for factor, distributions in enumerate(distributions_by_factor(market, strategies)):
        rows = np.flatnonzero(factors == factor)
        for source, each in enumerate(distributions):
            reports[rows, source] = rng.choice(each.values, len(rows), p=each.probabilities)
    return reports
