"""Tasks on a Dask cluster. Each task carries its plug-in files and its fitted priors with it."""

import itertools
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from aoiagents.sweeps.job import Record, Task, perform
from mechanisms import InputError

_CONNECT_SECONDS = 15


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
    try:
        while True:
            threads = sum(client.nthreads().values())
            # A second task for each thread hides the round trip, and handing out no more keeps memory flat.
            room = (limit or 2 * max(threads, 1)) - len(running)
            for task in itertools.islice(tasks, max(room, 0)):
                future = client.submit(perform, task, pure=False)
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
        return {"error": "it ended each Dask worker that tried it. A plug-in may crash, or memory runs out."}
    except Exception as error:
        return {"error": f"a Dask worker could not start it: {type(error).__name__}: {error}"}
