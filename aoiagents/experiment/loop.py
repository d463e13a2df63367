"""The loop of a run: for each mechanism, play rounds, and stop now and then to record, assess and store."""

import json
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from aoiagents.experiment.checkpoints import DRAWS, FINAL_DRAWS, take_checkpoint
from aoiagents.experiment.identity import basis_of, plugin_digests
from aoiagents.experiment.keeper import Keeper, Pace
from aoiagents.experiment.reference import (
    Reference,
    Solved,
    is_solved,
    known_costs_game,
    of_final_states,
    with_equilibrium,
)
from aoiagents.experiment.schedule import checkpoint_rounds, play_rounds, recorded_replications
from aoiagents.experiment.tabulation import Tables, joined, tables_of
from aoiagents.experiment.track import Track
from aoiagents.plugins.adaptive_rule import UnstorableState
from aoiagents.plugins.guard import guarded
from aoiagents.results.result import Result
from aoiagents.results.stored_state import ModelState, RunState
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import expected_truthful_cost
from aoiagents.text.json_text import to_json
from mechanisms import CompleteInfo, Estimate, Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism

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
        self._solved = {} if solved is None else solved
        self._scenario, self._first_replication = scenario, first_replication
        self._calls, self._keeper = callbacks, keeper
        #: The scenario's tables just as a stored run gives them back.
        self.resolved = json.loads(to_json(scenario.resolved))
        self.basis, self._digests = basis_of(scenario, first_replication), plugin_digests(scenario)
        self._schedule, self._play_rounds = checkpoint_rounds(scenario), play_rounds(scenario)
        self._bound = math.nan
        # By label: the rows of the mechanisms that are not being played, and each model's last whole state.
        self._tables: dict[str, Tables] = {}
        self._states: dict[str, ModelState] = {}
        self._finished: list[str] = []
        self._label = ""
        self._track: Track | None = None
        self._copying, self._was_stopped = Pace(0.5), False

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
        tables, scenario = dict(self._tables), self._scenario
        if self._track is not None and self._track.checkpoints:
            tables[self._label] = tables_of(scenario, self._label, self._track, self._bound)
        reached = [
            k for k in scenario.labels if k in tables and tables[k]["summary"]["rounds"].max() >= least_round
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
        scenario = self._scenario
        waiting: list[tuple[str, Mechanism, Estimate | None]] = []
        # All are tried out first, so that a faulty one is found before any time goes into learning.
        for label, given in zip(scenario.labels, scenario.mechanisms, strict=True):
            if label not in self._finished:
                self._calls.status(f"trying out {label}")
                mechanism = guarded(given)
                if isinstance(mechanism, AdaptiveMechanism):
                    waiting.append((label, given, None))
                else:
                    waiting.append((label, mechanism, expected_truthful_cost(mechanism, scenario.seed)))
        self._bound = CompleteInfo(scenario.market).expected_cost()
        for label, mechanism, truthful_cost in waiting:
            if self._stopped():
                return
            self._play(label, mechanism, truthful_cost)

    def _play(self, label: str, mechanism: Mechanism, truthful_cost: Estimate | None) -> None:
        """`truthful_cost` is None for an adaptive mechanism, which is compared in its final states."""
        scenario = self._scenario
        track = self._begin(label, mechanism, truthful_cost)
        assess = partial(self._assess, track, truthful_cost)
        assess()
        if truthful_cost is not None and is_solved(scenario):
            self._calls.status("solving the equilibrium")
            if label not in self._solved:
                self._solved[label] = with_equilibrium(track.reference, scenario, mechanism, self._stopped)
            track.reference = self._solved[label]
            self._snapshot()
        if mechanism.needs_true_costs:
            # Reports change nothing, so there is nothing to learn, and every checkpoint is the same.
            track.checkpoints = [replace(track.checkpoints[0], round=number) for number in self._schedule]
        else:
            self._play_rounds_of(track, assess)
        if not self._was_stopped:
            self._conclude(track, is_adaptive=truthful_cost is None)
        if not self._was_stopped:
            self._finished.append(label)
            self._report_progress(scenario.rounds)
        self._calls.status("")
        self._tables[label] = tables_of(scenario, label, track, self._bound)
        self._track = None
        self._snapshot()
        self._keeper.now_and_then(self.result)

    def _begin(self, label: str, mechanism: Mechanism, truthful_cost: Estimate | None) -> Track:
        scenario, self._label = self._scenario, label
        self._calls.status("setting up")
        self._report_progress(
            0 if label not in self._states else self._tables[label]["summary"]["rounds"].max()
        )
        # Mesa and Numba take a second to load, and `evaluate` has no use for them.
        from aoiagents.simulation.compiled import compile_rounds, needs_compiling
        from aoiagents.simulation.model import MarketModel

        model = MarketModel(
            scenario, mechanism, self._first_replication, replications=scenario.replications, collect=False
        )
        if needs_compiling():
            log.info("Compiling the round loop. That takes a while, and is done only once.")
            self._calls.status("compiling")
        compile_rounds()
        if stepping_reason := None if mechanism.needs_true_costs else model.stepping_reason:
            log.info("%s: %s", label, stepping_reason)
        if truthful_cost is None:
            reference = Reference(Estimate(math.nan, math.nan))
        else:
            reference = Reference(truthful_cost, known_costs_game(scenario, mechanism))
        track = Track(model, reference, stepping_reason)
        if label in self._states:
            model.restore(self._states[label])
            log.info("%s: going on from round %s.", label, f"{_rounds_played(model):,}")
            before = [number for number in self._schedule if number < _rounds_played(model)]
            played = [number for number in self._play_rounds if number <= model.round]
            track.take_over(self._tables[label], {"history": before, "strategies": before, "play": played})
        self._track = track
        return track

    def _play_rounds_of(self, track: Track, assess: Callable[[], None]) -> None:
        model, scheduled, recorded = track.model, set(self._schedule), set(self._play_rounds)
        replications = recorded_replications(self._scenario)
        targets = sorted((number for number in scheduled | recorded if number > model.round), reverse=True)
        self._calls.status("")
        while not self._is_over(model) and not self._stopped():
            model.advance(targets[-1] - model.round, seconds=_STRIDE)
            if model.round == targets[-1] and targets.pop() in recorded:
                track.record_play(replications)
            self._report_progress(model.round)
            self._copying.now_and_then(partial(self._copy_state, model))
            if model.round in scheduled and not self._is_over(model):
                assess()
                self._calls.status("")
            self._keeper.now_and_then(self.result)
        self._copy_state(model)
        if track.checkpoints[-1].round != _rounds_played(model):
            assess()

    def _assess(self, track: Track, truthful_cost: Estimate | None) -> None:
        model, number = track.model, _rounds_played(track.model)

        def on_row(row: int) -> None:
            count = len(model.replications)
            place = f", replication {row + 1:,} of {count:,}" if count > 1 else ""
            self._calls.status(f"assessing round {number:,}{place}")

        draws = FINAL_DRAWS if self._is_over(model) else DRAWS
        track.add(take_checkpoint(model, number, truthful_cost, draws, on_row), self._schedule)
        self._snapshot()

    def _conclude(self, track: Track, is_adaptive: bool) -> None:
        """The analyses that need the last round."""
        scenario, model = self._scenario, track.model
        if is_adaptive:
            self._calls.status("solving the final state")
            mechanisms = [model.mechanism_of(row) for row in range(scenario.replications)]
            track.reference = of_final_states(scenario, mechanisms, self._stopped)
        elif track.reference.game is not None and not model.mechanism.needs_true_costs:
            from aoiagents.experiment.collusion import examine_collusion

            self._calls.status("testing for collusion")
            tables = examine_collusion(
                scenario,
                model,
                track.reference.game,
                mixed_payoff=track.reference.equilibrium_rent,
                progress=lambda text, share: self._calls.status(f"{text}, {share:.0%}"),
                stop=self._stopped,
            )
            track.examined = dict(zip(("collusion", "forced_deviation"), tables, strict=True))

    def _copy_state(self, model: "MarketModel") -> None:
        """A signal may come in the middle of a round, so what is stored is a copy made between rounds."""
        try:
            self._states[self._label] = model.state()
        except UnstorableState as error:
            self._states.pop(self._label, None)
            self._keeper.warn(f"{self._label}: if resumed, it will start again from round 0. {error}")

    def _is_over(self, model: "MarketModel") -> bool:
        return model.round == self._scenario.rounds or not model.running or model.mechanism.needs_true_costs

    def _stopped(self) -> bool:
        self._keeper.raise_if_signalled()
        self._was_stopped = self._was_stopped or bool(self._calls.stop())
        return self._was_stopped

    def _report_progress(self, rounds_done: int) -> None:
        labels, rounds = self._scenario.labels, self._scenario.rounds
        self._calls.progress(
            self._label, labels.index(self._label) * rounds + int(rounds_done), len(labels) * rounds
        )

    def _snapshot(self) -> None:
        if self._calls.snapshot is not None:
            self._calls.snapshot(self.result(with_state=False))


def _rounds_played(model: "MarketModel") -> int:
    """Once every replication has met the stopping rule, further rounds change nothing and do not count."""
    return model.round if model.running else int(model.settled_rounds.max())
