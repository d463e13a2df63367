"""One plain sentence per mechanism: whether the sources converged, to what, and at what cost."""

import math
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import with_idle
from aoiagents.text.number_text import format_number, format_percent

# Costs within this share of each other, and reports within this share of the cost range, read as equal.
_SAME_COST = 0.02
_NEAR_TRUTH = 0.05
# Regret is still falling if, over the last four fifths of the run, it falls faster than round^-_FALLING.
_FALLING = 0.1
# Reports have settled if the second half of the run holds at most this share of their movement.
_SETTLED = 0.15


def verdicts(result: RunTables) -> dict[str, str]:
    """The sentence for each mechanism of a result, by label. It is plain text and omits the label."""
    return {str(row.mechanism): _verdict(row, result) for row in result.summary.itertuples()}


def _verdict(row: Any, result: RunTables) -> str:
    if row.needs_true_costs:
        return (
            f"A bound, not a mechanism that can be run: it needs the sources' true costs, "
            f"and with them the destination's cost is {_cost(row)}."
        )
    sources = result.sources[result.sources["mechanism"] == row.mechanism]
    state = _converged(row, result, sources) if row.converged else _not_converged(row, result)
    if row.game == "kept-costs":
        # The truthful and equilibrium costs average over the prior, and these are particular draws.
        game = "with costs kept, which is another game than the Bayesian one"
        return f"{state}; the destination's cost is {_cost(row)} {game}."
    return f"{state}; the destination's cost is {_cost(row)}{_comparison(row, sources)}."


def _converged(row: Any, result: RunTables, sources: pd.DataFrame) -> str:
    when = "" if pd.isna(row.converged_round) else f" by round {int(row.converged_round):,}"
    if row.converged_round == 0:
        when = " from the start"
    markup = sources["markup"].mean()
    same_cost = abs(_excess(row.destination_cost, row.truthful_cost)) <= _SAME_COST
    if row.truth_distance <= _NEAR_TRUTH and (same_cost or row.game == "kept-costs"):
        target = "truthful reports" if row.truth_distance <= _NEAR_TRUTH / 2 else "nearly truthful reports"
    elif same_cost and (distance := _distance_where_selling(row, result)) <= _NEAR_TRUTH:
        nearly = "" if distance <= _NEAR_TRUTH / 2 else "nearly "
        target = f"{nearly}truthful reports at the costs that sell"
    elif same_cost and row.game != "kept-costs":
        # As under a quantized mechanism, where all reports in a cell are the same to everyone.
        target = "reports that cost the destination about what truthful ones would"
    elif abs(markup) >= 0.005:
        direction = "overstate" if markup > 0 else "understate"
        target = f"reports that {direction} costs by {_percent(abs(markup))} of their range on average"
    else:
        target = "reports that are off the truth in both directions"
    return f"Converged{when} to {target} (regret {_percent(row.relative_regret)})"


def _distance_where_selling(row: Any, result: RunTables) -> float:
    """The root mean square of mean report less cost, as a share of the range, for the furthest source."""
    table = result.strategies
    final = with_idle(result, table[(table["mechanism"] == row.mechanism) & (table["round"] == row.rounds)])
    if row.game == "kept-costs" or not final["idle"].any():
        return math.nan
    costs = final.groupby("source")["cost"]
    offsets = (final["mean_report"] - final["cost"]) / (costs.transform("max") - costs.transform("min"))
    return float((offsets[~final["idle"]] ** 2).groupby(final["source"]).mean().max() ** 0.5)


def _still_falling(regrets: pd.Series) -> bool:
    """By the trend of several checkpoints, since any two may be out of order by chance."""
    usable = regrets[(regrets.index > 0) & (regrets > 0) & np.isfinite(regrets)]
    late = usable.tail(max(2, int((usable.index >= regrets.index[-1] / 5).sum())))
    halfway = regrets.index[regrets.index <= regrets.index[-1] / 2][-1]
    level = regrets[regrets.index >= halfway].max() <= 1.02 * regrets.iloc[-1]
    return len(late) > 1 and not level and np.polyfit(np.log(late.index), np.log(late), 1)[0] < -_FALLING


