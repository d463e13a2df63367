"""From a log, or a part of it, to each group's prior under the scenario's present mechanism."""

from collections.abc import Sequence

import numpy as np

from aoiagents.inference.bid_log import ONE_ROW_EACH
from aoiagents.inference.estimates import CostEstimate, from_slopes, from_truthful_bids
from aoiagents.inference.inversion import invert
from aoiagents.inference.lineups import Lineup, lineups_of
from aoiagents.inference.study import Study
from aoiagents.plugins.guard import guarded
from aoiagents.scenario.errors import located
from aoiagents.text.number_text import counted
from mechanisms import BUILT_IN, AdaptiveMechanism, Mechanism, Source
from mechanisms.numerics.arrays import Array

#: A lineup with fewer rounds shows too little of what its bidders were up against.
LEAST_ROUNDS = 12
#: A plug-in that reads the priors is built again on each estimate, until costs move by less than this share.
_MOST_REBUILDS = 6
_SAME_COSTS = 2e-3
_COMPARED_RANKS = np.linspace(0.05, 0.95, 19)
_TEST_PROFILES = 64
#: A log with more rounds of one bid than this share is one of winners, of which a few share a round.
_MOST_ALONE = 0.9


class Estimator:
    """lineups: those that are used. whole: the estimate for each group from all their rounds."""

    def __init__(self, study: Study, rng: np.random.Generator) -> None:
        self._study = study
        self._seed = study.stand_in.seed
        present = study.stand_in.mechanisms[study.under]
        self.is_truthful = bool(present.truthful) and not present.needs_true_costs
        self._check_mechanism(present)
        self.notes: list[str] = []
        self.lineups = self._usable(lineups_of(study.log, len(study.groups), rng, not self.is_truthful))
        self.ceilings = [self._ceiling(group) for group in range(len(study.groups))]
        self._rules: dict[tuple[int, ...], Mechanism] = {}
        is_plugin = type(present) not in BUILT_IN.values()
        if not self.is_truthful:
            self._build_rules(study.stand_ins)
            if is_plugin:
                self._check_symmetry(rng)
        self.whole = self.estimate(self.lineups)
        if is_plugin and not self.is_truthful:
            self._settle_rules()

    def estimate(
        self, lineups: Sequence[Lineup], like: Sequence[CostEstimate] | None = None, share: float = 1.0
    ) -> list[CostEstimate]:
        """One estimate for each group, from a `share` of the log, and as smooth as those it is `like`."""
        estimates = []
        for group, ceiling in enumerate(self.ceilings):
            own = [lineup for lineup in lineups if group in lineup.groups]
            bids = {lineup.counts: lineup.groups[group] for lineup in own}
            if self.is_truthful:
                with located(self._study.origin, "bids"):
                    estimates.append(
                        from_truthful_bids(np.concatenate([each.bids for each in bids.values()]), ceiling)
                    )
                continue
            found = {
                each.counts: invert(self._rules[each.counts], each, group, share, self._seed) for each in own
            }
            slopes = {counts: each for counts, each in found.items() if each is not None}
            estimates.append(from_slopes(slopes, bids, ceiling, None if like is None else like[group]))
        return estimates

    def sources(self, estimates: Sequence[CostEstimate]) -> list[Source]:
        """A source of each group."""
        parts = zip(self._study.groups, estimates, self._study.lowest_bids, self.ceilings, strict=True)
        return [group.source(estimate.prior, lowest, ceiling) for group, estimate, lowest, ceiling in parts]

    def _check_mechanism(self, present: Mechanism) -> None:
        if self.is_truthful:
            return
        if present.needs_true_costs:
            reason = "is given the true costs, so bids change nothing and tell nothing"
        elif isinstance(present, AdaptiveMechanism):
            reason = "is adaptive and not truthful, so its bids answer rules that changed"
        elif present.fast_paths.deterministic_equivalent() is None:
            reason = "is randomized and not truthful, and its luck would drown the slopes that tell costs"
        else:
            return
        self._study.refuse(
            f"this mechanism {reason}. Name a truthful or a deterministic one, such as a plug-in that gives "
            "the expected rates and payments.",
            *("bids", "under"),
        )

    def _usable(self, lineups: list[Lineup]) -> list[Lineup]:
        study = self._study
        is_lone_source = sum(study.counts) == 1 and study.has_own_counts
        contested = [lineup for lineup in lineups if lineup.size > 1]
        alone = sum(len(lineup.rounds) for lineup in lineups if lineup.size == 1)
        if alone > _MOST_ALONE * sum(len(lineup.rounds) for lineup in lineups) and not is_lone_source:
            which = "nearly every" if contested else "every"
            study.refuse(
                f"{which} round of {study.file} has one bid. {ONE_ROW_EACH}. If there is only one source, "
                "write count = 1. If most rounds truly had one bidder, keep only the others.",
                "bids",
            )
        # A truthful bid is a cost, whoever else took part.
        usable = [lineup for lineup in lineups if self.is_truthful or len(lineup.rounds) >= LEAST_ROUNDS]
        for number, group in enumerate(study.groups):
            if sum(len(lineup.rounds) for lineup in usable if number in lineup.groups) < LEAST_ROUNDS:
                study.refuse(
                    f"{study.file} has too few rounds for {group.name}: it takes {LEAST_ROUNDS} in which the "
                    "same number of each group bid. Use a longer log or fewer groups, and check that the "
                    "column for round tells the rounds apart.",
                    "bids",
                )
        left_out = sum(len(lineup.rounds) for lineup in lineups) - sum(
            len(lineup.rounds) for lineup in usable
        )
        if left_out:
            self.notes.append(
                f"Left out {counted(left_out, 'round')} whose numbers of bidders occur fewer than "
                f"{LEAST_ROUNDS} times."
            )
        if alone >= LEAST_ROUNDS and contested and not self.is_truthful:
            self.notes.append(
                f"In {counted(alone, 'round')} there is one bid only, which just bounds its cost. "
                "The priors rest on the other rounds."
            )
        return usable

    def _ceiling(self, number: int) -> float:
        """The highest cost that the group may have, and without a report_range its highest report too."""
        study = self._study
        own = [lineup.groups[number] for lineup in self.lineups if number in lineup.groups]
        highest_bid = max(each.bids[-1] for each in own)
        is_pressed = any(highest_bid in each.pools for each in own)
        ceiling = study.own_ceilings[number]
        given = study.groups[number].report_range
        if given is not None:
            return min(ceiling, given[1])
        # Bids that are not pressed against a ceiling of their own may go as high as the other groups'.
        return ceiling if self.is_truthful or is_pressed else max(study.own_ceilings)

    def _build_rules(self, sources: Sequence[Source]) -> None:
        for lineup in self.lineups:
            rule = self._study.present_rule(lineup.counts, sources)
            self._rules[lineup.counts] = guarded(rule.fast_paths.deterministic_equivalent() or rule)

    def _settle_rules(self) -> None:
        """A plug-in may read the priors, which are what is sought. Look for priors that give themselves."""
        for rebuilds in range(_MOST_REBUILDS):
            before = self.whole
            self._build_rules(self.sources(before))
            self.whole = self.estimate(self.lineups)
            if max(map(_distance, before, self.whole)) < _SAME_COSTS:
                if rebuilds:
                    self.notes.append(
                        "The present mechanism reads the priors, and was given the inferred ones."
                    )
                return
        self._study.refuse(
            "this mechanism reads the priors, and the estimates of them do not settle. Give it the priors "
            "that it was designed for as an option, so that its rule is fixed.",
            *("bids", "under"),
        )

    def _check_symmetry(self, rng: np.random.Generator) -> None:
        """A rule that tells sources apart by their numbers needs each to have one number throughout."""
        study = self._study
        judged = study.judged_groups
        for lineup in self.lineups:
            members = [group for group, count in enumerate(lineup.counts) for _ in range(count)]
            rule = guarded(study.present_rule(lineup.counts, [study.stand_ins[0]] * len(study.groups)))
            source = study.stand_ins[0]
            reports = rng.uniform(source.report_low, source.report_high, (_TEST_PROFILES, len(members)))
            for first in range(len(members) - 1):
                must_be_alike = members != judged or members[first] == members[first + 1]
                if must_be_alike and _tells_apart(rule, reports, first):
                    study.refuse(
                        f"this mechanism treats the sources {first} and {first + 1} differently, but "
                        "the log does not number them. Give each its own [[sources]] table with "
                        "bidders, and keep only the rounds in which all bid.",
                        *("bids", "under"),
                    )


def _distance(one: CostEstimate, other: CostEstimate) -> float:
    costs = np.interp(_COMPARED_RANKS, one.ranks, one.costs)
    return float(
        np.abs(costs - np.interp(_COMPARED_RANKS, other.ranks, other.costs)).max() / np.ptp(one.costs)
    )


def _tells_apart(rule: Mechanism, reports: Array, first: int) -> bool:
    """Whether swapping the reports of the source `first` and the next does more than swap their outcomes."""
    order = np.arange(reports.shape[1])
    order[[first, first + 1]] = first + 1, first
    plain = rule.clear(reports)
    swapped = rule.clear(reports[:, order])
    same_rates = np.allclose(plain.rates[:, order], swapped.rates, rtol=1e-6, atol=0)
    return not (same_rates and np.allclose(plain.payments[:, order], swapped.payments, rtol=1e-6, atol=0))
