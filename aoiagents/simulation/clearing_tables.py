"""The tables from which the compiled loop clears. Those of all places lie end to end in a few arrays."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from aoiagents.plugins.compiling.tables import Table
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.layout import Clearing, Curves, PaymentTables
from mechanisms import Mechanism
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.base.merit_rule import MeritRule
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_PROFILES_AT_ONCE = 2**14
#: Where a cap matters, the demand curve has a point for each such share of demand, up to so many in a row
#: of the payment table. The payment's error is the square of the curve's.
_CURVE_STEP = 0.005
_MOST_POINTS_IN_A_ROW = 64
#: The demand has a pole at the report 0. Its curve is right down to so many halvings of the highest report.
_HALVINGS_TOWARD_ZERO = 200
#: A curve is exact at up to so many reports of the grids, at which a free report may tie with a rival's.
_MOST_EXACT_REPORTS = 1024


class Pool:
    """Arrays laid end to end. `empty` gives their type and any further axes."""

    def __init__(self, empty: np.ndarray) -> None:
        self._arrays = [empty]
        self.length = 0

    def add(self, array: np.ndarray) -> int:
        """Returns where it starts."""
        start = self.length
        self._arrays.append(array)
        self.length += len(array)
        return start

    def joined(self) -> np.ndarray:
        self._arrays = [np.ascontiguousarray(np.concatenate(self._arrays))]
        return self._arrays[0]


class OutcomeTables:
    """Each bidder's rate and payment for every profile of reports on the grids."""

    def __init__(self) -> None:
        self.outcomes = Pool(Clearing().table)
        self.strides = Pool(Clearing().strides)

    def add(self, mechanism: Mechanism, grids: Sequence[Array], bidders: np.ndarray) -> None:
        """Tabulates one place, and notes in its bidders' records where their tables are."""
        outcomes = _all_outcomes(mechanism, grids)
        for k in range(len(bidders)):
            # The axes become: the rivals' choices, then rate or payment, then its own choice.
            table = np.moveaxis(outcomes[k], (0, 1 + k), (-2, -1)).copy()
            rival_strides = np.array(table.strides[:-2], dtype=np.int64) // table.itemsize
            bidders["table_start"][k] = self.outcomes.add(table.ravel())
            bidders["strides_start"][k] = self.strides.add(np.insert(rival_strides, k, 0))


def _all_outcomes(mechanism: Mechanism, grids: Sequence[Array]) -> Array:
    """Shape (sources, 2, *sizes of the grids): rates, then payments."""
    shape = tuple(map(len, grids))
    profiles = math.prod(shape)
    outcomes = np.empty((len(grids), 2, profiles))
    for start in range(0, profiles, _PROFILES_AT_ONCE):
        end = min(start + _PROFILES_AT_ONCE, profiles)
        choices = np.unravel_index(np.arange(start, end), shape)
        reports = np.column_stack([grid[choice] for grid, choice in zip(grids, choices, strict=True)])
        outcome = clear_profiles(mechanism, reports)
        outcomes[:, 0, start:end] = outcome.rates.T
        outcomes[:, 1, start:end] = outcome.payments.T
    return outcomes.reshape(len(grids), 2, *shape)


class Reporter(NamedTuple):
    """Which reports a bidder makes."""

    #: `FROM_GRID`, `FROM_BLOCK` or `FROM_CURVES`.
    origin: int
    #: Those that it chooses from, or that its counterfactual feedback covers. It may be empty.
    grid: Array
    low: float
    high: float


