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
from dashboard.inputs.start_plugins import Plugin, classes
from mechanisms import Mechanism

NAMES = ("payoff", "rules", "merit-order", "sawtooth")


@dataclass(frozen=True)
class Situation:
    """One source's cost, everyone's reports, and the further arguments of `payoff_figure`.

    after: the rounds after which an audit found its counterexample to an adaptive mechanism.
    """

    source: int
    cost: float
    reports: list[float]
    averaged: bool
    counterexample: float | None = None
    after: int | None = None


def find_problems(document: Document, plugins: Sequence[Plugin]) -> Sequence[Problem]:
    """What is wrong with the only mechanism of a scenario."""
    try:
        _scenario(json.dumps(document, default=str), tuple(plugins))
    except ScenarioError as error:
        return error.problems
    return ()


def draw_figures(
    document: Document, plugins: Sequence[Plugin], situation: Situation, label: str, colour: str
) -> tuple[list[dict[str, Any]], str]:
    """The figures of `NAMES`, and for an adaptive mechanism a note on the state that they show."""
    mechanism, note = _mechanism(json.dumps(document, default=str), tuple(plugins), situation.after)
    shared: dict[str, Any] = {
        "source": situation.source,
        "cost": situation.cost,
        "label": label,
        "colour": colour,
    }
    marks: dict[str, Any] = {"averaged": situation.averaged, "counterexample": situation.counterexample}
    figures = [
        payoff_figure(mechanism, situation.reports, **shared, **marks),
        *(
            draw(mechanism, situation.reports, **shared)
            for draw in (rules_figure, merit_order_figure, sawtooth_figure)
        ),
    ]
    return [figure.to_dict() for figure in figures], note


@lru_cache(maxsize=8)
def _scenario(document: str, plugins: tuple[Plugin, ...]) -> Scenario:
    return Kinds(classes(plugins)).build(json.loads(document))


@lru_cache(maxsize=8)
def _mechanism(document: str, plugins: tuple[Plugin, ...], after: int | None) -> tuple[Mechanism, str]:
    scenario = _scenario(document, plugins)
    return as_it_stands(scenario.mechanisms[0], scenario.rounds if after is None else after, scenario.seed)
