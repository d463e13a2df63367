"""What a learner may know of its market as it starts."""

from collections.abc import Callable
from dataclasses import dataclass

from mechanisms.numerics.arrays import Array


@dataclass(frozen=True)
class Context:
    """A learner finds it in `self.context`, during `start` only. It holds nothing of any rival's cost."""

    market_size: int
    #: How many sources its "neighbours" feedback covers.
    neighbours: int
    #: How many states it can tell apart, if it `remembers` the last round; else 1.
    states: int
    #: Gives each candidate's expected payoff against rivals that pick evenly among their own candidates.
    payoffs_against_random_rivals: Callable[[], Array]
