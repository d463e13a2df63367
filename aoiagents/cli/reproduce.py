"""`aoiagents reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from aoiagents.cli.options import JsonOption, OverwriteOption
from aoiagents.cli.out_folder import check_writable
from aoiagents.cli.output import print_json, print_table, print_text, say
from aoiagents.cli.progress import progress_bar
from aoiagents.files import limits


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the page and the CSV files to this folder.")
    ] = Path("reproduction"),
    overwrite: OverwriteOption = False,
    learning: Annotated[
        bool, typer.Option(help="Also let agents learn in the paper's markets, which takes most of the time.")
    ] = True,
    rounds: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=limits.MAX_ROUNDS, help="Let the agents play this many rounds."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed the agents' draws.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Recompute the paper's figures, and check each of its claims.

    It writes one HTML page that works offline, and a CSV file for each figure. A claim that does not hold is
    a finding, so the status is still 0. Ctrl-C keeps what is done.
    """
    from aoiagents.paper import page, reproduce

    page.check_free(out, overwrite)
    check_writable(out)
    try:
        with progress_bar() as advance:
            reproduction = reproduce(learning=learning, rounds=rounds, seed=seed, progress=advance)
    except KeyboardInterrupt as interruption:
        done = getattr(interruption, "result", None)
        if done is not None and done.exhibits:
            path = done.save(out, overwrite)
            say(f"What was done is in {path}. For all of it, repeat the command with --overwrite.")
        raise
    claims = reproduction.claims
    try:
        path = reproduction.save(out, overwrite)
    finally:
        # The verdicts are worth having even if the disk is full.
        if as_json:
            print_json(dict(zip(claims.columns, row, strict=True)) for row in claims.itertuples(index=False))
        else:
            failed = claims.loc[~claims["holds"], ["claim", "claimed", "computed"]]
            print_table("Claims that do not hold", list(failed.columns), failed.itertuples(index=False))
            print_text(f"\nThe other {claims['holds'].sum()} of {len(claims)} claims hold.")
    say(f"Open {path} for the {len(reproduction.exhibits)} figures and all the claims.")
