"""Checks of the model behind the estimate: independent costs from a steady prior, and bids in equilibrium.

Each fails only on a departure that is both beyond chance and large enough to matter, since a long log
shows the slightest one beyond chance.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from aoiagents.inference.estimates import CostEstimate
from aoiagents.inference.inversion import Slopes
from aoiagents.inference.lineups import GroupBids, Lineup
from aoiagents.inference.probes import BlindSpot
from aoiagents.text.number_text import counted, format_number, format_percent
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.numerics.arrays import Array, Indices

#: Standard errors that chance exceeds in about one log of a thousand: for one comparison, for the
#: largest of many, and for the largest gap between two distribution functions (Kolmogorov).
_BEYOND_CHANCE = 3.3
_LARGEST_BEYOND_CHANCE = 4.2
_KOLMOGOROV = 1.95
#: What matters: a share of the spread of the bids, a share of their number, a correlation, and a shift in
#: standard deviations.
_SHARE_OF_SPREAD = 0.03
_SHARE_OF_BIDS = 0.02
_CORRELATION = 0.05
_SHIFT = 0.1
_WINDOWS = (4, 8, 16, 32)
_LEAST_PER_WINDOW = 30


class Check(NamedTuple):
    """name: "equilibrium", "independence", "stability" or "identification". finding: what was seen."""

    name: str
    passed: bool
    finding: str


@dataclass(frozen=True, eq=False)
class Replay:
    """One group's bids in one lineup, beside those of the equilibrium on the inferred priors."""

    group: int
    lineup: Lineup
    solved: ReportDistribution

    @property
    def logged(self) -> GroupBids:
        return self.lineup.groups[self.group]

    def solved_quantile(self, ranks: Array) -> Array:
        made = self.solved.probabilities > 0
        places = np.cumsum(self.solved.probabilities[made]).searchsorted(ranks)
        return self.solved.values[made].take(places, mode="clip")


def check_equilibrium(
    estimates: Sequence[CostEstimate], replays: Sequence[Replay], names: Sequence[str], pools: Iterable[str]
) -> Check:
    """`names` has the words for each group's bids, such as "the bids of sources[1]".

    `pools` has a sentence for each pool of bids that no equilibrium has.
    """
    faults = list(pools)
    for estimate, name in zip(estimates, names, strict=True):
        for counts, slopes in estimate.slopes.items():
            if fault := _impossible_costs(slopes):
                faults.append(f"Among {sum(counts)} bidders, {name} {fault}.")
    largest_gap = 0.0
    for replay in replays:
        gap, is_beyond_chance = _gap(replay, estimates[replay.group])
        largest_gap = max(largest_gap, gap)
        if is_beyond_chance:
            faults.append(
                f"Among {counted(replay.lineup.size, 'bidder')}, {names[replay.group]} are up to "
                f"{format_percent(gap)} from those of the equilibrium on the inferred priors."
            )
    if faults:
        causes = (
            "The sources may collude or still be learning, their costs may differ by round or by group, "
            "or the scenario may not describe the mechanism."
        )
        return Check(
            "equilibrium", False, f"No equilibrium explains the log. {' '.join(faults[:3])} {causes}"
        )
    finding = (
        "Solved on the inferred priors, the present mechanism gives bids within "
        f"{format_percent(largest_gap)} of the log's, and costs rise with bids."
    )
    if all(estimate.bounds and not estimate.slopes for estimate in estimates):
        finding = "No bid tells a cost, so there is nothing to test."
    return Check("equilibrium", True, finding)


def _impossible_costs(slopes: Slopes) -> str:
    """In words, where the costs that the bids imply fall or are negative; "" if that is within noise."""
    least_fall = _SHARE_OF_SPREAD * np.ptp(slopes.bids)
    total = slopes.counts.sum()
    for windows in (each for each in _WINDOWS if total >= each * _LEAST_PER_WINDOW):
        before = np.cumsum(slopes.counts) - slopes.counts
        window = np.unique((windows * before / total).astype(int), return_inverse=True)[1]
        counts = np.bincount(window, slopes.counts)
        costs = np.bincount(window, slopes.counts * slopes.costs) / counts
        bids = np.bincount(window, slopes.counts * slopes.bids) / counts
        errors = np.sqrt(np.bincount(window, slopes.counts * (slopes.bids - slopes.costs) ** 2)) / counts
        falls = np.triu(costs[:, None] - costs)
        excess = falls - np.maximum(_LARGEST_BEYOND_CHANCE * np.hypot(errors[:, None], errors), least_fall)
        if excess.max() > 0:
            lower, higher = np.unravel_index(excess.argmax(), excess.shape)
            return (
                f"imply a cost that falls from {format_number(costs[lower], 3)} to "
                f"{format_number(costs[higher], 3)} as the bid rises from {format_number(bids[lower], 3)} "
                f"to {format_number(bids[higher], 3)}"
            )
        negative = costs < -np.maximum(_BEYOND_CHANCE * errors, least_fall)
        if negative.any():
            return f"near {format_number(bids[negative][0], 3)} would be best only for a negative cost"
    return ""


