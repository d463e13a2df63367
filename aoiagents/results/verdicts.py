"""For each mechanism, in plain words: whether the sources converged, to what, and at what cost."""

import math
import re
from typing import Any

import pandas as pd

from aoiagents.results.collusion_verdict import collusion_verdict
from aoiagents.results.verdict_status import Status, diagnose, exploration_of, regret_of
from aoiagents.tables.convergence import fails_cost_test
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import phase_start, phase_starts, with_idle
from aoiagents.text.number_text import counted, format_number, percent_beside

# Costs within this share of each other, and reports within this share of the cost range, read as equal.
_SAME_COST = 0.02
_NEAR_TRUTH = 0.05
_KEPT = " with costs kept, which is another game than the Bayesian one"
_NOT_CONVERGED = {
    "too early": "Not converged {after}, and it is too early to tell why: {regret}",
    "falling": "Not learned yet {after}: {regret}, and still falling",
    "moving": "Not learned yet {after}: reports are still moving, and {regret}",
    "exploring": "Not learned yet {after}: {regret}",
    "stopped": "Not converged when the stopping rule had ended all play, {after}: {regret}",
    "repeated": "Not at an equilibrium of the one-round game {after}: {regret}",
    "unmoved": "Not at an equilibrium {after}, and the reports have not moved: {regret}",
    "settled": "Settled on reports that are no {equilibrium}: {after} {regret}, and no longer falling",
    "grid": "Not converged {after}, and the learners' grid is the limit: {regret}, but only {on_grid} among "
    "the reports of that grid",
    "cost": "Not converged {after}: regret is low ({low}), but the cost test fails",
}


def verdicts(result: RunTables) -> dict[str, str]:
    """The verdict on each mechanism of a result, by label. It is plain text and omits the label."""
    return {str(row.mechanism): _verdict(row, result) for row in shown(result.summary).itertuples()}


def earlier_verdicts(result: RunTables) -> list[tuple[str, str]]:
    """The verdict on each phase before a mechanism's last, with the notes that the last one lacks."""
    last_notes = dict(zip(result.summary["mechanism"], result.summary["notes"], strict=True))
    found = []
    for number, start in enumerate(phase_starts(result)[:-1]):
        phase = result.phase(number)
        for (label, verdict), notes in zip(verdicts(phase).items(), phase.summary["notes"], strict=True):
            if start < phase_start(result, label):
                own = [each for each in re.split(r"(?<=\.) ", notes) if each not in last_notes[label]]
                found.append((f"{label}, from round {start:,}", " ".join([verdict, *own])))
    return found


def statuses(result: RunTables) -> dict[str, Status]:
    """The same in a few words."""
    return {str(row.mechanism): Status.of(row, diagnose(row, result)) for row in result.summary.itertuples()}


def _verdict(row: Any, result: RunTables) -> str:
    finding = diagnose(row, result)
    if finding == "bound":
        return (
            f"A bound, not a mechanism that can be run: it needs the sources' true costs, "
            f"and with them the destination's cost is {_cost(row)}."
        )
    sources = result.sources[result.sources["mechanism"] == row.mechanism]
    start = phase_start(result, row.mechanism)
    state = _converged(row, result, sources, start) if row.converged else _not_converged(row, finding, start)
    comparison = _KEPT if row.game == "kept-costs" else _comparison(row, sources)
    sentences = [f"{state}; the destination's cost is {_cost(row)}{comparison}."]
    sentences += [_worst_source(row, sources), _cost_test(row, sources)]
    if share := exploration_of(row, result):
        remedy = "Raise `stop_when_stable`" if row.stable_share == 1 else "Play more rounds"
        sentences.append(
            f"A learner still explores, with {share:.0%} of its reports at random. {remedy}, or have "
            "its exploration fade sooner."
        )
    if finding == "grid" or (finding == "cost" and row.game == "bayesian" and _coarse(row)):
        sentences.append("Give the learners a finer grid of reports with their option `grid`.")
    return " ".join(filter(None, [*sentences, collusion_verdict(result, row.mechanism)]))


def _worst_source(row: Any, sources: pd.DataFrame) -> str:
    """Whose regret fails the test. A run of format 1 or 2 did not keep that."""
    if row.low_regret or math.isnan(row.worst_source):
        return ""
    source = int(row.worst_source)
    in_cartel = (sources["cartel"][sources["source"] == source] >= 0).any()
    return f"The regret is that of {'the cartel of ' if in_cartel else ''}source {source}."


def _coarse(row: Any) -> bool:
    """Whether most of the regret that is left lies between the reports of the learners' grids."""
    return bool(row.grid_regret < row.relative_regret / 2)


