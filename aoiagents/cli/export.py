"""`aoiagents export`."""

from pathlib import Path
from typing import Annotated

import typer

from aoiagents.cli.output import print_text


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A stored run or sweep.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files here. Default: DIR/export.")
    ] = None,
    figure_format: Annotated[
        str, typer.Option("--format", metavar="pdf|svg|png|none", help="The format of the figures.")
    ] = "pdf",
    table_format: Annotated[
        str, typer.Option("--table", metavar="csv|latex", help="The format of the summary.")
    ] = "csv",
    width: Annotated[float, typer.Option(metavar="INCHES", help="The width of a figure.")] = 3.4,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same names.")] = False,
) -> None:
    """Write the figures and the summary of a stored run or sweep as files for a paper."""
    from aoiagents.results.result import load_run
    from aoiagents.results.storage import is_run
    from aoiagents.sweeps import load_sweep
    from aoiagents.sweeps.stored import FORMAT
    from mechanisms import InputError

    if not is_run(folder) and not FORMAT.is_in(folder):
        raise InputError(
            f"{folder}: it holds no run and no sweep; name a folder made by `aoiagents run --out` or "
            "`aoiagents sweep --out`"
        )
    stored = load_run(folder) if is_run(folder) else load_sweep(folder)
    paths = stored.export(
        folder / "export" if out is None else out,
        figure_format=figure_format,
        table_format=table_format,
        width=width,
        overwrite=overwrite,
    )
    for path in paths:
        print_text(str(path))
