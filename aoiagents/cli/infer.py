"""`aoiagents infer`."""

from pathlib import Path
from typing import Annotated

import typer

from aoiagents.cli.options import JsonOption, OverwriteOption, ScenarioArgument, SeedOption
from aoiagents.cli.out_folder import check_writable
from aoiagents.cli.output import print_json, print_notes, print_table, print_text, print_wrapped, say
from aoiagents.cli.progress import progress_bar


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the inferred scenario and a report with the figure here."),
    ] = None,
    seed: SeedOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Infer costs from a log of bids, and say what another mechanism would save.

    The scenario names the log in a [bids] table. Try `aoiagents infer bid-log`.
    """
    from aoiagents.scenario import read_scenario

    loaded = read_scenario(scenario, seed=seed)
    with progress_bar() as advance:
        from aoiagents.inference import infer
        from aoiagents.inference.result import REPORT_FILE, SCENARIO_FILE, check_folder

        if out is not None:
            check_folder(out, overwrite)
            check_writable(out)
        inference = infer(loaded, progress=advance)
    for note in inference.notes:
        say(f"note: {note}")
    if as_json:
        print_json(
            inference.summary.to_dict("records"),
            inference.scenario,
            under=inference.under,
            verdict=inference.verdict,
            checks=[check._asdict() for check in inference.checks],
            notes=list(inference.notes),
        )
    else:
        table = inference.table()
        print_table(f"{loaded.name}: {inference.evidence}", list(table), table.to_numpy().tolist())
        print_notes(inference.findings())
        print_text()
        print_wrapped(inference.verdict, indent=0)
    if out is not None:
        inference.save(out, overwrite=overwrite)
        say(f"The inferred scenario is {out / SCENARIO_FILE}, and the figure is in {out / REPORT_FILE}.")
