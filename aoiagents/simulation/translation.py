"""Translating a mechanism into arrays, from which the compiled loop clears a round without Python."""

import math
from collections.abc import Sequence

import numpy as np

from aoiagents.learners.base import records
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.layout import Clearing, MeritTables
from aoiagents.simulation.population import Population
from mechanisms import Mechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.base.merit_rule import MeritRule
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

#: A table of so many profiles is quick to fill, and faster to read than a merit rule is to follow.
_SMALL_TABLE = 2**14
#: The most pairs of a rate and a payment in a table: 128 MB.
_LARGEST_TABLE = 2**23
#: A step in Python takes about as long as clearing so many profiles in one array.
_PROFILES_TO_A_STEP = 500


class Translation:
    """`clearing` is None if the rounds must be stepped, and then `obstacle` says why.

    `rounds` is how many it is expected to serve, which decides whether a large table is worth filling.
    """

    def __init__(self, mechanism: Mechanism, population: Population, rounds: int) -> None:
        self._mechanism, self._population = mechanism, population
        self._rules = mechanism.merit_rules() or []
        self.clearing: Clearing | None = None
        self.obstacle = self._obstacle_to_table(rounds)
        if not self.obstacle and (not self._rules or self._profiles() <= _SMALL_TABLE):
            self.clearing, self._rules = self._table(), []
        elif self._rules:
            on_grid = (population.sources["grid"] > 0) & (not mechanism.needs_true_costs)
            off_grid = np.flatnonzero(~on_grid)
            self._off_grid = [off_grid[same] for same in group_equal(self._rules[k] for k in off_grid)]
            self.clearing, self.obstacle = self._merit(on_grid), ""

    def offers(self, costs: Array, reports: Array, rounds: int) -> np.ndarray:
        """Shape (replications, rounds, sources), filled for the sources whose offers follow from no grid."""
        if not self._rules or not self._off_grid:
            return np.empty((0, 0, 0), layout.OFFER)
        inputs = costs if self._mechanism.needs_true_costs else reports
        offers = np.empty((len(inputs), rounds, inputs.shape[2]), layout.OFFER)
        for members in self._off_grid:
            offers[..., members] = _offers(self._rules[members[0]], inputs[..., members])
        return offers

    def _profiles(self) -> int:
        return math.prod(self._population.sources["grid"].tolist())

    def _obstacle_to_table(self, rounds: int) -> str:
        mechanism, sources, name = self._mechanism, self._population.sources, type(self._mechanism).__name__
        if mechanism.randomized:
            return f"{name} is randomised"
        if mechanism.needs_true_costs:
            return f"{name} takes the true costs, which lie on no grid"
        if np.isin(sources["rule"], (records.FORMULA, records.IMITATE)).any():
            return f"{name} can be tabulated only for reports on a grid, and some learners have none"
        profiles = self._profiles()
        if profiles * len(sources) > _LARGEST_TABLE:
            return f"the learners' grids make too many profiles of reports to tabulate {name}"
        if profiles > _SMALL_TABLE and profiles * mechanism.clearing_effort() > _PROFILES_TO_A_STEP * rounds:
            return f"tabulating {name} for {profiles:,} profiles would take longer than {rounds:,} rounds do"
        return ""

    def _table(self) -> Clearing:
        size = self._population.market.size
        grids = [self._population.grid(source) for source in range(size)]
        shape, profiles = tuple(map(len, grids)), self._profiles()
        outcomes = np.empty((size, 2, profiles))
        for start in range(0, profiles, _SMALL_TABLE):
            part = slice(start, min(start + _SMALL_TABLE, profiles))
            choices = np.unravel_index(np.arange(part.start, part.stop), shape)
            reports = np.column_stack([grid[choice] for grid, choice in zip(grids, choices, strict=True)])
            outcome = clear_profiles(self._mechanism, reports)
            outcomes[:, 0, part], outcomes[:, 1, part] = outcome.rates.T, outcome.payments.T
        strides = np.zeros((size, size + 1), dtype=np.int64)
        for source in range(size):
            # The axes become: the rivals' choices, then rate or payment, then its own choice.
            own = np.moveaxis(outcomes[source].reshape(2, *shape), (0, 1 + source), (-2, -1)).copy()
            outcomes[source] = own.reshape(2, -1)
            strides[source] = [
                *np.insert(np.array(own.strides[:-2], dtype=int) // 8, source, 0),
                source * own.size,
            ]
        return Clearing(layout.TABLE, table=outcomes.ravel(), strides=strides)

    def _merit(self, on_grid: np.ndarray) -> Clearing:
        rules, population = self._rules, self._population
        first, bidders = rules[0], np.zeros(len(rules), layout.BIDDER)
        bidders["cap"], bidders["offers_start"] = population.market.caps, -1
        offers, start = [np.empty(0, layout.OFFER)], 0
        for members in group_equal(
            zip(rules, population.sources["grid_start"].tolist(), on_grid, strict=True)
        ):
            if on_grid[members[0]]:
                bidders["offers_start"][members] = start
                offers.append(_offers(rules[members[0]], population.grid(members[0])))
                start += len(offers[-1])
        merit = MeritTables(layout.OWN_PRICE, bidders, np.concatenate(offers))
        if first.ceiling is not None:
            merit = merit._replace(pricing=layout.SECOND_PRICE)
            for members in group_equal(rules):
                ceiling = np.array([rules[members[0]].ceiling])
                bidders["ceiling"][members] = ceiling
                bidders["ceiling_demand"][members] = rules[members[0]].demand(ceiling)
        elif first.table is not None:
            merit = _with_payment_tables(merit, rules)
        method = layout.LOWEST_REPORT if first.winner_takes_all else layout.MERIT_ORDER
        return Clearing(method, bool(self._mechanism.needs_true_costs), bool(first.random_ties), merit=merit)


def _offers(rule: MeritRule, reports: Array) -> np.ndarray:
    offers = np.zeros(reports.shape, layout.OFFER)
    scores = offers["score"] = rule.score(reports)
    offers["demand"] = np.where(scores < np.inf, rule.demand(scores), 0.0)
    if rule.table is not None:
        offers["price"], offers["tail"] = rule.table(np.nextafter(scores, np.inf))
    elif rule.price is not None:
        offers["price"] = rule.price(reports)
    return offers


def _with_payment_tables(merit: MeritTables, rules: Sequence[MeritRule]) -> MeritTables:
    bidders, parts, rows_end, curve_end = merit.bidders, [], 0, 0
    for members in group_equal(rules):
        rule = rules[members[0]]
        assert rule.table is not None
        scores = _curve_scores(rule, np.union1d(rule.table.tops, rule.table.flat_levels), bidders["cap"])
        shortfalls = np.maximum.accumulate(np.append(-rule.demand(scores), 0.0))
        parts.append((rule.table.tops, rule.table.columns.T, np.append(scores, np.inf), shortfalls))
        bidders["rows_start"][members], bidders["curve_start"][members] = rows_end, curve_end
        rows_end, curve_end = rows_end + len(rule.table.tops), curve_end + len(shortfalls)
        bidders["rows_end"][members], bidders["curve_end"][members] = rows_end, curve_end
    joined = (np.ascontiguousarray(np.concatenate(each)) for each in zip(*parts, strict=True))
    return MeritTables(layout.TRUTHFUL, bidders, merit.offers, *joined)


def _curve_scores(rule: MeritRule, ends: Array, caps: Array) -> Array:
    """The scores at which to take the demand curve, given those at which the rows of its table end.

    The curve finds where a rate leaves its cap or reaches 0, which is where the demand is a sum of caps.
    There it has a point for each 0.5% of demand, and the payment's error is the square of the curve's.
    """
    ends = ends[np.isfinite(ends)]
    if caps.min() == np.inf or len(ends) < 2:
        return ends
    demand = np.clip(rule.demand(ends), caps.min() / 2, 2 * caps[caps < np.inf].sum())
    pieces = np.minimum(np.ceil(np.abs(np.diff(np.log(demand))) / 0.005), 64).astype(int)
    row = np.arange(len(pieces)).repeat(pieces)
    inner = (
        ends[row] + np.diff(ends)[row] * (np.arange(len(row)) - (pieces.cumsum() - pieces)[row]) / pieces[row]
    )
    # The demand may jump at the end of a row, so it is taken on both sides.
    sides = np.nextafter(ends[:-1], np.inf)[pieces > 0], np.nextafter(ends[1:], -np.inf)[pieces > 0]
    return np.unique(np.concatenate([ends, inner, *sides]))
