"""Long work, done outside the request by a bounded number of processes."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from aoiagents.processes.worker import Worker, pack_call
from dashboard.inputs import limits
from mechanisms import InputError

State = Literal["waiting", "running", "done", "failed", "abandoned"]
_ENDED_JOBS_KEPT = 16


@dataclass(eq=False)
class Job:
    """One task and its state. A job is "abandoned" if Stop ended it with no answer.

    subject: what the job is about, for the pages that show it.
    title, address: its name in a list of jobs, and the page that shows it.
    step, share: its progress. status: what it is busy with meanwhile, such as compiling.
    value: the latest snapshot, and in the end the task's answer. `revision` counts its changes.
    stop_seconds: the seconds that the task has to heed Stop.
    ended: called once with the job, just before it shows as ended. If that returns True, the job is
        no longer needed and is forgotten.
    """

    key: str
    subject: Any = None
    title: str = ""
    address: str = ""
    stop_seconds: float = limits.STOP_SECONDS
    ended: Callable[["Job", State], bool] | None = None
    state: State = "waiting"
    step: str = ""
    share: float = 0.0
    status: str = ""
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
    """Runs jobs in order of arrival. Processes are started as they are needed, and then kept.

    A new process that finds no job waiting does the task `warm_up`, so that its first job starts at once.
    """

    def __init__(self, workers: int = limits.WORKERS, warm_up: Callable[..., Any] | None = None) -> None:
        self._workers = workers
        self._warm_up = warm_up
        self._warming: list[Job] = []
        self._jobs: dict[str, Job] = {}
        self._waiting: deque[Job] = deque()
        self._threads: list[threading.Thread] = []
        self._idle = 0
        self._closed = False
        self._change = threading.Condition()

    def start(self) -> None:
        """Have a process ready before any job asks for one."""
        with self._change:
            if not self._threads:
                self._add_thread()

    @property
    def status(self) -> str:
        """What a process that is warming up is busy with, if there is one."""
        with self._change:
            return next((job.status or "starting" for job in self._warming), "")

    def submit(self, job: Job, task: Callable[..., Any], *arguments: Any) -> Job:
        """Queue `task(channel, *arguments)`, unless a job with the same key is still at work."""
        job.call = pack_call(task, *arguments)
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
            # A process that is warming up will be ready sooner than a new one.
            if len(self._waiting) > self._idle + len(self._warming) and len(self._threads) < self._workers:
                self._add_thread()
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
        """Wait until a change in some job makes `condition` true."""
        with self._change:
            return self._change.wait_for(condition, seconds)

    def close(self) -> None:
        """Stop every job, let each keep what it has done, and end the processes."""
        with self._change:
            self._closed = True
            for job in self._warming:
                job.stop_asked = time.monotonic()
            self._change.notify_all()
        for job in reversed(self.all()):
            self.stop(job.key)
        for thread in self._threads:
            thread.join()

    def _add_thread(self) -> None:
        self._threads.append(threading.Thread(target=self._serve, daemon=True))
        self._threads[-1].start()

    def _serve(self) -> None:
        """Feed one process, which is replaced whenever it is lost."""
        worker = Worker()
        cold = True
        while (job := self._next(cold)) is not None:
            try:
                state = self._follow(job, worker)
                lost = state == "abandoned"
            except (EOFError, OSError):
                state = "failed"
                lost = True
                job.error = "The worker process ended without an answer. It may have run out of memory."
            except Exception as error:
                # Such as an answer that cannot be unpickled. Were this thread to die, the job would hang.
                state = "failed"
                lost = True
                job.error = f"The worker's answer could not be read ({error}). Start the dashboard again."
            if lost:
                worker.end()
            # A warm-up that loses its process is not tried again.
            cold = lost and job not in self._warming
            self._end(job, state)
        worker.end()

    def _next(self, cold: bool) -> Job | None:
        with self._change:
            if cold and self._warm_up and not self._waiting and not self._closed:
                self._warming.append(Job("", stop_seconds=0, call=pack_call(self._warm_up)))
                return self._warming[-1]
            self._idle += 1
            self._change.wait_for(lambda: self._waiting or self._closed)
            self._idle -= 1
            if self._closed:
                return None
            job = self._waiting.popleft()
            job.state = "running"
            job.started = time.monotonic()
            return job

    def _follow(self, job: Job, worker: Worker) -> State:
        worker.begin(job.call)
        told = False
        while True:
            if job.stop_asked is not None:
                if time.monotonic() - job.stop_asked >= job.stop_seconds:
                    return "abandoned"
                if not told:
                    worker.ask_to_stop()
                    told = True
            if (message := worker.receive(0.1)) is None:
                continue
            kind, value = message
            with self._change:
                if kind == "progress":
                    job.step, job.share = value
                elif kind == "status":
                    job.status = value
                elif kind == "failed":
                    job.error = value
                elif value is not None:
                    job.value = value
                    job.revision += 1
                self._change.notify_all()
            if kind in ("done", "failed"):
                return "done" if kind == "done" else "failed"

    def _end(self, job: Job, state: State) -> None:
        forget = job.ended is not None and job.ended(job, state)
        with self._change:
            if job in self._warming:
                self._warming.remove(job)
            # A job that is forgotten stays at work for whoever still holds it, who then looks again.
            if forget:
                del self._jobs[job.key]
            else:
                job.state = state
                job.call = b""
            for old in [each for each in self._jobs.values() if not each.active][:-_ENDED_JOBS_KEPT]:
                del self._jobs[old.key]
            self._change.notify_all()
