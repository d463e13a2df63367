"""Playing the rounds of one market under one mechanism, in all replications at once.

A step and a run go through the same compiled function, so they end in the same state. A step calls it
twice, and Python may set reports in between. A run hands it blocks of rounds.
"""

import copy
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from aoiagents.learners import TabularQ
from aoiagents.learners.base import records
from aoiagents.learners.base.streams import Streams
from aoiagents.learners.base.traits import why_in_python
from aoiagents.plugins.guard import has_compiled_clear
from aoiagents.processes.cores import thread_count
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Phase
from aoiagents.simulation.auctioneer import Auctioneer
from aoiagents.simulation.calls import Calls
from aoiagents.simulation.compiled import compile_rounds
from aoiagents.simulation.compiled.layout import REPORT, SETTLE, Block, Clearing, Scratch
from aoiagents.simulation.costs import Costs
from aoiagents.simulation.destination import Destination
from aoiagents.simulation.interrupt import deferred_interrupt
from aoiagents.simulation.population import Outside, Population
from aoiagents.simulation.timeline import Timeline
from mechanisms import InputError, Mechanism
from mechanisms.clearing.merit_order import refuse_endless

#: The most costs in a block, which bounds the memory whatever the rounds.
_BLOCK_COSTS = 2**16
#: Python looks at the clock and at Ctrl-C about this often.
_STRETCH_SECONDS = 0.1
#: A stretch that is over sooner than this would spend its time handing blocks to threads.
_THREADED_SECONDS = 0.002
#: The first stretch has this many rounds, and each later one at most so many times the last one's.
_FIRST_STRETCH = 4
_STRETCH_GROWTH = 16
_TRIAL_ROUNDS = 4
#: Several threads may meet a fault at once, and a user's Python is not run by two together.
_ONE_THREAD = threading.Lock()


