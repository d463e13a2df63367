"""From a scenario to the work of its sweep. Each point is built here, so a slip shows before any run."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from aoiagents.files.limits import MAX_SWEEP_RUNS
from aoiagents.plugins.code_digest import code_digest
from aoiagents.scenario import Problem, Scenario, ScenarioError
from aoiagents.scenario.labels import unique_labels
from aoiagents.scenario.schema import Settings
from aoiagents.scenario.validation import validate
from aoiagents.sweeps import python_parts
from aoiagents.sweeps.cells import Cell
from aoiagents.sweeps.dependencies import JobDependencies
from aoiagents.sweeps.grid import (
    Parameters,
    Point,
    document_at,
    grid_points,
    point_text,
    read_grid,
    sweep_error,
)
from aoiagents.sweeps.job import Job
from mechanisms import InputError

# No figure of a single run depends on these.
_INCIDENTAL = ("name", "description", "replications", "controls", "sweep")


@dataclass(frozen=True)
class Plan:
    """cells: in the order of the tables. jobs: by key; cells that come to the same work share one.
    basis: all that must stay the same for a stored sweep to be continued.
    """

    parameters: Parameters
    cells: list[Cell]
    jobs: dict[str, Job]
    basis: dict[str, Any]


def plan_sweep(scenario: Scenario, mode: str, solver: dict[str, Any]) -> Plan:
    """The plan for the grid in `scenario.sweep`."""
    origin = scenario.provenance.origin
    parameters = read_grid(scenario.sweep, origin)
    if "controls" in parameters:
        raise sweep_error(
            origin, "controls", "are not trained in a sweep. Sweep the learner's discount or memory."
        )
    if mode == "solve" and "tolerance" in parameters:
        raise sweep_error(origin, "tolerance", "is for runs only. Give the solver's with --tolerance.")
    document, objects = python_parts.describe(scenario)
    planner = _Planner(JobDependencies.of(scenario, objects), mode, solver)
    python_parts.check_rebuilt(scenario, planner.dependencies.build({**document, "replications": 1}))
    points = grid_points(parameters)
    refused: dict[int, InputError] = {}
    for index, point in enumerate(points):
        tables = document_at(document, point, origin)
        try:
            planner.add(index, point, tables)
        except InputError as error:
            refused[index] = error
            if not parameters:
                raise
    _check_each_value_works(parameters, points, refused)
    for index, refusal in refused.items():
        tables = document_at(document, points[index], origin)
        count = planner.replications(tables, origin)
        planner.cells += [Cell(index, *names, count, error=str(refusal)) for names in _names(tables)]
    cells = sorted(planner.cells, key=lambda cell: cell.point)
    if (size := sum(cell.replications for cell in cells)) > MAX_SWEEP_RUNS:
        message = (
            f"it has {size:,} runs, and the limit is {MAX_SWEEP_RUNS:,}. Use fewer values or replications."
        )
        raise ScenarioError(origin, [Problem(("sweep",), message)])
    basis = {
        "mode": mode,
        "solver": solver,
        "version": planner.dependencies.version,
        "scenario": {key: _digest(value) for key, value in _essentials(document).items()},
        "files": planner.dependencies.digests(),
    }
    return Plan(parameters, cells, planner.jobs, basis)


class _Planner:
    def __init__(self, dependencies: JobDependencies, mode: str, solver: dict[str, Any]) -> None:
        self.dependencies = dependencies
        self._mode = mode
        self._solver = solver
        self.cells: list[Cell] = []
        self.jobs: dict[str, Job] = {}

    def add(self, index: int, point: Point, document: dict[str, Any]) -> None:
        """Add a cell for each mechanism of one point."""
        origin = f"{self.dependencies.origin} with {point_text(point)}" if point else self.dependencies.origin
        count = self.replications(document, origin)
        scenario, failures = self._build({**document, "replications": 1}, origin)
        jobs = iter([] if scenario is None else self._jobs(scenario, document, failures))
        for place, (label, name) in enumerate(_names(document)):
            if place in failures:
                self.cells.append(Cell(index, label, name, count, error=failures[place]))
            else:
                job = next(jobs)
                self.cells.append(Cell(index, label, name, count, key=job.key))
                self.jobs.setdefault(job.key, job)

    def replications(self, document: dict[str, Any], origin: str) -> int:
        count = validate(Settings, {"replications": document.get("replications")}, origin).replications
        return count if count and self._mode == "run" else 1

    def _build(self, document: dict[str, Any], origin: str) -> tuple[Scenario | None, dict[int, str]]:
        """The scenario less the plug-ins whose constructors raise, and their errors by place."""
        failures: dict[int, str] = {}
        tables = document
        while True:
            try:
                return self.dependencies.build(tables, origin), failures
            except ScenarioError as error:
                if not _is_constructor_failure(error):
                    raise
                places = [place for place in range(len(document["mechanisms"])) if place not in failures]
                failed = places.pop(int(error.key[1]))
                failures[failed] = error.message
                if not places:
                    return None, failures
                tables = {**document, "mechanisms": [document["mechanisms"][place] for place in places]}

    def _jobs(self, scenario: Scenario, document: dict[str, Any], failures: dict[int, str]) -> list[Job]:
        dependencies = self.dependencies.for_job(scenario)
        if dependencies.has_objects:
            tables = _essentials(document)
            mechanisms = [table for place, table in enumerate(tables["mechanisms"]) if place not in failures]
        else:
            tables = _essentials(scenario.resolved)
            mechanisms = tables["mechanisms"]
        jobs = []
        for table in mechanisms:
            alone = {**tables, "mechanisms": [{key: item for key, item in table.items() if key != "label"}]}
            key = _digest([self._mode, self._solver, dependencies.version, dependencies.digests(), alone])
            jobs.append(Job(key, self._mode, self._solver, alone, dependencies))
        return jobs


def _names(document: dict[str, Any]) -> list[tuple[str, str]]:
    """Each mechanism's unique label, and its label or kind as written."""
    given = tuple(table.get("label") for table in document["mechanisms"])
    kinds = [table["kind"] for table in document["mechanisms"]]
    written = [label or kind for label, kind in zip(given, kinds, strict=True)]
    return list(zip(unique_labels(given, kinds), written, strict=True))


def _essentials(document: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in _INCIDENTAL}


def _digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, default=lambda other: code_digest(other).text)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _is_constructor_failure(error: ScenarioError) -> bool:
    """Whether a mechanism's own code raised. A refused value is an InputError with no cause behind it."""
    if error.key[:1] != ("mechanisms",) or len(error.key) < 2 or {"kind", "belief"} & set(error.key):
        return False
    return error.__cause__ is not None and error.__cause__.__cause__ is not None


def _check_each_value_works(
    parameters: Parameters, points: list[Point], refused: dict[int, InputError]
) -> None:
    """A value that fits no point is a slip. One that only clashes with some others makes those runs fail."""
    for key in parameters:
        working = {id(point[key]) for index, point in enumerate(points) if index not in refused}
        for index, error in refused.items():
            if id(points[index][key]) not in working:
                raise error
