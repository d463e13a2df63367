"""The loop of a run: for each mechanism and phase, play rounds, and stop now and then to assess and store."""

import json
import logging
import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from aoiagents.experiment.checkpoints import take_checkpoint
from aoiagents.experiment.cycles import CycleWatch
from aoiagents.experiment.identity import basis_of, plugin_digests
from aoiagents.experiment.keeper import Keeper, Pace
from aoiagents.experiment.last_round import conclude
from aoiagents.experiment.reference import Reference, Solved, known_costs_game, with_equilibrium
from aoiagents.experiment.schedule import checkpoint_rounds, play_rounds, played_phases, recorded_replications
from aoiagents.experiment.tabulation import Tables, followed_by, joined, rows_before, tables_of
from aoiagents.experiment.track import Track
from aoiagents.plugins.guard import guarded
from aoiagents.plugins.rule_state import UnstorableState
from aoiagents.results.result import Result
from aoiagents.results.stored_state import ModelState, RunState
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import expected_truthful_cost
from aoiagents.text.json_text import to_json
from mechanisms import CompleteInfo, Estimate, Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.composing import build_on

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

log = logging.getLogger("aoiagents")

#: The seconds of play between two looks at `progress` and `stop`.
_STRIDE = 0.1


@dataclass(frozen=True)
class Callbacks:
    """Those of `run`."""

    progress: Callable[[str, int, int], object]
    status: Callable[[str], object]
    stop: Callable[[], bool]
    snapshot: Callable[[Result], object] | None


@dataclass(frozen=True)
class _TriedOut:
    """A mechanism in one phase. An adaptive one has no truthful cost yet, since it has still to learn."""

    mechanism: Mechanism
    truthful_cost: Estimate


