"""Playing the rounds of one market under one mechanism, in all replications at once.

A step and a run go through the same compiled function, so they end in the same state. A step calls it
twice, and Python may set reports in between. A run hands it blocks of rounds.
"""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.streams import Streams
from aoiagents.processes.cores import thread_count
from aoiagents.scenario import Scenario
from aoiagents.simulation.auctioneer import AdaptiveAuctioneer, Auctioneer
from aoiagents.simulation.compiled import compile_rounds
from aoiagents.simulation.compiled.layout import ATTENDANCE, REPORT, SETTLE, Block, Clearing, Scratch
from aoiagents.simulation.costs import Costs
from aoiagents.simulation.interrupt import deferred_interrupt
from aoiagents.simulation.population import Outside, Population
from mechanisms import InputError, Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.clearing.merit_order import refuse_endless

#: The most costs in a block, which bounds the memory whatever the rounds.
_BLOCK_COSTS = 2**16
#: Python looks at the clock and at Ctrl-C about this often.
_STRETCH_SECONDS = 0.1
#: A stretch that is over sooner than this would spend its time handing blocks to threads.
_THREADED_SECONDS = 0.002


class Game:
    def __init__(
        self, scenario: Scenario, mechanism: Mechanism, streams: Streams, outside: Mapping[int, Outside]
    ) -> None:
        self.population = population = Population(scenario, streams, outside)
        self.costs = Costs(scenario.market, streams, kept=scenario.costs == "kept")
        self.round, self.is_round_open = 0, False
        rows = range(len(streams.replications))
        self.auctioneers = (
            [AdaptiveAuctioneer(mechanism, row, population, streams) for row in rows]
            if isinstance(mechanism, AdaptiveMechanism)
            else [Auctioneer(mechanism, rows, population, streams, scenario.rounds * scenario.replications)]
        )
        self._attendance = np.zeros(scenario.market.size, ATTENDANCE)
        rules = population.sources["rule"]
        self._has_external = records.EXTERNAL in rules
        self._never_learn = (rules == records.FORMULA).all() and not mechanism.randomized
        self._imitation_periods = set(population.sources["period"][rules == records.IMITATE].tolist())
        self._given = Clearing(uses_costs=bool(mechanism.needs_true_costs))
        self._scratch_size = (len(rules), max(2, int(population.sources["grid"].max())))
        self._seconds_a_round = _STRETCH_SECONDS / 4
        self._opened: list[tuple[Auctioneer, Block]] = []
        if scenario.stop_when_stable and (records.TABULAR_Q not in rules or population.cartels):
            raise InputError(
                "stop_when_stable watches the greedy play of tabular-q learners, without cartels; "
                "give a source that learner, or remove the key"
            )

    @property
    def settled(self) -> np.ndarray:
        return self.population.state.replications["settled"]

    def obstacle(self) -> str:
        """Why the next rounds cannot be played in compiled code, or nothing if they can."""
        population = self.population
        if population.plugins:
            return "a learner of your own is Python code"
        if self._has_external:
            return "cartels learn in Python" if population.cartels else "some reports come from outside"
        return next((each.translation.obstacle for each in self._active() if each.translation.obstacle), "")

    def stepping_reason(self) -> str:
        return "" if self._never_learn else self.obstacle()

    def begin_round(self) -> None:
        """Draws the costs, and has every learner report."""
        population, turns = self.population, self.population.state.turns
        self._opened = [(each, self._block(each.rows, 1)) for each in self._active()]
        for _, block in self._opened:
            self._play(self._given, block, REPORT)
        self.is_round_open, playing = True, np.flatnonzero(self.settled == 0)
        for source, plugin in population.plugins.items():
            turns["report"][playing, source] = [
                plugin.act(row, turns["cost"][row, source]) for row in playing.tolist()
            ]
        for cartel in population.cartels:
            costs, draws = turns["cost"][:, cartel.members], turns["draw"][:, cartel.members[0]]
            turns["report"][:, cartel.members] = cartel.reports(playing, costs, draws)

    def finish_round(self, reports: Mapping[int, float]) -> None:
        """Clears, pays and learns. `reports` replace those of some sources, in every replication."""
        population, turns, playing = self.population, self.population.state.turns, self.settled == 0
        for source, report in reports.items():
            turns["report"][playing, source] = report
        for auctioneer, block in self._opened:
            clearing = None if reports or self._has_external else auctioneer.translation.clearing
            if clearing is None:
                auctioneer.clear(auctioneer.rows.start + np.flatnonzero(playing[_slice(auctioneer.rows)]))
            else:
                block = self._with_offers(auctioneer, block)
            self._show(
                auctioneer, self._play(clearing or self._given, self._with_log(auctioneer, block), SETTLE)
            )
        for source, plugin in population.plugins.items():
            for row in np.flatnonzero(playing).tolist() if plugin.feedback != "none" else ():
                plugin.observe(row, population.observation(row, source))
        self.round, self.is_round_open = self.round + 1, False

    def advance(self, rounds: int, seconds: float) -> None:
        """Plays so many rounds, or fewer if they take over `seconds`. Ctrl-C ends it at a whole round."""
        compile_rounds()
        last, deadline = self.round + rounds, time.perf_counter() + seconds
        cores = thread_count(len(self.settled))
        with deferred_interrupt() as interrupted, ThreadPoolExecutor(cores) as pool:
            while self.round < last and not self.settled.all():
                count = self._stretch(last - self.round, seconds)
                is_compiled = not self.obstacle()
                began, first = time.perf_counter(), self.round
                if is_compiled:
                    is_long = count * self._seconds_a_round > _THREADED_SECONDS
                    self._play_compiled(count, pool, cores if is_long else 1)
                else:
                    if self._never_learn and count > 1:
                        self._clear_together(count - 1)
                    self.begin_round()
                    self.finish_round({})
                now = time.perf_counter()
                self._seconds_a_round = max((now - began) / (self.round - first), self._seconds_a_round / 16)
                if interrupted or now > deadline:
                    break
        if self.settled.all():
            self.round = last

    def _active(self) -> Iterator[Auctioneer]:
        return (each for each in self.auctioneers if not self.settled[_slice(each.rows)].all())

    def _stretch(self, most: int, seconds: float) -> int:
        """The rounds to play in one go. They end where a mechanism or an imitator may change its rule."""
        limits = [
            most,
            min(seconds, _STRETCH_SECONDS) / self._seconds_a_round,
            _BLOCK_COSTS // self.population.market.size,
            next(self._active()).rounds_unchanged(),
            *(period - self.round % period for period in self._imitation_periods),
        ]
        return max(1, int(min(limits)))

    def _batches(self, count: int, threads: int) -> Iterator[tuple[Auctioneer, range]]:
        together = min(
            _BLOCK_COSTS // (count * self.population.market.size), -(-len(self.settled) // threads)
        )
        for auctioneer in self._active():
            for start in range(0, len(auctioneer.rows), max(1, together)):
                rows = auctioneer.rows[start : start + max(1, together)]
                if not self.settled[_slice(rows)].all():
                    yield auctioneer, rows

    def _play_compiled(self, count: int, pool: ThreadPoolExecutor, threads: int) -> None:
        """Users' code runs only in this thread. The others take blocks, and need no interpreter lock."""
        waiting: deque[tuple[Auctioneer, Future[Block]]] = deque()
        for auctioneer, rows in self._batches(count, threads):
            block, clearing = (
                self._with_offers(auctioneer, self._block(rows, count)),
                auctioneer.translation.clearing,
            )
            assert clearing is not None
            task = partial(self._play, clearing, self._with_log(auctioneer, block), REPORT | SETTLE)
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
            block, mechanism = self._block(rows, count), auctioneer.mechanism
            inputs = (
                np.broadcast_to(block.costs, block.reports.shape)
                if mechanism.needs_true_costs
                else block.reports
            )
            outcome = clear_profiles(mechanism, inputs)
            auctioneer.observe(np.stack([inputs[0], outcome.rates[0], outcome.payments[0]], axis=-1))
        self.round += count

    def _block(self, rows: range, count: int) -> Block:
        costs = self.costs.of(_slice(rows), range(self.round, self.round + count))
        reports = self.population.formula_reports(_slice(rows), costs, count)
        return Block(rows.start, self.round, count, costs, reports, attendance=self._attendance)

    def _with_offers(self, auctioneer: Auctioneer, block: Block) -> Block:
        return block._replace(offers=auctioneer.translation.offers(block.costs, block.reports, block.rounds))

    def _with_log(self, auctioneer: Auctioneer, block: Block) -> Block:
        if not isinstance(auctioneer, AdaptiveAuctioneer):
            return block
        return block._replace(log=np.empty((1, block.rounds, self.population.market.size, 3)))

    def _play(self, clearing: Clearing, block: Block, parts: int) -> Block:
        players, state = self.population.players, self.population.state
        endless = compile_rounds().play(
            players, state, clearing, block, Scratch.sized(*self._scratch_size), parts
        )
        if endless >= 0:
            refuse_endless(state.turns["rate"][endless])
        return block

    def _show(self, auctioneer: Auctioneer, block: Block) -> None:
        """Shows the rounds that were played to a mechanism that learns."""
        if len(block.log):
            ended = self.settled[block.first_row] or block.done + block.rounds
            auctioneer.observe(block.log[0, : ended - block.done])


def _slice(rows: range) -> slice:
    return slice(rows.start, rows.stop)
