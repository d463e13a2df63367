"""`aoiagents sweep`."""

import textwrap
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoiagents.cli.options import (
    JsonOption,
    OverwriteOption,
    RoundsOption,
    ScenarioArgument,
    SeedOption,
    open_scenario,
)
from aoiagents.cli.output import number, print_frame, print_json, print_text, say
from aoiagents.cli.progress import progress_bar
from aoiagents.files import limits

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

_MOST_ROWS = 200
_MOST_ERRORS = 5


class Mode(StrEnum):
    run = "run"
    evaluate = "evaluate"
    solve = "solve"


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Store the sweep here, or resume the one that is here.")
    ],
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=limits.MAX_WORKERS, help="Runs at once. Default: one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    mode: Annotated[Mode, typer.Option(help="The command to carry out at each point.")] = Mode.run,
    overwrite: OverwriteOption = False,
    rounds: RoundsOption = None,
    seed: SeedOption = None,
    grid: Annotated[int | None, typer.Option(metavar="N", help="As in `solve`, for --mode solve.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="X", help="As in `solve`, for --mode solve.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the grid of a scenario's [sweep] table, times its replications.

    Each run is stored as it ends, and the same command resumes a sweep that was stopped. If a run fails,
    the rest go on and the exit status is 1.
    """
    loaded = open_scenario(scenario, rounds=rounds, seed=seed)
    from aoiagents.sweeps import is_sweep, sweep
    from mechanisms import InputError

    for key, value in (("rounds", rounds), ("seed", seed)):
        if value is not None and key in loaded.sweep:
            raise InputError(
                f"{scenario}: [sweep] sets {key}, so --{key} would do nothing. Leave out one of them."
            )
    if not loaded.sweep:
        say(f"note: {scenario} has no [sweep] table, so the grid has one point.")
    try:
        with progress_bar() as advance:
            settings: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "overwrite": overwrite}
            result = sweep(
                loaded, out, mode=mode.value, grid=grid, tolerance=tolerance, progress=advance, **settings
            )
    except KeyboardInterrupt:
        if is_sweep(out):
            again = "without --overwrite " if overwrite else ""
            say(f"The finished runs are stored in {out}. Repeat the command {again}to resume.")
        raise
    records = result.records()
    if as_json:
        print_json(records)
    else:
        _print_summary(result)
    say(f"Stored in {out}. Open {out / 'report.html'} for the figures.")
    if _say_faults(records, result.mode):
        raise typer.Exit(1)


def _print_summary(result: "SweepResult") -> None:
    from aoiagents.sweeps.views import headline_names, main_rows, sweep_table, truthfulness_warnings

    rows = main_rows(result)
    table = sweep_table(result, rows.head(_MOST_ROWS), headline_names(result), in_words=False)
    print_frame(f"{result.scenario['name']}: sweep", table)
    if len(rows) > _MOST_ROWS:
        file = "by_phase.csv" if len(result.by_phase) else "summary.csv"
        print_text(f"These are the first {_MOST_ROWS} of the {len(rows):,} rows in {file}.")
    for warning in truthfulness_warnings(result):
        print_text(warning)


def _say_faults(records: list[dict[str, Any]], mode: str) -> bool:
    """Tell of failed runs and missed tolerances, and whether there are any."""
    from aoiagents.sweeps.grid import point_text

    faults = [(row, row["error"]) for row in records if row["failed_runs"]]
    if failed := sum(row["failed_runs"] for row in records):
        say(f"Failed runs: {failed:,}. The same command tries them again; runs.csv has every error.")
    if mode == "solve":
        missed = [row for row in records if row["finished_runs"] and not row["converged"]]
        faults += [(row, _solver_fault(row)) for row in missed]
    for row, message in faults[:_MOST_ERRORS]:
        place = ", ".join(filter(None, [row["label"], point_text(row["parameters"])]))
        say(f"{place}:\n{textwrap.indent(message, '  ')}")
    if len(faults) > _MOST_ERRORS:
        say(f"... and {len(faults) - _MOST_ERRORS:,} more")
    return bool(faults)


def _solver_fault(row: dict[str, Any]) -> str:
    if row["grid_regret"] > row["tolerance"]:
        return f"the solver missed its tolerance of {number(row['tolerance'])}."
    return f"the solver did not converge. {row.get('notes', '')}".rstrip()