def _not_converged(row: Any, result: RunTables) -> str:
    after = f"after {int(row.rounds):,} {'round' if row.rounds == 1 else 'rounds'}"
    regret = f"regret is {_percent(row.relative_regret)}, against a tolerance of {_percent(row.tolerance)}"
    history = result.history[result.history["mechanism"] == row.mechanism]
    regrets = history.groupby("round")["relative_regret"].mean()
    earlier = regrets[regrets.index <= row.rounds / 2]
    if len(earlier) < 2:
        return f"Not converged {after}, and it is too early to tell why: {regret}"
    if _still_falling(regrets):
        return f"Not learned yet {after}: {regret}, and still falling"

    strategies = result.strategies[result.strategies["mechanism"] == row.mechanism]
    reports = strategies.pivot_table("mean_report", ["source", "cost"], "round")
    first, halfway, last = (_reports_at(reports, number) for number in (0, earlier.index[-1], row.rounds))
    late, whole = np.nanmean((last - halfway) ** 2) ** 0.5, np.nanmean((last - first) ** 2) ** 0.5
    if whole == 0:
        return f"Not at an equilibrium {after}, and the reports have not moved: {regret}"
    if late <= _SETTLED * whole:
        return f"Settled on reports that are no equilibrium: {after} {regret}, and no longer falling"
    return f"Not learned yet {after}: reports are still moving, and {regret}"


def _reports_at(reports: pd.DataFrame, number: int) -> Any:
    """The column of the last checkpoint up to a round, or else the first."""
    return reports.to_numpy()[:, max(0, int(reports.columns.searchsorted(number, side="right")) - 1)]


def _cost(row: Any) -> str:
    if math.isinf(row.destination_cost):
        return "infinite, since at times no update is bought"
    cost = format_number(row.destination_cost, 4)
    low, high = (format_number(end, 4) for end in (row.destination_cost_low, row.destination_cost_high))
    if low != high:
        return f"{cost} (95% interval {low} to {high})"
    if row.destination_cost_error > 1e-3 * abs(row.destination_cost):
        return f"{cost} ± {format_number(row.destination_cost_error, 2)}"
    return cost


def _comparison(row: Any, sources: pd.DataFrame) -> str:
    references = {"its cost under truthful reports": row.truthful_cost}
    over_equilibrium = abs(_excess(row.destination_cost, row.equilibrium_cost))
    equilibrium_differs = abs(_excess(row.equilibrium_cost, row.truthful_cost)) > _SAME_COST
    if (sources["cartel"] >= 0).any():
        references["the equilibrium without cartels"] = row.equilibrium_cost
    elif equilibrium_differs or (over_equilibrium > _SAME_COST and not math.isfinite(row.truthful_cost)):
        references["the solved equilibrium"] = row.equilibrium_cost
    clauses = []
    for name, reference in references.items():
        excess = _excess(row.destination_cost, reference)
        if abs(excess) < 0.0005:
            clauses.append(f"the same as {name}")
        elif math.isfinite(excess):
            clauses.append(f"{_percent(abs(excess))} {'above' if excess > 0 else 'below'} {name}")
    return ", " + " and ".join(clauses) if clauses else ""


def _excess(cost: float, reference: float) -> float:
    """cost / reference − 1, or NaN, which fails every comparison, where that means nothing."""
    return cost / reference - 1 if math.isfinite(cost) and 0 < reference < math.inf else math.nan


def _percent(share: float) -> str:
    if not math.isfinite(share):
        return "unknown" if math.isnan(share) else "infinite"
    if 0 < share < 1e-4:
        return "under 0.01%"
    return "over 1,000%" if share > 10 else format_percent(share)
