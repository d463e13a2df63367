"""Progress on standard error: a bar on a terminal, and lines in a log file."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from aoiagents.cli.output import printable, say

#: The seconds of silence after which a log file gets a line. They double from the first to the longest.
_FIRST_SILENCE = 2.0
_LONGEST_SILENCE = 60.0


class Progress:
    """Call it with a label, the work done and the work in all. `status` adds what is being done just now."""

    def __init__(self, on_change: Callable[["Progress"], None]) -> None:
        self._on_change = on_change
        self.label = "starting"
        self.activity = ""
        self.done = 0
        self.total = 0

    def __call__(self, label: str, done: int, total: int) -> None:
        self.label = label
        self.done = done
        self.total = total
        self._on_change(self)

    def status(self, activity: str) -> None:
        self.activity = activity
        self._on_change(self)

    @property
    def text(self) -> str:
        return f"{self.label}: {self.activity}" if self.activity else self.label


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress, and what the library logs meanwhile."""
    with logged_messages(), _bar() if sys.stderr.isatty() else _lines() as progress:
        yield progress


@contextmanager
def logged_messages() -> Iterator[None]:
    """Show what the library logs, such as how far it has read a large file."""
    with _said(logging.getLogger("aoiagents")), _said(logging.getLogger("mechanisms")):
        yield


@contextmanager
def _said(logger: logging.Logger) -> Iterator[None]:
    handler = _Saying()
    level = logger.level
    # Inside another such block, a second handler would say everything twice.
    if not any(isinstance(each, _Saying) for each in logger.handlers):
        logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        _say_if_heard(prefix + record.getMessage())


def _say_if_heard(text: str) -> None:
    """A reader that has gone, as with a closed terminal, is no reason to end the work."""
    with suppress(OSError):
        say(text)


@contextmanager
def _bar() -> Iterator[Progress]:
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
        yield Progress(
            lambda now: bar.update(
                task, description=printable(now.text), completed=now.done, total=now.total or None
            )
        )


@contextmanager
def _lines() -> Iterator[Progress]:
    lines = _Lines()
    ended = threading.Event()
    progress = Progress(lines.on_change)

    def break_silences() -> None:
        while not ended.wait(0.25):
            lines.break_silence(progress)

    watcher = threading.Thread(target=break_silences, daemon=True)
    watcher.start()
    try:
        yield progress
    finally:
        ended.set()
        watcher.join()


class _Lines:
    """A line for each tenth of the work, and more where a tenth takes long."""

    def __init__(self) -> None:
        # Work may start part of the way, and slowly, so speed is measured from its first step forward.
        self._first_done: int | None = None
        self._start: tuple[float, int] | None = None
        self._tenths = 0
        self._said_at = time.monotonic()
        self._pause = _FIRST_SILENCE

    def on_change(self, progress: Progress) -> None:
        if progress.total:
            if self._first_done is None:
                self._first_done = progress.done
            elif self._start is None and progress.done > self._first_done:
                self._start = time.monotonic(), progress.done
            if (tenths := 10 * progress.done // progress.total) > self._tenths:
                self._tenths = tenths
                self._say(progress, progress.label)

    def break_silence(self, progress: Progress) -> None:
        if time.monotonic() - self._said_at >= self._pause:
            self._pause = min(2 * self._pause, _LONGEST_SILENCE)
            self._say(progress, progress.text)

    def _say(self, progress: Progress, text: str) -> None:
        self._said_at = time.monotonic()
        done = progress.done
        total = progress.total
        began, done_before = self._start or (self._said_at, done)
        # The first hundredth says little of the rest.
        if done_before + total / 100 < done < total:
            text += f", about {(self._said_at - began) * (total - done) / (done - done_before):,.0f} s left"
        _say_if_heard(f"{done / max(total, 1):4.0%} {text}")
