"""When a search has to give up."""

import time
from collections.abc import Callable

#: Work is bounded by counting it, so that one seed gives one result. This catches a very slow `clear`.
MOST_SECONDS = 300


class StoppingRule:
    """Counts a search's iterations, and tells it when to stop."""

    def __init__(self, stop: Callable[[], bool] | None = None) -> None:
        self._stop = stop
        self._deadline = time.monotonic() + MOST_SECONDS
        self.iterations = 0
        #: A sentence on why the search was cut short, once it has been.
        self.interruption = ""

    def is_over(self) -> bool:
        if not self.interruption and self._stop is not None and self._stop():
            self.interruption = "The solver was stopped early."
        if not self.interruption and time.monotonic() > self._deadline:
            self.interruption = f"The solver stopped at its limit of {MOST_SECONDS} seconds."
        return bool(self.interruption)
