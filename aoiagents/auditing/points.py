"""The audit's test points: the rivals' profiles, and the reports that a source tries against them."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.auditing.trials import OF_RATES
from mechanisms import Market, Mechanism
from mechanisms.composite.composite import ordinary_market
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.market.cost_grids import spread_costs, starts_at_zero
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: So many even reports put one in every window of 1% of the range.
FINE, COARSE = 128, 16
_NEAR = 1e-9


class TestPoints:
    """True costs come from the supports, and lies and rivals' reports from the ranges of reports."""

    def __init__(self, mechanism: Mechanism, rng: np.random.Generator) -> None:
        market = mechanism.market
        self.market = market
        self.rng = rng
        self._ordinary = ordinary_market(mechanism)
        self._bulk = {prior: spread_costs(prior, 257, even_share=0.0) for prior in set(market.priors)}
        bound = mechanism.needs_true_costs
        lows, self.highs = (market.lows, market.highs) if bound else (market.report_lows, market.report_highs)
        # A report of 0 may ask for an infinite rate, which is the market's doing and no fault of the rule.
        from_zero = starts_at_zero(lows, self.highs)
        self.lows = np.where(from_zero, [1e-4 * self._bulk[prior][1] for prior in market.priors], lows)
        self.widths = self.highs - lows
        self.cost_lows = np.where(
            from_zero & starts_at_zero(market.lows, market.highs), self.lows, market.lows
        )
        self.cost_highs = market.highs

    @cached_property
    def source_order(self) -> Indices:
        """All sources: first the ends and one of each kind, in case the search cannot try them all."""
        kinds = self.rng.permutation([members[0] for members in symmetric_sources(self.market)])
        order = [0, self.market.size - 1, *kinds, *self.rng.permutation(self.market.size)]
        return np.array(list(dict.fromkeys(order)))

    def inside(self, profiles: ArrayLike) -> Array:
        return np.clip(profiles, self.lows, self.highs)

    def as_costs(self, profiles: ArrayLike) -> Array:
        return np.clip(profiles, self.cost_lows, self.cost_highs)

    def truths(self, check: str) -> tuple[Array, Array]:
        """The limits of each source's truth in a trial. A check of rates holds for every allowed report."""
        return (self.lows, self.highs) if check in OF_RATES else (self.cost_lows, self.cost_highs)

    def draws(self, count: int, above: Array | float = 1.0) -> Array:
        """Costs from the priors, or from the top share `above` of each."""
        return self.as_costs(_upper_draws(self.market, count, above, self.rng))

    def rivals_of(self, source: int, cost: float, floor: float) -> "RivalCosts":
        return RivalCosts(self._ordinary.given_cost(source, cost), source, floor, self.rng)

    def ordinary(self, count: int) -> Array:
        """Profiles with no ties: in turn from the priors, and even over the ranges."""
        profiles = self.draws(count)
        profiles[1::2] = self.inside(self.highs - self.widths * self.rng.random(profiles[1::2].shape))
        return profiles

    def rivals(self, count: int) -> Array:
        """Profiles of many sorts: likely, even, high, tied, nearly tied, round, and at the edges."""
        rng, shape = self.rng, (count, self.market.size)
        likely, even = self.draws(count), self.highs - self.widths * rng.random(shape)
        either = np.where(rng.random((count, 1)) < 0.5, likely, even)
        common = either[np.arange(count), rng.integers(shape[1], size=count), None]
        few = rng.random(shape) < min(0.5, 2 / shape[1])
        sorts = [
            likely,
            even,
            even,
            # Among many rivals a source wins only at the very bottom, unless they are all report high.
            self.draws(count, above=rng.random((count, 1))),
            self.highs - (self.highs - even) * rng.random((count, 1)),
            np.where(few, either, self.highs),
            np.where(few, common, np.maximum(either, common)),
            np.broadcast_to(common, shape),
            common + self.widths * rng.normal(size=shape) * 10 ** rng.uniform(-8, -2, (count, 1)),
            np.where(few, self.lows, np.where(rng.random(shape) < 0.5, self.highs, even)),
            rounded(either, 2),
        ]
        chosen = rng.integers(len(sorts), size=count)
        return self.inside(np.array([sorts[sort][row] for row, sort in enumerate(chosen)]))

    def reports(self, source: int, profile: Array, even: int) -> Array:
        """Ascending points, to serve as a source's reports or costs. Their number depends on `even` alone."""
        rng, prior, extra = self.rng, self.market.priors[source], max(1, even // 32)
        low, high, width = self.lows[source], self.highs[source], self.widths[source]
        steps = (np.arange(even) + rng.random()) / even
        rivals = np.sort(np.delete(profile, source)) if len(profile) > 1 else profile
        tied = np.append(np.resize(rivals, extra), rng.choice(rivals))
        breaks = prior.breaks
        kinds = [
            [low, high],
            low + width * steps,
            low + width * 10 ** rng.uniform(-6, -2, extra),
            high - width * 10 ** rng.uniform(-6, -2, extra),
            (tied[:, None] + width * np.array([-_NEAR, 0, _NEAR])).ravel(),
            breaks[rng.integers(len(breaks), size=extra)],
            rounded(low + width * rng.random(extra), 2),
        ]
        costs = np.interp(np.append(steps[::4], [0, 1]), np.linspace(0, 1, 257), self._bulk[prior])
        costs = np.clip(costs, self.cost_lows[source], self.cost_highs[source])
        return np.sort(np.append(np.clip(np.concatenate(kinds), low, high), costs))


class RivalCosts:
    """The costs of one source's rivals, as it expects them. Under a shock that depends on its own cost.

    `markets` has the chance of each factor and the ordinary market given it. A profile is high if every
    rival that can do so costs at least `floor`.
    """

    def __init__(
        self, markets: list[tuple[float, Market]], source: int, floor: float, rng: np.random.Generator
    ) -> None:
        self._chances = np.array([chance for chance, _ in markets])
        self._markets = [market for _, market in markets]
        self._floor = floor
        self._rng = rng
        shares = np.array([_shares_above(market, floor) for market in self._markets])
        self._is_bound = (shares.max(axis=0) > 0) & (shares.min(axis=0) < 1)
        self._is_bound[source] = False
        #: Shape (factors, sources): the share of each prior that a high profile draws from.
        self._shares = np.where(self._is_bound, shares, 1.0)
        self._high_chances = self._chances * self._shares.prod(axis=1)
        self.chance_of_high = float(self._high_chances.sum())

    def is_high(self, costs: Array) -> Indices:
        return costs[:, self._is_bound].min(axis=1, initial=np.inf) >= self._floor

    def draws(self, high: Indices) -> Array:
        """A profile for each entry of `high`. Where that is true, it is drawn from the high ones."""
        factors = np.zeros(len(high), dtype=int)
        if len(self._markets) > 1:
            factors = self._rng.choice(len(self._markets), len(high), p=self._chances)
            if self.chance_of_high > 0:
                given_high = self._high_chances / self.chance_of_high
                factors[high] = self._rng.choice(len(self._markets), high.sum(), p=given_high)
        costs = np.empty((len(high), len(self._is_bound)))
        for factor, market in enumerate(self._markets):
            rows = np.flatnonzero(factors == factor)
            above = np.where(high[rows, None], self._shares[factor], 1.0)
            costs[rows] = _upper_draws(market, len(rows), above, self._rng)
        return costs


def _upper_draws(market: Market, count: int, above: Array | float, rng: np.random.Generator) -> Array:
    """Independent costs, each from the top share `above` of its prior."""
    tails = (1 - rng.random((count, market.size))) * above
    for members in group_equal(market.priors):
        tails[:, members] = market.priors[members[0]].upper_quantile(tails[:, members])
    return tails


def _shares_above(market: Market, cost: float) -> Array:
    """For each source, the chance of a cost above this one."""
    shares = np.empty(market.size)
    for members in group_equal(market.priors):
        shares[members] = market.priors[members[0]].survival(cost)
    return shares


def rounded(values: ArrayLike, digits: int) -> Array:
    """To so many significant digits, as the floats that print so."""
    array = np.asarray(values, dtype=float)
    return np.array([float(f"{value:.{digits}g}") for value in array.ravel().tolist()]).reshape(array.shape)
