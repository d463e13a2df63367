"""The real command in a process of its own, on a free port of the loopback address."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

#: Only a failing test waits this long.
PATIENCE = float(os.environ.get("AOIAGENTS_TEST_PATIENCE", "180"))


class Served:
    """It can be stopped, and started again at the same address."""

    def __init__(self, folder, arguments):
        self.folder = folder
        self.arguments = arguments
        self.url = "http://127.0.0.1:0"

    @property
    def log(self):
        return (self.folder / "server.log").read_text()

    def start(self):
        port = self.url.rpartition(":")[2]
        command = [sys.executable, "-m", "aoiagents", "dashboard", "--port", port, "--no-browser"]
        with (self.folder / "server.log").open("a") as output:
            earlier = len(self.log)
            self.process = subprocess.Popen(
                [*command, *self.arguments], cwd=self.folder, stdout=output, stderr=output
            )

        def address():
            assert self.process.poll() is None, self.log
            return re.search(r"http://127\.0\.0\.1:\d+", self.log[earlier:])

        self.url = wait_until(address)[0]

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@contextmanager
def served(folder, *arguments):
    server = Served(folder, arguments)
    try:
        server.start()
        yield server
    finally:
        server.stop()
