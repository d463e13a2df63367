"""The real command in a process of its own, on a free port of the loopback address."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

#: Only a failing test waits this long.
PATIENCE = 180


@dataclass(frozen=True)
class Served:
    url: str
    folder: Path
    process: subprocess.Popen

    @property
    def log(self):
        return (self.folder / "server.log").read_text()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@contextmanager
def served(folder, *arguments):
    command = [sys.executable, "-m", "aoiagents", "dashboard", "--port", "0", "--no-browser", *arguments]
    log = folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"http://127\.0\.0\.1:\d+", log.read_text())

    try:
        yield Served(wait_until(address)[0], folder, process)
    finally:
        process.terminate()
        process.wait(PATIENCE)
