"""Where a mechanism's sources stand: converged, or the reason why not. It is read from the tables alone."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.learners import BUILT_IN
from aoiagents.tables.convergence import fails_cost_test, tested_regret
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import phase_start
from mechanisms import InputError

# Regret is still falling if, over the last four fifths of the run, it falls faster than round^-_FALLING.
_FALLING = 0.1
# Reports have settled if the second half of the run holds at most this share of their movement.
_SETTLED = 0.15
#: A learner with more random choices than this has not finished exploring.
_EXPLORING = 0.05

#: For each finding of `diagnose`, the kind of status and its text.
_STATUSES = {
    "bound": ("bound", "A lower bound"),
    "converged": ("converged", "Converged"),
    "regret only": ("regret only", "Low regret, cost untested"),
    "cost": ("cost off", "Cost is off equilibrium"),
    "grid": ("grid", "Limited by the grid"),
    "too early": ("learning", "Too early to tell"),
    "falling": ("learning", "Still learning"),
    "moving": ("learning", "Still learning"),
    "exploring": ("learning", "Still exploring"),
    "stopped": ("settled", "Ended by the stopping rule"),
    "repeated": ("settled", "Off the equilibrium"),
    "unmoved": ("settled", "Not at an equilibrium"),
    "settled": ("settled", "Settled off equilibrium"),
}


@dataclass(frozen=True)
class Status:
    #: "converged", "regret only", "cost off", "grid", "learning", "settled" or "bound".
    kind: str
    #: The checkpoint from which on the tests were passed, if they were.
    round: int | None
    #: A few words, as for a badge.
    text: str
    converged: bool

    @classmethod
    def of(cls, row: Any, finding: str) -> "Status":
        kind, text = _STATUSES[finding]
        since = None if pd.isna(row.converged_round) or kind == "bound" else int(row.converged_round)
        return cls(kind, since, text, bool(row.converged))


def regret_of(row: Any) -> float:
    """The regret that was tested, for a row of the summary."""
    return float(tested_regret(row.game, row.relative_regret, row.grid_regret))


def exploration_of(row: Any, result: RunTables) -> float:
    """The largest share of random choices among the ε-greedy learners at the end, or 0 if it is small."""
    shares = [0.0]
    first = 0
    played = _rounds_present(result, int(row.rounds))
    for table in result.scenario["sources"]:
        own = range(first, first + table.get("count", 1))
        first = own.stop
        fewest_rounds = min((played[source] for source in own if source in played), default=None)
        options = dict(table.get("learner", {}))
        rule: Any = BUILT_IN.get(options.pop("kind", ""))
        if fewest_rounds is None or not hasattr(rule, "epsilon_after"):  # absent, a formula, or a user's rule
            continue
        with suppress(InputError, TypeError):  # options that were edited
            shares.append(rule(**options).epsilon_after(fewest_rounds))
    return max(shares) if max(shares) > _EXPLORING else 0.0


def _rounds_present(result: RunTables, rounds: int) -> dict[int, int]:
    """For each source that is present after so many rounds, how many of them it has played."""
    size = sum(table.get("count", 1) for table in result.scenario["sources"])
    played = np.zeros(size, dtype=int)
    present = np.ones(size, dtype=bool)
    since = 0
    for event in sorted(result.scenario.get("events", ()), key=lambda event: event["round"]):
        if "present" in event and event["round"] < max(rounds, 1):
            played[present] += event["round"] - since
            since = event["round"]
            present[event.get("sources", slice(None))] = event["present"]
    played[present] += rounds - since
    return {int(source): int(played[source]) for source in np.flatnonzero(present)}


def diagnose(row: Any, result: RunTables) -> str:
    """The finding for a row of the summary: a key of `_STATUSES`."""
    if row.needs_true_costs:
        return "bound"
    if row.converged:
        return "regret only" if math.isnan(row.cost_gap) else "converged"
    if row.low_regret and fails_cost_test(row.cost_gap, row.cost_tolerance):
        return "cost"
    has_stopped = row.stable_share == 1
    if exploration_of(row, result):
        return "stopped" if has_stopped else "exploring"
    remembering = any(table.get("learner", {}).get("memory") for table in result.scenario["sources"])
    if row.game == "known-costs" and remembering:
        # They may have learned a cycle or a threat, which one-round regret cannot tell from poor learning.
        return "repeated"
    if has_stopped:
        return "stopped"
    return _by_trend(row, result)


def _by_trend(row: Any, result: RunTables) -> str:
    """The finding that follows from how regret and reports have moved since the phase began."""
    start = phase_start(result, row.mechanism)
    rounds = row.rounds - start
    history = _since(result.history, row.mechanism, start)
    means = history.groupby("round")[["relative_regret", "grid_regret"]].mean()
    regrets = tested_regret(row.game, means["relative_regret"], means["grid_regret"])
    earlier = regrets[regrets.index <= rounds / 2]
    if len(earlier) < 2:
        return "too early"
    falling = _still_falling(regrets)
    # Learning can remove the regret within the grid, but not that between its reports.
    between = row.relative_regret - row.grid_regret
    mostly_grid = row.game != "known-costs" and between > row.grid_regret and row.grid_regret <= row.tolerance
    if mostly_grid and (between > row.tolerance or not falling):
        return "grid"
    if falling:
        return "falling"
    strategies = _since(result.strategies, row.mechanism, start)
    reports = strategies.pivot_table("mean_report", ["source", "cost"], "round")
    first, halfway, last = (_reports_at(reports, number) for number in (0, earlier.index[-1], rounds))
    late = np.nanmean((last - halfway) ** 2) ** 0.5
    whole = np.nanmean((last - first) ** 2) ** 0.5
    if whole == 0 == late:
        return "unmoved"
    return "settled" if late <= _SETTLED * whole else "moving"


def _since(table: pd.DataFrame, mechanism: str, start: int) -> pd.DataFrame:
    """A mechanism's rows in the phase from this round on, with the rounds counted from there."""
    rows = table[table["mechanism"] == mechanism]
    if start:
        rows = rows[rows["round"] > start]
    return rows.assign(round=rows["round"] - start)


def _still_falling(regrets: pd.Series) -> bool:
    """By the trend of several checkpoints, since any two may be out of order by chance."""
    usable = regrets[(regrets.index > 0) & (regrets > 0) & np.isfinite(regrets)]
    late = usable.tail(max(2, int((usable.index >= regrets.index[-1] / 5).sum())))
    halfway = regrets.index[regrets.index <= regrets.index[-1] / 2][-1]
    level = regrets[regrets.index >= halfway].max() <= 1.02 * regrets.iloc[-1]
    return len(late) > 1 and not level and np.polyfit(np.log(late.index), np.log(late), 1)[0] < -_FALLING


def _reports_at(reports: pd.DataFrame, number: int) -> Any:
    """The column of the last checkpoint up to a round, or else the first."""
    return reports.to_numpy()[:, max(0, int(reports.columns.searchsorted(number, side="right")) - 1)]
