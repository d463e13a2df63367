"""The base class of every learner."""

from typing import Any

import numpy as np

from aoiagents.learners.base.observation import Observation
from mechanisms import InputError, Market, Prior
from mechanisms.inputs.options import options_of, set_options
from mechanisms.numerics.arrays import Array


class Learner:
    """How a source chooses its reports. Write `report`, and `start` and `learn` if it learns.

    Public class attributes, or the constructor's parameters, are its options. An object is a prototype:
    each source gets a copy of its own in each replication.

    With `compiled = True` in the class, `report` and `learn` run in the compiled loop. With `costly = True`,
    `report` is called once a round and never otherwise, and the strategy is estimated from recent play.
    """

    #: What `learn` is told: "none", "own", "market", "counterfactual", "neighbours" or "reports".
    feedback: str = "own"

    #: Under a common shock a source's cost is news about its rivals. Whether the rule can use that, if known.
    uses_cost_news: bool | None = None

    #: The `Prior` of its source's cost. This and the next three are set before `start`.
    prior: Prior
    #: Its lowest and highest allowed report.
    report_range: tuple[float, float]
    #: A NumPy generator, seeded from the scenario, for all its draws.
    rng: np.random.Generator
    #: The ascending reports that "counterfactual" feedback covers. `start` may replace them.
    candidates: Array

    def __init__(self, **options: Any) -> None:
        set_options(self, Learner, options)

    @classmethod
    def options(cls) -> dict[str, Any]:
        """Each option with its default, or with `inspect.Parameter.empty` if it must be given."""
        return options_of(cls, Learner)

    def reports_for(self, market: Market, source: int) -> Array | None:
        """The grid of reports that it keeps to as this source of the market, if it is known before play."""
        return None

    def start(self) -> None:
        """Set up what is learned, before the first round."""

    def report(self, costs: Array) -> Array:
        """A report within the range for each of an array of costs. It may draw from `self.rng`."""
        raise InputError(f"{type(self).__name__} has no rule; give it a method report(self, costs)")

    def learn(self, observed: Observation) -> None:
        """Take in one round. `observed` is an `Observation` with what `feedback` covers."""
