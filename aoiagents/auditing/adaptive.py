"""The audit of an adaptive mechanism: its first round, a later one, and whole histories."""

import time
from dataclasses import replace

from aoiagents.auditing.examination import Examination
from aoiagents.auditing.findings import Check, MechanismAudit
from aoiagents.auditing.long_run import Histories, LongRunGain, history_lengths
from aoiagents.auditing.oracle import OutOfTime
from aoiagents.auditing.trials import FEASIBLE, LONG_RUN
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.plugins.guard import unguarded
from mechanisms import Estimate
from mechanisms.base.adaptive import AdaptiveMechanism


def audit_adaptive(
    mechanism: AdaptiveMechanism,
    label: str,
    optimal_cost: Estimate,
    seed: int,
    profiles: int | None,
    seconds: float,
    scenario_rounds: int,
) -> MechanismAudit:
    """The two single rounds share `seconds`, and the histories have as many again."""
    prototype = unguarded(mechanism)
    assert isinstance(prototype, AdaptiveMechanism)

    def one_round(after: int) -> MechanismAudit:
        standing, _ = as_it_stands(prototype, after, seed)
        examination = Examination(standing, seed, profiles, seconds / 2, after)
        return examination.run(label, optimal_cost, with_cost=after > 0)

    first = one_round(0)
    if first.checks[FEASIBLE].holds is False:
        skipped = Check(LONG_RUN, None, prototype.long_run_truthful, "not tested, since it is infeasible")
        return replace(first, checks={**first.checks, LONG_RUN: skipped})
    lengths = history_lengths(prototype, scenario_rounds)
    rounds = lengths[-1]
    later = one_round(rounds)
    # A violation in either round counts, and so does a check that either left unsettled.
    order = [False, None, True]
    checks = {
        name: min(check, first.checks[name], key=lambda each: order.index(each.holds))
        for name, check in later.checks.items()
    }
    checks[LONG_RUN], found = _long_run(prototype, seed, seconds, lengths)
    note = (
        f"It is adaptive. Single rounds were searched as it starts, and after {rounds:,} truthful rounds; "
        "its cost is that of the second."
    )
    notes = tuple(dict.fromkeys([note, *first.notes, *later.notes]))
    return replace(
        later, checks=checks, profiles=first.profiles + later.profiles, notes=notes, long_run=found
    )


def _long_run(
    prototype: AdaptiveMechanism, seed: int, seconds: float, lengths: list[int]
) -> tuple[Check, LongRunGain | None]:
    declared = prototype.long_run_truthful
    deadline = time.monotonic() + seconds
    finding = "no history was played"
    for rounds in lengths:
        histories = Histories(prototype, seed, rounds, deadline)
        try:
            found = histories.search()
        except OutOfTime:
            finding = f"not settled within {seconds:g} s; allow more seconds to try {rounds:,} rounds"
            return Check(LONG_RUN, None, declared, finding), None
        if found is not None:
            return Check(LONG_RUN, False, declared, str(found)), found
        finding = f"no gain found from {len(histories.distortions(0))} distortions over {rounds:,} rounds"
        if len(histories.sources) < prototype.market.size:
            finding += f", trying {len(histories.sources)} of the {prototype.market.size:,} sources"
    return Check(LONG_RUN, True, declared, finding), None
