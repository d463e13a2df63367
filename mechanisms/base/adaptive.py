"""Mechanisms that learn from the rounds that they have cleared."""

from mechanisms.base.mechanism import Mechanism
from mechanisms.inputs.errors import InputError
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array


class AdaptiveMechanism(Mechanism):
    """A mechanism that changes its rule between rounds. A subclass writes `start`, `clear` and `learn`.

    Its state is whatever they keep in attributes. Between two calls of `learn` it is an ordinary mechanism:
    `clear` reads the state and never changes it. The properties that a class declares are then those of one
    round, but for `long_run_truthful`. It sees reports and outcomes, never costs. Each replication of a run
    starts a copy of its own.
    """

    #: The number of rounds between two calls of `learn`.
    period: int = 100

    def start(self) -> None:
        """Set the state for the first round."""

    def learn(self, reports: Array, outcome: Outcome) -> bool | None:
        """Update the state from the rounds since the last call. All arrays have the shape (rounds, sources).

        Returning False promises that `clear` is as it was, which spares a run from tabulating it again.
        """
        raise InputError(
            f"{type(self).__name__} cannot learn; give it a method learn(self, reports, outcome)"
        )

    def record(self) -> dict[str, float]:
        """Numbers about the state, by name. A run stores them and draws them over the rounds."""
        return {}
