"""Merit order: buy from the lowest score up, each level getting the demand at its score that is left.

Equal scores share equally, up to their caps. Arrays here have the shape (sources, profiles), because
NumPy reduces a short first axis much faster than a short last one.

With its rivals fixed, a source's rate as a function of its own score s is clip(D(s) − C, 0, cap), where
C is the capacity of the rivals that score lower. `steps` walks the few scores at which that formula
changes, which is all that counterfactual rates and truthful payments need.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.numerics.arrays import Array, Indices

# Finite stand-ins for an infinite demand and for no cap, so that differences and products are never NaN.
ENDLESS_DEMAND = 1e150
NO_CAP = 1e200


@dataclass(frozen=True)
class Step:
    """A score at which the rates of some (source, profile) entries change their formula."""

    entries: Indices | slice
    score: Array
    #: The rate at exactly this score; empty if the caller has no use for `shares`.
    share: Array
    #: The rivals' capacity in front, from this score up to the next step.
    ahead: Array
    #: Whether the rate below this score is the cap, and not what the last step left of the demand.
    leaves_cap: bool = False


def bounded_demand(market: Market, scores: Array) -> Array:
    return np.minimum(market.valuation.demand(scores), ENDLESS_DEMAND)


def refuse_endless(rates: Array) -> None:
    """Rates have the sources along their first axis."""
    if rates.size and rates.max() > ENDLESS_DEMAND / 1e9:
        source = np.unravel_index(rates.argmax(), rates.shape)[0]
        raise InputError(
            f"source {source} offers updates at a score of 0, or next to it, and has no cap, which asks for "
            "an infinite rate; give the source a max_rate, or a cost and a report of more than 0. If all "
            "costs are minute, give them in a smaller unit"
        )


def water_level(demand: Array, caps: Array, counts: Array) -> Array:
    """What one more source, without a cap, gets of `demand` when it shares with tied rivals.

    `counts[k]` of the rivals have the cap `caps[k]`, and `caps` ascends.
    """
    sharing = 1 + counts.sum(axis=0)
    level = demand / sharing
    for cap, count in zip(caps, counts, strict=True):
        demand = demand - cap * count
        sharing = sharing - count
        level = np.maximum(level, demand / sharing)
    return level


class LowestScore:
    """Merit order without caps: the lowest score takes all."""

    def __init__(self, market: Market, scores: Array) -> None:
        self._market = market
        self._scores = scores
        self.lowest = scores.min(axis=0)
        self.wins = scores == self.lowest
        self.winners = self.wins.sum(axis=0)

    @cached_property
    def second(self) -> Array:
        """The second-lowest score: the lowest again after a tie, and infinite for one source."""
        return np.where(self.winners > 1, self.lowest, np.where(self.wins, np.inf, self._scores).min(axis=0))

    def rates(self) -> Array:
        return self.wins * (bounded_demand(self._market, self.lowest) / self.winners)

    def best_rival(self, sources: Indices, profiles: Indices) -> tuple[Array, Array]:
        """For each entry, its rivals' lowest score, and how many share the win if it scores the same."""
        wins = self.wins[sources, profiles]
        at_second = (self._scores == self.second).sum(axis=0)
        at_second[self.winners == 1] += 1  # a lone winner would join them; tied winners are among them
        score = np.where(wins, self.second[profiles], self.lowest[profiles])
        return score, np.where(wins, at_second[profiles], self.winners[profiles] + 1)

    def steps(
        self, sources: Indices, profiles: Indices, *, from_own: bool, shares: bool = True
    ) -> Iterator[Step]:
        score, sharing = self.best_rival(sources, profiles)
        share = bounded_demand(self._market, score) / sharing if shares else np.empty(0)
        yield Step(slice(None), score, share, np.full(len(score), NO_CAP))


