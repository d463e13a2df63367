"""`aoiagents new`."""

from enum import StrEnum
from typing import Annotated

import typer

from aoiagents.cli.options import JsonOption
from aoiagents.cli.output import print_json, print_text


class Starter(StrEnum):
    mechanism = "mechanism"
    adaptive = "adaptive"
    learner = "learner"
    scenario = "scenario"


def command(
    what: Annotated[
        Starter, typer.Argument(metavar="mechanism|adaptive|learner|scenario", help="What to start.")
    ],
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the file, and of its class.")],
    as_json: JsonOption = False,
) -> None:
    """Write a commented starter that runs as it is.

    A mechanism, an adaptive mechanism (one that learns) or a learner comes as NAME.py, with try-NAME.toml,
    a scenario that uses it. No file is ever overwritten.
    """
    from aoiagents.starters import write_starter

    paths = write_starter(what.value, name)
    if as_json:
        print_json({"file": str(path)} for path in paths)
        return
    scenario = f'"{paths[-1]}"' if " " in str(paths[-1]) else str(paths[-1])
    print_text(f"Wrote {' and '.join(map(str, paths))}. Next:")
    for verb in ("audit", "run") if what in (Starter.mechanism, Starter.adaptive) else ("run",):
        print_text(f"  aoiagents {verb} {scenario}")
