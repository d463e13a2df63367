"""A testbed for buying fresh data from self-interested sources that learn what to report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aoiagents.plugins.name_clash import refuse_hidden_package, search_working_directory_last
from aoiagents.version import __version__ as __version__

search_working_directory_last()
refuse_hidden_package("mechanisms")

if TYPE_CHECKING:
    from aoiagents.auditing import Audit, audit
    from aoiagents.experiment.resuming import trained_model
    from aoiagents.experiment.runner import Interrupted, run
    from aoiagents.inference import Inference, infer
    from aoiagents.learners import Learner, Observation
    from aoiagents.paper import reproduce
    from aoiagents.results.fitted_costs import fit_costs
    from aoiagents.results.result import Result, load_run
    from aoiagents.rl import PolicyAssessment, assess, parallel_env, source_env
    from aoiagents.scenario import Event, Scenario, ScenarioError, load_scenario
    from aoiagents.scenario.truthful_costs import evaluate
    from aoiagents.simulation.model import MarketModel, SourceAgent
    from aoiagents.solver import Solution, solve
    from aoiagents.sweeps import load_sweep, sweep
    from aoiagents.sweeps.result import SweepResult

# Each name is imported on first use, so that the command line starts at once.
_MODULES = {
    "Audit": "auditing",
    "Event": "scenario",
    "Inference": "inference",
    "Interrupted": "experiment.runner",
    "Learner": "learners",
    "MarketModel": "simulation.model",
    "Observation": "learners",
    "PolicyAssessment": "rl",
    "Result": "results.result",
    "Scenario": "scenario",
    "ScenarioError": "scenario",
    "Solution": "solver",
    "SourceAgent": "simulation.model",
    "SweepResult": "sweeps.result",
    "assess": "rl",
    "audit": "auditing",
    "evaluate": "scenario.truthful_costs",
    "fit_costs": "results.fitted_costs",
    "infer": "inference",
    "load_run": "results.result",
    "load_scenario": "scenario",
    "load_sweep": "sweeps",
    "parallel_env": "rl",
    "reproduce": "paper",
    "run": "experiment.runner",
    "solve": "solver",
    "source_env": "rl",
    "sweep": "sweeps",
    "trained_model": "experiment.resuming",
}

__all__ = [
    "Audit",
    "Event",
    "Inference",
    "Interrupted",
    "Learner",
    "MarketModel",
    "Observation",
    "PolicyAssessment",
    "Result",
    "Scenario",
    "ScenarioError",
    "Solution",
    "SourceAgent",
    "SweepResult",
    "assess",
    "audit",
    "evaluate",
    "fit_costs",
    "infer",
    "load_run",
    "load_scenario",
    "load_sweep",
    "parallel_env",
    "reproduce",
    "run",
    "solve",
    "source_env",
    "sweep",
    "trained_model",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'aoiagents' has no attribute {name!r}")
    return getattr(import_module(f"aoiagents.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
