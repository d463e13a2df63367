"""From the stored runs to the three tidy tables: runs, their summary, and paired differences.

Replication r of every mechanism and point faces the same costs. So the interval of a difference is that of
the mean of the differences within replications, from which the luck that both share drops out.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from aoiagents.sweeps.cells import Cell
from aoiagents.sweeps.grid import Parameters, grid_points
from aoiagents.sweeps.measures import MAIN_MEASURE, MEASURES
from aoiagents.sweeps.verdicts import Row, judge_means, judge_run
from aoiagents.tables.intervals import mean_interval
from aoiagents.text.json_text import to_json

_BASIC = ("destination_cost", "truthful_cost", "regret", "relative_regret", "converged")
#: The columns that are there even if every run has failed.
_ALWAYS = {"run": _BASIC, "evaluate": ("truthful_cost",), "solve": (*_BASIC, "grid_regret")}
_DIFFERENCE_COLUMNS = ("mechanism", "baseline", "pairs", "difference", "difference_low", "difference_high")


def build_tables(
    parameters: Parameters, mode: str, cells: Sequence[Cell], read: Callable[[str, int], Row | None]
) -> dict[str, pd.DataFrame]:
    """`read(key, replication)` gives a stored run, or None."""
    places = grid_points({key: table_values(values) for key, values in parameters.items()})
    runs, summary, differences = [], [], []
    for point, group in itertools.groupby(cells, key=lambda cell: cell.point):
        place, costs = places[point], {}
        cell_runs, cell_rows = [], []
        for cell in group:
            records = _records(cell, mode, read)
            finished = {index: record for index, record in records.items() if "error" not in record}
            costs[cell.label] = {index: record[MAIN_MEASURE[mode]] for index, record in finished.items()}
            errors = [record["error"] for record in records.values() if "error" in record]
            name = {"mechanism": cell.label}
            cell_runs += [name | {"replication": index} | record for index, record in records.items()]
            counts = {"finished_runs": len(finished), "failed_runs": len(errors)}
            error = {"error": errors[0]} if errors else {}
            cell_rows.append(name | counts | _summarise(list(finished.values()), mode) | error)
        # A swept key such as `rounds` is also a figure of a run, and has one column for both.
        runs.append(pd.DataFrame([row | place for row in cell_runs]))
        summary += [row | place for row in cell_rows]
        differences += [row | place for row in _differences(costs)]
    frames = [frame for frame in runs if not frame.empty]
    return {
        "runs": _tidy(
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(),
            [*parameters, "mechanism", "replication", *_ALWAYS[mode]],
        ),
        "summary": _tidy(pd.DataFrame(summary), [*parameters, "mechanism", "finished_runs", "failed_runs"]),
        "differences": pd.DataFrame(differences, columns=[*parameters, *_DIFFERENCE_COLUMNS]),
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
    records = {
        index: {name: math.nan if value is None else value for name, value in record.items()}
        for index, record in found
        if record is not None
    }
    return {
        index: judge_run(record, records.get(0, {})) if mode == "run" and "error" not in record else record
        for index, record in records.items()
    }


def _summarise(records: list[Row], mode: str) -> Row:
    row: Row = {}
    for name in dict.fromkeys([*_ALWAYS[mode], *(name for record in records for name in record)]):
        values = [record[name] for record in records if name in record]
        if values and isinstance(values[0], bool):
            row[name] = all(values)
        elif values and isinstance(values[0], str):
            text = next(filter(None, values), "")
            row[name] = text if len(set(values)) == 1 else f"In one of the replications: {text}"
        elif mode == "run" and name in MEASURES and MEASURES[name].has_interval:
            # Where nothing is ever bought, there is no price.
            values = [value for value in values if name != "price" or not math.isnan(value)]
            row[name], row[f"{name}_low"], row[f"{name}_high"] = mean_interval(values)
        elif name == "converged_round":
            row[name] = math.nan if any(map(math.isnan, values)) else max(values)
        elif name.endswith("_error") and name != "truthful_cost_error":
            row[name] = math.hypot(*values) / len(values)
        else:
            row[name] = values[0] if len(set(values)) == 1 else mean_interval(values)[0]
    return row | judge_means(row, records) if mode == "run" else row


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
