"""Mechanisms that round each report to a cell."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mechanisms.base.designed import DesignedMechanism
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

_ROUNDING = 1e-15
#: Scores that differ by less than this share do so by rounding alone, and are a tie.
_SAME_SCORE = 1e-13


class CellMechanism(DesignedMechanism):
    """A score that is constant on cells. A cell holds its lower edge, and the last holds both."""

    def edges(self, prior: Prior) -> Array:
        """The edges of the cells of a source with this prior, from low to high."""
        raise NotImplementedError

    def _cell_scores(self, prior: Prior, edges: Array) -> Array:
        raise NotImplementedError

    def score(self, reports: Array, prior: Prior) -> Array:
        inner, scores = self._cells[prior]
        return scores[inner.searchsorted(reports, side="right")]

    def _jumps(self, prior: Prior) -> Array:
        inner, _ = self._cells[prior]
        return inner

    def _payments_by_multiplier(self) -> Callable[[float], float]:
        def payments(multiplier: float) -> float:
            planned = self._planned(_multiplier=multiplier, _cells=self._cells)
            return planned._expected_payments()

        return payments

    @cached_property
    def _cells(self) -> dict[Prior, tuple[Array, Array]]:
        edges = {prior: self.edges(prior) for prior in set(self._design_priors)}
        scores = {
            prior: np.maximum.accumulate(self._cell_scores(prior, cuts)) for prior, cuts in edges.items()
        }
        levels = np.unique(np.concatenate(list(scores.values())))
        levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_SCORE * levels]
        cells = {}
        for prior, cuts in edges.items():
            tied_scores = levels[levels.searchsorted(scores[prior], side="right") - 1]
            cells[prior] = (_inner_edges(prior, cuts), tied_scores)
        return cells


def _inner_edges(prior: Prior, cuts: Array) -> Array:
    """The least report of each cell but the first.

    Each is a little below its cut, so that 0.3 belongs to the cell that starts at 3 × 0.1. That of an empty
    cell is a little above: its score is huge, and rounding must not give it a share of the costs.
    """
    inner = cuts[1:-1]
    just_above = inner * (1 + _ROUNDING)
    is_empty = prior.mass(just_above, cuts[2:] * (1 - _ROUNDING)) == 0
    follows_costs = prior.mass(cuts[:-2], inner) > 0
    return np.where(is_empty & follows_costs, just_above, inner * (1 - _ROUNDING))