def _cost_test(row: Any, sources: pd.DataFrame) -> str:
    """How the cost test came out, unless it passed together with the regret test."""
    if fails_cost_test(row.cost_gap, row.cost_tolerance):
        gap = f"{_percent(abs(row.cost_gap), row.cost_tolerance)} {'above' if row.cost_gap > 0 else 'below'}"
        gap = "infinitely far from" if math.inf in (row.destination_cost, row.equilibrium_cost) else gap
        opening = "The cost is" if row.low_regret else "The cost test fails too: it is"
        return f"{opening} {gap} the equilibrium's, against a tolerance of {_exact(row.cost_tolerance)}."
    if not math.isnan(row.cost_gap):
        return "" if row.converged else "Only the regret test fails."
    if math.isnan(row.cost_tolerance):
        reason = "version 1.0, which made this run, had no test of the cost"
    elif (sources["cartel"] >= 0).any():
        reason = "the game with cartels has no solved equilibrium"
    elif row.destination_cost == row.equilibrium_cost == math.inf:
        reason = "the equilibrium's cost is infinite too"
    else:
        reason = "no equilibrium was solved"
    return f"Only regret was tested: {reason}."


def _converged(row: Any, result: RunTables, sources: pd.DataFrame, start: int) -> str:
    markup = sources["markup"].mean()
    excess = _excess(row.destination_cost, row.truthful_cost)
    # An infinite or unknown cost under truthful reports says nothing against the reports being truthful.
    same_cost = abs(excess) <= _SAME_COST or not math.isfinite(row.truthful_cost)
    if row.game == "known-costs":
        target = "an equilibrium of the one-round game"
    elif row.truth_distance <= _NEAR_TRUTH and same_cost:
        target = "truthful reports" if row.truth_distance <= _NEAR_TRUTH / 2 else "nearly truthful reports"
    elif same_cost and (distance := _distance_where_selling(row, result)) <= _NEAR_TRUTH:
        nearly = "" if distance <= _NEAR_TRUTH / 2 else "nearly "
        target = f"{nearly}truthful reports at the costs that sell"
    elif abs(excess) <= _SAME_COST:
        # As under a quantized mechanism, where all reports in a cell are the same to everyone.
        target = "reports that cost the destination about what truthful ones would"
    elif abs(markup) >= 0.005:
        direction = "overstate" if markup > 0 else "understate"
        target = f"reports that {direction} costs by {_percent(abs(markup))} of their range on average"
    else:
        target = "reports that are off the truth in both directions"
    return f"Converged{_when(row, start)} to {target} (regret {_percent(regret_of(row), row.tolerance)})"


def _when(row: Any, start: int) -> str:
    if pd.isna(row.converged_round):
        return ""
    taken = int(row.converged_round) - start
    if not start:
        return f" by round {taken:,}" if taken else " from the start"
    # The first checkpoint of a phase comes after one round.
    soon = "at once after" if taken == 1 else f"within {taken:,} rounds of"
    return f" {soon} the event at round {start:,},"


def _distance_where_selling(row: Any, result: RunTables) -> float:
    """The root mean square of mean report less cost, as a share of the range, for the furthest source."""
    table = result.strategies
    final = with_idle(result, table[(table["mechanism"] == row.mechanism) & (table["round"] == row.rounds)])
    if row.game == "kept-costs" or not final["idle"].any():
        return math.nan
    costs = final.groupby("source")["cost"]
    offsets = (final["mean_report"] - final["cost"]) / (costs.transform("max") - costs.transform("min"))
    return float((offsets[~final["idle"]] ** 2).groupby(final["source"]).mean().max() ** 0.5)


def _not_converged(row: Any, finding: str, start: int) -> str:
    after = f"after {counted(int(row.rounds) - start, 'round')}"
    if start:
        after += f" since the event at round {start:,}"
    regret = _percent(regret_of(row), row.tolerance)
    return _NOT_CONVERGED[finding].format(
        after=after,
        regret=f"regret is {regret}, against a tolerance of {_exact(row.tolerance)}",
        low=regret,
        on_grid=_percent(row.grid_regret),
        equilibrium="equilibrium of the one-round game" if row.game == "known-costs" else "equilibrium",
    )


def _cost(row: Any) -> str:
    if math.isinf(row.destination_cost):
        # The notes have the cause, but for a run of version 1.0, which knew only one.
        return "infinite, since at times no update is bought" if math.isnan(row.no_trade) else "infinite"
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
    elif fails_cost_test(row.cost_gap, row.cost_tolerance):
        pass  # the sentence on the cost test gives this comparison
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


def _percent(share: float, limit: float = math.inf) -> str:
    """A share that is tested against a `limit` is never rounded to the limit's other side."""
    if not math.isfinite(share):
        return "unknown" if math.isnan(share) else "infinite"
    if 0 < share < 1e-4 <= limit:
        return "under 0.01%"
    return "over 1,000%" if share > 10 else percent_beside(share, limit)


def _exact(tolerance: float) -> str:
    return f"{100 * tolerance:.15g}%"
