"""The rounds at which a run is assessed, and those whose play it records.

Both are dense at the start and again after each event. But for the last ones, they do not depend on the
length of the run. So a run that is continued has the same tables as one that had its rounds from the start.
"""

from collections.abc import Iterable

from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Phase

#: The last rounds are all recorded, so that a cycle of reports shows.
_LAST_PLAYED = 50
#: Play is recorded for the first replications, as many as have this many sources between them.
_RECORDED_SOURCES = 40


def played_phases(scenario: Scenario) -> list[tuple[Phase, int]]:
    """Each phase that the run reaches, with its last round."""
    phases = [phase for phase in scenario.phases if phase.from_round < scenario.rounds]
    last_rounds = [*(phase.from_round for phase in phases[1:]), scenario.rounds]
    return list(zip(phases, last_rounds, strict=True))


def checkpoint_rounds(scenario: Scenario) -> list[int]:
    """The rounds 0, 10, 20, 30, 50, 100, ... and the last of each phase. After an event, 1 stands for 0.

    There are fewer where each takes long to assess.
    """
    work = scenario.replications * max(1, scenario.market.size // 10)
    if work <= 32:
        steps = [1, 2, 3, 5]
    elif work <= 200:
        steps = [1, 3]
    else:
        steps = [1]
    rounds = set()
    for phase, last in played_phases(scenario):
        first = phase.from_round + 1 if phase.from_round else 0
        rounds |= {first, *_ladder(steps, phase.from_round, last, lowest=10), last}
    return sorted(rounds)


def play_rounds(scenario: Scenario) -> list[int]:
    """In each phase, the rounds with two significant digits (one, among many sources); and the last ones."""
    few_sources = scenario.market.size <= _RECORDED_SOURCES
    steps = range(1, 100 if few_sources else 10)
    last_ones = _LAST_PLAYED if few_sources else 1
    rounds = set(range(max(1, scenario.rounds - last_ones + 1), scenario.rounds + 1))
    for phase, last in played_phases(scenario):
        rounds |= _ladder(steps, phase.from_round, last)
    return sorted(rounds)


def recorded_replications(scenario: Scenario) -> int:
    return min(scenario.replications, max(1, _RECORDED_SOURCES // scenario.market.size))


def _ladder(steps: Iterable[int], start: int, last: int, lowest: int = 1) -> set[int]:
    """The rounds up to `last` that lie a step times a power of ten after `start`."""
    length = last - start
    distances = {step * 10**power for step in steps for power in range(len(str(length)))}
    return {start + distance for distance in distances if lowest <= distance <= length}
