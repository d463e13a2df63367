"""The life of a worker process: it performs one call after another, and ends with its owner.

Calls come in on standard input, where an empty one means "stop". Messages go out on standard output.
"""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import IO, Any

GREETING = b"aoiagents worker\n"
_PROGRESS_SECONDS = 0.2
_SNAPSHOT_SECONDS = 1.0


class Channel:
    """What a task uses to report on itself, and to learn that it should stop."""

    def __init__(self, pipe: IO[bytes], stopping: threading.Event) -> None:
        self._pipe = pipe
        self._stopping = stopping
        self._due = {"progress": 0.0, "snapshot": 0.0}
        self._held: dict[str, Any] = {}

    def progress(self, label: str, done: float, total: float) -> None:
        self._send("progress", (label, done / total if total else 0.0), _PROGRESS_SECONDS)

    def snapshot(self, value: Any, pause: float = _SNAPSHOT_SECONDS) -> None:
        """Send the work so far, unless the `pause` after the last snapshot, in seconds, is still running."""
        self._send("snapshot", value, pause)

    def status(self, text: str) -> None:
        """Say what slow thing comes now. Whatever was held back goes first, to be looked at meanwhile."""
        for message in [*self._held.items(), ("status", text)]:
            send(self._pipe, pickle.dumps(message))
        self._held.clear()

    def stop(self) -> bool:
        return self._stopping.is_set()

    def _send(self, kind: str, value: Any, pause: float) -> None:
        self._held[kind] = value
        if time.monotonic() >= self._due[kind]:
            send(self._pipe, pickle.dumps((kind, self._held.pop(kind))))
            self._due[kind] = time.monotonic() + pause


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message for `pickle.load`. As bytes, one that cannot be unpickled spoils no other."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def work() -> None:
    """The process's main function."""
    # Ctrl-C in a terminal reaches every process, and the owner ends its workers in good order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Plug-ins must not touch the two pipes: they read nothing, and what they print goes to standard error.
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    outgoing.write(GREETING)
    calls: queue.SimpleQueue[tuple[bytes, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, calls), daemon=True).start()
    while True:
        try:
            call, stopping = calls.get(timeout=1)
        except queue.Empty:
            # An idle worker gives back the memory of its last call.
            gc.collect()
            call, stopping = calls.get()
        answer = _perform(call, Channel(outgoing, stopping))
        # A worker is ended without notice, and would lose what a plug-in has printed.
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        send(outgoing, answer)


def _listen(pipe: IO[bytes], calls: "queue.SimpleQueue[tuple[bytes, threading.Event]]") -> None:
    stopping = threading.Event()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            if call := pickle.load(pipe):
                stopping = threading.Event()
                calls.put((call, stopping))
            else:
                stopping.set()
    # The pipe closes however the owner ends, even by kill -9.
    os._exit(0)


def _perform(call: bytes, channel: Channel) -> bytes:
    from mechanisms import InputError

    try:
        task, arguments = pickle.loads(call)
        return pickle.dumps(("done", task(channel, *arguments)))
    except InputError as error:
        failure = str(error)
    except MemoryError:
        failure = "The machine ran out of memory. Use fewer sources or replications."
    except BaseException as error:
        traceback.print_exc()
        failure = f"{type(error).__name__}: {error}. The terminal has the traceback."
    return pickle.dumps(("failed", failure))
