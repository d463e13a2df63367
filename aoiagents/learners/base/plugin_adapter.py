"""Running a user's learner: one copy for each replication, with everything that it returns checked."""

import copy
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.batch import BatchLearner, LearnerContext
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import FEEDBACK, Observation
from aoiagents.learners.base.streams import Purpose
from mechanisms import InputError
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: Reports drawn to estimate the strategy of a learner that randomises.
_DRAWS = 32_768
_FIELDS = [field.name for field in fields(Observation)]


def learner_for(prototype: Learner, context: LearnerContext) -> BatchLearner:
    """A fresh learner for one source, ready to play."""
    learner = copy.deepcopy(prototype) if isinstance(prototype, BatchLearner) else PluginAdapter(prototype)
    learner.begin(context)
    return learner


class PluginAdapter(BatchLearner):
    def __init__(self, prototype: Learner) -> None:
        self._prototype, self.feedback = prototype, prototype.feedback
        if self.feedback not in FEEDBACK:
            self._refuse(f"declares the feedback {self.feedback!r}; choose one of {', '.join(FEEDBACK)}")
        if (
            "feedback" in vars(type(prototype))
            and self.feedback != "none"
            and type(prototype).learn is Learner.learn
        ):
            self._refuse('declares feedback but never takes it; add learn(self, observed), or declare "none"')

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._copies = []
        for rng in context.streams.generators(Purpose.LEARNER, context.source):
            learner = self._call("when copied", copy.deepcopy, self._prototype)
            learner.prior, learner.rng, learner.candidates = (
                context.prior,
                rng,
                report_grid(context.prior, 64),
            )
            self._call("in start", learner.start)
            self._copies.append(learner)
        self.candidates = np.asarray(self._copies[0].candidates, dtype=float)
        if self.feedback == "counterfactual":
            same = all(np.array_equal(learner.candidates, self.candidates) for learner in self._copies)
            if not same or self.candidates.ndim != 1 or (np.diff(self.candidates) < 0).any():
                self._refuse("needs candidates in one ascending row, the same in every replication")
            self._check_support(self.candidates, "has the candidate {report!r}")

    def act(self, costs: Array) -> Array:
        return np.concatenate(
            [self._reports(learner, costs[k : k + 1]) for k, learner in enumerate(self._copies)]
        )

    def observe(self, observed: Observation) -> None:
        values = [getattr(observed, name) for name in _FIELDS]
        for k, learner in enumerate(self._copies):
            own = Observation(*(None if value is None else value[k].copy() for value in values))
            self._call(
                f"in learn, given {own.cost=:g} and {own.report=:g}".replace("own.", ""), learner.learn, own
            )

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        learner = self._call("when copied", copy.deepcopy, self._copies[replication])
        learner.rng = self._context.streams.generator(Purpose.ASSESSMENT, self._context.source, 0)
        costs, weights = self._context.nodes(kept_cost)
        twice = self._reports(learner, np.tile(costs, max(2, 512 // len(costs)))).reshape(-1, len(costs))
        if (twice == twice[0]).all():
            return Strategy.pure(costs, weights, twice[0])
        costs, weights = self._context.nodes(kept_cost, 256)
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
        self._check_support(reports, "reported {report!r} at the cost {cost!r}", costs)
        return reports

    def _check_support(self, reports: Array, what: str, costs: Array | None = None) -> None:
        low, high = self.prior.low, self.prior.high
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
