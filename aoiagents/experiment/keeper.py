"""Storing a run while it goes on, and when a signal ends it."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from aoiagents.files.locks import locked
from aoiagents.results.result import Result
from aoiagents.results.storage import check_free, save_run, write_missing_report
from mechanisms import InputError

log = logging.getLogger("aoiagents")

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
#: A chore takes at most about one part in this many of the run's time.
_PLAY_PER_CHORE = 20


class Pace:
    """Does a chore every few seconds: at first every `least`, and as time goes by up to every `most`."""

    def __init__(self, least: float, most: float = 0.0) -> None:
        self._least = least
        self._most = most
        self._began = time.monotonic()
        self._due = self._began + least
        self._took = 0.0

    def now_and_then(self, chore: Callable[[], object]) -> None:
        start = time.monotonic()
        if start >= self._due:
            chore()
            end = time.monotonic()
            pause = max(self._least, min(self._most, (end - self._began) / _PLAY_PER_CHORE))
            # One slow turn, such as the first with its imports, does not put off the next.
            self._due = end + max(pause, _PLAY_PER_CHORE * min(end - start, self._took))
            self._took = end - start


class Keeper:
    """Keeps a run in `folder`. Without a folder it does nothing."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        #: The signal that has come, or 0.
        self.signal = 0
        self._pace = Pace(2.0, 60.0)
        self._warned: set[str] = set()

    def now_and_then(self, result_from: Callable[[int], Result]) -> None:
        """`result_from(round)` gives the mechanisms that have got that far."""
        if self.folder is not None:
            self._pace.now_and_then(lambda: self._try_to_store(result_from(1), under_way=True))

    def store(self, result: Result, after_failure: bool = False) -> None:
        """After a failure of the run, a failure to store it is only told, so that it hides nothing."""
        if self.folder is None or result.summary.empty:
            return
        if after_failure:
            # The quick save comes first, since a scheduler's SIGKILL follows its SIGTERM within seconds.
            for under_way in (True, False):
                if not self._try_to_store(result, under_way):
                    return
        else:
            self._save(result, under_way=False)
        log.info("Stored in %s. Open %s for the figures.", self.folder, self.folder / "report.html")

    def ensure_report(self, result: Result) -> None:
        """Write the report of a stored run again, if it is gone."""
        if self.folder is not None:
            write_missing_report(result, self.folder)

    def warn(self, text: str) -> None:
        """Say once what stands in the way of resuming."""
        if self.folder is not None and text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def on_signal(self, number: int, _: object) -> None:
        """A closed terminal sends SIGHUP twice, so only Ctrl-C can cut short the storing that follows."""
        is_first = not self.signal
        self.signal = self.signal or number
        if is_first or number == signal.SIGINT:
            raise KeyboardInterrupt

    def raise_if_signalled(self) -> None:
        """The handler's exception is lost if it comes within a finalizer or a callback from C."""
        if self.signal:
            raise KeyboardInterrupt

    def _save(self, result: Result, under_way: bool) -> None:
        assert self.folder is not None
        save_run(result, self.folder, overwrite=True, state=result.state, under_way=under_way)

    def _try_to_store(self, result: Result, under_way: bool) -> bool:
        """A disk that is full now may have room by the end of the run."""
        try:
            if not result.summary.empty:
                self._save(result, under_way)
        except InputError as error:
            self.warn(str(error))
            return False
        return True


@contextmanager
def keeping(folder: Path | None, overwrite: bool) -> Iterator[Keeper]:
    """Be the folder's only writer, and turn the signals that would end the process into Ctrl-C."""
    keeper = Keeper(folder)
    with ExitStack() as stack:
        if folder is not None:
            check_free(folder, overwrite)
            stack.enter_context(locked(folder, required=False))
            may_handle_signals = threading.current_thread() is threading.main_thread()
            for number in _SIGNALS:
                # A signal that is ignored, as under nohup, or that the program handles itself, stays so.
                is_default = signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
                if may_handle_signals and is_default:
                    previous = signal.signal(number, keeper.on_signal)
                    stack.callback(signal.signal, number, previous)
        yield keeper