class Game:
    def __init__(
        self, scenario: Scenario, mechanism: Mechanism, streams: Streams, outside: Mapping[int, Outside]
    ) -> None:
        self.scenario = scenario
        self._given_mechanism = mechanism
        self._streams = streams
        self.population = population = Population(scenario, mechanism, streams, outside)
        self.round = 0
        self.is_round_open = False
        self.start_timeline(Timeline(scenario))
        players = population.sources["player"]
        self._has_external = records.OUTSIDE in players
        self._has_python = records.PYTHON in players
        self._never_learn = population.formula_sources.all() and not mechanism.randomized
        self._calls: Calls | None = None
        self._has_failed = False
        self._given = Clearing(uses_costs=bool(mechanism.needs_true_costs))
        self._largest_grid = max(2, int(population.sources["grid"].max()))
        self._seconds_a_round = _STRETCH_SECONDS / _FIRST_STRETCH
        self._opened: list[tuple[Auctioneer, Block]] = []
        has_tabular_q = any(isinstance(learner, TabularQ) for learner in population.learners)
        if scenario.stop_when_stable and (not has_tabular_q or population.cartels):
            raise InputError(
                "stop_when_stable watches the greedy play of tabular-q learners, without cartels; "
                "give a source that learner, or remove the key"
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # joblib hands a worker large arrays as read-only views of a file. Their copies can be written.
        vars(self).update(copy.deepcopy(attributes))

    @property
    def settled(self) -> np.ndarray:
        return self.population.state.replications["settled"]

    @property
    def rounds_begun(self) -> int:
        return self.round + 1 if self.is_round_open else self.round

    @property
    def phase(self) -> Phase:
        """That of the last round, or of the open one. It changes just before the first round of the next."""
        return self.destination.phase

    @property
    def auctioneers(self) -> list[Auctioneer]:
        return self.destination.auctioneers

    def start_timeline(self, timeline: Timeline, rounds: int = 0) -> None:
        """A new mechanism goes through the phases up to that of the round after so many, without playing."""
        self.timeline = timeline
        first, *later = timeline.phases
        self.destination = Destination(
            self.scenario, self._given_mechanism, first, self.population, self._streams
        )
        for phase in later:
            if phase.from_round <= rounds:
                self.destination.enter(phase)
        self._seat_sources()

    def obstacle(self) -> str:
        """Why the loop cannot play the next rounds in one go, or nothing if it can."""
        population = self.population
        if self._has_external:
            return "cartels learn in Python" if population.cartels else "some reports come from outside"
        for auctioneer in self._active():
            if auctioneer.translation.obstacle:
                return auctioneer.translation.obstacle
        return ""

    def stepping_reason(self) -> str:
        in_python = [
            seat.prototype for seat in self.population.seats.values() if seat.player == records.PYTHON
        ]
        reasons = list(dict.fromkeys(map(why_in_python, in_python)))
        if not self._never_learn:
            reasons.append(self.obstacle())
        return "; ".join(filter(None, reasons))

    def forget_calls(self) -> None:
        """Call it before the learners' attributes are replaced."""
        self._calls = None
        self._has_failed = False

    def require_whole_rounds(self) -> None:
        if self._has_failed:
            raise InputError(
                "the model failed in the middle of a round, and cannot go on; "
                "restore an earlier state, or make a new model"
            )

    def begin_round(self) -> None:
        """Draws the costs, and has every learner report."""
        self._prepare()
        self._enter_due_phase()
        population = self.population
        turns = population.state.turns
        self._opened = [(each, self._block(each.rows, 1)) for each in self._active()]
        for auctioneer, block in self._opened:
            self._play(auctioneer, self._given, block, REPORT)
        self.is_round_open = True
        playing = np.flatnonzero(self.settled == 0)
        for cartel in population.cartels:
            costs = turns["cost"][:, cartel.members]
            draws = turns["draw"][:, cartel.members[0]]
            turns["report"][:, cartel.members] = cartel.reports(playing, costs, draws)

    def finish_round(self, reports: Mapping[int, float]) -> None:
        """Clears, pays and learns. `reports` replace those of some sources, in every replication."""
        self._prepare()
        population = self.population
        playing = self.settled == 0
        for source, report in reports.items():
            population.state.turns["report"][playing, source] = report
        for auctioneer, block in self._opened:
            clearing = None if reports or self._has_external else auctioneer.translation.clearing
            if clearing is None or self._is_on_trial():
                auctioneer.clear(auctioneer.rows.start + np.flatnonzero(playing[_slice(auctioneer.rows)]))
                self._play(auctioneer, self._given, block, SETTLE)
            else:
                self._show(auctioneer, self._play(auctioneer, clearing, auctioneer.completed(block), SETTLE))
        self.round += 1
        self.is_round_open = False

    def advance(self, rounds: int, seconds: float) -> None:
        """Plays so many rounds, or fewer if they take over `seconds`. Ctrl-C ends it at a whole round."""
        self._prepare()
        last = self.round + rounds
        deadline = time.perf_counter() + seconds
        cores = 1 if self._has_python else thread_count(len(self.settled))
        with deferred_interrupt() as interrupted, ThreadPoolExecutor(cores) as pool:
            while self.round < last and not self.settled.all():
                self._enter_due_phase()
                self._play_stretch(self._stretch(last - self.round, seconds), pool, cores)
                if interrupted or time.perf_counter() > deadline:
                    break
        if self.settled.all():
            self.round = last

    def _prepare(self) -> None:
        """Compiles the loop and the learners, the first time."""
        self.require_whole_rounds()
        if self._calls is None:
            compile_rounds()
            self._calls = Calls(self.population)

    def _enter_due_phase(self) -> None:
        phase = self.timeline.at(self.round)
        if phase is not self.phase:
            self.destination.enter(phase)
            self._seat_sources()
            self._seconds_a_round = _STRETCH_SECONDS / _FIRST_STRETCH

    def _seat_sources(self) -> None:
        """Brings the sources in line with the phase. To its rivals, an absent one looks priced out."""
        market = self.phase.market
        self.costs = Costs(market, self._streams, kept=self.scenario.costs == "kept")
        self.attendance = self.timeline.attendance(self.phase)
        self.population.market = market
        absent = np.flatnonzero(self.attendance["absent"])
        turns = self.population.state.turns
        turns["report"][:, absent] = market.report_highs[absent]
        turns["rate"][:, absent] = 0.0
        turns["payment"][:, absent] = 0.0

    def _is_on_trial(self) -> bool:
        """Python clears the first rounds under a compiled rule, so that the guard can try them both ways."""
        return self.round < _TRIAL_ROUNDS and has_compiled_clear(self.auctioneers[0].parts[0].mechanism)

    def _active(self) -> Iterator[Auctioneer]:
        return (each for each in self.auctioneers if not self.settled[_slice(each.rows)].all())

    def _stretch(self, most: int, seconds: float) -> int:
        """The rounds to play in one go. They end at an event, and where a rule may change."""
        limits = [
            most,
            min(seconds, _STRETCH_SECONDS) / self._seconds_a_round,
            _BLOCK_COSTS // self._width(),
            self.timeline.rounds_unchanged(self.round),
            *(auctioneer.rounds_unchanged() for auctioneer in self._active()),
        ]
        return max(1, int(min(limits)))

    def _play_stretch(self, count: int, pool: ThreadPoolExecutor, cores: int) -> None:
        """Plays so many rounds if they can be played together, and otherwise one."""
        is_compiled = not self.obstacle() and not self._is_on_trial()
        first = self.round
        began = time.perf_counter()
        if is_compiled:
            is_long = count * self._seconds_a_round > _THREADED_SECONDS
            self._play_compiled(count, pool, cores if is_long else 1)
        else:
            if self._never_learn and count > 1 and self.obstacle():
                self._clear_together(count - 1)
            self.begin_round()
            self.finish_round({})
        measured = (time.perf_counter() - began) / (self.round - first)
        self._seconds_a_round = max(measured, self._seconds_a_round / _STRETCH_GROWTH)

    def _width(self) -> int:
        """The most entries that a block has for one round of one replication."""
        return max(self.population.market.size, len(self.auctioneers[0].bidders))

    def _batches(self, count: int, threads: int) -> Iterator[tuple[Auctioneer, range]]:
        rows_for_each_thread = math.ceil(len(self.settled) / threads)
        together = max(1, min(_BLOCK_COSTS // (count * self._width()), rows_for_each_thread))
        for auctioneer in self._active():
            for start in range(0, len(auctioneer.rows), together):
                rows = auctioneer.rows[start : start + together]
                if not self.settled[_slice(rows)].all():
                    yield auctioneer, rows

    def _play_compiled(self, count: int, pool: ThreadPoolExecutor, threads: int) -> None:
        """Users' Python runs only in this thread. The others take blocks, and need no interpreter lock."""
        waiting: deque[tuple[Auctioneer, Future[Block]]] = deque()
        for auctioneer, rows in self._batches(count, threads):
            clearing = auctioneer.translation.clearing
            assert clearing is not None
            block = auctioneer.completed(self._block(rows, count))
            task = partial(self._play, auctioneer, clearing, block, REPORT | SETTLE)
            if threads == 1:
                self._show(auctioneer, task())
                continue
            waiting.append((auctioneer, pool.submit(task)))
            if len(waiting) > 2 * threads:
                oldest, future = waiting.popleft()
                self._show(oldest, future.result())
        for auctioneer, future in waiting:
            self._show(auctioneer, future.result())
        self.round += count

    def _clear_together(self, count: int) -> None:
        """If no source learns, rounds are independent, and any rule can clear them as one array."""
        for auctioneer, rows in self._batches(count, 1):
            block = self._block(rows, count)
            auctioneer.clear_profiles(np.broadcast_to(block.costs, block.reports.shape), block.reports)
        self.round += count

    def _block(self, rows: range, count: int) -> Block:
        costs = self.costs.of(_slice(rows), range(self.round, self.round + count))
        reports = self.population.formula_reports(costs, count)
        return Block(rows.start, self.round, count, costs, reports, attendance=self.attendance)

    def _play(self, auctioneer: Auctioneer, clearing: Clearing, block: Block, parts: int) -> Block:
        population = self.population
        scratch = Scratch.sized(len(clearing.bidders), self._largest_grid, len(clearing.places))
        play = compile_rounds()
        try:
            endless = play(population.players, population.state, clearing, block, scratch, parts)
        except Exception as error:
            assert self._calls is not None
            with _ONE_THREAD:
                # The reports of one round can be asked for again.
                self._has_failed = parts != REPORT
                if scratch.calling[0] >= 0:
                    auctioneer.explain_fault(scratch, error)
                self._calls.explain(error, range(block.first_row, block.first_row + len(block.costs)))
            raise
        if endless >= 0:
            refuse_endless(population.state.turns["rate"][endless])
        return block

    def _show(self, auctioneer: Auctioneer, block: Block) -> None:
        """Shows the rounds that were played to a mechanism that learns."""
        if len(block.log):
            ended = self.settled[block.first_row] or block.done + block.rounds
            auctioneer.observe(block.log[0, : ended - block.done])


def _slice(rows: range) -> slice:
    return slice(rows.start, rows.stop)
