"""The list of commands, and how a failure of any of them ends."""

import atexit
import functools
import gc
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from aoiagents.cli import (
    audit,
    clear,
    dashboard,
    evaluate,
    export,
    infer,
    listing,
    new,
    reproduce,
    run,
    solve,
    sweep,
)
from aoiagents.cli.output import print_text, say
from aoiagents.version import __version__

BAD_INPUT = 2
INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Help mentions tables such as [sweep], which Rich would take for markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print_text(f"aoiagents {__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Test mechanisms for buying fresh data against sources that learn what to report.

    Start with `aoiagents run`. Exit status: 0 done; 1 a declared property is violated, the solver did not
    converge, or a run of a sweep failed; 2 bad input.
    """


def register(name: str, command: Callable[..., None]) -> None:
    """Add a command. What the user can correct ends it with a message, and no traceback."""

    @functools.wraps(command)
    def checked(*arguments: Any, **options: Any) -> None:
        from mechanisms import InputError

        try:
            command(*arguments, **options)
        except BrokenPipeError:
            # The reader has gone, as after `| head`, and Typer ends quietly.
            raise
        except KeyboardInterrupt:
            say("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
        except (InputError, OSError, MemoryError) as error:
            say(f"error: {_explain(error)}")
            raise typer.Exit(BAD_INPUT) from None

    app.command(name)(checked)


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "this machine ran out of memory. Use fewer sources or replications, or a smaller grid."
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}. Check the path, its permissions and the free space."
    return str(error)


register("run", run.command)
register("evaluate", evaluate.command)
register("clear", clear.command)
register("audit", audit.command)
register("solve", solve.command)
register("infer", infer.command)
register("sweep", sweep.command)
register("export", export.command)
register("reproduce", reproduce.command)
register("list", listing.command)
register("new", new.command)
register("dashboard", dashboard.command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe on Windows has a legacy encoding, which lacks most of the letters that a label may use.
            stream.reconfigure(errors="backslashreplace")
    # At exit, Python would otherwise spend half a second collecting the libraries' objects.
    atexit.register(gc.freeze)
    app(args=arguments, prog_name="aoiagents")
