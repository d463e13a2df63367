"""Fictitious play (Brown 1951): the best response to the rivals' past play."""

from aoiagents.learners.base.batch import softmax
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.hedge import Hedge
from mechanisms.numerics.arrays import Array, Indices


class FictitiousPlay(Hedge):
    """The best report against the rivals' play in all past rounds alike."""

    def observe(self, observed: Observation) -> None:
        self._rates += observed.rates
        self._payments += observed.payments

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        # Only reports that differ by rounding share the choice.
        return softmax(self._payments[rows] - costs[:, None] * self._rates[rows], 1e-12)
