"""A worker process, as its owner sees it. `worker_loop` is the other side.

It is a new interpreter on every system. Those of `multiprocessing` run the user's script again, and look in
the working directory first, where a plug-in called `random.py` would replace the standard library's module.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle

from aoiagents.processes.worker_loop import GREETING, send

_START = "import sys; sys.path[:] = sys.argv[1:]; from aoiagents.processes.worker_loop import work; work()"
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


class WorkerDiedError(EOFError):
    """The process ended without an answer. The text is its exit status or signal."""


def pack_call(task: Callable[..., Any], *arguments: Any) -> bytes:
    """The call `task(channel, *arguments)`, for `Worker.begin`."""
    return cloudpickle.dumps((task, arguments))


class Worker:
    """One process, started by the first call and again after it has died or been ended. For one thread's use.

    Linear algebra gets one thread, since workers share the cores. With `one_core`, so do compiled rounds.
    """

    def __init__(self, one_core: bool = False) -> None:
        self._settings = _ONE_THREAD | ({"NUMBA_NUM_THREADS": "1"} if one_core else {})
        self._process: Any = None
        self._messages: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def begin(self, call: bytes) -> None:
        """Start on a call from `pack_call`."""
        if self._process is None or self._process.poll() is not None:
            self._launch()
        self._send(call)

    def ask_to_stop(self) -> None:
        """Make `channel.stop()` true for the present call."""
        self._send(b"")

    def receive(self, seconds: float) -> tuple[str, Any] | None:
        """The next message, or None if none comes in this time.

        There are any number of ("progress", (label, share)), ("snapshot", value) and ("status", text), and
        then one ("done", value) or ("failed", text).
        """
        try:
            message = self._messages.get(timeout=seconds)
        except queue.Empty:
            return None
        if message is None:
            process = self._process
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            self.end()
            code = process.returncode
            raise WorkerDiedError(f"exit status {code}" if code >= 0 else f"signal {signal.strsignal(-code)}")
        return pickle.loads(message)

    def end(self) -> None:
        """End the process at once, whatever it is doing."""
        process = self._process
        self._process = None
        if process is not None:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()

    def _launch(self) -> None:
        self.end()
        # It finds the modules that this process finds, but the standard library comes first.
        path = [str(Path(os.__file__).parent), *map(str, sys.path)]
        with _ctrl_c_held_back():
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | self._settings,
            )
        self._messages = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self._process.stdout, self._messages), daemon=True).start()

    def _send(self, message: bytes) -> None:
        # If the process has died, `receive` says so.
        with suppress(OSError):
            send(self._process.stdin, message)


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[bytes | None]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        # Some installations print a banner as Python starts.
        for line in pipe:
            if line.endswith(GREETING):
                break
        while True:
            messages.put(pickle.load(pipe))
    messages.put(None)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process started here inherits the block, so Ctrl-C cannot break into its start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
