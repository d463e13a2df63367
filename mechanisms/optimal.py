"""The mechanism with the least expected cost among all truthful ones."""

from collections.abc import Sequence

from mechanisms.base.scoring import ScoreMechanism
from mechanisms.market.beliefs import Belief, believed_priors
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array


class Optimal(ScoreMechanism):
    """Merit order on the ironed virtual cost of the report, with truthful payments.

    `belief` designs it for another prior than the true one: one for all sources, or one for each.
    """

    def __init__(self, market: Market, belief: Belief = None) -> None:
        super().__init__(market)
        self.belief = belief
        self._believed = believed_priors(market, belief)

    def score(self, reports: Array, prior: Prior) -> Array:
        return prior.ironed_virtual_cost(reports)

    def expected_cost(self) -> Estimate:
        if self.payment_tables is None or tuple(self._design_priors) != self.market.priors:
            return super().expected_cost()
        return self._costs(self.payment_tables).virtual_cost()

    @property
    def _design_priors(self) -> Sequence[Prior]:
        return getattr(self, "_believed", self.market.priors)