class MeritTables:
    """The offers and payment tables of merit rules. Bidders with one rule and one grid share theirs."""

    def __init__(self) -> None:
        empty = PaymentTables()
        self.offers = Pool(Clearing().offers)
        #: Where each array lies in `offers`, by its bytes.
        self._offer_starts: dict[bytes, int] = {}
        self._tops = Pool(empty.tops)
        self._rows = Pool(empty.rows)
        self._curve_scores = Pool(empty.curve_scores)
        self._curve_shortfalls = Pool(empty.curve_shortfalls)
        self._curves: list[Table] = []
        #: Each rule that has bidders whose offers come with the block, and their numbers.
        self._off_grid: list[tuple[MeritRule, Indices]] = []

    def add(
        self,
        rules: Sequence[MeritRule],
        reporters: Sequence[Reporter],
        bidders: np.ndarray,
        first_bidder: int,
    ) -> None:
        """Takes in one place, and notes in its bidders' records where their tables are."""
        bidders["offer_origin"] = [reporter.origin for reporter in reporters]
        breaks = _shared_breaks(reporters) if layout.FROM_CURVES in bidders["offer_origin"] else np.empty(0)
        for members in group_equal(rules):
            rule = rules[members[0]]
            self._add_pricing(rule, bidders, members)
            for same in group_equal(reporters[k].grid.tobytes() for k in members):
                grid = reporters[members[same[0]]].grid
                if len(grid):
                    self._add_offers(_offers(rule, grid), bidders, members[same])
            origins = bidders["offer_origin"][members]
            if (origins == layout.FROM_BLOCK).any():
                self._off_grid.append((rule, first_bidder + members[origins == layout.FROM_BLOCK]))
            if (origins == layout.FROM_CURVES).any():
                for name, table in _curves(rule, [reporters[k] for k in members], breaks).items():
                    bidders[name][members] = len(self._curves)
                    self._curves.append(table)

    def curves(self) -> Curves:
        if not self._curves:
            return Curves()
        return Curves(
            starts=np.cumsum([0, *(len(table.edges) for table in self._curves)]),
            edges=np.concatenate([table.edges for table in self._curves]),
            values=np.concatenate([table.values for table in self._curves]),
            terms=np.concatenate([table.terms for table in self._curves]),
        )

    def payment_tables(self) -> PaymentTables:
        pools = (self._tops, self._rows, self._curve_scores, self._curve_shortfalls)
        return PaymentTables(*(pool.joined() for pool in pools))

    def offers_off_grid(self, bidders: np.ndarray, reports: Array, rounds: int) -> np.ndarray:
        """Shape (replications, rounds, bidders), from the reports of all sources. Empty if all have grids."""
        if not self._off_grid:
            return np.empty((0, 0, 0), layout.OFFER)
        offers = np.empty((len(reports), rounds, len(bidders)), layout.OFFER)
        for rule, members in self._off_grid:
            offers[..., members] = _offers(rule, reports[..., bidders["source"][members]])
        return offers

    def _add_offers(self, offers: np.ndarray, bidders: np.ndarray, members: Indices) -> None:
        for name in ("score", "demand", "price", "tail"):
            key = offers[name].tobytes()
            if key not in self._offer_starts:
                self._offer_starts[key] = self.offers.add(offers[name])
            bidders[f"{name}_start"][members] = self._offer_starts[key]

    def _add_pricing(self, rule: MeritRule, bidders: np.ndarray, members: Indices) -> None:
        fields: dict[str, float] = {"pricing": layout.OWN_PRICE}
        if rule.ceiling is not None:
            fields["pricing"] = layout.SECOND_PRICE
            fields["ceiling"] = rule.ceiling
            fields["ceiling_demand"] = rule.demand(np.array([rule.ceiling]))[0]
        elif rule.table is not None:
            scores = _curve_scores(rule, np.union1d(rule.table.tops, rule.table.flat_levels), bidders["cap"])
            fields["pricing"] = layout.TRUTHFUL
            fields["rows_start"] = self._tops.add(rule.table.tops)
            fields["rows_end"] = self._tops.length
            self._rows.add(rule.table.columns.T)
            fields["curve_start"] = self._curve_scores.add(np.append(scores, np.inf))
            fields["curve_end"] = self._curve_scores.length
            self._curve_shortfalls.add(np.maximum.accumulate(np.append(-rule.demand(scores), 0.0)))
        for name, value in fields.items():
            bidders[name][members] = value


def _shared_breaks(reporters: Sequence[Reporter]) -> Array:
    """Curves that are cut at the same reports round alike, so that equal scores still tie."""
    ends = np.unique([(reporter.low, reporter.high) for reporter in reporters])
    with_grids = np.unique(np.concatenate([ends, *(reporter.grid for reporter in reporters)]))
    if len(with_grids) <= _MOST_EXACT_REPORTS:
        return with_grids
    return ends if len(ends) <= _MOST_EXACT_REPORTS else np.empty(0)


def _curves(rule: MeritRule, reporters: Sequence[Reporter], shared_breaks: Array) -> dict[str, Table]:
    """By the names of a bidder's fields. Truthful prices follow from the score, and need no curve."""
    low = min(reporter.low for reporter in reporters)
    high = max(reporter.high for reporter in reporters)
    breaks = np.append(shared_breaks.clip(low, high), [low, high])
    scores = Table.of(rule.score, breaks)
    halvings = high * 0.5 ** np.arange(_HALVINGS_TOWARD_ZERO)
    demand_breaks = np.append(scores.edges, halvings[halvings > low])
    curves = {"score_curve": scores, "demand_curve": Table.of(partial(_demand_at, rule), demand_breaks)}
    if rule.price is not None:
        curves["price_curve"] = Table.of(rule.price, [low, high])
    return curves


def _demand(rule: MeritRule, scores: Array) -> Array:
    return np.where(scores < np.inf, rule.demand(scores), 0.0)


def _demand_at(rule: MeritRule, reports: Array) -> Array:
    return _demand(rule, rule.score(reports))


def _offers(rule: MeritRule, reports: Array) -> np.ndarray:
    scores = rule.score(reports)
    offers = np.zeros(reports.shape, layout.OFFER)
    offers["score"] = scores
    offers["demand"] = _demand(rule, scores)
    if rule.table is not None:
        offers["price"], offers["tail"] = rule.table(np.nextafter(scores, np.inf))
    elif rule.price is not None:
        offers["price"] = rule.price(reports)
    return offers


def _curve_scores(rule: MeritRule, ends: Array, caps: Array) -> Array:
    """The scores at which to take the demand curve, given those at which the rows of its table end.

    The curve finds where a rate leaves its cap or reaches 0, which is where the demand is a sum of caps.
    """
    ends = ends[np.isfinite(ends)]
    if caps.min() == np.inf or len(ends) < 2:
        return ends
    demand = np.clip(rule.demand(ends), caps.min() / 2, 2 * caps[caps < np.inf].sum())
    steps = np.ceil(np.abs(np.diff(np.log(demand))) / _CURVE_STEP)
    pieces = np.minimum(steps, _MOST_POINTS_IN_A_ROW).astype(int)
    row = np.arange(len(pieces)).repeat(pieces)
    piece_in_row = np.arange(len(row)) - (pieces.cumsum() - pieces)[row]
    inner = ends[row] + np.diff(ends)[row] * piece_in_row / pieces[row]
    # The demand may jump at the end of a row, so it is taken on both sides.
    after_start = np.nextafter(ends[:-1], np.inf)[pieces > 0]
    before_end = np.nextafter(ends[1:], -np.inf)[pieces > 0]
    return np.unique(np.concatenate([ends, inner, after_start, before_end]))
