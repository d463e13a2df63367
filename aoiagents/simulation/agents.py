"""A source as a Mesa agent. It alone knows its cost, and it owns its learner.

Each of its figures is an array with one entry for each replication.
"""

from itertools import chain
from typing import TYPE_CHECKING, Any

import mesa

from aoiagents.learners import Learner, Observation
from aoiagents.learners.base.batch import LearnerContext
from aoiagents.learners.base.plugin_adapter import learner_for
from aoiagents.learners.base.streams import Purpose
from aoiagents.simulation.cartels import Cartel
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel


class SourceAgent(mesa.Agent):
    cost: Array
    report: Array
    rate: Array
    payment: Array

    def __init__(
        self,
        model: "MarketModel",
        context: LearnerContext,
        learner: Learner,
        cartel: Cartel | None,
        keeps_cost: bool,
    ) -> None:
        super().__init__(model)
        self.source, self.cartel, self.keeps_cost = context.source, cartel, keeps_cost
        self.learner = learner_for(learner, context)
        #: A cartel learns for its members.
        self.feedback = self.learner.feedback if cartel is None else "none"
        self._costs = chain.from_iterable(
            map(context.prior.quantile, context.streams.blocks(Purpose.COSTS, context.source))
        )
        if keeps_cost:
            self.cost = next(self._costs)

    def draw_cost(self) -> None:
        if not self.keeps_cost:
            self.cost = next(self._costs)
        if self.cartel is not None:
            self.cartel.confide(self.source, self.cost)

    def make_report(self) -> None:
        self.report = (
            self.learner.act(self.cost) if self.cartel is None else self.cartel.report_of(self.source)
        )

    def get_paid(self, rates: Array, payments: Array) -> None:
        self.rate, self.payment = rates[:, self.source], payments[:, self.source]

    def learn(self, news: dict[int, dict[str, Any]]) -> None:
        """`news` holds, for each source, what its kind of feedback adds to its own outcome."""
        if self.feedback != "none":
            self.learner.rounds_seen += 1
            self.learner.observe(
                Observation(self.cost, self.report, self.rate, self.payment, **news.get(self.source, {}))
            )
