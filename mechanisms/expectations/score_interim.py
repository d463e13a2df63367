"""What a source can expect for each report, under merit order on scores with truthful payments.

Its expected payment is its report times its expected rate, plus the integral of that rate over the higher
reports. Between two of a few levels of the score the expected rate is linear in the demand, so the integral
there is the width of those reports times the rate at their mean demand.
"""

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.clearing.payment_tables import ScoreTables
from mechanisms.expectations.rivals import Rivals, between
from mechanisms.expectations.supply import cap_totals
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices


def truthful_interim(
    tables: ScoreTables, rivals: Rivals, sources: Indices, reports: Array, scores: Array
) -> Outcome | None:
    """Shape (sources, reports), for sources that share a table. None if there are too many cases.

    `rivals` are over scores, and `scores` are those of the `reports`.
    """
    market = tables.market
    source = sources[0]
    capacities = cap_totals(np.delete(market.caps, source), most=1024)
    if capacities is None:
        return None
    kinks = market.valuation.price(np.append(capacities, capacities + market.caps[source]))
    flats = tables.tables[source].flat_levels
    levels = np.unique(np.concatenate([scores, rivals.landmarks(sources), flats, kinks, [np.inf]]))
    levels = levels[levels >= scores.min()]
    # The least and the greatest report with each score, and the integral of the demand from each of those up.
    (first, first_tail), (last, last_tail) = tables.around(np.full(len(levels), source), levels)
    demand = bounded_demand(market, levels)
    widths = first[1:] - last[:-1]
    rising = np.flatnonzero(widths > 0)
    areas = last_tail[rising] - first_tail[rising + 1]
    mean_demand = np.clip(areas / widths[rising], demand[rising + 1], demand[rising])
    while_rising = rivals.rates(sources, between(levels)[rising], mean_demand)
    own = levels.searchsorted(scores)
    is_flat = last > first
    needed = np.union1d(own, np.flatnonzero(is_flat))
    at_level = rivals.rates(sources, levels[needed], demand[needed])
    if while_rising is None or at_level is None:
        return None
    rates = np.zeros((len(sources), len(levels)))
    rates[:, needed] = at_level
    rents = np.zeros_like(rates)
    rents[:, rising] = while_rising * widths[rising]
    rents[:, :-1] += (rates * (last - first))[:, 1:]
    rents = np.cumsum(rents[:, ::-1], axis=1)[:, ::-1]
    # A report within a flat stretch is paid as the top of that stretch is.
    tops = np.where(is_flat[own], last[own], reports)
    return Outcome(rates[:, own], rates[:, own] * tops + rents[:, own])
