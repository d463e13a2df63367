"""From the checkpoints of a run to the tables of its result."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.equilibrium.assessment import Assessment
from aoiagents.results.result import Result
from aoiagents.scenario import Scenario
from aoiagents.scenario.resolving import recipe_of
from aoiagents.simulation.checkpoints import Checkpoint, Curve, MeanCurve, curve_of
from aoiagents.simulation.run_identity import plugin_digests
from aoiagents.tables.convergence import cost_gap, has_converged
from aoiagents.tables.intervals import mean_interval
from aoiagents.tables.run_tables import typed_table
from mechanisms import Estimate

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel
    from aoiagents.solver import Equilibrium

_MEANS = ("age_cost", "sampling_cost", "rent", "regret", "relative_regret", "truth_distance")
_KEPT = (
    "Costs were drawn once and kept (persistent types). That is another game than the Bayesian one: regret "
    "is against the actual rivals, and relative to the largest best payoff."
)
_MEMORY = (
    "Some sources remember the last price. Regret is that of a change in one round, and leaves out its "
    "effect on later ones."
)
_CARTELS = (
    "A cartel's members learn together, in place of their own learners, and its regret is that of the joint "
    "payoff. The equilibrium is the competitive one, without cartels."
)
_UNSOLVED = "Those strategies are too far from an equilibrium to stand beside the learned ones."


@dataclass(frozen=True)
class Track:
    """All that a run keeps of one mechanism."""

    label: str
    needs_true_costs: bool
    replications: range
    #: Each source's cartel, or −1.
    cartels: list[int]
    truthful_cost: Estimate
    equilibrium_cost: float
    equilibrium_curves: list[Curve]
    notes: list[str]
    checkpoints: list[Checkpoint] = field(default_factory=list)

    @classmethod
    def of(
        cls, label: str, model: "MarketModel", truthful_cost: Estimate, equilibrium: "Equilibrium | None"
    ) -> "Track":
        agents = model.sources
        said = {
            _KEPT: agents[0].keeps_cost,
            _MEMORY: any(agent.learner.remembers and agent.cartel is None for agent in agents),
            _CARTELS: bool(model.cartels),
        }
        notes = [note for note, holds in said.items() if holds and not model.mechanism.needs_true_costs]
        cost, curves = math.nan, []
        if equilibrium is not None and not equilibrium.usable:
            notes += [*equilibrium.notes, _UNSOLVED]
        elif equilibrium is not None:
            cost, notes = float(equilibrium.assessment.destination_cost), [*notes, *equilibrium.notes]
            curves = [
                curve_of(strategy, strategy.costs * np.nan, len(agents))
                for strategy in equilibrium.strategies
            ]
        cartels = [-1 if agent.cartel is None else model.cartels.index(agent.cartel) for agent in agents]
        return cls(
            label,
            model.mechanism.needs_true_costs,
            model.streams.replications,
            cartels,
            truthful_cost,
            cost,
            curves,
            notes,
        )


def tabulate(scenario: Scenario, tracks: Sequence[Track], complete_info_cost: float) -> Result:
    finished = [track for track in tracks if track.checkpoints[-1].round == scenario.rounds]
    edges = [] if scenario.network is None else sorted(map(sorted, scenario.network.edges))
    tables = {
        "summary": pd.DataFrame([_summary(scenario, track, complete_info_cost) for track in tracks]),
        "history": pd.DataFrame([row for track in tracks for row in _history(track)]),
        "strategies": _curves(
            [
                ({"mechanism": track.label, "round": checkpoint.round}, checkpoint.curves)
                for track in tracks
                for checkpoint in track.checkpoints
            ],
            MeanCurve._fields,
        ),
        "equilibria": _curves(
            [({"mechanism": track.label}, track.equilibrium_curves) for track in tracks],
            Curve._fields,
        ),
        "sources": pd.DataFrame([row for track in tracks for row in _sources(scenario, track)]),
        "edges": pd.DataFrame(edges, columns=["source", "neighbour"]),
    }
    typed = {name: typed_table(name, table) for name, table in tables.items()}
    return Result(
        scenario=scenario.resolved,
        complete=len(finished) == len(scenario.mechanisms),
        plugin_digests=plugin_digests(scenario),
        **typed,
    )


def _mean(assessments: Sequence[Assessment], figure: str) -> Any:
    return np.mean([getattr(assessment, figure) for assessment in assessments], axis=0)


def _error(assessments: Sequence[Assessment], figure: str) -> float:
    return math.hypot(*(getattr(assessment, figure).error for assessment in assessments)) / len(assessments)


def _summary(scenario: Scenario, track: Track, complete_info_cost: float) -> dict[str, Any]:
    last = track.checkpoints[-1].assessments
    since, cost_tolerance = math.nan, scenario.cost_tolerance
    reference = math.nan if max(track.cartels) >= 0 else track.equilibrium_cost
    for checkpoint in reversed(track.checkpoints):
        regret, cost = (
            _mean(checkpoint.assessments, name) for name in ("relative_regret", "destination_cost")
        )
        if not has_converged(regret, scenario.tolerance, cost_gap(cost, reference), cost_tolerance):
            break
        since = checkpoint.round
    costs = mean_interval([assessment.destination_cost for assessment in last])
    return {
        "mechanism": track.label,
        "rounds": track.checkpoints[-1].round,
        **{f"destination_cost{end}": cost for end, cost in zip(("", "_low", "_high"), costs, strict=True)},
        **{
            f"excess_cost{end}": cost - track.equilibrium_cost
            for end, cost in zip(("", "_low", "_high"), costs, strict=True)
        },
        **{f"{figure}_error": _error(last, figure) for figure in ("destination_cost", "relative_regret")},
        **{figure: _mean(last, figure) for figure in _MEANS},
        "truthful_cost": float(track.truthful_cost),
        "truthful_cost_error": track.truthful_cost.error,
        "complete_info_cost": float(complete_info_cost),
        "equilibrium_cost": track.equilibrium_cost,
        "tolerance": scenario.tolerance,
        "cost_tolerance": cost_tolerance,
        "cost_gap": cost_gap(costs[0], reference),
        "low_regret": _mean(last, "relative_regret") <= scenario.tolerance,
        "converged": not math.isnan(since),
        "converged_round": since,
        "needs_true_costs": track.needs_true_costs,
        "game": "kept-costs" if scenario.costs == "kept" else "bayesian",
        "notes": " ".join(track.notes),
    }


def _history(track: Track) -> Iterator[dict[str, Any]]:
    for checkpoint in track.checkpoints:
        for replication, assessment in zip(track.replications, checkpoint.assessments, strict=True):
            figures = {figure: float(getattr(assessment, figure)) for figure in ("destination_cost", *_MEANS)}
            yield {"mechanism": track.label, "replication": replication, "round": checkpoint.round, **figures}


def _sources(scenario: Scenario, track: Track) -> Iterator[dict[str, Any]]:
    last = track.checkpoints[-1].assessments
    means = {figure: _mean(last, f"{figure}s") for figure in ("markup", "rate", "payoff", "regret")}
    kinds = {
        learner: recipe_of(learner, "learner", scenario.provenance)["kind"]
        for learner in set(scenario.learners)
    }
    for source, (learner, cartel) in enumerate(zip(scenario.learners, track.cartels, strict=True)):
        names = {
            "mechanism": track.label,
            "source": source,
            "learner": kinds[learner] if cartel < 0 else "cartel",
        }
        yield {**names, "cartel": cartel, **{figure: values[source] for figure, values in means.items()}}


def _curves(groups: Sequence[tuple[dict[str, Any], list[Any]]], columns: Sequence[str]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(np.hstack(curves).T, columns=columns).assign(
            source=np.arange(len(curves)).repeat([len(curve.cost) for curve in curves]), **names
        )
        for names, curves in groups
        if curves
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
