"""What a learner is told after a round."""

from dataclasses import dataclass
from typing import Any

#: The kinds of feedback. Each but "none" includes "own".
FEEDBACK = ("none", "own", "market", "counterfactual", "neighbours", "reports")


@dataclass(frozen=True, slots=True)
class Observation:
    """What a learner is told of one round. A field is None unless the learner's `feedback` covers it.

    Costs, reports and prices are per update. Rates, payments and payoffs are per unit of time.

    cost, report, rate, payment: its own, with any feedback.
    total_rate, price: with "market", the rate bought from all sources, and the mean price (infinite if
        nothing was bought).
    rates, payments: with "counterfactual", what each of its `candidates` would have got against the same
        rivals.
    neighbour_payoffs, neighbour_markups: with "neighbours", an entry for each. A markup of m ≥ 0 reports the
        share m of the way from the cost to the top of the report range, and one below 0 the same toward the
        bottom.
    reports: with "reports", every source's report.
    """

    cost: Any
    report: Any
    rate: Any
    payment: Any
    total_rate: Any = None
    price: Any = None
    rates: Any = None
    payments: Any = None
    neighbour_payoffs: Any = None
    neighbour_markups: Any = None
    reports: Any = None

    @property
    def payoff(self) -> Any:
        """The payment less the cost of the rate."""
        return self.payment - self.cost * self.rate
