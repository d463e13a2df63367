"""Run the command line inside the test's process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from aoiagents.cli import main


def _refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@dataclass(frozen=True)
class Finished:
    status: int
    out: str
    err: str

    @property
    def results(self):
        assert self.out, self.err
        return json.loads(self.out, parse_constant=_refuse_constant)["results"]


def invoke(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ending:
            status = ending.code or 0
    return Finished(status, out.getvalue(), err.getvalue())
