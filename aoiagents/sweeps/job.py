"""What a worker does: build one mechanism's scenario afresh, and run, evaluate or solve it once."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from aoiagents.plugins.loading import describe_failure, source_paths
from aoiagents.scenario import Scenario
from aoiagents.sweeps.dependencies import JobDependencies
from mechanisms import Estimate, InputError
from mechanisms.base.adaptive import AdaptiveMechanism

if TYPE_CHECKING:
    import pandas as pd

#: The figures of one run by column, or {"error": message} for one that failed.
Record = dict[str, Any]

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
    """One replication of a job."""

    job: Job
    replication: int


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
        return _learn(scenario, task.replication)
    if task.job.mode == "solve":
        from aoiagents.solver import solve

        return _only_row(solve(scenario, **task.job.solver).summary)
    from aoiagents.scenario.truthful_costs import evaluate

    return _only_row(evaluate(scenario))


def _learn(scenario: Scenario, replication: int) -> Record:
    """One replication's figures, with what `verdicts.judge_run` needs."""
    from aoiagents.experiment.reference import Reference, is_solved, with_equilibrium
    from aoiagents.experiment.runner import run
    from aoiagents.plugins.guard import guarded
    from aoiagents.tables.convergence import tested_regret

    (mechanism,) = scenario.mechanisms
    # An adaptive mechanism ends in a game of its own each time, and one of known costs is quickly solved.
    solves_own = isinstance(mechanism, AdaptiveMechanism) or scenario.market.costs_known
    alone = replace(scenario, solve=scenario.solve and solves_own, controls=False)
    result = run(alone, first_replication=replication)
    record, history = _only_row(result.summary), result.history
    record["payments"] = record["sampling_cost"] + record["rent"]
    for row in result.collusion.to_dict("records"):
        record |= {name: row[name] for name in _FORCED_DEVIATION}
    if solves_own:
        return record
    regrets = tested_regret(record["game"], history["relative_regret"], history["grid_regret"])
    record["checkpoints"] = list(zip(history["round"], history["destination_cost"], regrets, strict=True))
    record["has_cartels"] = bool((result.sources["cartel"] >= 0).any()) and not mechanism.needs_true_costs
    if replication == 0 and is_solved(scenario):
        truthful = Reference(Estimate(record["truthful_cost"], record["truthful_cost_error"]))
        found = with_equilibrium(truthful, scenario, guarded(mechanism), lambda: False)
        record["equilibrium"] = {"costs": next(iter(found.equilibrium_costs), ()), "notes": found.notes}
    return record


def _only_row(table: "pd.DataFrame") -> Record:
    # A time would make two sweeps differ, and one replication has no interval.
    return {
        str(name): value
        for name, value in table.to_dict("records")[0].items()
        if name not in ("mechanism", "seconds") and not str(name).endswith(("_low", "_high"))
    }
