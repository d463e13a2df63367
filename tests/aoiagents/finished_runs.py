"""Small real results that several test modules look at. Each is computed once."""

from functools import cache

from aoiagents.experiment.runner import run
from aoiagents.scenario import scenario_from_dict
from tests.aoiagents.scenario_files import UNIFORM, document

MARKUP = "<b>x</b></script> $1$ %{y}"


@cache
def learned_run():
    """Two replications on a network, with a label that would be markup if it were not escaped."""
    tables = document(
        name="<i>study</i>",
        seed=3,
        rounds=200,
        replications=2,
        sources=[{"count": 2, "prior": UNIFORM}, {"prior": UNIFORM | {"low": 10}}],
        mechanisms=[{"kind": "naive"}, {"kind": "optimal", "label": MARKUP}, {"kind": "complete-info"}],
        network={"kind": "edges", "edges": [[0, 1]]},
    )
    return run(scenario_from_dict(tables))


@cache
def truthful_run():
    """One source that never learns, so that every figure has a closed form. One cost is infinite."""
    tables = document(
        rounds=20,
        solve=False,
        sources=[{"prior": UNIFORM, "learner": {"kind": "truthful"}}],
        mechanisms=[{"kind": "naive"}, {"kind": "benchmark"}, {"kind": "posted-price", "price": 10}],
    )
    return run(scenario_from_dict(tables))
