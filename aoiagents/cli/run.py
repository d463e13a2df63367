"""`aoiagents run`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aoiagents.cli.options import JsonOption, OverwriteOption, RoundsOption, SeedOption, open_scenario
from aoiagents.cli.out_folder import check_writable
from aoiagents.cli.output import (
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

if TYPE_CHECKING:
    from aoiagents.results.result import Result
    from aoiagents.scenario import Scenario


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file or a shipped example. Default: five-mechanisms."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store the run and its HTML report in this folder.")
    ] = None,
    overwrite: OverwriteOption = False,
    rounds: RoundsOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let the sources learn what to report under each mechanism.

    If Ctrl-C or a failing plug-in ends the run early, what is finished is still printed and stored.
    """
    from aoiagents.scenario import DEFAULT_EXAMPLE
    from mechanisms import InputError

    loaded = open_scenario(DEFAULT_EXAMPLE if scenario is None else scenario, rounds=rounds, seed=seed)
    if out is not None:
        _check_folder(out, overwrite)
    with progress_bar() as advance:
        from aoiagents.simulation.runner import Interrupted, run

        failure: BaseException | None = None
        try:
            result = run(loaded, progress=advance)
        except (Interrupted, InputError) as error:
            kept = vars(error).get("result")
            if kept is None or (kept.summary.empty and isinstance(error, InputError)):
                raise
            result, failure = kept, error
    try:
        if out is not None and not result.summary.empty:
            result.save(out, overwrite=overwrite)
            say(f"Stored in {out}. Open {out / 'report.html'} for the figures.")
    finally:
        # The figures are worth having even if the disk is full.
        if as_json and not isinstance(failure, InputError):
            print_json(result.records(), loaded, complete=result.complete)
        elif not as_json and not result.summary.empty:
            _print_result(result, loaded)
    if failure is not None:
        raise failure


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Find out before the run, and not after it, that it could not be stored."""
    from aoiagents.results.storage import check_free

    check_free(folder, overwrite=overwrite)
    check_writable(folder)


def _print_result(result: "Result", scenario: "Scenario") -> None:
    from aoiagents.results.verdicts import verdicts
    from aoiagents.tables.views import grouped_notes, shown_summary

    rows = shown_summary(result).to_dict("records")
    size = scenario.market.size
    facts = [f"{size:,} source{'s' * (size > 1)}", f"{scenario.rounds:,} rounds", f"seed {scenario.seed}"]
    if scenario.replications > 1:
        facts.append(f"{scenario.replications:,} replications")
    if not result.complete:
        facts.append("stopped early")
    columns = {
        "mechanism": [row["mechanism"] for row in rows],
        "rounds": [number(None if result.complete else row["rounds"]) for row in rows],
        "destination cost": [
            estimate(row["destination_cost"], row["destination_cost_error"]) for row in rows
        ],
        "95% interval": [
            _interval(row["destination_cost_low"], row["destination_cost_high"]) for row in rows
        ],
        "truthful cost": [estimate(row["truthful_cost"], row["truthful_cost_error"]) for row in rows],
        "equilibrium cost": [number(row["equilibrium_cost"]) for row in rows],
        "relative regret": [percent(row["relative_regret"]) for row in rows],
        "converged": [bool(row["converged"]) for row in rows],
    }
    columns = {header: cells for header, cells in columns.items() if set(cells) != {number(None)}}
    print_table(f"{scenario.name}: {', '.join(facts)}", list(columns), zip(*columns.values(), strict=True))
    print_text()
    print_table(
        "Where the destination's cost goes",
        ["mechanism", "age cost", "sampling cost", "sources' rent"],
        [(row["mechanism"], row["age_cost"], row["sampling_cost"], row["rent"]) for row in rows],
    )
    solved = [row for row in rows if math.isfinite(row["excess_cost"])]
    if solved and (scenario.cartels or scenario.replications > 1):
        print_text()
        excess = [
            (row["mechanism"], row["excess_cost"], _interval(row["excess_cost_low"], row["excess_cost_high"]))
            for row in solved
        ]
        print_table("Cost above the competitive equilibrium", ["mechanism", "excess", "95% interval"], excess)
    print_notes(verdicts(result).items())
    print_notes(grouped_notes(result))


def _interval(low: float, high: float) -> str:
    return number(None) if math.isnan(low) else f"{number(low)} to {number(high)}"
