"""Fictitious play (Brown 1951): the best response to the rivals' past play.

It is `hedge` with no softness, and with every round counted once.
"""

from aoiagents.learners.base.choice import GREEDY
from aoiagents.learners.hedge import Hedge


class FictitiousPlay(Hedge):
    """The best report against the rivals' play in all past rounds, each counted once.

    grid: the number of reports that it chooses from.
    forgetting: the share of its past that it forgets each round.
    """

    def softness(self, evidence: float) -> float:
        return GREEDY

    def round_weight(self) -> float:
        return 1.0
