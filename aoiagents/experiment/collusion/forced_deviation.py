"""The forced-deviation test of Calvano and others (2020), on one replication.

Learning and exploration are switched off, so play soon repeats in a cycle. One source is then forced to its
best one-round response, and from the next round on all follow what they learned. High prices are held up by
a threat if the rivals answer with lower reports, and if the deviation then does not pay.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.solver.known_costs import MeanPayoffs, deviating, is_best
from mechanisms.numerics.arrays import Array, Indices

#: The rounds that are shown. Round 0 is the last before the deviation.
STEPS = np.arange(16)
#: The sources that deviate in turn, and the rounds of the cycle in which each does.
_MOST_DEVIATORS = 8
_MOST_ROUNDS_OF_CYCLE = 8
#: Play that has not repeated after so many rounds is taken as one cycle.
_LONGEST_CYCLE = 2000
#: Prices have returned if they end within this share of where they were.
_SAME_PRICE = 0.02

#: From the last profile of reports to the next.
Policy = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Play:
    """Endless play: the rounds of `reports`, of which those from `loop` on repeat for ever."""

    reports: Array
    loop: int
    rates: Array
    payments: Array
    payoffs: Array

    @classmethod
    def starting(cls, first: Array, policy: Policy, mean: MeanPayoffs) -> "Play":
        seen: dict[bytes, int] = {}
        rounds: list[Array] = []
        profile = first
        while profile.tobytes() not in seen and len(rounds) < _LONGEST_CYCLE:
            seen[profile.tobytes()] = len(rounds)
            rounds.append(profile)
            profile = policy(profile)
        reports = np.array(rounds)
        outcome = mean.outcome(reports)
        loop = seen.get(profile.tobytes(), 0)
        return cls(reports, loop, outcome.rates, outcome.payments, mean.of(outcome))

    def rows(self, rounds: Indices) -> Indices:
        """The row that each of these rounds, counted from 0, repeats."""
        length = len(self.reports) - self.loop
        return np.where(rounds < self.loop, rounds, self.loop + (rounds - self.loop) % length)

    @cached_property
    def cycle(self) -> Array:
        return self.reports[self.loop :]

    @property
    def price(self) -> float:
        """Payments over updates in the long run; NaN if nothing is bought."""
        bought = self.rates[self.loop :].sum()
        return float(self.payments[self.loop :].sum() / bought) if bought > 0 else math.nan

    def value(self, source: int, discount: float) -> float:
        """The source's discounted payoff over all rounds."""
        weights = discount ** np.arange(len(self.reports), dtype=float)
        weights[self.loop :] /= 1 - discount ** len(self.cycle)
        return float(weights @ self.payoffs[:, source])


@dataclass(frozen=True, eq=False)
class Deviation:
    """One source's forced deviation, in round 0 of `forced`. `undisturbed` starts one round earlier."""

    source: int
    forced: Play
    undisturbed: Play
    #: What it adds to the source's discounted payoff.
    gain: float

    @property
    def punished(self) -> bool:
        """Whether the rivals' lowest report in the next round is below what it would have been."""
        answer = self.forced.reports[self.forced.rows(np.array(1))]
        otherwise = self.undisturbed.reports[self.undisturbed.rows(np.array(2))]
        return bool(np.delete(answer, self.source).min() < np.delete(otherwise, self.source).min())

    @property
    def returned(self) -> bool:
        return math.isclose(self.forced.price, self.undisturbed.price, rel_tol=_SAME_PRICE)

    def path(self) -> dict[str, Array]:
        """Figures at each of `STEPS`. Payments and rates stay apart, to be averaged before they divide."""
        forced = self.forced.rows(STEPS[:-1])
        calm = self.undisturbed.rows(STEPS)

        def disturbed(figure: str) -> Array:
            return np.vstack([getattr(self.undisturbed, figure)[:1], getattr(self.forced, figure)[forced]])

        return {
            "payments": disturbed("payments").sum(axis=1),
            "rates": disturbed("rates").sum(axis=1),
            "undisturbed_payments": self.undisturbed.payments[calm].sum(axis=1),
            "undisturbed_rates": self.undisturbed.rates[calm].sum(axis=1),
            "deviator_report": disturbed("reports")[:, self.source],
            "rival_report": np.delete(disturbed("reports"), self.source, axis=1).min(axis=1),
            "deviator_payoff": disturbed("payoffs")[:, self.source],
            "undisturbed_payoff": self.undisturbed.payoffs[calm, self.source],
        }


def force_deviations(
    settled: Play, policy: Policy, mean: MeanPayoffs, grids: Sequence[Array], discounts: Sequence[float]
) -> tuple[list[Deviation], float]:
    """Each deviation from the cycle that gains in its own round, and the share of the tries that had one."""
    deviations = []
    cycle = settled.cycle[:_MOST_ROUNDS_OF_CYCLE]
    sources = np.unique(np.linspace(0, len(grids) - 1, _MOST_DEVIATORS).round().astype(int)).tolist()
    for before in cycle:
        intended = policy(before)
        undisturbed = Play.starting(before, policy, mean)
        from_intended = (
            undisturbed if np.array_equal(intended, before) else Play.starting(intended, policy, mean)
        )
        for source in sources:
            response = _best_response(mean, intended, source, grids[source])
            if response is not None:
                forced = Play.starting(response, policy, mean)
                discount = discounts[source]
                gain = forced.value(source, discount) - from_intended.value(source, discount)
                deviations.append(Deviation(source, forced, undisturbed, gain))
    return deviations, len(deviations) / (len(cycle) * len(sources))


def undisturbed_path(settled: Play, policy: Policy, mean: MeanPayoffs) -> dict[str, Array]:
    """The `Deviation.path` of a source whose best response is what it does anyway."""
    first = settled.cycle[0]
    return Deviation(
        0, Play.starting(policy(first), policy, mean), Play.starting(first, policy, mean), 0
    ).path()


def _best_response(mean: MeanPayoffs, intended: Array, source: int, grid: Array) -> Array | None:
    """The profile with the source's best report, nearest to the intended one; None if that is best itself."""
    options = deviating(intended[None], source, np.append(intended[source], grid))[0]
    payoffs, slack = (part[:, source] for part in mean.with_slack(options))
    best = np.flatnonzero(is_best(payoffs, slack, axis=0))
    if 0 in best:  # the intended report is the first option
        return None
    return options[best[np.abs(options[best, source] - intended[source]).argmin()]]
