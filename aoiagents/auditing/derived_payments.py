"""A shortcut for mechanisms whose payments this project derives from their allocation by quadrature.

Their `clear` integrates once for each source that sells, in each profile. A search needs one source's
payments only, and one integral serves all its reports against the same rivals.
"""

import numpy as np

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


def allocated_rates(mechanism: Mechanism, profiles: Array) -> Array:
    """The rates that `clear` gives for profiles of shape (profiles, sources)."""
    rates = np.zeros(profiles.shape)
    for part in parts_of(mechanism):
        assert isinstance(part.mechanism, AllocationMechanism)
        rates[:, part.sources] += part.mechanism.allocate_profiles(profiles[:, part.sources])
    return rates


def own_outcomes(mechanism: Mechanism, profiles: Array, sources: Indices, reports: Array) -> Array:
    """Shape (2, rows, columns): the rate and payment that `clear` gives `sources[k]` for `reports[k]`."""
    values = np.zeros((2, *reports.shape))
    for part in parts_of(mechanism):
        assert isinstance(part.mechanism, AllocationMechanism)
        rows = np.flatnonzero(np.isin(sources, part.sources))
        if len(rows):
            numbers = part.sources.searchsorted(sources[rows])
            rivals = profiles[rows][:, part.sources]
            values[:, rows] += _in_one_market(part.mechanism, rivals, numbers, reports[rows])
    return values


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
