"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aoiagents.cli.output import printable, say

Advance = Callable[[str, int, int], None]


@contextmanager
def progress_bar() -> Iterator[Advance]:
    """Yield `advance(label, done, total)`. A log file gets a line for each tenth in place of a bar."""
    if not sys.stderr.isatty():
        yield _ProgressLines()
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        # Rich would otherwise send the results of a piped command to the terminal.
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=4,
    )
    with bar:
        task = bar.add_task("starting", total=None)
        yield lambda label, done, total: bar.update(
            task, description=printable(label), completed=done, total=total
        )


class _ProgressLines:
    def __init__(self) -> None:
        # A resumed sweep starts part of the way, so speed is measured from the first call.
        self._start: tuple[float, int] | None = None
        self._tenths = 0

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        self._start = self._start or (now, done)
        tenths = 10 * done // max(total, 1)
        if tenths <= self._tenths:
            return
        self._tenths = tenths
        began, done_before = self._start
        left = ""
        if done_before < done < total:
            left = f", about {(now - began) * (total - done) / (done - done_before):,.0f} s left"
        say(f"{done / total:4.0%} {label}{left}")
