"""Running a scenario: its sources learn against each mechanism in turn."""

from collections.abc import Callable
from dataclasses import replace

from aoiagents.plugins.guard import guarded
from aoiagents.results.result import Result
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import expected_truthful_cost, require_scenario
from aoiagents.simulation.checkpoints import DRAWS, FINAL_DRAWS, checkpoint_rounds, take_checkpoint
from aoiagents.simulation.tabulation import Track, tabulate
from mechanisms import CompleteInfo, Estimate, InputError, Mechanism
from mechanisms.inputs.errors import whole_number

#: Rounds between two looks at `progress` and `stop`.
_STRIDE = 25


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `run`. `result` holds all up to the last checkpoint."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def run(
    scenario: Scenario,
    *,
    progress: Callable[[str, int, int], object] | None = None,
    stop: Callable[[], bool] | None = None,
    snapshot: Callable[[Result], object] | None = None,
    first_replication: int = 0,
) -> Result:
    """Let the sources learn under each mechanism, all on the same draws of costs.

    progress: called with a mechanism's label, the rounds done and the rounds in all.
    stop: once it returns True, the run ends with what is done.
    snapshot: called with the result so far at each checkpoint.
    first_replication: the number of the first replication. Each number has random streams of its own.

    If a plug-in fails on the way, the `InputError` has a `result` with all up to the last checkpoint.
    """
    require_scenario(scenario)
    whole_number("first_replication", first_replication, 0, 2**31)
    runner = _Runner(scenario, progress or _ignore, stop or bool, snapshot, first_replication)
    try:
        # All are tried out first, so that a faulty one is found before any time goes into learning.
        mechanisms = [guarded(mechanism) for mechanism in scenario.mechanisms]
        costs = [expected_truthful_cost(mechanism, scenario.seed) for mechanism in mechanisms]
        for label, mechanism, cost in zip(scenario.labels, mechanisms, costs, strict=True):
            if not runner.stop():
                runner.play(label, mechanism, cost)
    except KeyboardInterrupt:
        raise Interrupted(runner.result()) from None
    except InputError as error:
        vars(error)["result"] = runner.result(least_round=1)
        raise
    return runner.result()


def _ignore(*_: object) -> None:
    pass


class _Runner:
    def __init__(
        self,
        scenario: Scenario,
        progress: Callable[[str, int, int], object],
        stop: Callable[[], bool],
        snapshot: Callable[[Result], object] | None,
        first_replication: int,
    ) -> None:
        self._scenario, self._progress, self.stop, self._snapshot = scenario, progress, stop, snapshot
        self._first_replication = first_replication
        self._tracks: list[Track] = []
        self._bound = CompleteInfo(scenario.market).expected_cost()

    def result(self, least_round: int = 0) -> Result:
        """The mechanisms that have a checkpoint at or after this round."""
        reached = [
            each for each in self._tracks if any(point.round >= least_round for point in each.checkpoints)
        ]
        return tabulate(self._scenario, reached, self._bound)

    def play(self, label: str, mechanism: Mechanism, truthful_cost: Estimate) -> None:
        # Mesa takes a second to load, and `evaluate` has no use for it.
        from aoiagents.simulation.model import MarketModel

        scenario = self._scenario
        done, total = len(self._tracks) * scenario.rounds, len(scenario.mechanisms) * scenario.rounds
        self._progress(label, done, total)
        equilibrium = None
        if scenario.solve and scenario.costs == "redrawn":
            from aoiagents.solver import equilibrium as find_equilibrium

            equilibrium = find_equilibrium(mechanism, seed=scenario.seed, stop=self.stop)
        model = MarketModel(scenario, mechanism, self._first_replication)
        try:
            track = Track.of(label, model, truthful_cost, equilibrium)
            self._tracks.append(track)
            for target in checkpoint_rounds(scenario.rounds):
                # Where reports change nothing there is nothing to learn, and every checkpoint is the same.
                if mechanism.needs_true_costs and track.checkpoints:
                    track.checkpoints.append(replace(track.checkpoints[0], round=target))
                    continue
                stopped = False
                while model.round < target and not stopped:
                    for _ in range(min(_STRIDE, target - model.round)):
                        model.step()
                    self._progress(label, done + model.round, total)
                    stopped = self.stop()
                final = model.round == scenario.rounds or mechanism.needs_true_costs
                track.checkpoints.append(
                    take_checkpoint(model, truthful_cost, FINAL_DRAWS if final else DRAWS)
                )
                if self._snapshot is not None:
                    self._snapshot(self.result())
                if stopped:
                    return
            self._progress(label, done + scenario.rounds, total)
        finally:
            model.release()
