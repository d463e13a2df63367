"""What a learner is told after a round."""

from dataclasses import dataclass
from typing import Any

#: The kinds of feedback. Each but "none" includes "own".
FEEDBACK = ("none", "own", "market", "counterfactual", "neighbours", "reports")


@dataclass(frozen=True, slots=True)
class Observation:
    """A field is None unless the learner's declared `feedback` covers it."""

    #: "own": its cost and report, and the rate and payment that it got.
    cost: Any
    report: Any
    rate: Any
    payment: Any
    #: "market": the rate bought from all sources, and the mean price per update (infinite if none).
    total_rate: Any = None
    price: Any = None
    #: "counterfactual": what each of its `candidates` would have got against the same rivals.
    rates: Any = None
    payments: Any = None
    #: "neighbours": each neighbour's payoff and markup. A markup of m ≥ 0 reports the share m of the way
    #: from the cost to the top of the report range, and one below 0 the same toward the bottom.
    neighbour_payoffs: Any = None
    neighbour_markups: Any = None
    #: "reports": every source's report.
    reports: Any = None

    @property
    def payoff(self) -> Any:
        return self.payment - self.cost * self.rate
