"""A testbed for buying fresh data from self-interested sources that learn what to report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aoiagents.name_clash import refuse_hidden_package

refuse_hidden_package("mechanisms")

if TYPE_CHECKING:
    from aoiagents.auditing import Audit, audit
    from aoiagents.cost_data import fit_costs
    from aoiagents.experiment import Interrupted, evaluate, run
    from aoiagents.learners import Learner, Observation
    from aoiagents.paper import reproduce
    from aoiagents.result import Result
    from aoiagents.scenario import Scenario, ScenarioError, load_scenario
    from aoiagents.solver import Solution, solve
    from aoiagents.storage import load_run
    from aoiagents.sweeps import load_sweep, sweep
    from aoiagents.sweeps.result import SweepResult

# Each name is imported on first use, so that the command line starts at once.
_MODULES = {
    "Audit": "auditing",
    "Interrupted": "experiment",
    "Learner": "learners",
    "Observation": "learners",
    "Result": "result",
    "Scenario": "scenario",
    "ScenarioError": "scenario",
    "Solution": "solver",
    "SweepResult": "sweeps.result",
    "audit": "auditing",
    "evaluate": "experiment",
    "fit_costs": "cost_data",
    "load_run": "storage",
    "load_scenario": "scenario",
    "load_sweep": "sweeps",
    "reproduce": "paper",
    "run": "experiment",
    "solve": "solver",
    "sweep": "sweeps",
}

__all__ = [
    "Audit",
    "Interrupted",
    "Learner",
    "Observation",
    "Result",
    "Scenario",
    "ScenarioError",
    "Solution",
    "SweepResult",
    "audit",
    "evaluate",
    "fit_costs",
    "load_run",
    "load_scenario",
    "load_sweep",
    "reproduce",
    "run",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'aoiagents' has no attribute {name!r}")
    return getattr(import_module(f"aoiagents.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
