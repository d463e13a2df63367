"""Work that a page waits for: checking a form, or drawing a mechanism.

It is usually done in a blink. But it may fit a large file or call a slow plug-in, so it has a process of its
own, apart from the server and the runs. A request waits a moment for the answer; then the page asks again.
"""

import hashlib
import importlib
import json
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from aoiagents.processes.worker_loop import Channel
from dashboard.jobs.runner import Job, JobPool
from mechanisms import InputError

Answer = TypeVar("Answer")
_WAIT_SECONDS = 1.0
#: A check that no page has asked about for this long is no longer wanted, and has as long again to end.
_UNWANTED_SECONDS = 3.0


class Checks:
    def __init__(self) -> None:
        self._pool = JobPool(workers=1, warm_up=_load_libraries)
        self._asked: dict[Job, float] = {}
        self._lock = threading.Lock()

    def start(self) -> None:
        self._pool.start()

    def close(self) -> None:
        self._pool.close()

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> Answer | None:
        """`function(*arguments)`, or None if that is still at work. The last few answers are remembered."""
        key = digest([function.__qualname__, arguments])
        with self._lock:
            job = self._pool.get(key)
            now = time.monotonic()
            if job is None or job.state == "abandoned":
                job = self._pool.submit(Job(key, stop_seconds=_UNWANTED_SECONDS), _call, function, *arguments)
            self._asked = {each: when for each, when in self._asked.items() if each.active} | {job: now}
            for each, when in self._asked.items():
                if now - when > _UNWANTED_SECONDS:
                    self._pool.stop(each.key)
        self._pool.wait(lambda: not job.active, _WAIT_SECONDS)
        if job.state == "failed":
            # The cause may pass, as a lack of memory does, so a failure is not remembered.
            job.state = "abandoned"
            raise InputError(job.error)
        return job.value if job.state == "done" else None


def digest(value: Any) -> str:
    """The same text for equal tables, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()


def _call(_: Channel, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _load_libraries(_: Channel) -> None:
    importlib.import_module("aoiagents.figures")
