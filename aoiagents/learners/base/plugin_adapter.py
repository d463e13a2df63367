"""Running a user's learner: one copy for each replication, with everything that it returns checked."""

import copy
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import FEEDBACK, Observation
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.rule_state import PlainState
from mechanisms import InputError, Market
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: Reports drawn to estimate the strategy of a learner that randomises.
_DRAWS = 32_768


class PluginAdapter:
    """One source's copies of a user's learner. A row is the index of a replication."""

    def __init__(self, prototype: Learner, market: Market, source: int, streams: Streams) -> None:
        self._prototype, self.feedback = prototype, prototype.feedback
        self._market, self._number, self._streams = market, source, streams
        self._source = market.sources[source]
        if self.feedback not in FEEDBACK:
            self._refuse(f"declares the feedback {self.feedback!r}; choose one of {', '.join(FEEDBACK)}")
        if (
            "feedback" in vars(type(prototype))
            and self.feedback != "none"
            and type(prototype).learn is Learner.learn
        ):
            self._refuse('declares feedback but never takes it; add learn(self, observed), or declare "none"')
        self._copies = [self._started(rng) for rng in streams.generators(Purpose.LEARNER, source)]
        self.states = [PlainState(learner, skip=["prior"], also=[Observation]) for learner in self._copies]
        self.candidates = np.asarray(self._copies[0].candidates, dtype=float)
        if self.feedback == "counterfactual":
            same = all(np.array_equal(learner.candidates, self.candidates) for learner in self._copies)
            if not same or self.candidates.ndim != 1 or (np.diff(self.candidates) < 0).any():
                self._refuse("needs candidates in one ascending row, the same in every replication")
            self._check_range(self.candidates, "has the candidate {report!r}")

    def _started(self, rng: np.random.Generator) -> Learner:
        learner, source = self._call("when copied", copy.deepcopy, self._prototype), self._source
        learner.prior, learner.rng, learner.candidates = source.prior, rng, report_grid(source, 64)
        if "report_range" not in learner.options():
            learner.report_range = (source.report_low, source.report_high)
        self._call("in start", learner.start)
        return learner

    def act(self, row: int, cost: float) -> float:
        return float(self._reports(self._copies[row], np.array([cost]))[0])

    def observe(self, row: int, observed: Observation) -> None:
        given = f"in learn, given cost={observed.cost:g} and report={observed.report:g}"
        self._call(given, self._copies[row].learn, observed)

    def trained(self, row: int) -> Learner:
        """A copy that draws from no stream of the run."""
        learner = self._call("when copied", copy.deepcopy, self._copies[row])
        learner.rng = self._streams.generator(Purpose.ASSESSMENT, self._number, 0)
        return learner

    def strategy(self, row: int, kept_cost: float | None) -> Strategy:
        learner, prior, size = self.trained(row), self._source.prior, self._market.size
        costs, weights = cost_nodes(prior, size, PURE_NODES, kept_cost)
        twice = self._reports(learner, np.tile(costs, max(2, 512 // len(costs)))).reshape(-1, len(costs))
        if (twice == twice[0]).all():
            return Strategy.pure(costs, weights, twice[0])
        costs, weights = cost_nodes(prior, size, 256, kept_cost)
        drawn = self._reports(learner, costs.repeat(_DRAWS // len(costs))).reshape(len(costs), -1)
        reports = np.unique(drawn)
        if len(reports) > 256:  # a continuum: each draw goes to the nearest of some quantiles of all
            reports = np.unique(np.quantile(drawn, np.linspace(0, 1, 256), method="nearest"))
        policy = np.zeros((len(costs), len(reports)))
        nearest = ((reports[:-1] + reports[1:]) / 2).searchsorted(drawn)
        np.add.at(policy, (np.arange(len(costs))[:, None], nearest), 1 / drawn.shape[1])
        return Strategy(costs, weights, reports, policy)

    def _reports(self, learner: Learner, costs: Array) -> Array:
        given = f"the cost {costs[0]:g}" if len(costs) == 1 else f"an array of {len(costs):,} costs"
        reports = self._call(
            f"in report, given {given}", lambda: np.asarray(learner.report(costs.copy()), dtype=float)
        )
        if reports.shape != costs.shape:
            self._refuse(
                f"returned the shape {reports.shape} for {given}; return an array with a report for each cost"
            )
        self._check_range(reports, "reported {report!r} at the cost {cost!r}", costs)
        return reports

    def _check_range(self, reports: Array, what: str, costs: Array | None = None) -> None:
        low, high = self._source.report_low, self._source.report_high
        inside = (reports >= low) & (reports <= high) & (reports > 0)
        if not inside.all():
            at = inside.argmin()
            found = what.format(report=float(reports[at]), cost=None if costs is None else float(costs[at]))
            self._refuse(f"{found}; keep reports above 0 and from {low:g} to {high:g}, with numpy.clip")

    def _call(self, when: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            from aoiagents.plugins.loading import describe_failure, source_paths

            failure = describe_failure(error, source_paths(type(self._prototype)))
            if "NoneType" in str(error) and when.startswith("in learn"):
                failure += f"\nWhat the feedback {self.feedback!r} does not cover is None; declare another."
            raise InputError(
                f"the learner {type(self._prototype).__name__} failed {when}: {failure}"
            ) from error

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"the learner {type(self._prototype).__name__} {problem}")
