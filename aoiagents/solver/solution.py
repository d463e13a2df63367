"""Solving a scenario: an equilibrium under each of its mechanisms, as tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.scenario.truthful_costs import evaluate, require_scenario
from aoiagents.solver.search import Equilibrium, check_settings, equilibrium
from mechanisms import Estimate

if TYPE_CHECKING:
    from aoiagents.scenario import Scenario

#: A truthful strategy is a straight line, which this many costs draw well enough.
_TRUTHFUL_COSTS = 257


@dataclass(frozen=True, eq=False)
class Solution:
    #: A row for each mechanism.
    summary: pd.DataFrame
    #: A row for each mechanism, source and cost, with the `mean_report` at that cost.
    strategies: pd.DataFrame

    def records(self) -> list[dict[str, Any]]:
        """The summary as plain data, each row with its `sources` and their strategies."""
        records: list[Any] = self.summary.to_dict("records")
        for record in records:
            curves = self.strategies[self.strategies["mechanism"] == record["mechanism"]]
            record["sources"] = [
                {
                    "source": source,
                    "costs": curve["cost"].tolist(),
                    "mean_reports": curve["mean_report"].tolist(),
                }
                for source, curve in curves.groupby("source")
            ]
        return records


def solve(
    scenario: "Scenario",
    *,
    grid: int | None = None,
    tolerance: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Solution:
    """A Bayes–Nash equilibrium under each mechanism, whatever the scenario's learners and network.

    grid: the number of reports from which the sources choose.
    tolerance: the `grid_regret` to reach. A mechanism that misses it has `converged` false.
    progress: called with a mechanism's label, the mechanisms done and their number.
    """
    require_scenario(scenario)
    check_settings(scenario.market, grid, tolerance)
    rows, curves, truthful = [], [], evaluate(scenario)
    for done, (label, mechanism) in enumerate(zip(scenario.labels, scenario.mechanisms, strict=True)):
        if progress is not None:
            progress(label, done, len(scenario.labels))
        found = equilibrium(mechanism, seed=scenario.seed, grid=grid, tolerance=tolerance)
        under_truth = Estimate(truthful["truthful_cost"][done], truthful["truthful_cost_error"][done])
        rows.append({"mechanism": label, **_figures(found, under_truth)})
        curves.append(_curves(label, found))
    return Solution(pd.DataFrame(rows), pd.concat(curves, ignore_index=True))


def _figures(found: Equilibrium, under_truth: Estimate) -> dict[str, Any]:
    assessment = found.assessment
    is_truthful = all(strategy.is_truthful for strategy in found.strategies)
    cost = under_truth if is_truthful else assessment.destination_cost
    return {
        "destination_cost": float(cost),
        "destination_cost_error": cost.error,
        "truthful_cost": float(under_truth),
        "truthful_cost_error": under_truth.error,
        "regret": assessment.regret,
        "relative_regret": float(assessment.relative_regret),
        "relative_regret_error": assessment.relative_regret.error,
        "worst_regret": assessment.worst_regret,
        "grid_regret": float(found.grid_regret),
        "grid_regret_error": found.grid_regret.error,
        "tolerance": found.tolerance,
        "converged": found.converged,
        "iterations": found.iterations,
        "seconds": found.seconds,
        "exact": found.exact,
        "starts_differ": found.starts_differ,
        "notes": " ".join(found.notes),
    }


def _curves(label: str, found: Equilibrium) -> pd.DataFrame:
    parts = []
    for source, strategy in enumerate(found.strategies):
        size = len(strategy.costs)
        rows = np.linspace(0, size - 1, min(size, _TRUTHFUL_COSTS) if strategy.is_truthful else size).round()
        shown = np.stack([strategy.costs, strategy.mean_reports])[:, rows.astype(int)]
        parts.append((np.full(len(rows), source), *shown))
    sources, costs, reports = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame({"mechanism": label, "source": sources, "cost": costs, "mean_report": reports})
