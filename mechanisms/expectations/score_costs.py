"""The exact expected cost of merit order on scores, with truthful payments.

A source with the expected rate F(z) at the report z is paid ∫ F(z) d(zΓ(z)) on average. If its score is
the virtual cost, that is the mean of score times rate, and the price integral is the whole cost. For any
other score, these payments take the place of that mean.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.clearing.payment_tables import ScoreTables
from mechanisms.expectations.price_integrals import PriceIntegrals, accuracy_for, with_lattice_error
from mechanisms.expectations.rate_distribution import Purchase, joined, walk_levels
from mechanisms.expectations.report_distribution import ReportDistribution, standings
from mechanisms.expectations.shares import expected_rates
from mechanisms.expectations.source_groups import SourceGroups, landmarks
from mechanisms.expectations.supply import Supply
from mechanisms.inputs.errors import InputError
from mechanisms.market.known_costs import atom
from mechanisms.market.outcome import Estimate
from mechanisms.market.priors import LARGEST_VIRTUAL_COST, Prior
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import integrate_against, thinned

#: Such payments take an integral for each group against all the others. Past this many, sample.
_MOST_GROUPS = 16


class _TooManyCasesError(Exception):
    """Ties among too many capped sources to enumerate."""


class ScoreCosts:
    """`priors` are those of the reports. `multiplier` is given if a score is that times the virtual cost.

    The methods give None if the market has too many kinds of source for an exact sum.
    """

    def __init__(
        self,
        tables: ScoreTables,
        scores: Callable[[int, Array], Array],
        priors: Sequence[Prior],
        multiplier: float | None,
    ) -> None:
        self._market = tables.market
        self._scores = scores
        self._multiplier = multiplier
        self._groups = groups = SourceGroups(self._market, priors, tables.tables)
        self._tables = [tables.tables[first] for first in groups.firsts]
        lows = np.array([[prior.low] for prior in groups.priors])
        self._least_scores = np.array([scores(*each) for each in zip(groups.firsts, lows, strict=True)])
        self._stepped = all(table.is_stepped for table in self._tables)
        self._is_affordable = self._stepped or bool(multiplier) or len(self._tables) <= _MOST_GROUPS

    def expected_cost(self) -> Estimate | None:
        """The cost in the market that the tables were made for."""
        if not self._is_affordable:
            return None
        try:
            cost = with_lattice_error(self._cost, self._groups.supply)
        except _TooManyCasesError:
            return None
        if self._multiplier and self._overflow_matters(cost):
            raise InputError(
                "the expected cost depends on virtual costs too large for floating point; "
                "lower the prior's high, or choose an age cost that grows more slowly"
            )
        return cost

    def purchase(self) -> Purchase | None:
        supply = self._groups.supply
        if not (supply.is_exact and self._is_affordable):
            return None
        try:
            if self._stepped:
                return self._stepped_purchase(supply)
            integrals = self._integrals(supply)
            if self._multiplier:
                return Purchase(integrals, integrals.scored_payments() / self._multiplier)
            return Purchase(integrals, self._payments(supply))
        except _TooManyCasesError:
            return None

    def _overflow_matters(self, cost: float) -> bool:
        """Whether the rounds in which every virtual cost overflows add to the cost."""
        valuation = self._market.valuation
        edge = np.array([LARGEST_VIRTUAL_COST / 2])
        _, beyond = self._chances(edge)
        chance = beyond.prod()
        if chance == 0 or not chance * valuation.least_cost(edge)[0] > 1e-9 * cost:
            return False
        return bool(bounded_demand(self._market, edge).any() or np.isinf(valuation.at_rate(0.0)))

    def _cost(self, supply: Supply) -> float:
        if self._stepped:
            return self._stepped_purchase(supply).cost(self._market)
        integrals = self._integrals(supply)
        cost = integrals.scored_cost()
        if self._multiplier == 1 or np.isinf(cost):
            return cost
        scored = integrals.scored_payments()
        age_cost = cost - scored
        if not age_cost > 1e-3 * cost:  # the scores are so high that the difference has lost its digits
            age_cost = integrals.mean(self._market.valuation.at_rate)
        return age_cost + (scored / self._multiplier if self._multiplier else self._payments(supply))

    def _chances(self, scores: Array, *, strictly: bool = False) -> Array:
        """Shape (2, groups, scores): the chance of a score up to each, or strictly below it, and the rest."""
        levels = scores if strictly else np.nextafter(scores, np.inf)
        chances = np.empty((2, len(self._tables), len(levels)))
        for group, (table, prior) in enumerate(zip(self._tables, self._groups.priors, strict=True)):
            reports = np.maximum(table(levels)[0], prior.low)
            reports[~(levels > self._least_scores[group])] = -np.inf
            chances[:, group] = prior.cdf(reports), prior.survival(reports)
        return chances

    def _reports(self, group: int) -> Array:
        """Landmarks from the least cost of a group to the greatest report that is paid for."""
        table = self._tables[group]
        prior = self._groups.priors[group]
        reports = np.append(landmarks(prior), table(np.append(table.jump_levels, np.inf))[0])
        return np.unique(np.clip(reports, prior.low, max(prior.low, table.last_edge)))

    def _integrals(self, supply: Supply) -> PriceIntegrals:
        scores = [
            self._scores(first, self._reports(group)) for group, first in enumerate(self._groups.firsts)
        ]
        prices = np.concatenate([*scores, *(table.jump_levels for table in self._tables)])
        prices = prices[np.isfinite(prices)]
        # Just past the greatest score, so that rounding leaves no source out.
        return PriceIntegrals(
            self._market, supply, self._chances, np.append(prices, prices.max() * (1 + 1e-12))
        )

    def _payments(self, supply: Supply) -> float:
        total = 0.0
        for group, (count, prior) in enumerate(zip(supply.counts, self._groups.priors, strict=True)):
            parts = partial(self._payment_parts, supply, group)
            reports = thinned(self._reports(group), 128)
            total += count * integrate_against(parts, reports, accuracy_for(supply))
            score = self._least_scores[group]
            if atom(prior) and score[0] < np.inf:
                (rate,) = self._tied_rates(self._standing(score), group, score)
                total += count * atom(prior) * prior.low * rate
        return float(total)

    def _payment_parts(self, supply: Supply, group: int, inner: Array, nodes: Array) -> tuple[Array, Array]:
        """F(z) at `inner`, and zΓ(z) at `nodes`."""
        rates = self._rates(supply, group, inner.ravel()).reshape(inner.shape)
        return rates, nodes * self._groups.priors[group].cdf(nodes)

    def _standing(self, levels: Array) -> Array:
        below, at_least = self._chances(levels, strictly=True)
        _, above = self._chances(levels)
        return np.stack([below, at_least - above, above])

    def _rates(self, supply: Supply, group: int, reports: Array) -> Array:
        scores = self._scores(self._groups.firsts[group], np.minimum(reports, self._tables[group].last_edge))
        demand = bounded_demand(self._market, scores)
        cap = supply.caps[group]
        inside, outside = self._chances(scores)
        rates = supply.without(group).expect(
            inside, outside, demand, lambda totals, at: np.minimum(demand[at, None] - totals, cap)
        )
        flat = np.isin(scores, np.concatenate([table.flat_levels for table in self._tables]))
        if flat.any():
            levels, which = np.unique(scores[flat], return_inverse=True)
            rates[flat] = self._tied_rates(self._standing(levels), group, levels)[which]
        return rates

    def _tied_rates(self, standing: Array, group: int, levels: Array) -> Array:
        source = self._groups.firsts[group : group + 1]
        demand = bounded_demand(self._market, levels)
        rates = expected_rates(self._market.caps, standing[:, self._groups.group_of], source, demand)
        if rates is None:
            raise _TooManyCasesError
        return rates[0]

    def _stepped_purchase(self, supply: Supply) -> Purchase:
        """Each group's cells are atoms. One from a to b is paid bΓ(b) − aΓ(a) times its expected rate."""
        distributions = []
        weights = []
        for table, prior, least in zip(self._tables, self._groups.priors, self._least_scores, strict=True):
            scores = np.union1d(table.flat_levels[table.flat_levels > least], np.append(least, np.inf))
            edges = np.maximum(table(scores)[0], prior.low)
            # The first cell starts below the prior, so that it holds any atom at the lowest report.
            left = np.append(-np.inf, edges[1:])
            below = prior.cdf(left)
            at_least = prior.survival(left)
            masses = np.where(below < 0.5, np.diff(below, append=1.0), -np.diff(at_least, append=0.0))
            distributions.append(ReportDistribution(scores, np.maximum(masses, 0.0)))
            weights.append(
                ReportDistribution(scores[:-1], edges[1:] * masses[:-1] + np.diff(edges) * below[:-1])
            )
        parts = []
        paid = 0.0
        for levels in walk_levels(self._market, supply, distributions, also=weights):
            parts.append((levels.rates, levels.probabilities))
            paid += self._cell_payments(supply, levels.scores, levels.standing, weights)
        return Purchase(joined(parts), paid)

    def _cell_payments(
        self, supply: Supply, scores: Array, standing: Array, cells: list[ReportDistribution]
    ) -> float:
        below, tied, above = standing
        _, weights, _ = standings(cells, scores)
        demand = bounded_demand(self._market, scores)
        demand = np.minimum(demand, supply.capacity)
        # Where all the cells of a level have one mean virtual cost, it does not matter who sells.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            means = weights / tied
            most = np.where(weights > 0, means, 0.0).max(axis=0)
            least = np.where(weights > 0, means, np.inf).min(axis=0)
            likely = ((tied > 1e-4 * (tied + above)) | (weights == 0)).all(axis=0)
            pooled = likely & (most <= least * (1 + 1e-11))
        unmet = supply.shortfall((below, tied + above), demand)
        bought = unmet - supply.shortfall((below + tied, above), demand)
        paid = most[pooled] @ bought[pooled]
        for group in np.flatnonzero((weights[:, ~pooled] > 0).any(axis=1)).tolist():
            at = np.flatnonzero(~pooled & (weights[group] > 0))
            rates = self._tied_rates(standing[:, :, at], group, scores[at])
            paid += supply.counts[group] * weights[group, at] @ rates
        return float(paid)
