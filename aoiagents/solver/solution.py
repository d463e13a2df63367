"""Solving a scenario: an equilibrium under each of its mechanisms, as tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.equilibrium.assessment import Assessment
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.scenario.phases import over_phases, rows_by_phase
from aoiagents.scenario.place_results import monopolies_note, monopolists, place_records, split_caps_note
from aoiagents.scenario.shocks import shock_notes
from aoiagents.scenario.truthful_costs import expected_truthful_cost, pooling_note, require_scenario
from aoiagents.solver.equilibria import Equilibrium, check_settings, equilibrium
from aoiagents.solver.known_costs import one_round_game, own_grids
from aoiagents.tables.summary_text import text_table
from mechanisms import Estimate, Market, Mechanism
from mechanisms.analysis.extreme_figures import age_note, cost_note
from mechanisms.analysis.infinite_cost import why_infinite

if TYPE_CHECKING:
    from aoiagents.scenario import Scenario

#: A continuous strategy is drawn well enough by this many costs.
_SHOWN_COSTS = 257
#: Costs count as pooled at the top if reports within the first share of the range have the second chance.
_NEAR_TOP = 0.005
_NOTABLE_POOL = 0.05
_INDEPENDENT = "This is the equilibrium without cartels, and with costs drawn anew in each round."
#: The columns that a reader is shown.
HEADLINE = (
    "mechanism",
    "from_round",
    "destination_cost",
    "truthful_cost",
    "price",
    "relative_regret",
    "grid_regret",
    "converged",
)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` gives: an equilibrium of each mechanism, and what it costs the destination."""

    #: A DataFrame with a row for each mechanism: its `destination_cost`, `relative_regret`, whether the
    #: search `converged`, and more. With places, the column `places` has a record for each.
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

    def __repr__(self) -> str:
        converged = self.summary["converged"]
        return f"<Solution: {converged.sum()} of {len(converged)} converged; see .summary and .strategies>"

    def _repr_html_(self) -> str:
        from aoiagents.text.html_tables import notebook_html

        table = text_table(rows_by_phase(self.summary), HEADLINE, digits=4)
        notes = zip(self.summary["mechanism"] + ":", self.summary["notes"], strict=True)
        return notebook_html("Bayes–Nash equilibria", table, notes=notes)


def solve(
    scenario: "Scenario",
    *,
    grid: int | None = None,
    tolerance: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Solution:
    """Compute a Bayes–Nash equilibrium under each mechanism, and give a `Solution`.

    If all costs are known, it is an equilibrium on the learners' grids. With events it is that of the last
    phase, and the column `phases` has a record for each.

    scenario: a `Scenario`.
    grid: the number of reports from which the sources choose. The default depends on the market.
    tolerance: the `grid_regret` to reach. A mechanism that misses it has `converged` false.
    progress: called with a mechanism's label, the mechanisms done and their number.
    """
    require_scenario(scenario)
    if scenario.events:
        by_phase = [scenario.in_phase(phase) for phase in scenario.phases]
        solutions = [solve(each, grid=grid, tolerance=tolerance, progress=progress) for each in by_phase]
        summary = over_phases(scenario, [solution.summary for solution in solutions])
        return Solution(summary, solutions[-1].strategies)
    check_settings(scenario.mechanisms[0].market, grid, tolerance)
    rows = []
    curves = []
    for done, (label, given) in enumerate(zip(scenario.labels, scenario.mechanisms, strict=True)):
        if progress is not None:
            progress(label, done, len(scenario.labels))
        mechanism, adaptation = as_it_stands(given, scenario.rounds, scenario.seed)
        game = one_round_game(mechanism, own_grids(scenario, grid)) if scenario.market.costs_known else None
        found = equilibrium(mechanism, seed=scenario.seed, grid=grid, tolerance=tolerance, game=game)
        rows.append({"mechanism": label, **_row(scenario, mechanism, found, adaptation)})
        curves.append(_curves(label, found))
    return Solution(pd.DataFrame(rows), pd.concat(curves, ignore_index=True))


def _row(scenario: "Scenario", mechanism: Mechanism, found: Equilibrium, adaptation: str) -> dict[str, Any]:
    under_truth = expected_truthful_cost(mechanism, scenario.seed)
    row = _figures(found, under_truth)
    notes = [adaptation, *found.notes]
    if scenario.cartels or (scenario.costs == "kept" and not scenario.market.costs_known):
        notes.append(_INDEPENDENT)
    notes += [pooling_note(mechanism), *shock_notes(mechanism)]
    notes += _notes_on_figures(mechanism.market, found.assessment, row["destination_cost"], under_truth)
    if scenario.places:
        row["places"] = place_records(scenario.places, found.assessment.places)
        notes += _notes_on_places(scenario, found)
    return row | {"notes": " ".join(filter(None, notes))}


def _notes_on_figures(market: Market, figures: Assessment, cost: float, under_truth: float) -> list[str]:
    """The reason for each figure that is infinite, undefined or huge."""
    notes = [
        cost_note(market, cost, figures.payments, figures.no_trade, under_truth),
        age_note(market, cost, figures.mean_age, figures.no_trade, figures.mean_age_when_buying),
    ]
    if math.isinf(under_truth) and not math.isinf(cost):
        notes.append(f"Under truthful reports: {why_infinite(market, math.nan)}")
    return notes


def _notes_on_places(scenario: "Scenario", found: Equilibrium) -> list[str]:
    notes = [split_caps_note(scenario.market, scenario.places)]
    if all(strategy.is_truthful for strategy in found.strategies):
        return notes
    notes.append(monopolies_note(scenario.places))
    pooled = {}
    for source in monopolists(scenario.places):
        reports = found.strategies[source].distribution
        low = scenario.market.report_lows[source]
        high = scenario.market.report_highs[source]
        pooled[source] = reports.probabilities[reports.values >= high - _NEAR_TOP * (high - low)].sum()
    most = max(pooled, key=pooled.__getitem__, default=None)
    if most is not None and pooled[most] > _NOTABLE_POOL:
        notes.append(
            f"Source {most} reports at or next to the top of its range with the chance {pooled[most]:.0%}."
        )
    return notes


def _figures(found: Equilibrium, under_truth: Estimate) -> dict[str, Any]:
    assessment = found.assessment
    # The mechanism's own figure for truthful reports has more digits than a sum over finitely many costs.
    is_truthful = all(strategy.is_truthful for strategy in found.strategies)
    cost = under_truth if is_truthful else assessment.destination_cost
    return {
        "destination_cost": float(cost),
        "destination_cost_error": cost.error,
        "truthful_cost": float(under_truth),
        "truthful_cost_error": under_truth.error,
        "payments": assessment.payments,
        "price": assessment.price,
        "mean_age": assessment.mean_age,
        "mean_age_when_buying": assessment.mean_age_when_buying,
        "no_trade": assessment.no_trade,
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
    }


def _curves(label: str, found: Equilibrium) -> pd.DataFrame:
    parts = []
    for source, strategy in enumerate(found.strategies):
        size = len(strategy.costs)
        shown = min(size, _SHOWN_COSTS) if strategy.policy.ndim == 1 else size
        rows = np.linspace(0, size - 1, shown).round().astype(int)
        parts.append((np.full(shown, source), strategy.costs[rows], strategy.mean_reports[rows]))
    sources, costs, reports = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame({"mechanism": label, "source": sources, "cost": costs, "mean_report": reports})
