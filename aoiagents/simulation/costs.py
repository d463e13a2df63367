"""The sources' costs in each round."""

import numpy as np

from aoiagents.learners.base.streams import Purpose, Streams, uniforms
from mechanisms import Market
from mechanisms.numerics.arrays import Array

#: Single rounds are drawn so many ahead, as far as that takes no more than so many costs.
_ROUNDS_AHEAD = 128
_COSTS_AHEAD = 2**14


class Costs:
    """Arrays have the shape (replications, rounds, sources), with one round for all if costs never change."""

    def __init__(self, market: Market, streams: Streams, kept: bool) -> None:
        self._keys = streams.keys(Purpose.COSTS, market.size)
        self._shock_keys = streams.keys(Purpose.SHOCK, 1)
        self._market = market
        self.constant = self._drawn(slice(None), range(1)) if kept or market.costs_known else None
        self._ahead = np.empty(0)
        self._rounds_ahead = range(0)

    def of(self, rows: slice, rounds: range) -> Array:
        if self.constant is not None:
            return self.constant[rows]
        if len(rounds) > 1:
            return self._drawn(rows, rounds)
        # A call of a SciPy prior costs more than a round, so single rounds are drawn ahead.
        if rounds.start not in self._rounds_ahead:
            count = min(_ROUNDS_AHEAD, 1 + _COSTS_AHEAD // self._keys.size)
            self._rounds_ahead = range(rounds.start, rounds.start + count)
            self._ahead = self._drawn(slice(None), self._rounds_ahead)
        return self._ahead[rows, rounds.start - self._rounds_ahead.start, None].copy()

    def _drawn(self, rows: slice, rounds: range) -> Array:
        draws = uniforms(self._keys[rows], rounds)
        shock = self._market.shock
        if shock is None:
            return self._market.costs_at(draws)
        factors = shock.drawn(uniforms(self._shock_keys[rows], rounds)[..., 0], rounds)
        return self._market.costs_at(draws, factors)
