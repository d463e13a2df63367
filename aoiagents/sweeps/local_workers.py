"""Tasks on this machine, in worker processes with one thread each."""

import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from aoiagents.processes.worker import Worker, WorkerDiedError, pack_call
from aoiagents.processes.worker_loop import Channel
from aoiagents.sweeps.job import Record, Task, perform

# A first death may have come from outside; a second one is put down to the task.
_ATTEMPTS = 2


def perform_locally(tasks: Iterator[Task], count: int) -> Generator[tuple[Task, Record], None, None]:
    """Yield each task with its record as it ends. Closing the generator ends the workers at once."""
    workers = [Worker(one_core=True) for _ in range(count)]
    threads = ThreadPoolExecutor(count)
    closed = threading.Event()
    running: dict[Future[Record], tuple[Worker, Task]] = {}

    def give_next(worker: Worker) -> None:
        if (task := next(tasks, None)) is not None:
            running[threads.submit(perform_in, worker, task, closed.is_set)] = worker, task

    try:
        for worker in workers:
            give_next(worker)
        while running:
            # On Windows a wait with no timeout does not hear Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                yield task, future.result()
                give_next(worker)
    finally:
        closed.set()
        threads.shutdown()
        for worker in workers:
            worker.end()


def perform_in(worker: Worker, task: Task, unwanted: Callable[[], bool]) -> Record:
    """Wait for the task's record from `worker`, or until `unwanted()` is true."""
    for _ in range(_ATTEMPTS):
        worker.begin(pack_call(_perform, task))
        try:
            while not unwanted():
                if message := worker.receive(0.1):
                    kind, value = message
                    return value if kind == "done" else {"error": value}
        except WorkerDiedError as death:
            cause = str(death)
        else:
            worker.end()
            return {"error": "the sweep was stopped."}
    return {
        "error": f"its worker process died {_ATTEMPTS} times, last with {cause}. "
        "A plug-in may have crashed it, or memory ran out; then try fewer workers."
    }


def _perform(_: Channel, task: Task) -> Record:
    return perform(task)
