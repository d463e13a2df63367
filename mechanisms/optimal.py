"""The mechanism with the least expected cost among all truthful ones (Myerson's, for a buyer)."""

from mechanisms.base.designed import DesignedMechanism
from mechanisms.market.beliefs import Belief
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array


class Optimal(DesignedMechanism):
    """Merit order on the ironed virtual cost of the report, with truthful payments.

    belief: a `Prior` for all sources, or a list with one for each, to design it for in place of the true
        ones.
    budget: the most that it may expect to pay per unit of time.
    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    def __init__(
        self,
        market: Market,
        belief: Belief = None,
        budget: float | None = None,
        design_channel: Channel | None = None,
    ) -> None:
        super().__init__(market, belief, design_channel)
        self._keep_within(budget)

    def score(self, reports: Array, prior: Prior) -> Array:
        return prior.ironed_virtual_cost(reports)

    def _scores_virtual_costs(self) -> bool:
        return type(self).score is Optimal.score
