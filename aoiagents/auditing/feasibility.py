"""A rate must lie from 0 to its cap. With places that holds at each, for the source's share of its cap.

A source's total can be within the limits though its rate at one place is not.
"""

from collections.abc import Sequence

import numpy as np

from aoiagents.plugins.rule_faults import beyond_limits
from mechanisms import Mechanism, Outcome
from mechanisms.composite.composite import parts_of
from mechanisms.market.outcome import CompositeOutcome
from mechanisms.numerics.arrays import Array


def rates_by_place(outcome: Outcome) -> list[Array]:
    """For each place, the rates of its sources. A market without places is one place."""
    by_place = outcome.parts if isinstance(outcome, CompositeOutcome) else (outcome,)
    return [own.rates for own in by_place]


def first_infeasible(mechanism: Mechanism, by_place: Sequence[Array]) -> tuple[int, int] | None:
    """The row and the source of a rate that is beyond its limits by more than rounding, if there is one."""
    for part, rates in zip(parts_of(mechanism), by_place, strict=True):
        caps = part.mechanism.market.caps
        if rates.min() < 0 or (rates > caps).any():
            rows, columns = np.nonzero(beyond_limits(rates, caps))
            if len(rows):
                return rows[0], part.sources[columns[0]]
    return None


def excess_rates(mechanism: Mechanism, by_place: Sequence[Array]) -> tuple[Array, Array]:
    """For each profile and source: the most by which a rate is beyond its limits, and the largest rate."""
    shape = (len(by_place[0]), mechanism.market.size)
    excess = np.full(shape, -np.inf)
    largest = np.zeros(shape)
    for part, rates in zip(parts_of(mechanism), by_place, strict=True):
        beyond = np.maximum(rates - part.mechanism.market.caps, -rates)
        excess[:, part.sources] = np.maximum(excess[:, part.sources], beyond)
        largest[:, part.sources] = np.maximum(largest[:, part.sources], np.abs(rates))
    return excess, largest
