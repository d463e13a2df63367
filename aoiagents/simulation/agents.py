"""A source as a Mesa agent."""

from typing import TYPE_CHECKING

import mesa

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel


class SourceAgent(mesa.Agent):
    """One source, whose figures are those of the current round: NaN before the first.

    The model keeps all learners' arrays together, so that it can play many rounds at once. A subclass may
    override `make_report` and `learn`.
    """

    def __init__(self, model: "MarketModel", source: int) -> None:
        super().__init__(model)
        #: Its index in the market, from 0.
        self.source = source
        self.prior = model.market.priors[source]
        self.report_range = (
            float(model.market.report_lows[source]),
            float(model.market.report_highs[source]),
        )

    @property
    def cost(self) -> float:
        return self._figure("cost")

    @property
    def report(self) -> float:
        return self._figure("report")

    @property
    def rate(self) -> float:
        return self._figure("rate")

    @property
    def payment(self) -> float:
        return self._figure("payment")

    @property
    def payoff(self) -> float:
        return self.payment - self.cost * self.rate

    def make_report(self) -> float:
        """Its report, once `cost` is drawn. By default it is the one that its learner has chosen."""
        return self.report

    def learn(self) -> None:
        """Called once it has been paid, and its learner has taken in the round."""

    def _figure(self, name: str) -> float:
        return float(self.model.game.population.state.turns[name][0, self.source])
