"""A source as a Mesa agent. It alone knows its cost, and it owns its learner.

Each of its figures is an array with one entry for each replication.
"""

from itertools import chain
from typing import TYPE_CHECKING, Any

import mesa

from aoiagents.cartels import Cartel
from aoiagents.learners import Learner, Observation
from aoiagents.learners.batch import Seat
from aoiagents.learners.copies import seated
from aoiagents.streams import Purpose
from mechanisms.arrays import Array

if TYPE_CHECKING:
    from aoiagents.model import MarketModel


class SourceAgent(mesa.Agent):
    cost: Array
    report: Array
    rate: Array
    payment: Array

    def __init__(
        self, model: "MarketModel", seat: Seat, learner: Learner, cartel: Cartel | None, keeps_cost: bool
    ) -> None:
        super().__init__(model)
        self.source, self.cartel, self.keeps_cost = seat.source, cartel, keeps_cost
        self.learner = seated(learner, seat)
        #: A cartel learns for its members.
        self.feedback = self.learner.feedback if cartel is None else "none"
        self._costs = chain.from_iterable(
            map(seat.prior.quantile, seat.streams.blocks(Purpose.COSTS, seat.source))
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
            self.learner._act(self.cost) if self.cartel is None else self.cartel.report_of(self.source)
        )

    def get_paid(self, rates: Array, payments: Array) -> None:
        self.rate, self.payment = rates[:, self.source], payments[:, self.source]

    def learn(self, news: dict[int, dict[str, Any]]) -> None:
        """`news` holds, for each source, what its kind of feedback adds to its own outcome."""
        if self.feedback != "none":
            self.learner._rounds += 1
            self.learner._observe(
                Observation(self.cost, self.report, self.rate, self.payment, **news.get(self.source, {}))
            )
