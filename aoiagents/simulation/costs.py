"""The sources' costs in each round."""

import numpy as np

from aoiagents.learners.base.streams import Purpose, Streams, uniforms
from mechanisms import Market
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal


class Costs:
    """Arrays have the shape (replications, rounds, sources), with one round for all if costs never change."""

    def __init__(self, market: Market, streams: Streams, kept: bool) -> None:
        self._keys = streams.keys(Purpose.COSTS, market.size)
        self._groups = [(market.priors[members[0]], members) for members in group_equal(market.priors)]
        self.constant = self._drawn(slice(None), range(1)) if kept or market.costs_known else None
        self._ahead, self._rounds_ahead = np.empty(0), range(0)

    def of(self, rows: slice, rounds: range) -> Array:
        if self.constant is not None:
            return self.constant[rows]
        if len(rounds) > 1:
            return self._drawn(rows, rounds)
        # A call of a SciPy prior costs more than a round, so single rounds are drawn ahead.
        if rounds.start not in self._rounds_ahead:
            self._rounds_ahead = range(rounds.start, rounds.start + min(128, 1 + 2**14 // self._keys.size))
            self._ahead = self._drawn(slice(None), self._rounds_ahead)
        return self._ahead[rows, rounds.start - self._rounds_ahead.start, None].copy()

    def _drawn(self, rows: slice, rounds: range) -> Array:
        draws = uniforms(self._keys[rows], rounds)
        if len(self._groups) == 1:
            return np.array(self._groups[0][0].quantile(draws), dtype=float, order="C")
        costs = np.empty(draws.shape)
        for prior, members in self._groups:
            costs[..., members] = prior.quantile(draws[..., members])
        return costs
