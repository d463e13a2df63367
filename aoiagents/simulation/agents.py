"""A source as a Mesa agent."""

import math
from typing import TYPE_CHECKING

from aoiagents.simulation.mesa_import import mesa

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

    replaceable = property
else:

    class replaceable:
        """A property that gives way if a user's subclass assigns to the same name."""

        def __init__(self, getter):
            self._getter = getter
            self.__doc__ = getter.__doc__

        def __get__(self, owner, cls=None):
            return self if owner is None else self._getter(owner)


class SourceAgent(mesa.Agent):
    """One source as a Mesa agent. Its figures are those of the current round: NaN before the first.

    The model makes its agents, from its `agent_class`. A subclass may override `make_report` and `learn`.
    After Mesa's `remove()` it takes no part from the next round on.

    source: its number in the market, from 0.
    prior: the distribution of its cost, which an event may change.
    report_range: its lowest and highest allowed report.
    """

    def __init__(self, model: "MarketModel", source: int) -> None:
        super().__init__(model)
        #: Its index in the market, from 0.
        self.source = source
        #: The distribution of its cost, which an event may change.
        self.prior = model.market.priors[source]
        self.report_range = (
            float(model.market.report_lows[source]),
            float(model.market.report_highs[source]),
        )

    @replaceable
    def present(self) -> bool:
        """Whether it takes part in the current round. If not, its cost and report are NaN, and the rest 0."""
        return not self._is_absent()

    @property
    def cost(self) -> float:
        """Its cost per update."""
        return math.nan if self._is_absent() else self._figure("cost")

    @property
    def report(self) -> float:
        """The cost per update that it has claimed."""
        return math.nan if self._is_absent() else self._figure("report")

    @property
    def rate(self) -> float:
        """The updates per unit of time that it sells."""
        return self._figure("rate")

    @property
    def payment(self) -> float:
        """What it is paid per unit of time."""
        return self._figure("payment")

    @property
    def payoff(self) -> float:
        """The payment less the cost of the rate."""
        return self.payment - self._figure("cost") * self.rate

    def make_report(self) -> float:
        """Its report, once `cost` is drawn. By default it is the one that its learner has chosen."""
        return self.report

    def learn(self) -> None:
        """Called once it has been paid, and its learner has taken in the round."""

    def _is_absent(self) -> bool:
        return bool(self.model.game.attendance["absent"][self.source])

    def _figure(self, name: str) -> float:
        return float(self.model.game.population.state.turns[name][0, self.source])