class CappedOrder:
    """Merit order in general. A place is a position in a profile's order of scores."""

    def __init__(self, market: Market, scores: Array) -> None:
        self._market = market
        size, self._width = scores.shape
        self._caps = np.minimum(market.caps, NO_CAP)
        self._finite_caps = np.where(self._caps < NO_CAP, self._caps, 0.0)
        self._order = np.ascontiguousarray(scores.T.argsort(axis=1).T)
        self._flat_order = self._order * self._width + np.arange(self._width)
        # One place past the last holds an infinite score, at which nothing is demanded.
        self._scores = np.vstack([scores.take(self._flat_order), np.full(self._width, np.inf)])
        self._demand = bounded_demand(market, self._scores)
        self._supply = _running_total(self._finite_caps[self._order])
        self._uncapped = _running_total((self._caps == NO_CAP)[self._order]) if NO_CAP in self._caps else None
        self._ahead = self._supply if self._uncapped is None else self._supply + NO_CAP * self._uncapped
        self._slack = self._demand[:-1] - self._ahead[1:]
        tied = self._scores[1:-1] == self._scores[:-2]
        self._blocks = _tie_blocks(tied, size) if tied.any() else None

    def rates(self) -> Array:
        caps = self._caps[self._order]
        if self._blocks is None:
            ordered = np.minimum(np.maximum(self._demand[:-1] - self._ahead[:-1], 0.0), caps)
        else:
            start, end = (block[:-1].ravel() for block in self._blocks)
            profiles = np.tile(np.arange(self._width), len(caps))
            left = self._demand[:-1].ravel() - self._ahead.take(start * self._width + profiles)
            own = np.ones(len(left), dtype=bool)
            ordered = self._share(left, self._order.ravel(), profiles, start, end, own).reshape(caps.shape)
        return self._by_source(ordered)

    def steps(
        self, sources: Indices, profiles: Indices, *, from_own: bool, shares: bool = True
    ) -> Iterator[Step]:
        """From where each entry leaves its cap, or from its own score if higher, until its rate is 0."""
        size = len(self._caps)
        price = self._price
        own = self._places.take(sources * self._width + profiles)
        place = (self._slack >= 0).sum(axis=0)[profiles]
        if not from_own:
            caps, kinds = self._cap_kinds
            full = (self._slack >= caps[:, None, None]).sum(axis=1)[kinds[sources], profiles]
            place = np.where(full < own, full, place)
        if self._blocks is not None:
            place = self._blocks[0].take(place * self._width + profiles)
        ahead = self._rivals_ahead(place, own, sources, profiles)
        score = np.minimum(
            self._scores.take(place * self._width + profiles), price(ahead + self._caps[sources])
        )
        if from_own:
            score = np.maximum(score, self._scores.take(own * self._width + profiles))
        entries = np.arange(len(sources))
        first = True
        while len(entries):
            at = place * self._width + profiles
            passes = (score == self._scores.take(at)) & (place < size)
            after = (
                place + passes if self._blocks is None else np.where(passes, self._blocks[1].take(at), place)
            )
            demand = self._demand.take(at)
            share = np.empty(0)
            if shares:
                left = np.where(passes, demand, bounded_demand(self._market, score)) - ahead
                share = self._share(left, sources, profiles, place, after, (place <= own) & (own < after))
            ahead = self._rivals_ahead(after, own, sources, profiles)
            yield Step(slice(None) if first else entries, score, share, ahead, leaves_cap=first)
            sells = demand > ahead
            going = np.flatnonzero(sells | ~passes if first else sells & passes)
            following = np.minimum(
                self._scores.take(after[going] * self._width + profiles[going]), price(ahead[going])
            )
            # Where the demand jumps, a rate can fall from its cap to 0 at one score.
            rises = following > score[going]
            going = going[rises]
            score = following[rises]
            first = False
            entries = entries[going]
            sources = sources[going]
            profiles = profiles[going]
            own = own[going]
            place = after[going]
            ahead = ahead[going]

    def _price(self, rates: Array) -> Array:
        """The score from which the demand is at most each rate: any score, if even at 0 it is no more."""
        prices = self._market.valuation.price(rates)
        if prices.all():
            return prices
        return np.where(rates >= bounded_demand(self._market, np.zeros(1)), -NO_CAP, prices)

    def _rivals_ahead(self, place: Indices, own: Indices, sources: Indices, profiles: Indices) -> Array:
        at = place * self._width + profiles
        counted = own < place
        ahead = self._supply.take(at) - counted * self._finite_caps[sources]
        if self._uncapped is not None:
            ahead += NO_CAP * (self._uncapped.take(at) - counted * (self._caps[sources] == NO_CAP))
        return ahead

    def _share(
        self, left: Array, sources: Indices, profiles: Indices, start: Indices, end: Indices, among: Indices
    ) -> Array:
        """Each source's part of `left`, shared with places start to end, `among` which it may be."""
        caps, kinds = self._cap_kinds
        rivals = end - start - among
        level = left / (1 + rivals)
        if len(caps) > 1:
            k = np.flatnonzero((rivals > 0) & (level > caps[0]) & (level < self._caps[sources]))
            if len(k):
                counts = (
                    self._kinds_ahead[end[k], :, profiles[k]] - self._kinds_ahead[start[k], :, profiles[k]]
                )
                counts[np.arange(len(k)), kinds[sources[k]]] -= among[k]
                level[k] = water_level(left[k], caps, counts.T)
        return np.minimum(np.maximum(level, 0.0), self._caps[sources])

    @cached_property
    def _cap_kinds(self) -> tuple[Array, Indices]:
        caps = np.array(sorted(set(self._caps.tolist())))
        return caps, caps.searchsorted(self._caps)

    @cached_property
    def _kinds_ahead(self) -> Array:
        """Shape (places, distinct caps, profiles): how many sources with each cap are in front."""
        caps, kinds = self._cap_kinds
        return _running_total(kinds[self._order][:, None, :] == np.arange(len(caps))[:, None])

    @cached_property
    def _places(self) -> Indices:
        return self._by_source(np.broadcast_to(np.arange(len(self._caps))[:, None], self._order.shape))

    def _by_source(self, ordered: Indices) -> Indices:
        result = np.empty(ordered.size, dtype=ordered.dtype)
        result[self._flat_order] = ordered
        return result.reshape(ordered.shape)


def merit_order(market: Market, scores: Array) -> LowestScore | CappedOrder:
    return CappedOrder(market, scores) if market.caps.min() < np.inf else LowestScore(market, scores)


def _running_total(values: Indices) -> Array:
    """The sum over the places in front of each place, and of the one past the last."""
    total = np.zeros((len(values) + 1, *values.shape[1:]))
    if values[0].size < 256:
        np.cumsum(values, axis=0, out=total[1:])
    else:  # for long rows this loop is several times faster than cumsum
        for place, row in enumerate(values):
            np.add(total[place], row, out=total[place + 1])
    return total


def _tie_blocks(tied: Indices, size: int) -> tuple[Indices, Indices]:
    """For each place, the first place with the same score, and the place after the last."""
    places = np.arange(size + 1)[:, None]
    opens = np.ones((size + 1, tied.shape[1]), dtype=bool)
    opens[1:-1] = ~tied
    start = np.maximum.accumulate(places * opens, axis=0)
    end = np.full_like(start, size)
    end[:-1] = np.minimum.accumulate(np.where(opens, places, size)[:0:-1], axis=0)[::-1]
    return start, end
