"""Tasks on a Dask cluster. Each task carries its plug-in files and its fitted priors with it.

Each thread of a Dask worker hands its tasks to a worker process of ours. Dask charges the death of its own
worker to every task that waits there, so a plug-in that crashed it would fail the sound mechanisms too.
"""

import itertools
import threading
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from aoiagents.processes.worker import Worker
from aoiagents.sweeps.job import Record, Task
from aoiagents.sweeps.local_workers import perform_in
from mechanisms import InputError

_CONNECT_SECONDS = 15
_this_thread = threading.local()


def perform_on_cluster(
    tasks: Iterator[Task], address: str, limit: int | None, waiting: Callable[[], None]
) -> Generator[tuple[Task, Record], None, None]:
    """Yield each task with its record as it ends. At most `limit` are handed out at once.

    `waiting` is called about once a second while the cluster has no workers.
    """
    distributed = _import_distributed()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    running: dict[Any, Task] = {}
    ended = threading.Event()
    sweep_id = uuid.uuid4().hex
    try:
        while True:
            threads = sum(client.nthreads().values())
            # A second task for each thread hides the round trip, and handing out no more keeps memory flat.
            room = (limit or 2 * max(threads, 1)) - len(running)
            for task in itertools.islice(tasks, max(room, 0)):
                future = client.submit(_perform_apart, task, sweep_id, pure=False)
                future.add_done_callback(lambda _: ended.set())
                running[future] = task
            if not running:
                return
            if not threads:
                waiting()
            ended.wait(timeout=1)
            ended.clear()
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _record(future, distributed.KilledWorker)
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise InputError(
            f"the Dask scheduler at {address} was lost. Finished runs are stored; "
            "start it again, and repeat the command to resume."
        ) from error
    finally:
        client.close(timeout=5)


def _perform_apart(task: Task, sweep_id: str) -> Record:
    """On a Dask worker. Each sweep gets a new process, which holds no older version of a plug-in's module."""
    worker = vars(_this_thread).setdefault("worker", Worker(one_core=True))
    if getattr(_this_thread, "sweep_id", None) != sweep_id:
        worker.end()
        _this_thread.sweep_id = sweep_id
    return perform_in(worker, task, lambda: False)


def _import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is not installed. "
            'In the folder of aoiagents, run: pip install ".[cluster]"'
        ) from None
    return distributed


def _record(future: Any, killed_worker: type[Exception]) -> Record:
    try:
        return future.result()
    except (OSError, CancelledError):
        raise
    except killed_worker:
        return {
            "error": "the Dask workers that held it were lost, one after another. Their logs may say why."
        }
    except Exception as error:
        return {"error": f"a Dask worker could not start it: {type(error).__name__}: {error}"}
