"""From what a run has kept of each mechanism to the tables of its result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.experiment.notes import notes_on
from aoiagents.experiment.track import Rows, Track, curve_rows
from aoiagents.scenario import Scenario
from aoiagents.scenario.resolving import recipe_of
from aoiagents.tables.convergence import tested_regret
from aoiagents.tables.replications import summarise
from aoiagents.tables.run_tables import BY_PHASE, BY_ROUND, COLUMNS, typed_table

#: The rows of one mechanism, by table.
Tables = Mapping[str, pd.DataFrame]


def tables_of(scenario: Scenario, track: Track) -> Tables:
    """One mechanism's rows in one phase, up to the last checkpoint of its track."""
    history = track.history()
    reference = track.reference
    if reference.game is None:
        history["collusion_index"] = np.full(len(history["rent"]), np.nan)
    else:
        history["collusion_index"] = reference.game.collusion_index(
            history["rent"], reference.equilibrium_rent
        )
    parts: dict[str, Any] = {
        "summary": [_summary(scenario, track, history)],
        "history": history,
        "strategies": track.strategies(),
        "equilibria": curve_rows(reference.curves, track.phase.present),
        "sources": _sources(scenario, track),
        "places": track.checkpoints[-1].places,
        "play": track.played(),
        "recorded": track.recorded,
        **track.examined,
    }
    tables = {name: pd.DataFrame(rows).assign(mechanism=track.label) for name, rows in parts.items()}
    if scenario.events:
        for name, by_phase in BY_PHASE.items():
            tables[by_phase] = tables[name].assign(from_round=track.phase.from_round)
        phases = tables["phases"]
        phases["rounds_to_converge"] = phases["converged_round"] - phases["from_round"]
    return tables


def followed_by(earlier: Tables, latest: Tables) -> Tables:
    """The rows of a mechanism's earlier phases and of its latest. Most tables hold only the latest."""
    tables = dict(latest)
    for name in (*BY_ROUND, *BY_PHASE.values()):
        if len(earlier.get(name, ())):
            tables[name] = _stacked([earlier[name], latest[name]])
    return tables


def rows_before(stored: Tables, from_round: int, kept_rounds: Mapping[str, Sequence[int]]) -> Tables:
    """A mechanism's stored rows of the phases before this one. `kept_rounds` has the rounds of each table."""
    tables = {name: stored[name][stored[name]["from_round"] < from_round] for name in BY_PHASE.values()}
    for name in BY_ROUND:
        rounds = [number for number in kept_rounds[name] if from_round and number <= from_round]
        tables[name] = stored[name][stored[name]["round"].isin(rounds)]
    return tables


def joined(scenario: Scenario, mechanisms: Iterable[Tables]) -> dict[str, pd.DataFrame]:
    """All the tables of a result."""
    edges = [] if scenario.network is None else sorted(map(sorted, scenario.network.edges))
    parts = [*mechanisms, {"edges": pd.DataFrame(edges, columns=["source", "neighbour"])}]
    return {
        name: typed_table(name, _stacked(part[name] for part in parts if name in part)) for name in COLUMNS
    }


def _stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled) if filled else pd.DataFrame()


def _summary(scenario: Scenario, track: Track, history: Rows) -> dict[str, Any]:
    checkpoint = track.checkpoints[-1]
    reference = track.reference
    judge = track.judge()
    by_round = [
        (number, {name: values[history["round"] == number] for name, values in history.items()})
        for number in np.unique(history["round"])
    ]
    _, last_figures = by_round[-1]
    row = summarise(checkpoint.figures | last_figures, judge)
    by_source = checkpoint.by_source
    regrets = tested_regret(judge.game, by_source["relative_regret"], by_source["grid_regret"])
    row |= {
        "rounds": checkpoint.round,
        "converged_round": judge.converged_round(by_round),
        "worst_source": track.phase.present[regrets.argmax()] if regrets.any() else math.nan,
        "truthful_cost": float(reference.truthful_cost),
        "truthful_cost_error": reference.truthful_cost.error,
        "complete_info_cost": float(track.complete_info_cost),
        "stable_share": (track.settled_rounds > 0).mean() if scenario.stop_when_stable else math.nan,
        "needs_true_costs": track.mechanism.needs_true_costs,
    }
    return row | {"notes": notes_on(scenario, track, row)}


def _sources(scenario: Scenario, track: Track) -> dict[str, Any]:
    present = track.phase.present
    kinds = {
        learner: recipe_of(learner, "learner", scenario.provenance)["kind"]
        for learner in set(scenario.learners)
    }
    cartels = track.model.cartel_numbers
    return {
        "source": present,
        "learner": ["cartel" if cartels[k] >= 0 else kinds[scenario.learners[k]] for k in present],
        "cartel": [cartels[k] for k in present],
        **track.checkpoints[-1].by_source,
    }
