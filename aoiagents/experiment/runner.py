"""Running a scenario: its sources learn against each mechanism in turn."""

import signal
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from aoiagents.experiment.keeper import Keeper, keeping
from aoiagents.experiment.loop import Callbacks, Runner
from aoiagents.experiment.reference import Solved
from aoiagents.experiment.resuming import earlier_run
from aoiagents.results.result import Result
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import require_scenario
from mechanisms import InputError
from mechanisms.inputs.errors import whole_number


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that `run` raises after Ctrl-C.

    result: a `Result` with all up to the last checkpoint.
    signal: the signal that stopped the run. With `out`, that may also be SIGTERM or SIGHUP.
    """

    def __init__(self, result: Result, signal: int = signal.SIGINT) -> None:
        super().__init__()
        self.result = result
        self.signal = signal


def run(
    scenario: Scenario,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, int, int], object] | None = None,
    status: Callable[[str], object] | None = None,
    stop: Callable[[], bool] | None = None,
    snapshot: Callable[[Result], object] | None = None,
    first_replication: int = 0,
) -> Result:
    """Let the sources learn under each mechanism, all on the same draws of costs, and give a `Result`.

    scenario: a `Scenario`.
    out: a folder in which the run is stored as it goes. SIGTERM and SIGHUP then act as Ctrl-C does.
    overwrite: replace the run that `out` holds.
    resume: go on with the run that `out` holds, if any. The scenario must be the same, but for more rounds.
    progress: called with a mechanism's label, the rounds done and the rounds in all.
    status: called with what the run is busy with, such as "solving the equilibrium"; "" when it plays rounds.
    stop: once it returns True, the run ends with what is done.
    snapshot: called with the result so far at each checkpoint.
    first_replication: the number of the first replication. Each number has random streams of its own.

    Ctrl-C raises `Interrupted`. If a plug-in fails on the way, the `InputError` too has a `result` with all
    up to the last checkpoint.
    """
    require_scenario(scenario)
    whole_number("first_replication", first_replication, 0, 2**31)
    if resume and overwrite:
        raise InputError("a run is either continued (--resume) or replaced (--overwrite); choose one")
    if resume and out is None:
        raise InputError("name the folder of the run to continue with --out (out= in Python)")
    callbacks = Callbacks(progress or _ignore, status or _ignore, stop or bool, snapshot)
    with keeping(None if out is None else Path(out), overwrite or resume) as keeper:
        runner = Runner(scenario, first_replication, callbacks, keeper)
        earlier = earlier_run(Path(out), scenario, runner.basis) if resume and out is not None else None
        if earlier is not None:
            if earlier.complete and earlier.scenario == runner.resolved:
                keeper.ensure_report(earlier)
                return earlier
            runner.start_from(earlier)
        return _play_and_store(runner, keeper)


def run_replication(scenario: Scenario, replication: int, solved: Solved) -> Result:
    """One replication of a sweep. It takes the equilibria from `solved`, or else adds them to that."""
    runner = Runner(scenario, replication, Callbacks(_ignore, _ignore, bool, None), Keeper(None), solved)
    runner.play_all()
    return runner.result(with_state=False)


def _play_and_store(runner: Runner, keeper: Keeper) -> Result:
    try:
        runner.play_all()
        result = runner.result()
        keeper.store(result)
    except KeyboardInterrupt:
        result = runner.result()
        keeper.store(result, after_failure=True)
        raise Interrupted(result, keeper.signal or signal.SIGINT) from None
    except Exception as error:
        # A mechanism that failed before its first checkpoint has nothing to show.
        result = runner.result(least_round=1)
        if not result.complete:
            keeper.store(result, after_failure=True)
        if isinstance(error, InputError):
            vars(error)["result"] = result
        raise
    return result


def _ignore(*_: object) -> None:
    pass
