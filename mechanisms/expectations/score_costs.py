"""The exact expected cost of merit order on scores, with truthful payments.

A source with the expected rate F(z) at the report z is paid ∫ (zγ(z) + Γ(z)) F(z) dz on average. If
its score is the virtual cost, that is the mean of score times rate, and the price integral is the whole
cost. Any other score adds the difference between the two.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.clearing.payment_tables import ScoreTables
from mechanisms.expectations.price_integrals import accuracy_for, scored_cost, walk_levels, with_lattice_error
from mechanisms.expectations.report_distribution import ReportDistribution, standings
from mechanisms.expectations.shares import expected_rates
from mechanisms.expectations.source_groups import SourceGroups, landmarks
from mechanisms.expectations.supply import Supply
from mechanisms.inputs.errors import InputError
from mechanisms.market.outcome import Estimate
from mechanisms.market.priors import LARGEST_VIRTUAL_COST
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import integrate_over_scales

#: The difference takes an integral for each group against all the others. Past this many, sample.
_MOST_GROUPS = 16


class _TooManyCasesError(Exception):
    """Ties among too many capped sources to enumerate."""


class ScoreCosts:
    def __init__(self, tables: ScoreTables, scores: Callable[[int, Array], Array]) -> None:
        self._market, self._scores = tables.market, scores
        self._groups = SourceGroups(self._market, tables.tables)
        self._tables = [tables.tables[first] for first in self._groups.firsts]
        self._group_of = np.empty(self._market.size, dtype=int)
        for group, members in enumerate(self._groups.members):
            self._group_of[members] = group

    def expected_cost(self) -> Estimate | None:
        """None if the market has too many kinds of source for the exact sum."""
        try:
            if all(table.is_stepped for table in self._tables):
                return with_lattice_error(self._stepped_cost, self._groups.supply)
            if len(self._tables) <= _MOST_GROUPS:
                return with_lattice_error(self._smooth_cost, self._groups.supply)
        except _TooManyCasesError:
            pass
        return None

    def virtual_cost(self) -> Estimate:
        """The expected cost if the scores are the ironed virtual costs of the true priors."""
        cost = with_lattice_error(self._scored_cost, self._groups.supply)
        edge = np.array([LARGEST_VIRTUAL_COST / 2])
        beyond = self._chances(edge)[1].prod()
        if beyond and beyond * self._market.valuation.least_cost(edge)[0] > 1e-9 * cost:
            raise InputError(
                "the expected cost depends on virtual costs too large for floating point; "
                "lower the prior's high, or choose an age cost that grows more slowly"
            )
        return cost

    def _chances(self, scores: Array, *, strictly: bool = False) -> Array:
        levels = scores if strictly else np.nextafter(scores, np.inf)
        reports = (table(levels)[0] for table in self._tables)
        pairs = zip(self._groups.priors, reports, strict=True)
        return np.stack([(prior.cdf(report), prior.survival(report)) for prior, report in pairs], axis=1)

    def _reports(self, group: int) -> Array:
        """Landmarks from the least cost of a group to the greatest report that is paid for."""
        table, prior = self._tables[group], self._groups.priors[group]
        reports = np.append(landmarks(prior), table(np.append(table.jump_levels, np.inf))[0])
        return np.unique(np.clip(reports, prior.low, max(prior.low, table.last_edge)))

    def _scored_cost(self, supply: Supply) -> float:
        scores = [
            self._scores(first, self._reports(group)) for group, first in enumerate(self._groups.firsts)
        ]
        prices = np.concatenate([*scores, *(table.jump_levels for table in self._tables)])
        prices = prices[np.isfinite(prices)]
        # Just past the greatest score, so that rounding leaves no source out.
        return scored_cost(self._market, supply, self._chances, np.append(prices, prices.max() * (1 + 1e-12)))

    def _smooth_cost(self, supply: Supply) -> float:
        cost = self._scored_cost(supply)
        for group, count in enumerate(supply.counts if np.isfinite(cost) else ()):
            reports = self._reports(group)
            reports = np.maximum(reports, 1e-30 * reports[-1])
            cost += count * integrate_over_scales(
                partial(self._gap, supply, group), reports, accuracy_for(supply)
            )
        return cost

    def _gap(self, supply: Supply, group: int, reports: Array) -> Array:
        source, prior = self._groups.firsts[group], self._groups.priors[group]
        scores = self._scores(source, np.minimum(reports, self._tables[group].last_edge))
        demand, cap = bounded_demand(self._market, scores), supply.caps[group]
        inside, outside = self._chances(scores)
        rates = supply.without(group).expect(
            inside, outside, demand, lambda totals, at: np.minimum(demand[at, None] - totals, cap)
        )
        flat = np.isin(scores, np.concatenate([table.flat_levels for table in self._tables]))
        if flat.any():
            levels, which = np.unique(scores[flat], return_inverse=True)
            below = self._chances(levels, strictly=True)
            above = self._chances(levels)[1]
            rates[flat] = self._tied_rates(np.stack([below[0], below[1] - above, above]), group, levels)[
                which
            ]
        priced = np.where(rates > 0, np.maximum(scores, 0.0), 0.0)
        return ((reports - priced) * prior.density(reports) + prior.cdf(reports)) * rates

    def _tied_rates(self, standing: Array, group: int, levels: Array) -> Array:
        source, demand = self._groups.firsts[group : group + 1], bounded_demand(self._market, levels)
        rates = expected_rates(self._market.caps, standing[:, self._group_of], source, demand)
        if rates is None:
            raise _TooManyCasesError
        return rates[0]

    def _stepped_cost(self, supply: Supply) -> float:
        """Each group's cells are atoms. One from a to b is paid bΓ(b) − aΓ(a) times its expected rate."""
        distributions, weights = [], []
        for table, prior in zip(self._tables, self._groups.priors, strict=True):
            scores = np.append(table.flat_levels[table.flat_levels < np.inf], np.inf)
            left = table(scores)[0]
            right = np.append(left[1:], np.inf)
            masses = prior.mass(left, right)
            distributions.append(ReportDistribution(scores, masses))
            weights.append(
                ReportDistribution(scores[:-1], left[1:] * masses[:-1] + np.diff(left) * prior.cdf(left[:-1]))
            )
        cost = 0.0
        for levels in walk_levels(self._market, supply, distributions, also=weights):
            cost += levels.age_cost + self._cell_payments(supply, levels.scores, levels.standing, weights)
        return cost

    def _cell_payments(
        self, supply: Supply, scores: Array, standing: Array, cells: list[ReportDistribution]
    ) -> float:
        below, tied, above = standing
        weights, demand = standings(cells, scores)[1], bounded_demand(self._market, scores)
        # Where all the cells of a level have one mean virtual cost, it does not matter who sells.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            means = weights / tied
            most, least = (
                np.where(weights > 0, means, 0.0).max(axis=0),
                np.where(weights > 0, means, np.inf).min(axis=0),
            )
            likely = ((tied > 1e-4 * (tied + above)) | (weights == 0)).all(axis=0)
            pooled = likely & (most <= least * (1 + 1e-11))
        unmet = supply.shortfall((below, tied + above), demand)
        bought = unmet - supply.shortfall((below + tied, above), demand)
        paid = most[pooled] @ bought[pooled]
        for group in np.flatnonzero((weights[:, ~pooled] > 0).any(axis=1)).tolist():
            at = np.flatnonzero(~pooled & (weights[group] > 0))
            paid += (
                supply.counts[group]
                * weights[group, at]
                @ self._tied_rates(standing[:, :, at], group, scores[at])
            )
        return float(paid)
