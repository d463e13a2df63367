import os
import threading
import time

import pytest

from dashboard.inputs import limits
from dashboard.jobs.runner import Job, JobPool
from mechanisms import InputError
from tests.dashboard.served import PATIENCE


@pytest.fixture
def pool():
    pool = JobPool(workers=1)
    yield pool
    pool.close()


def ended(pool, job):
    assert pool.wait(lambda: not job.active, PATIENCE)
    return job


def test_jobs_queue_for_a_bounded_number_of_processes_and_a_stuck_one_is_ended(pool):
    def stuck(channel):
        channel.snapshot(os.getpid())
        threading.Event().wait()

    first = pool.submit(Job("stuck", stop_seconds=0), stuck)
    assert pool.wait(lambda: first.value is not None, PATIENCE)
    waiting = [pool.submit(Job(str(n)), lambda _: os.getpid()) for n in range(limits.MAX_WAITING_JOBS)]
    with pytest.raises(InputError, match="waiting"):
        pool.submit(Job("one more"), lambda _: None)
    assert pool.submit(Job("stuck"), stuck) is first
    pool.stop("0")
    assert [job.state for job in waiting[:2]] == ["abandoned", "waiting"]

    pool.stop("stuck")
    assert ended(pool, first).state == "abandoned"
    processes = {ended(pool, job).value for job in waiting[1:]}
    assert len(processes) == 1
    assert processes.isdisjoint({first.value, os.getpid()})
    assert len(pool.all()) == 16


def test_a_worker_that_dies_fails_its_job_alone(pool):
    dying = pool.submit(Job("dies"), lambda _: os._exit(1))
    after = pool.submit(Job("after"), lambda _, number: number + 1, 1)
    assert "ended without an answer" in ended(pool, dying).error
    assert ended(pool, after).value == 2


def test_an_unreadable_answer_fails_its_job_alone(pool):
    def garbled(_):
        class Unreadable:
            def __reduce__(self):
                return int, ("no number",)

        return Unreadable()

    bad, after = pool.submit(Job("bad"), garbled), pool.submit(Job("after"), lambda _: 1)
    assert "could not be read" in ended(pool, bad).error
    assert ended(pool, after).value == 1


def test_a_job_waits_for_the_process_that_is_warming_up_and_finds_it_warm(tmp_path):
    def warm_up(channel):
        channel.status("compiling")
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        os.environ["WARM"] = "yes"

    pool = JobPool(workers=2, warm_up=warm_up)
    try:
        pool.start()
        assert pool.wait(lambda: pool.status == "compiling", PATIENCE)
        job = pool.submit(Job("first"), lambda _: os.environ.get("WARM"))
        (tmp_path / "go").touch()
        assert (ended(pool, job).value, pool.status) == ("yes", "")
    finally:
        pool.close()
