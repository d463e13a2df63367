"""What the destination can expect of a rule that has no formula, from draws of costs or of reports."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mechanisms.expectations.rare_events import Boxes, Corner, clustered_points
from mechanisms.expectations.rate_distribution import RARE
from mechanisms.expectations.sampling import (
    Marginal,
    batch_points,
    cells_at,
    draw_cells,
    mean_of_draws,
    profiles_in,
)
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: With so many batches, two errors on either side of the mean hold the truth about 95% of the time.
_BATCHES = 32
#: A corner gets draws of its own if it costs this many times as much as the median profile.
_COSTLY = 4
#: Those draws, as a share of the ordinary ones.
_RARE_SHARE = 1 / 4
_LEAST_RARE_DRAWS = 256
#: The clustered profiles that are tried, as a share of the ordinary draws.
_TRIED_SHARE = 1 / 16
#: A randomised rule may show its worst only now and then.
_PROBES = 8
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True)
class _Rounds:
    """The total rate and the total payment of some profiles, in their shape."""

    market: Market
    rates: Array
    payments: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        rates = np.concatenate([part.rates.ravel() for part in parts])
        payments = np.concatenate([part.payments.ravel() for part in parts])
        return cls(parts[0].market, rates, payments)

    @property
    def age_costs(self) -> Array:
        return self.market.valuation.at_rate(self.rates)

    @property
    def ages(self) -> Array:
        return self.market.valuation.mean_age(self.rates)

    @property
    def costs(self) -> Array:
        return self.age_costs + self.payments


def sampled_outcome(
    market: Market,
    marginals: Sequence[Marginal],
    outcome_at: Callable[[Array], Outcome],
    draws: int,
    seed: int = 0,
    payments: float | None = None,
) -> ExpectedOutcome:
    """The means over independent draws from the marginals, each with its standard error.

    outcome_at: from values of shape (profiles, marginals) to the outcome of each profile.
    payments: the expected payments, if they are known.
    """
    rng = np.random.default_rng([seed, len(marginals)])
    sampler = _Sampler(market, marginals, outcome_at, rng)
    corners = [Corner(marginals, is_high=True), Corner(marginals, is_high=False)]
    extremes = [sampler.at_corner(corner) for corner in corners]
    median_cost = sampler.median_cost()
    boxes = [
        sampler.boxes(corner, rounds)
        for corner, rounds in zip(corners, extremes, strict=True)
        if not rounds.rates.all() or rounds.costs.max() > _COSTLY * abs(median_cost)
    ]
    rounds, weights, is_drawn = sampler.draw(draws, boxes)
    return _means(rounds, weights, is_drawn, _Rounds.joined([*extremes, rounds]), payments)


@dataclass(frozen=True)
class _Sampler:
    market: Market
    marginals: Sequence[Marginal]
    outcome_at: Callable[[Array], Outcome]
    rng: np.random.Generator

    def clear(self, values: Array) -> _Rounds:
        profiles = values.reshape(-1, values.shape[-1])
        rates = np.empty(len(profiles))
        payments = np.empty(len(profiles))
        together = max(1, _VALUES_AT_ONCE // len(self.marginals))
        for start in range(0, len(profiles), together):
            block = slice(start, start + together)
            outcome = self.outcome_at(profiles[block])
            rates[block] = outcome.rates.sum(axis=1)
            payments[block] = outcome.payments.sum(axis=1)
        shape = values.shape[:-1]
        return _Rounds(self.market, rates.reshape(shape), payments.reshape(shape))

    def at_ranks(self, corner: Corner, ranks: Indices) -> _Rounds:
        return self.clear(profiles_in(self.marginals, *corner.probes(ranks, self.rng)).values)

    def at_corner(self, corner: Corner) -> _Rounds:
        return self.at_ranks(corner, np.zeros((_PROBES, len(self.marginals)), dtype=int))

    def median_cost(self) -> float:
        """The cost when every source is at its median."""
        medians = {each: each.values(*cells_at(each.masses, np.array([0.5]))) for each in set(self.marginals)}
        profile = np.column_stack([medians[marginal] for marginal in self.marginals])
        return float(self.clear(profile).costs[0])

    def boxes(self, corner: Corner, extreme: _Rounds) -> Boxes:
        """Boxes around the profiles that are like the corner: they buy nothing, or cost half as much."""

        def is_like_corner(ranks: Indices) -> np.ndarray:
            rounds = self.at_ranks(corner, ranks)
            return rounds.costs >= extreme.costs.max() / 2 if extreme.rates.all() else rounds.rates == 0

        return Boxes.around(corner, corner.reach(is_like_corner))

    def draw(self, draws: int, boxes: Sequence[Boxes]) -> tuple[_Rounds, Array, np.ndarray]:
        """Rounds of shape (batches, profiles), their weights, and which were drawn and not only tried."""
        size = len(self.marginals)
        rare_draws = max(int(_RARE_SHARE * draws), _LEAST_RARE_DRAWS)
        ordinary = draw_cells(self.marginals, batch_points(_BATCHES, draws, size, self.rng))
        rare = [each.draw(batch_points(_BATCHES, rare_draws, 1 + size, self.rng)) for each in boxes]
        tried = self.clustered(math.ceil(_TRIED_SHARE * draws / _BATCHES))
        cells, within = (np.concatenate(part, axis=1) for part in zip(ordinary, *rare, tried, strict=True))
        ordinary_count, *rare_counts = [own_cells.shape[1] for own_cells, _ in (ordinary, *rare)]
        profiles = profiles_in(self.marginals, cells, within)
        log_density = math.log(ordinary_count) - np.log(profiles.weights).sum(axis=2)
        for each, count in zip(boxes, rare_counts, strict=True):
            log_density = np.logaddexp(log_density, math.log(count) + each.log_density(cells))
        is_drawn = np.arange(cells.shape[1]) < ordinary_count + sum(rare_counts)
        return self.clear(profiles.values), np.exp(-log_density), is_drawn

    def clustered(self, count: int) -> tuple[Indices, Array]:
        """The cells of `count` clustered profiles for each batch, and the positions in them."""
        points = clustered_points((_BATCHES, count), len(self.marginals), self.rng)
        cells = np.empty(points.shape, dtype=int)
        within = np.empty_like(points)
        for members in group_equal(self.marginals):
            spread = self.marginals[members[0]].spread
            cells[..., members], within[..., members] = cells_at(spread, points[..., members])
        return cells, within


def _means(
    rounds: _Rounds, weights: Array, is_drawn: np.ndarray, possible: _Rounds, payments: float | None
) -> ExpectedOutcome:
    """`possible` rounds may be too rare for any weight. What is infinite in one is infinite on average."""

    def mean(values: Array, possible_values: Array, among: Array = weights) -> Estimate:
        return Estimate(np.inf) if np.isinf(possible_values).any() else mean_of_draws(values, among, is_drawn)

    ages = rounds.ages
    possible_ages = possible.ages
    paid = rounds.payments if payments is None else payments
    no_trade = mean_of_draws((rounds.rates == 0).astype(float), weights, is_drawn)
    if no_trade == 0 and not possible.rates.all():
        no_trade = Estimate(RARE, no_trade.error)
    return ExpectedOutcome(
        cost=mean(rounds.age_costs + paid, possible.age_costs),
        payments=mean_of_draws(rounds.payments, weights, is_drawn)
        if payments is None
        else Estimate(payments),
        mean_age=mean(ages, possible_ages),
        no_trade=no_trade,
        mean_age_when_buying=mean(ages, possible_ages[possible.rates > 0], weights * (rounds.rates > 0)),
        total_rate=mean_of_draws(rounds.rates, weights, is_drawn),
    )
