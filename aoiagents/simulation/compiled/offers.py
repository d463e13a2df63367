"""From a bidder's report to its offer under a merit rule."""

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from aoiagents.plugins.compiling.tables import value_at
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.layout import Clearing, Curves, Offers, PaymentTables
from aoiagents.simulation.compiled.merit_order import point_above

kernel(value_at)

#: A value within this share of the report is the report itself, but for the curve's rounding.
_ROUNDING = 1e-14


@kernel
def take_offers(
    clearing: Clearing, bidders: np.ndarray, turns: np.ndarray, from_block: np.ndarray, offers: np.ndarray
) -> None:
    """Fills in the `offers` of one place's bidders."""
    for k in range(len(bidders)):
        bidder = bidders[k]
        turn = turns[bidder.source]
        if bidder.offer_origin == layout.FROM_GRID:
            offers[k].score = clearing.offers[bidder.score_start + turn.choice]
            offers[k].demand = clearing.offers[bidder.demand_start + turn.choice]
            offers[k].price = clearing.offers[bidder.price_start + turn.choice]
            offers[k].tail = clearing.offers[bidder.tail_start + turn.choice]
        elif bidder.offer_origin == layout.FROM_BLOCK:
            offers[k] = from_block[k]
        else:
            _read_off_curves(clearing.curves, clearing.payment_tables, bidder, turn.report, offers[k])


@kernel
def grid_offers(clearing: Clearing, bidder: Record) -> Offers:
    values = clearing.offers
    return Offers(
        values[bidder.score_start :],
        values[bidder.demand_start :],
        values[bidder.price_start :],
        values[bidder.tail_start :],
    )


@large_kernel
def _read_off_curves(
    curves: Curves, tables: PaymentTables, bidder: Record, report: float, offer: Record
) -> None:
    offer.score = _on_curve(curves, bidder.score_curve, report)
    offer.demand = _on_curve(curves, bidder.demand_curve, report)
    if bidder.pricing == layout.TRUTHFUL:
        offer.price, offer.tail = point_above(tables, bidder, offer.score)
    elif bidder.pricing == layout.OWN_PRICE:
        offer.price = _on_curve(curves, bidder.price_curve, report)


@large_kernel
def _on_curve(curves: Curves, number: int, report: float) -> float:
    """Where a curve is the identity it is exact, so that equal reports tie."""
    start = curves.starts[number]
    end = curves.starts[number + 1]
    value = value_at(curves.edges[start:end], curves.values[start:end], curves.terms[start:end], report)
    return report if abs(value - report) <= _ROUNDING * report else value
