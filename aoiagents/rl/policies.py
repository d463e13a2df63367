"""From a user's function of the cost to a `Strategy`: by evaluating it or, if it is random, by drawing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from mechanisms import InputError, Market
from mechanisms.numerics.arrays import Array

#: A random policy is drawn from in so many batches, whose spread gives the error of each figure.
BATCHES = 8
_NODES = 256
_DRAWS = 256
_MOST_REPORTS = 512
#: A report may overshoot its range by this share, as one in single precision does.
_ROUNDING = 1e-6


def strategies_of(policy: Any, market: Market, source: int) -> list[Strategy]:
    """The policy's strategy, followed by that of each batch of draws if it is random."""
    prior = market.priors[source]
    reports_at = _Checked(policy, market, source)
    if getattr(getattr(policy, "learner", None), "remembers", False):
        raise InputError(
            f"the learner of source {source} remembers the last round, and assess takes functions of the "
            "cost alone; a run's summary has its figures, over the states that it goes through"
        )
    if hasattr(policy, "chances") and len(getattr(policy, "candidates", ())):  # a trained learner
        costs, weights = cost_nodes(prior, market.size, 2 * _NODES)
        return [Strategy(costs, weights, reports_at.within_range(policy.candidates), policy.chances(costs))]
    costs, weights = cost_nodes(prior, market.size, PURE_NODES)
    asked = _padded(costs, PURE_NODES)
    reports = reports_at(asked)
    # A function for arrays may draw one number for all its costs, so it is asked more often.
    repeats = (reports_at(asked) for _ in range(_DRAWS if reports_at.takes_arrays else 1))
    is_repeatable = all(np.array_equal(reports, again) for again in repeats)
    if is_repeatable and (len(costs) > 1 or np.ptp(reports) == 0):
        return [Strategy.pure(costs, weights, reports[: len(costs)])]
    costs, weights = cost_nodes(prior, market.size, _NODES)
    draws = np.array([reports_at(_padded(costs, _NODES)) for _ in range(_DRAWS)]).reshape(-1, len(costs))
    return [_mixed(costs, weights, each) for each in (draws, *np.split(draws, BATCHES))]


def on_grid(strategy: Strategy, grid: Array) -> Strategy | None:
    """A known cost's strategy as a choice among the reports of a grid, or None if it makes any other."""
    used = strategy.distribution.probabilities > 0
    reports = strategy.reports[used]
    chances = strategy.distribution.probabilities[used]
    nearest = np.abs(reports[:, None] - grid).argmin(axis=1)
    if np.abs(grid[nearest] - reports).max() > _ROUNDING * grid[-1]:
        return None
    return Strategy(strategy.costs, strategy.weights, grid, np.bincount(nearest, chances, len(grid))[None])


def _padded(costs: Array, size: int) -> Array:
    """A known cost is asked as often as a prior's costs are in all."""
    return costs if len(costs) > 1 else costs.repeat(size)


def _mixed(costs: Array, weights: Array, draws: Array) -> Strategy:
    """`draws` has the shape (draws, costs). Rare reports are pooled with their neighbours, at their mean."""
    values, which, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    pool = np.arange(len(values))
    if len(values) > _MOST_REPORTS:
        size = draws.size / _MOST_REPORTS
        alone = counts > size
        opens = (np.diff(counts.cumsum() // size, prepend=-1) > 0) | alone | np.roll(alone, 1)
        pool = opens.cumsum() - 1
    firsts = values[pool.searchsorted(np.arange(pool[-1] + 1))]
    reports = firsts + np.bincount(pool, (values - firsts[pool]) * counts) / np.bincount(pool, counts)
    chances = np.zeros((len(costs), len(reports)))
    np.add.at(chances, (np.tile(np.arange(len(costs)), len(draws)), pool[which]), 1 / len(draws))
    return Strategy(costs, weights, reports, chances)


class _Checked:
    """A policy as a function of an array, whether it takes arrays, numbers or observations of shape (1,)."""

    def __init__(self, policy: Any, market: Market, source: int) -> None:
        self._function: Callable[[Any], Any] = getattr(policy, "report", policy)
        self._name = f"the policy of source {source}"
        self._low, self._high = market.report_lows[source], market.report_highs[source]
        if not callable(self._function):
            raise InputError(f"{self._name} must be a function from costs to reports, not {policy!r}")
        self._forms = [self._on_array, self._on_numbers, self._on_observations]

    @property
    def takes_arrays(self) -> bool:
        return self._forms[0] == self._on_array

    def __call__(self, costs: Array) -> Array:
        failures = []
        for form in self._forms:
            try:
                reports = form(costs)
            except Exception as error:  # a library may raise anything at input of another shape
                failures.append(error)
            else:
                self._forms = [form]
                return self.within_range(reports, costs)
        # Of the three forms, the failure for a plain number tells most.
        failure = failures[len(failures) // 2]
        raise InputError(
            f"{self._name} failed with {type(failure).__name__}: {failure}; "
            "give a function from one cost to one report, or from an array of costs to as many reports"
        ) from failure

    def within_range(self, reports: Array, costs: Array | None = None) -> Array:
        slack = _ROUNDING * self._high
        outside = ~((reports >= self._low - slack) & (reports <= self._high + slack))
        if outside.any():
            at = int(outside.argmax())
            where = "" if costs is None else f" at the cost {costs[at]:g}"
            raise InputError(
                f"{self._name} reports {reports[at]:g}{where}; keep its reports from {self._low:g} to "
                f"{self._high:g}, for instance with numpy.clip"
            )
        return np.asarray(np.clip(reports, self._low, self._high))

    def _on_array(self, costs: Array) -> Array:
        def ask(some: Array) -> Array:
            return np.array(self._function(some.copy()), dtype=float).reshape(some.shape)

        reports = ask(costs)
        # A function of one observation may take an array too, and answer all of it as it does the first.
        is_suspect = len(self._forms) > 1 and np.ptp(reports) == 0 and np.ptp(costs) > 0
        if is_suspect and ask(costs[::-1])[0] != reports[0]:
            raise ValueError("it gives one report for all the costs of an array")
        return reports

    def _on_numbers(self, costs: Array) -> Array:
        return np.array([self._function(cost) for cost in costs.tolist()], dtype=float).reshape(costs.shape)

    def _on_observations(self, costs: Array) -> Array:
        reports = [self._function(observation) for observation in costs[:, None].copy()]
        return np.array(reports, dtype=float).reshape(costs.shape)
