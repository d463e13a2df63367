"""The rounds at which a run is assessed, and those whose play it records.

But for the last ones, they do not depend on the length of the run. So a run that is continued to more
rounds has the same tables as one that had them from the start.
"""

from collections.abc import Iterable

from aoiagents.scenario import Scenario

#: The last rounds are all recorded, so that a cycle of reports shows.
_LAST_PLAYED = 50
#: Play is recorded for the first replications, as many as have this many sources between them.
_RECORDED_SOURCES = 40


def checkpoint_rounds(scenario: Scenario) -> list[int]:
    """0, 10, 20, 30, 50, 100, ... and the last. There are fewer where each takes long to assess."""
    work = scenario.replications * max(1, scenario.market.size // 10)
    steps = (1, 2, 3, 5) if work <= 32 else (1, 3) if work <= 200 else (1,)
    return sorted({0, *_ladder(steps, scenario.rounds, lowest=10), scenario.rounds})


def play_rounds(scenario: Scenario) -> list[int]:
    """The rounds with two significant digits (one, among many sources), and the last ones."""
    few = scenario.market.size <= _RECORDED_SOURCES
    last = range(max(1, scenario.rounds - (_LAST_PLAYED if few else 1) + 1), scenario.rounds + 1)
    return sorted({*_ladder(range(1, 100 if few else 10), scenario.rounds), *last})


def recorded_replications(scenario: Scenario) -> int:
    return min(scenario.replications, max(1, _RECORDED_SOURCES // scenario.market.size))


def _ladder(steps: Iterable[int], highest: int, lowest: int = 1) -> set[int]:
    """Each step times each power of ten."""
    rungs = {step * 10**power for step in steps for power in range(len(str(highest)))}
    return {rung for rung in rungs if lowest <= rung <= highest}
