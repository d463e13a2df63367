"""`aoiagents run`."""

import math
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoiagents.cli.options import JsonOption, OverwriteOption, RoundsOption, SeedOption, open_scenario
from aoiagents.cli.output import (
    MISSING,
    estimate,
    number,
    percent,
    print_json,
    print_notes,
    print_table,
    print_text,
    say,
)
from aoiagents.cli.progress import progress_bar
from aoiagents.text.number_text import percent_beside

if TYPE_CHECKING:
    from aoiagents.results.result import Result
    from aoiagents.scenario import Scenario

Row = Mapping[Any, Any]


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file or a shipped example. Default: five-mechanisms."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Store the run in this folder as it goes, with an HTML report."),
    ] = None,
    overwrite: OverwriteOption = False,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Go on with the run that --out holds, or take it to more --rounds. "
            "Without SCENARIO, its own is used.",
        ),
    ] = False,
    rounds: RoundsOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let the sources learn what to report under each mechanism.

    If a signal or a failing plug-in ends the run early, what is finished is still printed and stored.
    """
    from mechanisms import InputError

    with progress_bar() as progress:
        loaded = _open(scenario, out if resume else None, rounds=rounds, seed=seed)
        from aoiagents.experiment.runner import Interrupted, run

        failure: BaseException | None = None
        try:
            result = run(
                loaded, out=out, overwrite=overwrite, resume=resume, progress=progress, status=progress.status
            )
        except (Interrupted, InputError) as error:
            kept = vars(error).get("result")
            if kept is None or (kept.summary.empty and isinstance(error, InputError)):
                raise
            result, failure = kept, error
    # The figures of a complete run are worth having even if it could not be stored.
    if as_json and (result.complete or not isinstance(failure, InputError)):
        print_json(result.records(), loaded, complete=result.complete)
    elif not as_json and not result.summary.empty:
        _print_result(result, loaded)
    if isinstance(failure, Interrupted):
        stored = out is not None and not result.summary.empty
        say(
            f"Interrupted. To go on: aoiagents run --out {shlex.quote(str(out))} --resume"
            if stored
            else "Interrupted."
        )
        raise typer.Exit(128 + failure.signal)
    if failure is not None:
        raise failure


def _open(name: str | None, resumed: Path | None, **overrides: int | None) -> "Scenario":
    from aoiagents.scenario import DEFAULT_EXAMPLE

    if name is not None or resumed is None:
        return open_scenario(DEFAULT_EXAMPLE if name is None else name, **overrides)
    from aoiagents.experiment.resuming import stored_scenario
    from aoiagents.results.result import load_run

    return stored_scenario(load_run(resumed), str(resumed), **overrides)


def _print_result(result: "Result", scenario: "Scenario") -> None:
    from aoiagents.results.verdicts import verdicts
    from aoiagents.tables.views import grouped_notes, setting, shown_summary

    rows = shown_summary(result).to_dict("records")
    _print_columns(
        f"{scenario.name}: {setting(result)}",
        rows,
        {
            "rounds": lambda row: (
                None if result.complete and not scenario.stop_when_stable else row["rounds"]
            ),
            "destination cost": lambda row: estimate(row["destination_cost"], row["destination_cost_error"]),
            "95% interval": lambda row: _interval(row, "destination_cost"),
            "truthful cost": lambda row: estimate(row["truthful_cost"], row["truthful_cost_error"]),
            "equilibrium cost": lambda row: row["equilibrium_cost"],
            "relative regret": _regret,
            "converged": lambda row: "yes" if row["converged"] else "no",
        },
    )
    print_text()
    _print_columns(
        "Where the destination's cost goes",
        rows,
        {
            "age cost": lambda row: row["age_cost"],
            "sampling cost": lambda row: row["sampling_cost"],
            "sources' rent": lambda row: row["rent"],
            "price": lambda row: None if scenario.market.costs_known else row["price"],
            "mean age": lambda row: row["mean_age"],
            "no trade": lambda row: percent(row["no_trade"] if result.summary["no_trade"].any() else None),
            "mean cost over rounds": lambda row: row["mean_cost"],
        },
    )
    solved = [row for row in rows if math.isfinite(row["excess_cost"])]
    if scenario.market.costs_known:
        print_text()
        columns = {
            "price": lambda row: row["price"],
            "95% interval": lambda row: _interval(row, "price"),
            "collusion index": lambda row: number(row["collusion_index"], 3),
        }
        _print_columns("The price of an update", rows, columns)
    elif solved and (scenario.cartels or scenario.replications > 1):
        print_text()
        columns = {
            "excess": lambda row: row["excess_cost"],
            "95% interval": lambda row: _interval(row, "excess_cost"),
        }
        _print_columns("Cost above the competitive equilibrium", solved, columns)
    _print_later_tables(result)
    print_notes(verdicts(result).items())
    print_notes(grouped_notes(result))


def _print_later_tables(result: "Result") -> None:
    from aoiagents.results.collusion_verdict import collusion_table
    from aoiagents.tables.views import recorded_ends

    tables = {"What the mechanisms recorded": recorded_ends(result)}
    if len(result.collusion):
        tables["Play without exploration, and one source forced to deviate from it"] = collusion_table(result)
    for title, table in tables.items():
        if len(table):
            print_text()
            print_table(title, [name.lower() for name in table.columns], table.itertuples(index=False))


def _print_columns(title: str, rows: list[Row], columns: Mapping[str, Callable[[Row], Any]]) -> None:
    """A table of the mechanisms, without the columns that are empty."""
    cells = {"mechanism": [row["mechanism"] for row in rows]}
    for header, cell in columns.items():
        texts = [value if isinstance(value := cell(row), str) else number(value) for row in rows]
        if set(texts) != {MISSING}:
            cells[header] = texts
    print_table(title, list(cells), zip(*cells.values(), strict=True))


def _regret(row: Row) -> str:
    regret = row["relative_regret"]
    return percent_beside(regret, row["tolerance"]) if math.isfinite(regret) else number(regret)


def _interval(row: Row, figure: str) -> str:
    low, high = row[f"{figure}_low"], row[f"{figure}_high"]
    return MISSING if math.isnan(low) else f"{number(low)} to {number(high)}"
