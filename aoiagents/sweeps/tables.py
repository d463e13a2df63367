"""From the stored runs to tidy tables: runs, their summary, differences, and figures by place and phase.

Replication r of every mechanism and point faces the same costs. So the interval of a difference is that of
the mean of the differences within replications, from which the luck that both share drops out.
"""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from aoiagents.sweeps.cells import Cell
from aoiagents.sweeps.grid import Parameters, grid_points
from aoiagents.sweeps.older_runs import Row, upgraded
from aoiagents.tables.convergence import Judge
from aoiagents.tables.intervals import mean_interval
from aoiagents.tables.places import mean_by_place
from aoiagents.tables.replications import summarise
from aoiagents.text.json_text import to_json
from mechanisms import Estimate

#: The figure that mechanisms are compared by, in each mode.
MAIN_MEASURE = {"run": "destination_cost", "evaluate": "truthful_cost", "solve": "destination_cost"}

_BASIC = ("destination_cost", "truthful_cost", "regret", "relative_regret", "converged")
#: The columns that are there even if every run has failed.
_ALWAYS = {"run": _BASIC, "evaluate": ("truthful_cost",), "solve": (*_BASIC, "grid_regret")}
_DIFFERENCE_COLUMNS = ("mechanism", "baseline", "pairs", "difference", "difference_low", "difference_high")


def build_tables(
    parameters: Parameters, mode: str, cells: Sequence[Cell], read: Callable[[str, int], Row | None]
) -> dict[str, pd.DataFrame]:
    """`read(key, replication)` gives a stored run, or None."""
    points = grid_points({key: table_values(values) for key, values in parameters.items()})
    runs = []
    summary: list[Row] = []
    differences = []
    places = []
    phases = []
    for point, group in itertools.groupby(cells, key=lambda cell: cell.point):
        values = points[point]
        costs = {}
        cell_runs = []
        cell_rows: list[Row] = []
        for cell in group:
            records = _records(cell, mode, read)
            finished = {index: record for index, record in records.items() if "error" not in record}
            costs[cell.label] = {index: record[MAIN_MEASURE[mode]] for index, record in finished.items()}
            errors = [record["error"] for record in records.values() if "error" in record]
            name = {"mechanism": cell.label}
            by_place = [record.pop("places") for record in finished.values() if "places" in record]
            summary_row = {"summary_row": len(summary) + len(cell_rows)}
            places += [values | name | row | summary_row for row in mean_by_place(by_place)]
            by_phase = [record.pop("phases") for record in finished.values() if "phases" in record]
            for same_phase in zip(*by_phase, strict=True):
                row = _summarise([_with_nan(record) for record in same_phase], mode)
                phases.append(values | name | {"finished_runs": len(finished)} | row | values | summary_row)
            cell_runs += [name | {"replication": index} | record for index, record in records.items()]
            counts = {"finished_runs": len(finished), "failed_runs": len(errors)}
            error = {"error": errors[0]} if errors else {}
            cell_rows.append(name | counts | _summarise(list(finished.values()), mode) | error)
        # A swept key such as `rounds` is also a figure of a run, and has one column for both.
        runs.append(pd.DataFrame([row | values for row in cell_runs]))
        summary += [row | values for row in cell_rows]
        differences += [row | values for row in _differences(costs)]
    frames = [frame for frame in runs if not frame.empty]
    return {
        "runs": _tidy(
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(),
            [*parameters, "mechanism", "replication", *_ALWAYS[mode]],
        ),
        "summary": _tidy(pd.DataFrame(summary), [*parameters, "mechanism", "finished_runs", "failed_runs"]),
        "differences": pd.DataFrame(differences, columns=[*parameters, *_DIFFERENCE_COLUMNS]),
        "by_place": pd.DataFrame(places),
        "by_phase": pd.DataFrame(phases),
    }


