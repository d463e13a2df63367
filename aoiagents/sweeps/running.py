"""Running a sweep: plan it, hand out the runs that are not yet stored, and store each as it ends."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.files.limits import MAX_WORKERS
from aoiagents.files.locks import file_problem, locked
from aoiagents.processes.cores import core_count
from aoiagents.scenario import Scenario, load_scenario
from aoiagents.sweeps import folder as sweep_folder
from aoiagents.sweeps.cells import MODES, read_record, store_record
from aoiagents.sweeps.dask_workers import perform_on_cluster
from aoiagents.sweeps.job import SOLVED, Task
from aoiagents.sweeps.local_workers import perform_locally
from aoiagents.sweeps.plan import Plan, plan_sweep
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

Progress = Callable[[str, int, int], None]


def sweep(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    mode: str = "run",
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    grid: int | None = None,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> "SweepResult":
    """Run each mechanism at each point of a grid, once for each replication, and give a `SweepResult`.

    Each run is stored as it ends, and the same call later does only what is missing or has failed. A failing
    run is recorded with its error, and raises nothing.

    scenario: a `Scenario`, the path of its file or an example's name. Its `sweep` is the grid.
    out: the folder in which the runs are stored.
    mode: "run" lets the sources learn; "evaluate" and "solve" do that in its place, once for each point.
    workers: how many runs at once. The default is one for each core, or all that the cluster can take.
    scheduler: the address of a Dask scheduler, to run there and not on this machine.
    overwrite: discard the sweep that `out` holds. Without it, one of another scenario is an `InputError`.
    grid, tolerance: the solver's, in the mode "solve".
    progress: called with a label, the runs done and their number.
    """
    solver = _checked_settings(mode, workers, grid, tolerance)
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if solver:
        from aoiagents.solver.search import check_settings

        check_settings(scenario.market, grid, tolerance)
    folder = Path(out)
    report = progress or (lambda label, done, total: None)
    plan = plan_sweep(scenario, mode, solver)
    sweep_folder.refuse_foreign(folder)
    with locked(folder), _explaining_disk_errors(folder):
        header = sweep_folder.begin(folder, plan, scenario.resolved, overwrite)
        try:
            _perform_missing(folder, plan, workers, scheduler, report)
        except KeyboardInterrupt:
            _finish(folder, header, plan)
            raise
        return _finish(folder, header, plan)


def _checked_settings(mode: str, workers: Any, grid: Any, tolerance: Any) -> dict[str, Any]:
    """The solver's settings, once all are found sound."""
    if mode not in MODES:
        raise InputError(f"the mode is {mode!r}; choose one of {', '.join(MODES)}")
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS:,}, not {workers!r}")
    solver = {name: value for name, value in (("grid", grid), ("tolerance", tolerance)) if value is not None}
    if solver and mode != "solve":
        raise InputError(f"{' and '.join(solver)} can be set for the solver only; choose the mode solve")
    return solver


def _perform_missing(
    folder: Path, plan: Plan, workers: int | None, scheduler: str | None, report: Progress
) -> None:
    counts: Counter[str] = Counter()
    for cell in plan.cells:
        if cell.key:
            counts[cell.key] = max(counts[cell.key], cell.replications)

    solved: dict[str, Any] = {}

    def missing() -> Iterator[Task]:
        # One replication of the whole grid comes first: the time left is then right early, and a sweep
        # that is stopped has something to show at every point.
        for replication in range(max(counts.values(), default=0)):
            for key in (key for key, count in counts.items() if replication < count):
                record = read_record(folder, key, replication)
                if record is None or "error" in record:
                    yield Task(plan.jobs[key], replication, solved.get(key, {}))

    total = counts.total()
    failed = 0
    done = total - sum(1 for _ in missing())
    report("runs", done, total)
    if done == total:
        return
    if scheduler is None:
        ended = perform_locally(missing(), workers or core_count())
    else:
        ended = perform_on_cluster(
            missing(), scheduler, workers, lambda: report("waiting for workers", done, total)
        )
    with closing(ended):
        for task, record in ended:
            if found := record.pop(SOLVED, None):
                solved[task.job.key] = found
            store_record(folder, task.job.key, task.replication, record)
            done += 1
            if "error" in record:
                failed += 1
            report(f"runs ({failed:,} failed)" if failed else "runs", done, total)


def _finish(folder: Path, header: dict[str, Any], plan: Plan) -> "SweepResult":
    from aoiagents.sweeps.result import collect

    result = collect(folder, header, plan.cells)
    sweep_folder.finish(folder, header, result)
    return result


@contextmanager
def _explaining_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{folder}: the sweep had to stop: {file_problem(error)}. "
            "Its finished runs are stored, and the same command will resume it."
        ) from error
