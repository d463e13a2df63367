"""From what a run has kept of each mechanism to the tables of its result."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.equilibrium.range_ends import range_note
from aoiagents.experiment.track import Rows, Track, curve_rows
from aoiagents.plugins.adaptive_rule import ONE_ROUND_NOTE
from aoiagents.scenario import Scenario
from aoiagents.scenario.resolving import recipe_of
from aoiagents.scenario.truthful_costs import budget_effect
from aoiagents.tables.convergence import Judge
from aoiagents.tables.replications import summarise
from aoiagents.tables.run_tables import COLUMNS, typed_table
from mechanisms import Mechanism
from mechanisms.analysis.infinite_cost import why_infinite
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.designed import DesignedMechanism

#: The rows of one mechanism, by table.
Tables = Mapping[str, pd.DataFrame]

_GAMES = {
    "kept-costs": "Costs were drawn once and kept (persistent types). That is another game than the Bayesian "
    "one: regret is against the actual rivals, and relative to the largest best payoff.",
    "known-costs": "Costs are known, so the reference is the one-round game on the sources' own grids of "
    "reports, and the regret that is tested is that within those grids.",
}
_NEAREST = (
    "The equilibrium cost is that of the equilibrium nearest to what each replication learned, which is not "
    "always the one whose strategies are drawn."
)
_CARTELS = (
    "A cartel's members learn together, in place of their own learners, and its regret is that of the joint "
    "payoff. The equilibrium is the competitive one, without cartels."
)


def tables_of(scenario: Scenario, label: str, track: Track, complete_info_cost: float) -> Tables:
    """One mechanism's rows, up to the last checkpoint of its track."""
    history, reference = track.history(), track.reference
    history["collusion_index"] = (
        history["rent"] * np.nan
        if reference.game is None
        else np.asarray(reference.game.collusion_index(history["rent"], reference.equilibrium_rent))
    )
    parts: dict[str, Any] = {
        "summary": [_summary(scenario, track, history) | {"complete_info_cost": float(complete_info_cost)}],
        "history": history,
        "strategies": track.strategies(),
        "equilibria": curve_rows(reference.curves),
        "sources": _sources(scenario, track),
        "play": track.played(),
        "recorded": track.recorded,
        **track.examined,
    }
    return {name: pd.DataFrame(rows).assign(mechanism=label) for name, rows in parts.items()}


def joined(scenario: Scenario, mechanisms: Iterable[Tables]) -> dict[str, pd.DataFrame]:
    """All the tables of a result."""
    edges = [] if scenario.network is None else sorted(map(sorted, scenario.network.edges))
    parts = [*mechanisms, {"edges": pd.DataFrame(edges, columns=["source", "neighbour"])}]
    found = {name: [part[name] for part in parts if len(part.get(name, ()))] for name in COLUMNS}
    return {name: typed_table(name, pd.concat(frames) if frames else None) for name, frames in found.items()}


def _game(scenario: Scenario) -> str:
    if scenario.market.costs_known:
        return "known-costs"
    return "kept-costs" if scenario.costs == "kept" else "bayesian"


def _summary(scenario: Scenario, track: Track, history: Rows) -> dict[str, Any]:
    checkpoint = track.checkpoints[-1]
    reference = track.reference
    mechanism = track.model.mechanism
    has_cartels = bool(track.model.cartels) and not mechanism.needs_true_costs
    judge = Judge(
        _game(scenario), scenario.tolerance, scenario.cost_tolerance, reference.equilibrium_costs, has_cartels
    )
    by_round = [
        (number, {name: values[history["round"] == number] for name, values in history.items()})
        for number in np.unique(history["round"])
    ]
    _, last_figures = by_round[-1]
    row = summarise(checkpoint.figures | last_figures, judge)
    notes = _notes(scenario, track, row["equilibrium_cost"])
    return row | {
        "rounds": checkpoint.round,
        "converged_round": judge.converged_round(by_round),
        "worst_source": checkpoint.by_source["relative_regret"].argmax() if row["regret"] > 0 else math.nan,
        "truthful_cost": float(reference.truthful_cost),
        "truthful_cost_error": reference.truthful_cost.error,
        "stable_share": (track.settled_rounds > 0).mean() if scenario.stop_when_stable else math.nan,
        "needs_true_costs": mechanism.needs_true_costs,
        "notes": _each_sentence_once(" ".join(filter(None, notes))),
    }


def _notes(scenario: Scenario, track: Track, equilibrium_cost: float) -> Iterator[str | None]:
    model, last = track.model, track.checkpoints[-1].figures
    if last["destination_cost"].max() == math.inf:
        yield why_infinite(scenario.market, float(last["no_trade"].mean()))
    elif math.inf in (track.reference.truthful_cost, equilibrium_cost):
        where = (
            "Under truthful reports" if track.reference.truthful_cost == math.inf else "In the equilibrium"
        )
        yield f"{where}: {why_infinite(scenario.market, math.nan)}"
    if not model.mechanism.needs_true_costs:
        yield _GAMES.get(_game(scenario))
        yield from model.notes
        yield _CARTELS if model.cartels else None
        yield ONE_ROUND_NOTE if isinstance(model.mechanism, AdaptiveMechanism) else None
        yield _stopping_note(scenario, track.settled_rounds) if scenario.stop_when_stable else None
        yield _budget_note(model.mechanism, float(np.mean(last["sampling_cost"] + last["rent"])))
        yield range_note(last["low_end_share"].mean(), last["high_end_share"].mean())
    yield from track.reference.notes
    known = track.reference.equilibrium_costs
    if known and not math.isclose(equilibrium_cost, np.mean([costs[0] for costs in known])):
        yield _NEAREST
    yield track.stepping_reason


def _budget_note(mechanism: Mechanism, payments: float) -> str | None:
    if not isinstance(mechanism, DesignedMechanism) or (budget := mechanism.planned_budget) is None:
        return None
    spent = f"Payments are {payments:.4g}."
    if payments > 1.01 * budget:
        spent = (
            f"Payments of {payments:.4g} exceed the budget of {budget:g}, which is planned for truthful "
            "reports."
        )
    return f"{budget_effect(budget, mechanism.budget_multiplier)} {spent}"


def _each_sentence_once(text: str) -> str:
    """The notes on what was learned and on the equilibrium may give the same advice."""
    return " ".join(dict.fromkeys(re.split(r"(?<=\.) ", text)))


def _stopping_note(scenario: Scenario, settled_rounds: np.ndarray) -> str:
    stopped = settled_rounds[settled_rounds > 0]
    rule = f"the stopping rule (greedy play unchanged for {scenario.stop_when_stable:,} rounds)"
    if not len(stopped):
        return f"No replication has met {rule}."
    when = f"{stopped[0]:,}" if len(stopped) == 1 else f"{np.median(stopped):,.0f} in the median"
    return f"{len(stopped):,} of {scenario.replications:,} replications met {rule}, at round {when}."


def _sources(scenario: Scenario, track: Track) -> dict[str, Any]:
    kinds = {
        learner: recipe_of(learner, "learner", scenario.provenance)["kind"]
        for learner in set(scenario.learners)
    }
    cartels = track.model.cartel_numbers
    return {
        "source": range(len(cartels)),
        "learner": [
            kinds[each] if k < 0 else "cartel" for each, k in zip(scenario.learners, cartels, strict=True)
        ],
        "cartel": cartels,
        **track.checkpoints[-1].by_source,
    }
