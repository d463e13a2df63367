"""What a worker does: build one mechanism's scenario afresh, and run, evaluate or solve it once."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from aoiagents.plugins.loading import describe_failure, source_paths
from aoiagents.scenario import Scenario
from aoiagents.sweeps.dependencies import JobDependencies
from mechanisms import InputError

if TYPE_CHECKING:
    import pandas as pd

    from aoiagents.experiment.reference import Solved

#: The figures of one run by column, or {"error": message} for one that failed.
Record = dict[str, Any]

#: The key under which a record hands back its job's equilibria. They are passed on, and never stored.
SOLVED = "solved"

_FORCED_DEVIATION = ("tempted", "punished", "returned", "paid")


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
    """One replication of a job. `solved` has the job's equilibria, if another replication has found them."""

    job: Job
    replication: int
    solved: "Solved" = field(default_factory=dict)


def perform(task: Task) -> Record:
    """The task's figures. Whatever goes wrong comes back as text, which any process can unpickle."""
    paths: set[str] = set()
    try:
        scenario = task.job.dependencies.rebuild(task.job.document)
        paths = {path for cls in scenario.plugins.values() for path in source_paths(cls)}
        return _figures(scenario, task)
    except InputError as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:
        return {"error": describe_failure(error, paths)}


def _figures(scenario: Scenario, task: Task) -> Record:
    if task.job.mode == "run":
        return _learn(scenario, task)
    if task.job.mode == "solve":
        from aoiagents.solver import solve

        return _only_row(solve(scenario, **task.job.solver).summary)
    from aoiagents.scenario.truthful_costs import evaluate

    return _only_row(evaluate(scenario))


def _learn(scenario: Scenario, task: Task) -> Record:
    from aoiagents.experiment.runner import run_replication
    from aoiagents.tables.places import records_in

    solved = dict(task.solved)
    result = run_replication(replace(scenario, controls=False), task.replication, solved)
    record = _only_row(result.summary)
    if scenario.places:
        record["places"] = records_in(result.places)
    if scenario.events:
        record["phases"] = [_comparable(phase) for phase in result.phases.to_dict("records")]
    for row in result.collusion.to_dict("records"):
        record |= {name: row[name] for name in _FORCED_DEVIATION}
    # A game of known costs is larger to send than it is slow to solve.
    if not task.solved and not scenario.market.costs_known:
        record[SOLVED] = {key: replace(reference, curves=()) for key, reference in solved.items()}
    return record


def _only_row(table: "pd.DataFrame") -> Record:
    record = _comparable(table.to_dict("records")[0])
    if "phases" in record:
        record["phases"] = [_comparable(phase, without="places") for phase in record["phases"]]
    return record


def _comparable(row: dict[Any, Any], without: str = "") -> Record:
    """A time would make two sweeps differ, and one replication has no interval."""
    return {
        name: value
        for name, value in row.items()
        if name not in ("mechanism", "seconds", without) and not name.endswith(("_low", "_high"))
    }
