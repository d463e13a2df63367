"""`aoiagents solve`."""

from typing import Annotated

import typer

from aoiagents.cli.options import JsonOption, ScenarioArgument, open_scenario
from aoiagents.cli.output import number, print_frame, print_json, print_notes, print_places, say
from aoiagents.cli.progress import progress_bar


def command(
    scenario: ScenarioArgument,
    grid: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of reports to choose from. Default: 512 with exact rates, up to 256 without.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="The grid regret to reach. Default: 1e-4 with exact rates, 2e-3 through clear."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compute a Bayes–Nash equilibrium under each mechanism.

    If the solver does not converge, it prints the best that it found and exits with status 1.
    """
    loaded = open_scenario(scenario)
    with progress_bar() as advance:
        from aoiagents.scenario.phases import rows_by_phase
        from aoiagents.solver import solve

        solution = solve(loaded, grid=grid, tolerance=tolerance, progress=advance)
    rows = solution.summary.to_dict("records")
    by_phase = rows_by_phase(solution.summary)
    if as_json:
        print_json(solution.records(), loaded)
    else:
        from aoiagents.solver.solution import HEADLINE
        from aoiagents.tables.summary_text import text_table

        table = text_table(by_phase, HEADLINE)
        table["seconds"] = [f"{row['seconds']:.3f}" for row in by_phase.to_dict("records")]
        print_frame(f"{loaded.name}: equilibrium", table)
        if loaded.places:
            print_places(solution.summary)
        print_notes((row["mechanism"], row["notes"]) for row in rows)
    missed = [row for row in by_phase.to_dict("records") if not row["converged"]]
    for row in missed:
        if row["grid_regret"] <= row["tolerance"]:
            say(f"{row['mechanism']}: the solver found an equilibrium of its grid only; see the note.")
        else:
            say(f"{row['mechanism']}: the solver missed its tolerance of {number(row['tolerance'])}.")
    if missed:
        raise typer.Exit(1)
