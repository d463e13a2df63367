"""The arguments and options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoiagents.cli.output import say
from aoiagents.cli.progress import logged_messages
from aoiagents.cli.reserved_stdout import reserve_stdout
from aoiagents.files import limits

if TYPE_CHECKING:
    from aoiagents.scenario import Scenario


def _keep_stdout_for_json(context: typer.Context, asked: bool) -> bool:
    if asked:
        context.find_root().with_resource(reserve_stdout())
    return asked


ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or a shipped example (see `aoiagents list`)."),
]
JsonOption = Annotated[
    bool,
    typer.Option("--json", callback=_keep_stdout_for_json, help="Print JSON alone on standard output."),
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", min=0, help="Use this seed in place of the scenario's.")
]
RoundsOption = Annotated[
    int | None,
    typer.Option(
        "--rounds",
        metavar="N",
        min=1,
        max=limits.MAX_ROUNDS,
        help="Play this many rounds in place of the scenario's.",
    ),
]
PhaseOption = Annotated[
    int | None,
    typer.Option("--phase", metavar="N", min=0, help="With events: the phase, from 0. Default: the last."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace the results that --out holds.")]


def open_scenario(name: str, **overrides: Any) -> "Scenario":
    """Load a scenario, and tell the user what was noticed in its files."""
    from aoiagents.scenario import read_scenario

    with logged_messages():
        scenario = read_scenario(name, **overrides)
    for note in scenario.provenance.notes:
        say(f"note: {note}")
    return scenario


def in_chosen_phase(scenario: "Scenario", number: int | None) -> "Scenario":
    """The scenario in the phase that --phase names. The user is told which that is."""
    from aoiagents.scenario.phases import which_phase

    chosen = -1 if number is None else number
    ordinary = scenario.in_phase(chosen)
    if scenario.events:
        say(f"note: {which_phase(scenario, chosen)} Choose another with --phase.")
    return ordinary