def table_values(values: list[Any]) -> list[Any]:
    """A swept key's values as its column holds them: as they are if of one plain type, else as JSON."""
    types = set(map(type, values))
    if types <= {int, float} or types in ({bool}, {str}):
        return values
    return [to_json(value, indent=None) for value in values]


def _records(cell: Cell, mode: str, read: Callable[[str, int], Row | None]) -> dict[int, Row]:
    """The runs of a cell that have ended, by replication."""
    if not cell.key:
        return {index: {"error": cell.error} for index in range(cell.replications)}
    found = ((index, read(cell.key, index)) for index in range(cell.replications))
    records = {index: _with_nan(record) for index, record in found if record is not None}
    return {
        index: upgraded(record, records.get(0, {})) if mode == "run" and "error" not in record else record
        for index, record in records.items()
    }


def _with_nan(record: Row) -> Row:
    """JSON has stored NaN as null."""
    return {name: math.nan if value is None else value for name, value in record.items()}


def _summarise(records: list[Row], mode: str) -> Row:
    """A cell's finished runs as one row. As in a single run, the verdict is on their mean regret and cost."""
    names = dict.fromkeys([*_ALWAYS[mode], *(name for record in records for name in record)])
    figures = {name: [record[name] for record in records if name in record] for name in names}
    row = {name: _in_common(name, values) for name, values in figures.items()}
    if mode != "run":
        return row
    if not records:
        return row | {
            "destination_cost_low": math.nan,
            "destination_cost_high": math.nan,
            "converged_runs": 0,
        }
    # Format 1 had no regret within the grids.
    figures.setdefault("grid_regret", [math.nan] * len(records))
    return row | summarise(figures, _judge_of(records)) | {"converged_runs": sum(figures["converged"])}


def _judge_of(runs: list[Row]) -> Judge:
    """Each run has chosen its equilibrium already. It has no gap to that if cartels played another game."""
    costs = [[Estimate(run["equilibrium_cost"], run.get("equilibrium_cost_error", 0.0))] for run in runs]
    is_untested = all(math.isnan(run.get("cost_gap", math.nan)) for run in runs)
    first = runs[0]
    return Judge(first["game"], first["tolerance"], first.get("cost_tolerance", math.nan), costs, is_untested)


def _in_common(name: str, values: list[Any]) -> Any:
    """One entry for those of all replications."""
    if not values:
        return math.nan
    if isinstance(values[0], bool):
        return all(values)
    if len(set(values)) == 1:
        return values[0]
    if isinstance(values[0], str):
        return f"In one of the replications: {next(filter(None, values))}"
    if name in ("converged_round", "rounds_to_converge"):
        return math.nan if any(map(math.isnan, values)) else max(values)
    if name == "worst_source":
        return statistics.mode(values)
    return statistics.fmean(values)


def _differences(costs: dict[str, dict[int, float]]) -> list[Row]:
    """Each mechanism less each one before it, over the replications that both have finished."""
    rows = []
    for baseline, label in itertools.combinations(costs, 2):
        gaps = [
            cost - costs[baseline][index] for index, cost in costs[label].items() if index in costs[baseline]
        ]
        rows.append(
            dict(zip(_DIFFERENCE_COLUMNS, (label, baseline, len(gaps), *mean_interval(gaps)), strict=True))
        )
    return rows


def _tidy(frame: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    """`first` lead and `error` comes last. A gap leaves a column of flags or text its type."""
    frame = frame.reindex(
        columns=[*dict.fromkeys([*first, *frame.columns.drop("error", errors="ignore")]), "error"]
    )
    for name in frame.columns:
        kind = pd.api.types.infer_dtype(frame[name], skipna=True)
        if kind == "string" or name == "error":
            frame[name] = frame[name].astype(object).where(frame[name].notna(), "").astype(str)
        elif (kind == "boolean" or name in ("converged", "low_regret")) and frame[name].isna().any():
            frame[name] = frame[name].astype("boolean")
    return frame
