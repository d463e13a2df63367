"""The life of a worker process: it takes one task after another from a pipe, and ends with the server.

The server sends ("task", pickled call) and ("stop", None). The worker answers with any number of
("progress", ...) and ("snapshot", ...), and then one ("done", value) or ("failed", message).
"""

import gc
import os
import pickle
import queue
import signal
import threading
import time
import traceback
from typing import Any

_PROGRESS_SECONDS = 0.2
_SNAPSHOT_SECONDS = 1.0


class Channel:
    """What a task uses to report on itself, and to learn that it should stop."""

    def __init__(self, pipe: Any, stopping: threading.Event) -> None:
        self._pipe, self._stopping = pipe, stopping
        self._due = {"progress": 0.0, "snapshot": 0.0}

    def progress(self, label: str, done: float, total: float) -> None:
        self._send("progress", (label, done / total if total else 0.0), _PROGRESS_SECONDS)

    def snapshot(self, value: Any) -> None:
        self._send("snapshot", value, _SNAPSHOT_SECONDS)

    def stop(self) -> bool:
        return self._stopping.is_set()

    def _send(self, kind: str, value: Any, pause: float) -> None:
        if time.monotonic() >= self._due[kind]:
            self._pipe.send((kind, value))
            self._due[kind] = time.monotonic() + pause


def work(pipe: Any) -> None:
    """The process's main function."""
    # Ctrl-C in a terminal reaches every process, and the server stops its workers in good order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Set before NumPy loads: the workers share the cores between them.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    tasks: queue.SimpleQueue[tuple[bytes, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, tasks), daemon=True).start()
    while True:
        call, stopping = tasks.get()
        pipe.send(_perform(call, Channel(pipe, stopping)))
        gc.collect()


def _listen(pipe: Any, tasks: "queue.SimpleQueue[tuple[bytes, threading.Event]]") -> None:
    stopping = threading.Event()
    while True:
        try:
            kind, call = pipe.recv()
        except (EOFError, OSError):
            # The pipe closes however the server ends, even when it is killed.
            os._exit(0)
        if kind == "stop":
            stopping.set()
        else:
            stopping = threading.Event()
            tasks.put((call, stopping))


def _perform(call: bytes, channel: Channel) -> tuple[str, Any]:
    from mechanisms import InputError

    try:
        task, arguments = pickle.loads(call)
        return "done", task(channel, *arguments)
    except InputError as error:
        return "failed", str(error)
    except MemoryError:
        return "failed", "The machine ran out of memory. Use fewer sources or replications."
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        return "failed", f"{type(error).__name__}: {error}. The dashboard's terminal has the traceback."
