"""The search for violations of BIC and of interim IR, which are means over truthful rivals.

A gain in expectation needs a gain against some rivals, so this starts from what the sweeps found. Pairs
of a cost and a misreport are chosen on some draws of the rivals, and tested on fresh ones. Under a
shock the rivals are drawn as the source expects them, given its true cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.auditing.evidence import confirmed_gain, log_wealth, noise_of
from aoiagents.auditing.jumps import locate_jumps, relative_change
from aoiagents.auditing.oracle import Oracle
from aoiagents.auditing.points import FINE, RivalCosts, TestPoints, rounded
from aoiagents.auditing.pointwise import best_misreports
from aoiagents.auditing.trials import DOMINANT, Trials, gain_and_stake
from mechanisms import Estimate
from mechanisms.numerics.arrays import Array

#: The sizes of the searches, one after another, as multiples of the budget of profiles.
_EFFORTS = (1 / 32, 1 / 4, 3)
_MOST_SOURCES = 4
_BANDS = 4
_RUNGS = 12
_FINALISTS = 2
_PATHS = 6


def search_bayesian(
    oracle: Oracle, points: TestPoints, check: str, leads: Trials, budget: int
) -> tuple[Trials, Estimate] | None:
    """A trial whose cost and misreport gain in expectation, against rivals that show it, and that gain.

    Raises `OutOfTime` if the time ends before the search does.
    """
    firsts = np.sort(np.unique(leads.sources, return_index=True)[1])[:_MOST_SOURCES]
    starts = [leads.take([row]) for row in firsts]
    for effort in _EFFORTS:
        if found := _search(oracle, points, check, starts, int(effort * budget)):
            return found
    return None


def _search(
    oracle: Oracle, points: TestPoints, check: str, leads: list[Trials], budget: int
) -> tuple[Trials, Estimate] | None:
    for lead in leads:
        allowed = oracle.affordable(budget // len(leads), 0.25)
        for pair in _promising_pairs(oracle, points, check, lead, allowed):
            gain = confirmed_gain(oracle, check, pair.sample, pair.worst_loss(), allowed)
            if gain is not None and (witness := pair.witness(allowed)) is not None:
                return witness, gain
    return None


@dataclass(frozen=True)
class _Pair:
    """One source's cost and misreport, against random rivals.

    Half the draws have only rivals that cost more than both, since a high-cost source seldom sells
    otherwise. This is importance sampling: weights undo it.
    """

    oracle: Oracle
    points: TestPoints
    check: str
    source: int
    cost: float
    misreport: float

    def sample(self, count: int) -> tuple[Trials, Array]:
        high = self.oracle.rng.random(count) < 0.5
        return self._against(self.points.as_costs(self._rivals.draws(high)))

    def worst_loss(self) -> float:
        """The largest weighted loss against any rivals, however rare, as far as a search finds it.

        The loss of a small lie hides between the rivals' reports at which the truth's outcome jumps and
        the lie's does. So rivals move along paths, alone and all together, and the jumps are closed in on.
        """
        oracle = self.oracle
        points = self.points
        size = self.oracle.market.size
        starts = self.sample(_PATHS)[0].profiles
        starts[1::2] = points.cost_highs
        moved = np.arange(size) == oracle.rng.choice(np.delete(np.arange(size), self.source), (_PATHS, 1))
        moved[0] = True
        worst = [0.0]
        seed = oracle.new_seed()

        def evaluate(shares: Array) -> Array:
            along = points.cost_lows + shares[..., None] * (points.cost_highs - points.cost_lows)
            trials, weights = self._against(
                np.where(moved[:, None], along, starts[:, None]).reshape(-1, size)
            )
            values = oracle.outcomes(self.check, trials, seed)
            worst.append(self.loss_bound(values, oracle.judge(self.check, trials, values)[0], weights))
            return np.moveaxis(values, 2, 0).reshape(-1, *shares.shape)

        locate_jumps(evaluate, np.tile(np.linspace(0, 1, 17), (_PATHS, 1)), [relative_change] * 2, oracle.rng)
        return max(worst)

    def loss_bound(self, values: Array, gains: Array, weights: Array) -> float:
        """The largest loss seen; at least what this lie could cost under truthful payments, and the noise."""
        usual = abs(self.misreport - self.cost) * np.abs(values[0]).max(axis=1)
        noise = noise_of(self.oracle, self.check, self.source, self.cost)
        return float((weights * (np.maximum(-gains, usual) + noise)).max())

    def witness(self, most: int) -> Trials | None:
        """Rivals against whom the gain is of a middling size."""
        for count in (64, most // 8 + 64, most + 64):
            trials = self.sample(count)[0]
            gains, rounding = self.oracle.gains(self.check, trials, self.oracle.new_seed())
            gaining = np.flatnonzero(gains > rounding)
            if len(gaining):
                return trials.take([gaining[gains[gaining].argsort()[len(gaining) // 2]]])
        return None

    @cached_property
    def _rivals(self) -> RivalCosts:
        return self.points.rivals_of(self.source, self.cost, floor=min(self.cost, self.misreport))

    def _against(self, rivals: Array) -> tuple[Trials, Array]:
        high = self._rivals.is_high(rivals)
        chance = self._rivals.chance_of_high
        trials = Trials.of(self.points.as_costs(rivals), self.source, self.cost, self.misreport)
        return trials, np.where(high, 2 * chance / (1 + chance), 2.0)


def _promising_pairs(
    oracle: Oracle, points: TestPoints, check: str, lead: Trials, budget: int
) -> list[_Pair]:
    """Around each starting pair, try reports at every distance. Keep the largest gain, and the surest."""
    source = int(lead.sources[0])
    scored = []
    starts = list(dict.fromkeys(_starts(oracle, points, check, lead, budget)))
    if check != DOMINANT:
        # A loss may be largest at the very top of the support, where the source never sells.
        costs = np.clip(
            _ladder(points, source, *starts[0]), points.cost_lows[source], points.cost_highs[source]
        )
        starts += [(cost, cost) for cost in np.unique(costs).tolist()]
    for cost, start in starts:
        misreports = _ladder(points, source, cost, start) if check == DOMINANT else np.array([cost])
        count = max(16, budget // (len(starts) * (len(misreports) + 1)))
        trials, weights = _Pair(oracle, points, check, source, cost, cost).sample(count)
        reports = np.tile(np.append(cost, misreports), (count, 1))
        values = oracle.own(trials.profiles, trials.sources, reports, oracle.new_seed())
        for column, misreport in enumerate(misreports.tolist(), start=1):
            pair = _Pair(oracle, points, check, source, cost, misreport)
            both = values[..., [0, column]]
            gains, rounding = oracle.judge(check, trials, both)
            net = weights * (gains - rounding)
            if net.mean() > 0:
                wealth = log_wealth(net, pair.loss_bound(both, gains, weights))
                scored.append((wealth, net.mean(), pair))
    largest = sorted(scored, key=lambda each: each[1])[-1:]
    surest = sorted(scored, key=lambda each: each[0], reverse=True)[:_FINALISTS]
    return list(dict.fromkeys(pair for *_, pair in largest + surest))


def _starts(
    oracle: Oracle, points: TestPoints, check: str, lead: Trials, budget: int
) -> Iterator[tuple[float, float]]:
    """The lead's pair, and the best pair in each band of costs by the mean outcomes of one sweep."""
    yield float(lead.costs[0]), float(lead.misreports[0])
    source = int(lead.sources[0])
    low, high = points.cost_lows[source], points.cost_highs[source]
    reports = np.union1d(_tidy(points, source, points.reports(source, lead.profiles[0], FINE)), [low, high])
    costs = np.flatnonzero((low <= reports) & (reports <= high))
    bands = np.array_split(costs, min(_BANDS, len(costs)))
    # Under a shock each band expects other rivals, and needs a sweep of its own.
    sweeps = [bands] if oracle.market.shock is None else [[band] for band in bands]
    count = max(4, budget // (2 * len(reports) * len(sweeps)))
    for served in sweeps:
        typical_cost = float(np.median(reports[served[0]]))
        drawn = points.rivals_of(source, typical_cost, floor=0.0).draws(np.zeros(count, dtype=bool))
        grid = np.tile(reports, (count, 1))
        means = oracle.own(points.as_costs(drawn), np.full(count, source), grid, oracle.new_seed()).mean(
            axis=1
        )
        lies = best_misreports(check, reports, means)
        gains, _ = gain_and_stake(check, reports, means, means[:, lies])
        for band in served:
            best = band[gains[band].argmax()]
            yield float(reports[best]), float(reports[lies[best]])


def _ladder(points: TestPoints, source: int, cost: float, start: float) -> Array:
    width = points.widths[source]
    if not width:
        return np.array([start])
    steps = np.geomspace(
        min(1e-3 * min(cost or width, width), width / (4 * points.market.size)), width / 2, _RUNGS
    )
    misreports = np.union1d(_tidy(points, source, cost + np.append(steps, -steps)), start)
    return misreports[misreports != cost]


def _tidy(points: TestPoints, source: int, reports: Array) -> Array:
    """Reports with no more digits than the search needs."""
    digits = 5 + int(np.log10(points.highs[source] / points.widths[source])) if points.widths[source] else 17
    return np.clip(rounded(reports, digits), points.lows[source], points.highs[source])
