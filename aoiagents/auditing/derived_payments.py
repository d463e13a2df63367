"""A shortcut for mechanisms whose payments this project derives from their allocation by quadrature.

Their `clear` integrates once for each source that sells, in each profile. A search needs one source's
payments only, and one integral serves all its reports against the same rivals.
"""

import numpy as np

from mechanisms import AllocationMechanism, Mechanism, ScoreMechanism
from mechanisms.numerics.arrays import Array, Indices


def pays_by_quadrature(mechanism: Mechanism) -> bool:
    clear = type(mechanism).clear
    if isinstance(mechanism, ScoreMechanism) and clear is ScoreMechanism.clear:
        return mechanism.payment_tables is None
    return clear is AllocationMechanism.clear


def own_outcomes(mechanism: AllocationMechanism, profiles: Array, sources: Indices, reports: Array) -> Array:
    """Shape (2, rows, columns): the rate and payment that `clear` gives `sources[k]` for `reports[k]`."""
    profiles = mechanism.counted_reports(profiles, np.arange(profiles.shape[1]))
    reports = mechanism.counted_reports(reports, sources[:, None])
    order = reports.argsort(axis=1)
    rates = mechanism.own_rates(profiles, sources, reports)
    rents = np.zeros(reports.shape)
    selling = np.flatnonzero((rates > 0).any(axis=1))
    if len(selling):
        places = selling[:, None], order[selling]
        rents[places] = mechanism.information_rents(profiles[selling], sources[selling], reports[places])
    return np.stack([rates, rates * reports + np.where(rates > 0, rents, 0.0)])
