"""The figures of the Mechanism page. A worker draws them, since a plug-in may be slow or may never return."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from aoiagents.figures.mechanism_rules import payoff_figure, rules_figure
from aoiagents.figures.merit_order import merit_order_figure
from aoiagents.figures.sawtooth import sawtooth_figure
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.scenario import Problem, Scenario, ScenarioError
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.inputs.plugins import Plugin, load
from mechanisms import Mechanism
from mechanisms.composite.composite import parts_of

NAMES = ("payoff", "rules", "merit-order", "sawtooth")


@dataclass(frozen=True)
class Situation:
    """One source's cost, everyone's reports, and the further arguments of `payoff_figure`.

    place: the name of the one whose merit order and ages are shown, if there are places.
    after: the rounds after which an audit found its counterexample to an adaptive mechanism.
    """

    phase: int
    place: str | None
    source: int
    cost: float
    reports: list[float]
    averaged: bool
    counterexample: float | None = None
    after: int | None = None


def find_problems(document: Document, plugins: Sequence[Plugin]) -> Sequence[Problem]:
    """What is wrong with the only mechanism of a scenario."""
    try:
        _scenario(json.dumps(document, default=str), load(plugins).kinds)
    except ScenarioError as error:
        return error.problems
    return ()


def draw_figures(
    document: Document, plugins: Sequence[Plugin], situation: Situation, label: str, colour: str
) -> tuple[list[dict[str, Any]], str]:
    """The figures of `NAMES`, and a note on the state of an adaptive mechanism and on the place shown."""
    kinds = load(plugins).kinds
    mechanism, note = _mechanism(json.dumps(document, default=str), kinds, situation.phase, situation.after)
    own: dict[str, Any] = {"source": situation.source, "cost": situation.cost}
    looks: dict[str, Any] = {"label": label, "colour": colour}
    marks: dict[str, Any] = {"averaged": situation.averaged, "counterexample": situation.counterexample}
    reports = situation.reports
    figures = [
        payoff_figure(mechanism, reports, **own, **looks, **marks),
        rules_figure(mechanism, reports, **own, **looks),
    ]
    for part in parts_of(mechanism):
        if part.place is not None and part.place.name == situation.place:
            # A merit order and an age belong to one place, which is a market of its own sources.
            numbers = part.sources.tolist()
            mechanism = part.mechanism
            reports = [situation.reports[number] for number in numbers]
            own = {**own, "source": numbers.index(situation.source)} if situation.source in numbers else {}
            looks["label"] = f"{label} at {part.place.name}"
            note = f"{note} {_place_note(part.place.name, numbers)}".strip()
    figures += [draw(mechanism, reports, **own, **looks) for draw in (merit_order_figure, sawtooth_figure)]
    return [figure.to_dict() for figure in figures], note


def _place_note(name: str, numbers: list[int]) -> str:
    note = "Payoff, rate and payment are sums over the source's places. "
    note += f"The merit order and the age are those of {name}"
    if numbers == list(range(len(numbers))):
        return f"{note}."
    return f"{note}, whose sources ({', '.join(map(str, numbers))}) are numbered again from 0 there."


@lru_cache(maxsize=8)
def _scenario(document: str, kinds: Kinds) -> Scenario:
    return kinds.build(json.loads(document))


@lru_cache(maxsize=8)
def _mechanism(document: str, kinds: Kinds, phase: int, after: int | None) -> tuple[Mechanism, str]:
    scenario = _scenario(document, kinds).in_phase(phase)
    return as_it_stands(scenario.mechanisms[0], scenario.rounds if after is None else after, scenario.seed)
