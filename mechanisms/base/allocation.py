"""Mechanisms given by an allocation alone. The payment that makes it truthful is derived:

h_i = b_i f_i + ∫ f_i(z, b_−i) dz, over z from the report b_i to the top of its range.

A source that gets nothing is paid nothing, as the formula says of any monotone allocation.
"""

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.inputs.errors import InputError
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import refine

_ACCURACY = 1e-10
#: A rule tends to jump where a report passes a rival's. So many of the nearest get a panel edge.
_RIVAL_EDGES = 8
_EVEN_PANELS = 4
_RANDOM_NODES = 32
_EFFORT_OF_QUADRATURE = 8
#: Among more sources than this, the effort grows in proportion to their number.
_FEW_SOURCES = 4
#: The reports in one block of profiles: of `clear`, where each takes an integral, and of deviations.
_CLEARED_AT_ONCE = 2**13
_DEVIATIONS_AT_ONCE = 2**16


class AllocationMechanism(Mechanism):
    """A mechanism that is given by its rates. A subclass writes `allocate`, and the payments are derived.

    They are Myerson's, so if no source's rate rises with its own report, the mechanism is truthful.
    """

    truthful = True
    individually_rational = True
    feasible = True
    monotone = True

    def allocate(self, reports: Array) -> Array:
        """The rates for reports of shape (..., sources), in the same shape."""
        raise InputError(f"{type(self).__name__} has no rule; give it a method allocate(self, reports)")

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports, self.needs_true_costs)
        profiles = self.counted_reports(reports.reshape(-1, self.market.size))
        rates = self.allocate_profiles(profiles)
        payments = rates * profiles
        rows, sources = np.nonzero((rates > 0) | self.randomized)
        together = max(1, _CLEARED_AT_ONCE // self.market.size)
        for start in range(0, len(rows), together):
            row = rows[start : start + together]
            source = sources[start : start + together]
            rents = self.information_rents(profiles[row], source, profiles[row, source, None])
            payments[row, source] += rents[:, 0]
        return Outcome(rates.reshape(reports.shape), payments.reshape(reports.shape))

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return AllocationPaths(self, effort=_EFFORT_OF_QUADRATURE * max(1, self.market.size / _FEW_SOURCES))

    def counted_reports(self, reports: Array, sources: Indices | slice = slice(None)) -> Array:
        """The reports as the rule counts them. `sources` broadcasts against them, along the last axis."""
        return reports

    @property
    def _payment_limits(self) -> Array:
        """For each source, the report at which the integral in its payment ends."""
        return self.market.report_highs

    def allocate_profiles(self, profiles: Array) -> Array:
        """`allocate` for shape (profiles, sources), whether it takes arrays or one profile at a time."""
        if self.one_profile_at_a_time:
            return np.array([self.allocate(profile) for profile in profiles], dtype=float)
        return np.asarray(self.allocate(profiles), dtype=float)

    def own_rates(self, profiles: Array, sources: Indices, reports: Array) -> Array:
        """The rate of `sources[k]` for each of `reports[k]`, against the rivals in `profiles[k]`."""
        rows = np.arange(len(sources))
        changed = np.repeat(profiles[:, None, :], reports.shape[1], axis=1)
        changed[rows, :, sources] = reports
        rates = self.allocate_profiles(changed.reshape(-1, self.market.size))
        return rates.reshape(changed.shape)[rows, :, sources]

    def information_rents(self, profiles: Array, sources: Indices, reports: Array) -> Array:
        """The integral of `own_rates` from each of the non-decreasing `reports[k]` up."""
        lowest = reports[:, :1]
        high = self._payment_limits[sources, None]
        rivals = np.sort(np.where(profiles > lowest, profiles, np.inf), axis=1)[:, :_RIVAL_EDGES]
        even = lowest + (high - lowest) * np.linspace(0, 1, _EVEN_PANELS + 1)[1:-1]
        edges = np.hstack([reports, np.minimum(rivals, high), even, high])
        order = edges.argsort(axis=1, kind="stable")
        edges = np.take_along_axis(edges, order, axis=1)
        entry, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
        areas = np.zeros(edges.shape)
        if len(entry):
            left, right = edges[entry, panel], edges[entry, panel + 1]
            areas[entry, panel] = self._areas(profiles[entry], sources[entry], left, right)
        from_edge = np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]
        return np.take_along_axis(from_edge, order.argsort(axis=1)[:, : reports.shape[1]], axis=1)

    def _areas(self, profiles: Array, sources: Indices, left: Array, right: Array) -> Array:
        if self.randomized:  # no quadrature converges on noise; stratified draws are right on average
            shares = (np.arange(_RANDOM_NODES) + self.rng.random((len(left), 1))) / _RANDOM_NODES
            reports = left[:, None] + (right - left)[:, None] * shares
            return self.own_rates(profiles, sources, reports).mean(axis=1) * (right - left)

        def rates(reports: Array, owner: Indices) -> Array:
            inside = np.minimum(reports, right[owner, None])
            return self.own_rates(profiles[owner], sources[owner], inside)

        panels = refine(rates, left, right, np.arange(len(left)), _ACCURACY)
        return np.asarray(np.bincount(panels.owner, panels.value, minlength=len(left)), dtype=float)


class AllocationPaths(FastPaths[AllocationMechanism]):
    """One integral over a source's reports serves all its candidates, whatever the allocation."""

    deviations_call_clear = False

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        mechanism = self.mechanism
        candidates = mechanism.counted_reports(candidates, sources[:, None])
        width = candidates.shape[1]

        def outcomes(reports: Array) -> Outcome:
            reports = mechanism.counted_reports(reports)
            pairs = np.arange(len(sources) * len(reports))
            rates = np.empty((len(pairs), width))
            rents = np.empty_like(rates)
            together = max(1, _DEVIATIONS_AT_ONCE // (self.market.size * width))
            for start in range(0, len(pairs), together):
                block = slice(start, start + together)
                chosen, row = np.divmod(pairs[block], len(reports))
                rates[block] = mechanism.own_rates(reports[row], sources[chosen], candidates[chosen])
                rents[block] = mechanism.information_rents(reports[row], sources[chosen], candidates[chosen])
            rents *= (rates > 0) | mechanism.randomized
            shape = (len(sources), len(reports), width)
            payments = rates.reshape(shape) * candidates[:, None, :] + rents.reshape(shape)
            return Outcome(rates.reshape(shape), payments)

        return outcomes
