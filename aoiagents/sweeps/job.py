"""What a worker does: build one mechanism's scenario afresh, and run, evaluate or solve it once."""

from dataclasses import dataclass
from typing import Any

from aoiagents.plugins.loading import describe_failure, source_paths
from aoiagents.scenario import Scenario
from aoiagents.sweeps.dependencies import JobDependencies
from mechanisms import InputError

#: The figures of one run by column, or {"error": message} for one that failed.
Record = dict[str, Any]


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
    try:
        changes = {"solve": False} if task.replication > 0 else {}
        scenario = task.job.dependencies.rebuild({**task.job.document, **changes})
        paths = {path for cls in scenario.plugins.values() for path in source_paths(cls)}
        return _figures(scenario, task)
    except InputError as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:
        return {"error": describe_failure(error, paths)}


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
