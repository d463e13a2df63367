"""What each mechanism of a scenario costs if all sources report the truth."""

import pandas as pd

from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.guard import guarded
from aoiagents.scenario.scenario import Scenario
from mechanisms import Estimate, InputError, Mechanism


def evaluate(scenario: Scenario) -> pd.DataFrame:
    """Each mechanism's expected cost under truthful reports, and its standard error: 0 if it is exact."""
    require_scenario(scenario)
    costs = [expected_truthful_cost(guarded(mechanism), scenario.seed) for mechanism in scenario.mechanisms]
    return pd.DataFrame(
        {
            "mechanism": list(scenario.labels),
            "truthful_cost": [float(cost) for cost in costs],
            "truthful_cost_error": [cost.error for cost in costs],
        }
    )


def require_scenario(given: object) -> None:
    if not isinstance(given, Scenario):
        raise InputError(
            f"a Scenario is needed, not a {type(given).__name__}; read a file with load_scenario(path), "
            "or make one with Scenario(market, [mechanism])"
        )


def expected_truthful_cost(mechanism: Mechanism, seed: int) -> Estimate:
    mechanism.rng = Streams(seed, range(1)).generator(Purpose.ASSESSMENT)
    return mechanism.expected_cost()
