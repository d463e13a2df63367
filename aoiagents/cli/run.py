"""`aoiagents run`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aoiagents.cli.options import JsonOption, OverwriteOption, RoundsOption, SeedOption, open_scenario
from aoiagents.cli.output import print_frame, print_json, print_notes, print_text, say
from aoiagents.cli.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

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
            result = kept
            failure = error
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


def _open(name: str | None, resumed: Path | None, rounds: int | None, seed: int | None) -> "Scenario":
    from aoiagents.scenario import DEFAULT_EXAMPLE

    if resumed is None:
        return open_scenario(DEFAULT_EXAMPLE if name is None else name, rounds=rounds, seed=seed)
    from aoiagents.experiment.resuming import stored_scenario
    from aoiagents.results.result import load_run
    from aoiagents.results.storage import is_run, read_header

    if name is None:
        return stored_scenario(load_run(resumed), str(resumed), rounds=rounds, seed=seed)
    scenario = open_scenario(name, rounds=rounds, seed=seed)
    if rounds is None and is_run(resumed):
        # A run that --rounds has taken beyond its file's rounds stays there.
        return replace(scenario, rounds=max(scenario.rounds, read_header(resumed).scenario["rounds"]))
    return scenario


def _print_result(result: "Result", scenario: "Scenario") -> None:
    from aoiagents.results.verdicts import earlier_verdicts, verdicts
    from aoiagents.tables.views import grouped_notes

    for place, (title, table) in enumerate(_tables(result, scenario).items()):
        if place:
            print_text()
        print_frame(title, table)
    print_notes(earlier_verdicts(result))
    print_notes(verdicts(result).items())
    print_notes(grouped_notes(result))


def _tables(result: "Result", scenario: "Scenario") -> dict[str, "pd.DataFrame"]:
    """Those that the run calls for, by title."""
    import numpy as np

    from aoiagents.results.collusion_verdict import collusion_table
    from aoiagents.tables.columns import names_in
    from aoiagents.tables.places import places_text
    from aoiagents.tables.summary_text import text_table
    from aoiagents.tables.views import phases_table, recorded_ends, setting

    summary = result.summary
    costs_known = (summary["game"] == "known-costs").all()
    about_price = ["price", "price_interval", "collusion_index"] if costs_known else []
    headline = [name for name in names_in("headline") if name not in about_price]
    headline.insert(headline.index("destination_cost") + 1, "destination_cost_interval")
    if scenario.stop_when_stable or not result.complete:
        headline.insert(0, "rounds")
    parts = [name for name in names_in("parts") if name not in about_price]
    title = f"{scenario.name}: {setting(result)}"
    if result.phases.empty:
        tables = {title: text_table(summary, ["mechanism", *headline])}
    else:
        tables = {title: phases_table(result, digits=5)}
    when = "" if result.phases.empty else " in the last phase"
    tables[f"Where the destination's cost goes{when}"] = text_table(summary, ["mechanism", *parts])
    if not result.places.empty:
        places_title, places = places_text(result.places)
        tables[places_title + when] = places
    if costs_known:
        tables[f"The price of an update{when}"] = text_table(summary, ["mechanism", *about_price])
    elif scenario.cartels or scenario.replications > 1:
        solved = summary[np.isfinite(summary["excess_cost"])]
        excess = text_table(solved, ["mechanism", "excess_cost", "excess_cost_interval"])
        tables[f"Cost above the competitive equilibrium{when}"] = excess
    tables["What the mechanisms recorded"] = recorded_ends(result)
    tables["Play without exploration, and one source forced to deviate from it"] = collusion_table(result)
    return {title: table for title, table in tables.items() if len(table)}
