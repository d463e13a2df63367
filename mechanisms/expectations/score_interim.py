"""What a source can expect for each report, under merit order on scores with truthful payments.

Its expected payment is its report times its expected rate, plus the integral of that rate over the higher
reports. Between two of a few levels of the score the expected rate is linear in the demand, so the integral
there is the width of those reports times the rate at their mean demand.
"""

from collections.abc import Sequence

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.clearing.payment_tables import ScoreTables
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_WORK, expected_rates
from mechanisms.expectations.supply import cap_totals
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices


def truthful_interim(
    tables: ScoreTables, rivals: Sequence[ReportDistribution], sources: Indices, reports: Array, scores: Array
) -> Outcome | None:
    """Shape (sources, reports), for sources that share a table. None if there are too many cases.

    `rivals` has the distribution of every source's score, and `scores` are those of the `reports`.
    """
    market, source = tables.market, sources[0]
    capacities = cap_totals(np.delete(market.caps, source), most=1024)
    if capacities is None:
        return None
    kinks = market.valuation.price(np.append(capacities, capacities + market.caps[source]))
    flats = tables.tables[source].flat_levels
    levels = np.unique(np.concatenate([scores, all_values(rivals), flats, kinks, [np.inf]]))
    levels = levels[levels >= scores.min()]
    if market.size * len(levels) > MOST_WORK / 20:
        return None
    before, after = tables.around(np.full(len(levels), source), levels)
    widths, areas = before[0, 1:] - after[0, :-1], after[1, :-1] - before[1, 1:]
    standing, demand = standings(rivals, levels), bounded_demand(market, levels)
    rising = np.flatnonzero(widths > 0)
    mean_demand = np.clip(areas[rising] / widths[rising], demand[rising + 1], demand[rising])
    below, tied, above = standing[:, :, rising]
    between = expected_rates(market.caps, np.stack([below + tied, 0 * tied, above]), sources, mean_demand)
    own = levels.searchsorted(scores)
    needed = np.union1d(own, np.flatnonzero(after[0] > before[0]))
    at_level = expected_rates(market.caps, standing[:, :, needed], sources, demand[needed])
    if between is None or at_level is None:
        return None
    rates, rents = np.zeros((2, len(sources), len(levels)))
    rates[:, needed], rents[:, rising] = at_level, between * widths[rising]
    rents[:, :-1] += (rates * (after[0] - before[0]))[:, 1:]
    rents = np.cumsum(rents[:, ::-1], axis=1)[:, ::-1]
    # A report within a flat stretch is paid as the top of that stretch is.
    tops = np.where(after[0, own] > before[0, own], after[0, own], reports)
    return Outcome(rates[:, own], rates[:, own] * tops + rents[:, own])
