"""What a worker does: build one mechanism's scenario afresh, and run, evaluate or solve it once."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

from aoiagents.plugins.loading import describe_failure, source_paths
from aoiagents.scenario import Scenario
from aoiagents.sweeps.dependencies import JobDependencies
from mechanisms import InputError

#: The figures of one run by column, or {"error": message} for one that failed.
Record = dict[str, Any]

# Loading a plug-in changes the state of the process, which the threads of a Dask worker share.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One mechanism in one market. `key` is a digest of all that its figures depend on."""

    key: str
    mode: str
    solver: dict[str, Any]
    document: dict[str, Any]
    dependencies: JobDependencies


@dataclass(frozen=True)
class Task:
    """One replication of a job."""

    job: Job
    replication: int


def perform(task: Task) -> Record:
    """The task's figures. Whatever goes wrong comes back as text, which any process can unpickle."""
    paths: set[str] = set()
    with _ONE_AT_A_TIME, _thread_pools().limit(limits=1):
        try:
            changes = {"solve": False} if task.replication > 0 else {}
            scenario = task.job.dependencies.rebuild({**task.job.document, **changes})
            paths = {path for cls in scenario.plugins.values() for path in source_paths(cls)}
            return _figures(scenario, task)
        except InputError as error:
            return {"error": str(error)}
        except (Exception, SystemExit) as error:
            return {"error": describe_failure(error, paths)}
        finally:
            # A worker is ended without notice, and would lose what a plug-in has printed.
            print(end="", flush=True)


@functools.cache
def _thread_pools() -> Any:
    # SciPy has a BLAS of its own, which has to be loaded before it can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _figures(scenario: Scenario, task: Task) -> Record:
    if task.job.mode == "solve":
        from aoiagents.solver import solve

        table = solve(scenario, **task.job.solver).summary
    else:
        from aoiagents.scenario.truthful_costs import evaluate
        from aoiagents.simulation.runner import run

        learning = task.job.mode == "run"
        table = run(scenario, first_replication=task.replication).summary if learning else evaluate(scenario)
    # A time would make two sweeps differ, and one replication has no interval.
    return {
        str(name): value
        for name, value in table.to_dict("records")[0].items()
        if name not in ("mechanism", "seconds") and not str(name).endswith(("_low", "_high"))
    }