def _gap(replay: Replay, estimate: CostEstimate) -> tuple[float, bool]:
    """The largest gap between two quantiles, as a share of the bid; and whether chance cannot explain it."""
    logged = replay.logged
    slopes = estimate.slopes.get(replay.lineup.counts)
    if slopes is None and estimate.bounds:
        return 0.0, False
    # Bids that tell no cost, such as those that never sell, may be anything.
    last_rank = 1.0 if slopes is None else slopes.last_rank
    ranks = last_rank * np.linspace(0.05, 0.95, 37)
    bids = logged.quantile(ranks)
    room = max(_KOLMOGOROV / np.sqrt(len(logged.bids)), _SHARE_OF_BIDS)
    slack = _SHARE_OF_SPREAD * max(np.ptp(bids), _SHARE_OF_SPREAD * bids[-1])
    too_low = (ranks > room) & (bids < replay.solved_quantile(ranks - room) - slack)
    too_high = (ranks + room < last_rank) & (bids > replay.solved_quantile(ranks + room) + slack)
    return float(np.abs(replay.solved_quantile(ranks) / bids - 1).max()), bool((too_low | too_high).any())


def normal_scores(lineups: Sequence[Lineup]) -> tuple[Array, Indices]:
    """Each bid's rank among its like, as a standard normal value, and its round. Equal bids share a rank."""
    scores = []
    rounds = []
    for lineup in lineups:
        for each in lineup.groups.values():
            score = ndtri(rankdata(each.bids) / (len(each.bids) + 1))
            # Ranks among a few are bound to differ, which would pass for a negative correlation.
            if len(score) >= _LEAST_PER_WINDOW and score.std() > 0:
                scores.append((score - score.mean()) / score.std())
                rounds.append(each.rounds)
    return np.concatenate([np.empty(0), *scores]), np.concatenate([np.empty(0, dtype=int), *rounds])


def check_independence(scores: Array, rounds: Indices) -> Check:
    sizes = np.bincount(rounds)
    pairs = int((sizes * (sizes - 1) // 2).sum())
    if not pairs:
        return Check("independence", True, "There are too few rival bids to test for a correlation.")
    products = (np.bincount(rounds, scores) ** 2 - np.bincount(rounds, scores**2)) / 2
    correlation = products.sum() / pairs
    if abs(correlation) <= max(_BEYOND_CHANCE / np.sqrt(pairs), _CORRELATION):
        return Check("independence", True, f"The correlation of bids within a round is {correlation:z.2f}.")
    finding = (
        f"Bids within a round are correlated ({correlation:.2f}), but costs are taken to be independent. "
        "What all rivals share then passes for private, which overstates markups. If a column shows what "
        "they share, such as an estimate or a quantity, name it as scale."
    )
    return Check("independence", False, finding)


def check_stability(scores: Array, rounds: Indices) -> Check:
    """A cumulative-sum test on the rounds' mean scores, and on their spread."""
    sizes = np.bincount(rounds)
    seen = np.flatnonzero(sizes)
    for values, up, down in (
        (scores, "higher", "lower"),
        (np.abs(scores), "more spread out", "closer together"),
    ):
        means = np.bincount(rounds, values)[seen] / sizes[seen]
        if len(means) < 2 or not means.std() > 0:
            continue
        sums = np.cumsum(means - means.mean())[:-1]
        last = int(np.abs(sums).argmax())
        shift = means[last + 1 :].mean() - means[: last + 1].mean()
        if abs(sums[last]) > _KOLMOGOROV * means.std() * np.sqrt(len(means)) and abs(shift) > _SHIFT:
            finding = (
                f"Bids drift over the log: after the first {counted(seen[last] + 1, 'round')} they are "
                f"{up if shift > 0 else down}, by {abs(shift):.2f} standard deviations. Keep only the recent "
                "rounds, or name a price index as scale. Rounds that have no numbers are taken in the order "
                "of the file, which must then be that of time."
            )
            return Check("stability", False, finding)
    return Check("stability", True, "No drift was found over the log.")


def check_identification(
    estimates: Sequence[CostEstimate], names: Sequence[str], spots: Sequence[BlindSpot]
) -> Check:
    sentences = []
    for estimate, name in zip(estimates, names, strict=True):
        for bound in estimate.bounds:
            share = format_percent(bound.last_rank - bound.first_rank)
            if bound.first_rank > 0:
                which = f"The highest {share} of {name}"
                span = f"from {format_number(bound.low, 3)} to {format_number(bound.high, 3)}"
            else:
                which = f"All {name}" if bound.last_rank == 1 else f"The lowest {share} of {name}"
                span = f"at or below {format_number(bound.high, 3)}"
            sentences.append(f"{which} {bound.reason}, so the log only bounds their costs: they lie {span}.")
    if sentences:
        sentences.append("There the prior is a stand-in, and the intervals cover costs near either bound.")
    sentences += [spot.finding for spot in spots]
    if not sentences:
        return Check("identification", True, "The bids tell costs over their whole range.")
    return Check("identification", False, " ".join(sentences))
