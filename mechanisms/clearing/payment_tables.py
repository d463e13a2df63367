"""Truthful payments without quadrature, from one table for each prior.

The table inverts the score: Z(s) is the least report that scores s or more, and T(s) is the integral of
D(score(z)) from Z(s) to the top of the prior's support. Between two steps of the merit order a source's
rate is D(score(z)) − C, so its integral is a difference of T less C times a difference of Z.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mechanisms.clearing.merit_order import Step, bounded_demand
from mechanisms.market.cost_grids import spread_costs
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.inverse_table import InverseTable, evaluate_rows


def score_table(market: Market, prior: Prior, score: Callable[[Array], Array], breaks: Array) -> InverseTable:
    """Raises `NotMonotoneError` if the score falls."""
    edges = [spread_costs(prior, 65), breaks]
    if prior.low < 1e-3 * prior.high:  # the demand has a pole at 0, which halving alone nears slowly
        edges.append(prior.low + (prior.high - prior.low) * 2.0 ** -np.arange(4, 101, 0.5))
    cuts = np.unique(np.concatenate(edges))
    # A known cost has one cell, of no width.
    return InverseTable(score, cuts if len(cuts) > 1 else cuts.repeat(2), partial(bounded_demand, market))


class Points(NamedTuple):
    """Z and T at some scores."""

    reports: Array
    tails: Array


class ScoreTables:
    """The tables of all sources, read together. Entries come in ascending order of their source."""

    def __init__(self, market: Market, tables: Sequence[InverseTable]) -> None:
        self.market = market
        self.tables = tables
        self.has_flats = any(len(table.flat_levels) for table in tables)
        distinct = {id(table): table for table in tables}
        offsets = dict(zip(distinct, np.cumsum([0, *(len(t.tops) for t in distinct.values())]), strict=False))
        self._columns = np.hstack([table.columns for table in distinct.values()])
        firsts = [k for k, table in enumerate(tables) if k == 0 or table is not tables[k - 1]]
        self._runs = [(tables[k], int(offsets[id(tables[k])])) for k in firsts]
        self._firsts = np.array([*firsts, len(tables)])
        # Complex numbers sort by their real part first, so one search finds a row in any of the tables.
        self._offsets = np.array([offsets[id(table)] for table in tables], dtype=complex)
        self._keys = np.concatenate(
            [np.full(len(t.tops), offsets[k], dtype=complex) for k, t in distinct.items()]
        )
        self._keys.imag = np.concatenate([table.tops for table in distinct.values()])

    def before(self, sources: Indices, scores: Array) -> Points:
        """Z and T where each source's score first reaches the given one."""
        if len(scores) < 64 * len(self._runs):  # a call for each table would cost more than the search
            keys = self._offsets[sources]
            keys.imag = scores
            return Points(*evaluate_rows(self._columns, self._keys.searchsorted(keys), scores))
        rows = np.empty(len(scores), dtype=np.intp)
        bounds = sources.searchsorted(self._firsts).tolist()
        for (table, offset), start, end in zip(self._runs, bounds, bounds[1:], strict=False):
            if start < end:
                np.add(table.rows_of(scores[start:end]), offset, out=rows[start:end])
        return Points(*evaluate_rows(self._columns, rows, scores))

    def around(self, sources: Indices, scores: Array) -> tuple[Points, Points]:
        """`before`, and the same where the score first exceeds the given one."""
        before = self.before(sources, scores)
        after = self.before(sources, np.nextafter(scores, np.inf)) if self.has_flats else before
        return before, after

    def tail(self, sources: Indices, reports: Array, scores: Array) -> Array:
        """The integral of D(score(z)) from each report up."""
        before, after = self.around(sources, scores)
        if not self.has_flats:
            return before.tails
        return after.tails + bounded_demand(self.market, scores) * (after.reports - reports)

    def rent(
        self, steps: Iterable[Step], sources: Indices, reports: Array, scores: Array, tail: Array | None
    ) -> Array:
        """The integral of each entry's rate from its report up, for reports of shape (entries, candidates).

        `tail` is that of the reports. It may be None if the first step is at or above them all.
        """
        rent = np.zeros(reports.shape)
        # For each entry: where its last step ended, and the capacity in front of it since.
        last: Points | None = None
        ahead = np.empty((len(sources), 1))
        for step in steps:
            k = step.entries
            score = step.score[:, None]
            before, after = (_as_columns(points) for points in self.around(sources[k], step.score))
            if step.leaves_cap:
                caps = self.market.caps[sources, None]
                at_cap = np.where(caps < np.inf, caps, 0.0) * (before.reports - reports)
                gain = np.where(scores < score, at_cap, 0.0)
            elif last is None:
                assert tail is not None
                gain = np.where(scores < score, tail - before.tails, 0.0)
            else:
                start = last.reports[k]
                start_tail = last.tails[k]
                if tail is not None:
                    start = np.minimum(np.maximum(reports[k], start), before.reports)
                    start_tail = np.minimum(tail[k], start_tail)
                gain = start_tail - before.tails - ahead[k] * (before.reports - start)
            gain = np.maximum(gain, 0.0)
            if self.has_flats:
                tied = np.maximum(after.reports - np.maximum(reports[k], before.reports), 0.0)
                gain = gain + np.where(scores[k] <= score, step.share[:, None] * tied, 0.0)
            rent[k] += gain
            ahead[k] = step.ahead[:, None]
            if last is None:
                last = after
            else:
                last.reports[k] = after.reports
                last.tails[k] = after.tails
        return rent


def _as_columns(points: Points) -> Points:
    return Points(points.reports[:, None], points.tails[:, None])
