"""Long work, done outside the request by a bounded number of processes."""

import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import cloudpickle

from dashboard.inputs import limits
from dashboard.jobs.worker import work
from mechanisms import InputError

State = Literal["waiting", "running", "done", "failed", "abandoned"]
_ENDED_JOBS_KEPT = 16


@dataclass(eq=False)
class Job:
    """One task and the latest news of it. A job is "abandoned" if Stop ended it with no answer.

    subject: what the job is about, for the pages that show it.
    value: the latest snapshot, and in the end the task's answer. `revision` counts its changes.
    stop_seconds: the seconds that the task has to heed Stop.
    ended: called once with the job, just before it shows as ended. If that returns True, the job is
        no longer needed and is forgotten.
    """

    key: str
    subject: Any = None
    stop_seconds: float = limits.STOP_SECONDS
    ended: Callable[["Job", State], bool] | None = None
    state: State = "waiting"
    step: str = ""
    share: float = 0.0
    value: Any = None
    revision: int = 0
    error: str = ""
    started: float = 0.0
    stop_asked: float | None = None
    call: bytes = field(default=b"", repr=False)

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")


class JobPool:
    """Runs jobs in order of arrival. Processes are started as they are needed, and then kept."""

    def __init__(self, workers: int = limits.WORKERS) -> None:
        self._workers = workers
        self._jobs: dict[str, Job] = {}
        self._waiting: deque[Job] = deque()
        self._threads: list[threading.Thread] = []
        self._idle = 0
        self._closed = False
        self._change = threading.Condition()

    def submit(self, job: Job, task: Callable[..., Any], *arguments: Any) -> Job:
        """Queue `task(channel, *arguments)`, unless a job with the same key is still at work."""
        job.call = cloudpickle.dumps((task, arguments))
        with self._change:
            if (earlier := self._jobs.get(job.key)) is not None and earlier.active:
                return earlier
            if self._closed:
                raise InputError("The dashboard is shutting down. Start it again.")
            if len(self._waiting) >= limits.MAX_WAITING_JOBS:
                raise InputError(
                    f"{len(self._waiting)} jobs are waiting, which is the limit. Let one finish, or stop one."
                )
            self._jobs.pop(job.key, None)
            self._jobs[job.key] = job
            self._waiting.append(job)
            if len(self._waiting) > self._idle and len(self._threads) < self._workers:
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()
            self._change.notify_all()
        return job

    def get(self, key: str) -> Job | None:
        return self._jobs.get(key)

    def all(self) -> list[Job]:
        """The jobs at work and the last few that ended, oldest first."""
        with self._change:
            return list(self._jobs.values())

    def stop(self, key: str) -> None:
        with self._change:
            job = self._jobs.get(key)
            if job is None or not job.active or job.stop_asked is not None:
                return
            job.stop_asked = time.monotonic()
            if job not in self._waiting:
                return
            self._waiting.remove(job)
        self._end(job, "abandoned")

    def wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Wait until news of some job makes `condition` true."""
        with self._change:
            return self._change.wait_for(condition, seconds)

    def close(self) -> None:
        """Stop every job, let each keep what it has done, and end the processes."""
        with self._change:
            self._closed = True
            self._change.notify_all()
        for job in reversed(self.all()):
            self.stop(job.key)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        """Feed one process, and replace it whenever it is lost."""
        worker = None
        while (job := self._next()) is not None:
            try:
                if worker is None or not worker.process.is_alive():
                    worker = _Worker()
                state = self._follow(job, worker)
            except (EOFError, OSError):
                state = "failed"
                job.error = "The worker process ended without an answer. It may have run out of memory."
            except Exception as error:
                # Such as an answer that cannot be unpickled. Were this thread to die, the job would hang.
                state = "failed"
                job.error = f"The worker's answer could not be read ({error}). Start the dashboard again."
            if worker is not None and worker.busy:
                worker.end()
                worker = None
            self._end(job, state)
        if worker is not None:
            worker.end()

    def _next(self) -> Job | None:
        with self._change:
            self._idle += 1
            self._change.wait_for(lambda: self._waiting or self._closed)
            self._idle -= 1
            if self._closed:
                return None
            job = self._waiting.popleft()
            job.state, job.started = "running", time.monotonic()
            return job

    def _follow(self, job: Job, worker: "_Worker") -> State:
        worker.busy, told = True, False
        worker.pipe.send(("task", job.call))
        while True:
            if job.stop_asked is not None:
                if time.monotonic() - job.stop_asked >= job.stop_seconds:
                    return "abandoned"
                if not told:
                    worker.pipe.send(("stop", None))
                    told = True
            if not worker.pipe.poll(0.1):
                continue
            kind, value = worker.pipe.recv()
            with self._change:
                if kind == "progress":
                    job.step, job.share = value
                elif kind == "failed":
                    job.error = value
                elif value is not None:
                    job.value, job.revision = value, job.revision + 1
                self._change.notify_all()
            if kind in ("done", "failed"):
                worker.busy = False
                return kind

    def _end(self, job: Job, state: State) -> None:
        forget = job.ended is not None and job.ended(job, state)
        with self._change:
            # A job that is forgotten stays at work for whoever still holds it, who then looks again.
            if forget:
                del self._jobs[job.key]
            else:
                job.state, job.call = state, b""
            for old in [each for each in self._jobs.values() if not each.active][:-_ENDED_JOBS_KEPT]:
                del self._jobs[old.key]
            self._change.notify_all()


class _Worker:
    def __init__(self) -> None:
        # Forking a server that has threads is not safe, and Windows cannot fork at all.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=work, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()
        self.busy = False

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        with suppress(OSError):
            self.pipe.close()