class Runner:
    """A run under way. An exception may come at any moment, and `result` is whole after it."""

    def __init__(
        self,
        scenario: Scenario,
        first_replication: int,
        callbacks: Callbacks,
        keeper: Keeper,
        solved: Solved | None = None,
    ) -> None:
        """`solved` has the equilibria that are known already, and gets those that this run finds."""
        self._scenario = scenario
        self._first_replication = first_replication
        self._calls = callbacks
        self._keeper = keeper
        self._solved = {} if solved is None else solved
        #: The scenario's tables just as a stored run gives them back.
        self.resolved = json.loads(to_json(scenario.resolved))
        self.basis = basis_of(scenario, first_replication)
        self._digests = plugin_digests(scenario)
        self._phases = played_phases(scenario)
        self._schedule = checkpoint_rounds(scenario)
        self._play_rounds = play_rounds(scenario)
        # By label: each mechanism's rows as they last stood, and its model's last whole state.
        self._tables: dict[str, Tables] = {}
        self._states: dict[str, ModelState] = {}
        self._finished: list[str] = []
        #: The phase that is being played, with the rows of its mechanism's earlier phases.
        self._current: tuple[Track, Tables] | None = None
        self._copying = Pace(0.5)
        self._was_stopped = False

    def start_from(self, earlier: Result) -> None:
        assert earlier.state is not None
        tables = {name: getattr(earlier, name) for name in earlier.TABLES if name != "edges"}
        for label in earlier.summary["mechanism"]:
            self._tables[label] = {name: rows[rows["mechanism"] == label] for name, rows in tables.items()}
        self._states = dict(earlier.state.models)
        if earlier.scenario["rounds"] == self._scenario.rounds:
            self._finished = list(earlier.state.finished)

    def result(self, least_round: int = 0, with_state: bool = True) -> Result:
        """The mechanisms that have a checkpoint at or after this round."""
        scenario = self._scenario
        tables = dict(self._tables)
        if self._current is not None:
            track, before = self._current
            if track.checkpoints:
                tables[track.label] = followed_by(before, tables_of(scenario, track))
        reached = [
            label
            for label in scenario.labels
            if label in tables and tables[label]["summary"]["rounds"].max() >= least_round
        ]
        states = {label: self._states[label] for label in reached if label in self._states}
        return Result(
            scenario=self.resolved,
            complete=len(self._finished) == len(scenario.labels),
            plugin_digests=self._digests,
            state=RunState(states.copy, tuple(self._finished), self.basis) if with_state else None,
            **joined(scenario, [tables[label] for label in reached]),
        )

    def play_all(self) -> None:
        by_phase = [self._scenario.in_phase(phase) for phase, _ in self._phases]
        # All are tried out first, so that a faulty one is found before any time goes into learning.
        waiting = {}
        for index, label in enumerate(self._scenario.labels):
            if label not in self._finished:
                self._calls.status(f"trying out {label}")
                waiting[label] = [_try_out(each.mechanisms[index], each.seed) for each in by_phase]
        bounds = [_complete_info_cost(each) for each in by_phase]
        for label, tried in waiting.items():
            if self._stopped():
                return
            model = self._new_model(label, tried[0].mechanism)
            for (phase, last_round), scenario, own, bound in zip(
                self._phases, by_phase, tried, bounds, strict=True
            ):
                if last_round >= model.round and not self._was_stopped:
                    reference = Reference(own.truthful_cost)
                    self._play(
                        Track(label, model, phase, last_round, scenario, own.mechanism, reference, bound)
                    )
            if not self._was_stopped:
                self._finished.append(label)
                self._report_progress(label, self._scenario.rounds)
            self._snapshot()
            self._keeper.now_and_then(self.result)

    def _new_model(self, label: str, tried: Mechanism) -> "MarketModel":
        """At round 0, or where an earlier sitting left it."""
        scenario = self._scenario
        self._calls.status("setting up")
        is_resumed = label in self._states
        self._report_progress(label, self._tables[label]["summary"]["rounds"].max() if is_resumed else 0)
        # Mesa and Numba take a second to load, and `evaluate` has no use for them.
        from aoiagents.simulation.compiled import compile_rounds, needs_compiling
        from aoiagents.simulation.model import MarketModel

        # With events the model builds each phase's mechanism from the scenario's.
        mechanism = label if scenario.events else tried
        model = MarketModel(
            scenario, mechanism, self._first_replication, replications=scenario.replications, collect=False
        )
        if needs_compiling():
            log.info("Compiling the round loop. That takes a while, and is done only once.")
            self._calls.status("compiling")
        compile_rounds()
        if reason := self._stepping_reason(model):
            log.info("%s: %s", label, reason)
        if is_resumed:
            model.restore(self._states[label])
            log.info("%s: going on from round %s.", label, f"{_rounds_played(model):,}")
        return model

    def _play(self, track: Track) -> None:
        """One phase of one mechanism."""
        model = track.model
        before = self._take_over(track)
        self._current = (track, before)
        if model.phase.from_round < track.phase.from_round:
            # The first round of a phase shows what the event did, before anyone has learned from it.
            model.advance(1)
            track.record_play(recorded_replications(self._scenario))
        track.stepping_reason = self._stepping_reason(model)
        if not track.is_adaptive:
            track.reference = replace(track.reference, game=known_costs_game(track.scenario, track.mechanism))
        watch = CycleWatch(model, self._scenario, track.last_round)
        self._assess(track, watch)
        if not track.is_adaptive:
            self._solve(track)
        if self._skips_rounds(model):
            track.checkpoints = [replace(track.checkpoints[0], round=number) for number in self._schedule]
        else:
            self._play_rounds_of(track, watch)
        if not self._was_stopped:
            conclude(self._scenario, track, self._calls.status, self._stopped)
        self._calls.status("")
        self._tables[track.label] = followed_by(before, tables_of(self._scenario, track))
        self._current = None

    def _take_over(self, track: Track) -> Tables:
        """Give the track what an earlier sitting stored of its phase. Return the earlier phases' rows."""
        played = _rounds_played(track.model)
        if not played:
            return {}
        stored = self._tables[track.label]
        start = track.phase.from_round
        first = start + 1 if start else 0
        checkpoints = [number for number in self._schedule if first <= number < played]
        play = [number for number in self._play_rounds if first <= number <= track.model.round]
        track.take_over(stored, {"history": checkpoints, "strategies": checkpoints, "play": play})
        if not start:
            return {}
        kept = {"history": self._schedule, "strategies": self._schedule, "play": self._play_rounds}
        return rows_before(stored, start, kept)

    def _solve(self, track: Track) -> None:
        key = (track.label, track.phase.from_round)
        if key not in self._solved:
            if track.scenario.solve:
                self._calls.status("solving the equilibrium")
            self._solved[key] = with_equilibrium(
                track.reference, track.scenario, track.mechanism, self._stopped
            )
        track.reference = self._solved[key]
        if track.scenario.solve:
            self._snapshot()

    def _play_rounds_of(self, track: Track, watch: CycleWatch) -> None:
        model = track.model
        scheduled = set(self._schedule)
        recorded = set(self._play_rounds)
        stops = sorted(scheduled | recorded)
        self._calls.status("")
        while not self._is_over(track) and not self._stopped():
            target = stops[bisect_right(stops, model.round)]
            if watch.rounds and watch.rounds[0] > model.round:
                target = min(target, watch.rounds[0])
            model.advance(target - model.round, seconds=_STRIDE)
            if model.round in recorded:
                track.record_play(recorded_replications(self._scenario))
            if watch.rounds and watch.rounds[0] == model.round:
                watch.look()
            self._report_progress(track.label, model.round)
            self._copying.now_and_then(partial(self._copy_state, track))
            if model.round in scheduled and not self._is_over(track):
                self._assess(track, watch)
                self._calls.status("")
            self._keeper.now_and_then(self.result)
        self._copy_state(track)
        if track.checkpoints[-1].round != _rounds_played(model):
            self._assess(track, watch)

    def _assess(self, track: Track, watch: CycleWatch) -> None:
        model = track.model
        number = _rounds_played(model)
        count = len(model.replications)

        def on_row(row: int) -> None:
            place = f", replication {row + 1:,} of {count:,}" if count > 1 else ""
            self._calls.status(f"assessing round {number:,}{place}")

        is_final = self._is_over(track)
        cycles = watch.cycles() if is_final else None
        truthful_cost = None if track.is_adaptive else track.reference.truthful_cost
        checkpoint = take_checkpoint(model, number, truthful_cost, on_row, is_final=is_final, cycles=cycles)
        track.add(checkpoint, self._schedule)
        self._snapshot()

    def _copy_state(self, track: Track) -> None:
        """A signal may come in the middle of a round, so what is stored is a copy made between rounds."""
        try:
            self._states[track.label] = track.model.state()
        except UnstorableState as error:
            self._states.pop(track.label, None)
            self._keeper.warn(f"{track.label}: if resumed, it will start again from round 0. {error}")

    def _skips_rounds(self, model: "MarketModel") -> bool:
        """If reports change nothing and the market stays, every checkpoint is the same."""
        return model.mechanism.needs_true_costs and not self._scenario.events

    def _stepping_reason(self, model: "MarketModel") -> str | None:
        return None if self._skips_rounds(model) else model.stepping_reason

    def _is_over(self, track: Track) -> bool:
        model = track.model
        return model.round == track.last_round or not model.running or self._skips_rounds(model)

    def _stopped(self) -> bool:
        self._keeper.raise_if_signalled()
        self._was_stopped = self._was_stopped or bool(self._calls.stop())
        return self._was_stopped

    def _report_progress(self, label: str, rounds_done: int) -> None:
        labels = self._scenario.labels
        rounds = self._scenario.rounds
        self._calls.progress(label, labels.index(label) * rounds + int(rounds_done), len(labels) * rounds)

    def _snapshot(self) -> None:
        if self._calls.snapshot is not None:
            self._calls.snapshot(self.result(with_state=False))


def _try_out(given: Mechanism, seed: int) -> _TriedOut:
    mechanism = guarded(given)
    if isinstance(mechanism, AdaptiveMechanism):
        return _TriedOut(given, Estimate(math.nan, math.nan))
    return _TriedOut(mechanism, expected_truthful_cost(mechanism, seed))


def _complete_info_cost(scenario: Scenario) -> float:
    return build_on(Blueprint(CompleteInfo, {}), scenario.market, scenario.places).expected_cost()


def _rounds_played(model: "MarketModel") -> int:
    """Once every replication has met the stopping rule, further rounds change nothing and do not count."""
    return model.round if model.running else int(model.settled_rounds.max())
