"""Tasks on this machine, in freshly started processes with one thread each.

Each worker is a pool of its own. In a shared pool one death breaks all, and the task that caused it
cannot be told from the rest.
"""

import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor, cpu_count
from joblib.externals.loky.backend import get_context

from aoiagents.sweeps.job import Record, Task, perform

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
# A first death may have come from outside; a second one is put down to the task.
_ATTEMPTS = 2


def core_count() -> int:
    """The cores that this process may use, within a container's or a batch system's limits."""
    return int(cpu_count())


def perform_locally(tasks: Iterator[Task], count: int) -> Generator[tuple[Task, Record], None, None]:
    """Yield each task with its record as it ends. Closing the generator ends the workers at once."""
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    workers = [_Worker(lifeline) for _ in range(count)]
    running: dict[Future[Record], tuple[_Worker, Task, int]] = {}

    def give(worker: _Worker, task: Task | None, attempt: int = 1) -> None:
        if task is not None:
            running[worker.submit(task)] = (worker, task, attempt)

    try:
        for worker in workers:
            give(worker, next(tasks, None))
        while running:
            # On Windows a wait with no timeout does not hear Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                worker, task, attempt = running.pop(future)
                if isinstance(death := future.exception(), BrokenExecutor):
                    worker.stop()
                    if attempt < _ATTEMPTS:
                        give(worker, task, attempt + 1)
                        continue
                    record = {"error": _describe_death(death)}
                else:
                    record = future.result()
                yield task, record
                give(worker, next(tasks, None))
    finally:
        for worker in workers:
            worker.stop()
        lifeline.close()
        held_end.close()


class _Worker:
    """One process, started when it is first needed and again after it dies."""

    def __init__(self, lifeline: Any) -> None:
        self._lifeline = lifeline
        self._pool: Any = None

    def submit(self, task: Task) -> Future[Record]:
        if self._pool is not None:
            with suppress(BrokenExecutor):
                return self._pool.submit(perform, task)
            self.stop()
        # Like spawn, "loky" starts a new interpreter, but it does not run the user's script again.
        self._pool = ProcessPoolExecutor(
            1, context=get_context("loky"), initializer=_prepare, initargs=(self._lifeline,), env=_ONE_THREAD
        )
        with _ctrl_c_held_back():
            return self._pool.submit(perform, task)

    def stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process started here inherits the block, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    """Nothing is ever sent: the pipe closes when the sweep's process ends, even by kill -9."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _describe_death(death: BaseException) -> str:
    codes = re.search(r"\{(.+)\}", str(death))
    return (
        f"its worker process died {_ATTEMPTS} times{f', last with {codes[1]}' if codes else ''}. "
        "A plug-in may have crashed it, or memory ran out; then try fewer workers."
    )
