"""Keep standard output for one JSON document, whatever a plug-in, a library or a worker prints."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import TextIO

_reserved: list[TextIO] = []


def real_stdout() -> TextIO:
    """Standard output, even while it is reserved."""
    return _reserved[-1] if _reserved else sys.stdout


@contextmanager
def reserve_stdout() -> Iterator[None]:
    """Send to standard error all that is printed, except through `real_stdout`."""
    with ExitStack() as restore:
        stream: TextIO = sys.stdout
        original = stream
        if sys.stdout is sys.__stdout__:
            # Compiled code and child processes write to the descriptor and know nothing of sys.stdout.
            original.flush()
            stream = restore.enter_context(os.fdopen(os.dup(1), "w", encoding="utf-8"))
            os.dup2(2, 1)
            restore.callback(os.dup2, stream.fileno(), 1)
            restore.callback(original.flush)
        _reserved.append(stream)
        restore.callback(_reserved.pop)
        restore.enter_context(redirect_stdout(sys.stderr))
        yield
