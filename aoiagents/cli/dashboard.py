"""`aoiagents dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from aoiagents.cli.options import open_scenario
from aoiagents.cli.output import say


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO", help="The scenario file or example to open on. Default: five-mechanisms."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="Listen on this port; 0 is any free one.")
    ] = 8050,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen on this address. There is no login.")
    ] = "127.0.0.1",
    runs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="List and store runs here. Default: list those under this folder, and store in ./runs.",
        ),
    ] = None,
    plugins: Annotated[
        list[str] | None,
        typer.Option(
            "--plugin", metavar="FILE.py:CLASS", help="Offer this mechanism or learner. May repeat."
        ),
    ] = None,
) -> None:
    """Run an example and open the dashboard on it.

    The run is stored, and the next start opens on it at once. Ctrl-C ends the server.
    """
    from aoiagents.scenario import DEFAULT_EXAMPLE
    from mechanisms import InputError

    if not host.strip():
        raise InputError("--host is empty. Give an address such as 127.0.0.1, or leave it out.")
    loaded = open_scenario(DEFAULT_EXAMPLE if scenario is None else scenario)

    from dashboard.server.serving import serve

    serve(loaded, host=host, port=port, runs=runs, plugins=plugins or (), browser=not no_browser, say=say)
