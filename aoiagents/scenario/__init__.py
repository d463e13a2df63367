"""Scenarios: a market, the mechanisms to compare in it, and how its sources learn."""

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.events import Event
from aoiagents.scenario.examples import (
    DEFAULT_EXAMPLE,
    example_descriptions,
    example_paths,
    example_questions,
)
from aoiagents.scenario.loading import load_scenario, read_scenario, scenario_from_bytes, scenario_from_dict
from aoiagents.scenario.scenario import Scenario
from aoiagents.scenario.toml_text import parse_toml, to_toml

__all__ = [
    "DEFAULT_EXAMPLE",
    "Event",
    "Problem",
    "Scenario",
    "ScenarioError",
    "example_descriptions",
    "example_paths",
    "example_questions",
    "load_scenario",
    "parse_toml",
    "read_scenario",
    "scenario_from_bytes",
    "scenario_from_dict",
    "to_toml",
]
