"""The one call that audits a mechanism or a scenario."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from aoiagents.auditing.adaptive import audit_adaptive
from aoiagents.auditing.examination import Examination
from aoiagents.auditing.findings import Audit
from aoiagents.files.limits import MAX_SEED
from aoiagents.plugins.adaptive_rule import MOST_ROUNDS
from aoiagents.scenario.phases import which_phase
from mechanisms import BUILT_IN, Estimate, InputError, Mechanism, Optimal
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.composite import class_of, parts_of
from mechanisms.inputs.errors import positive_number, whole_number
from mechanisms.market.outcome import add_estimates

if TYPE_CHECKING:
    from aoiagents.scenario import Scenario


def audit(
    subject: "Mechanism | Scenario",
    *,
    seed: int | None = None,
    profiles: int | None = None,
    seconds: float = 30.0,
    progress: Callable[[str, int, int], None] | None = None,
) -> Audit:
    """Search for violations of incentive compatibility and the other properties, and give an `Audit`.

    subject: a mechanism, or a `Scenario` for each of its mechanisms. With events, its last phase is searched,
        and `scenario.in_phase(number)` gives another.
    seed: by default the scenario's, or 0. One seed gives one result, unless the time runs out.
    profiles: the size of the first search. By default 200,000, and fewer for a large market or a slow kind of
        mechanism.
    seconds: about the longest to spend on one mechanism. One that would need more is searched less: its notes
        say so, and a check that found no violation is then None.
    progress: called with a mechanism's label, the mechanisms done and their number.

    An adaptive mechanism is searched as it starts and after it has learned, and then, for up to `seconds`
    more, over whole histories.
    """
    named, usual_seed, rounds = _named_mechanisms(subject)
    seed = whole_number("seed", usual_seed if seed is None else seed, 0, MAX_SEED)
    profiles = None if profiles is None else whole_number("profiles", profiles, 1000, 10**9)
    seconds = positive_number("seconds", seconds)
    optimal_cost = _optimal_cost(next(iter(named.values())))
    audits = {}
    for done, (label, mechanism) in enumerate(named.items()):
        if progress:
            progress(label, done, len(named))
        generator = mechanism.rng
        try:
            # The edges of a support provoke warnings that do no harm. The guard refuses those that do.
            with np.errstate(all="ignore"):
                if isinstance(mechanism, AdaptiveMechanism):
                    audits[label] = audit_adaptive(
                        mechanism, label, optimal_cost, seed, profiles, seconds, rounds
                    )
                else:
                    audits[label] = Examination(mechanism, seed, profiles, seconds).run(label, optimal_cost)
        finally:
            mechanism.rng = generator
    if not isinstance(subject, Mechanism) and subject.events:
        note = which_phase(subject, -1)
        audits = {label: replace(each, notes=(note, *each.notes)) for label, each in audits.items()}
    return Audit(audits)


def _optimal_cost(mechanism: Mechanism) -> Estimate:
    """That of the optimal mechanism in this one's market, or in each of its places."""
    try:
        return add_estimates([Optimal(part.mechanism.market).expected_cost() for part in parts_of(mechanism)])
    except InputError:  # a known cost of 0 with no cap asks for an infinite rate
        return Estimate(np.nan)


def _named_mechanisms(subject: object) -> tuple[dict[str, Mechanism], int, int]:
    """The mechanisms by label, and the scenario's seed and rounds."""
    if isinstance(subject, Mechanism):
        kinds = {cls: kind for kind, cls in BUILT_IN.items()}
        return {kinds.get(class_of(subject), class_of(subject).__name__): subject}, 0, MOST_ROUNDS
    if isinstance(subject, type):
        raise InputError(f"a class has no market to be audited in; write audit({subject.__name__}(market))")
    from aoiagents.scenario import Scenario

    if not isinstance(subject, Scenario):
        raise InputError(
            f"audit takes a mechanism or a scenario, not {subject!r}; read a file with load_scenario first"
        )
    mechanisms = subject.in_phase(-1).mechanisms
    return dict(zip(subject.labels, mechanisms, strict=True)), subject.seed, subject.rounds
