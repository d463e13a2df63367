"""A shortcut for mechanisms whose payments this project derives from their allocation by quadrature.

Their `clear` integrates once for each source that sells, in each profile. A search needs one source's
payments only, and one integral serves all its reports against the same rivals.
"""

import numpy as np

from aoiagents.plugins.rule_faults import beyond_limits
from mechanisms import AllocationMechanism, Mechanism, ScoreMechanism
from mechanisms.composite.composite import Composite, parts_of
from mechanisms.numerics.arrays import Array, Indices


def pays_by_quadrature(mechanism: Mechanism) -> bool:
    if isinstance(mechanism, Composite):
        return all(pays_by_quadrature(part.mechanism) for part in mechanism.parts)
    clear = type(mechanism).clear
    if isinstance(mechanism, ScoreMechanism) and clear is ScoreMechanism.clear:
        return mechanism.payment_tables is None
    return clear is AllocationMechanism.clear


def allocated_by_place(mechanism: Mechanism, profiles: Array) -> list[Array]:
    """For each place, the rates that `clear` gives its sources. `profiles` has a row for each profile."""
    by_place = []
    for part in parts_of(mechanism):
        assert isinstance(part.mechanism, AllocationMechanism)
        by_place.append(part.mechanism.allocate_profiles(profiles[:, part.sources]))
    return by_place


def allocated_rates(mechanism: Mechanism, profiles: Array) -> Array:
    """Each source's sum of those."""
    rates = np.zeros(profiles.shape)
    for part, own in zip(parts_of(mechanism), allocated_by_place(mechanism, profiles), strict=True):
        rates[:, part.sources] += own
    return rates


def own_outcomes(
    mechanism: Mechanism, profiles: Array, sources: Indices, reports: Array
) -> tuple[Array, Array]:
    """Shape (2, rows, columns): the rate and payment that `clear` gives `sources[k]` for `reports[k]`.

    The second array, of the shape of `reports`, tells where the rate at any place is beyond its limits.
    """
    values = np.zeros((2, *reports.shape))
    is_beyond = np.zeros(reports.shape, dtype=bool)
    for part in parts_of(mechanism):
        assert isinstance(part.mechanism, AllocationMechanism)
        rows = np.flatnonzero(np.isin(sources, part.sources))
        if len(rows):
            numbers = part.sources.searchsorted(sources[rows])
            rivals = profiles[rows][:, part.sources]
            own = _in_one_market(part.mechanism, rivals, numbers, reports[rows])
            values[:, rows] += own
            is_beyond[rows] |= beyond_limits(own[0], part.mechanism.market.caps[numbers, None])
    return values, is_beyond


def _in_one_market(
    mechanism: AllocationMechanism, profiles: Array, sources: Indices, reports: Array
) -> Array:
    profiles = mechanism.counted_reports(profiles, np.arange(profiles.shape[1]))
    reports = mechanism.counted_reports(reports, sources[:, None])
    order = reports.argsort(axis=1)
    rates = mechanism.own_rates(profiles, sources, reports)
    rents = np.zeros(reports.shape)
    selling = np.flatnonzero((rates > 0).any(axis=1))
    if len(selling):
        cells = selling[:, None], order[selling]
        rents[cells] = mechanism.information_rents(profiles[selling], sources[selling], reports[cells])
    return np.stack([rates, rates * reports + np.where(rates > 0, rents, 0.0)])
