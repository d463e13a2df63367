import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoiagents.tables.convergence import Judge
from aoiagents.tables.replications import summarise
from aoiagents.text.number_text import percent_beside
from mechanisms import Estimate


def figures(costs, regrets):
    return {"destination_cost": costs, "relative_regret": regrets, "grid_regret": regrets}


def verdict(costs, regrets, equilibria):
    return Judge("bayesian", 0.05, 0.02, [equilibria] * len(costs)).verdict(figures(costs, regrets))


def test_each_replication_is_compared_with_the_equilibrium_nearest_to_it():
    assert verdict([2.1, 5.8], [0, 0], (2, 6)).equilibrium_cost == 4
    assert verdict([2.1, 5.8], [0, 0.1], (2, 6)).equilibrium_cost == 2
    assert verdict([5.0], [0], (2, 6, math.inf)).equilibrium_cost == 6
    assert verdict([math.inf], [0], (2, math.inf)).equilibrium_cost == math.inf


def test_play_has_converged_only_since_it_last_failed():
    judge = Judge("bayesian", 0.05, 0.02, [(1,)])
    checkpoints = [(number, figures([cost], [0])) for number, cost in enumerate([1, 2, 1, 1])]
    assert judge.converged_round(checkpoints) == 2
    assert math.isnan(judge.converged_round(checkpoints[:2]))


def test_the_excess_cost_counts_the_error_of_the_equilibrium_too():
    judge = Judge("bayesian", 0.05, 0.02, [(Estimate(1.0, 0.04),)] * 2)
    row = summarise(figures([1.05, 1.05], [0, 0]) | {"destination_cost_error": [0.03, 0.03]}, judge)
    assert (row["destination_cost_error"], row["excess_cost_error"]) == pytest.approx((0.03, 0.05))
    assert (row["excess_cost_low"], row["excess_cost_high"]) == pytest.approx((-0.048, 0.148), abs=1e-5)


@pytest.mark.parametrize(
    ("cost", "equilibrium", "passes"),
    [
        *((1.019, 1, True), (1.021, 1, False), (0.979, 1, False), (1.021e-9, 1e-9, False)),
        *((math.inf, 1, False), (1, math.inf, False), (math.inf, math.inf, True)),
        *((5, math.nan, True), (0, 0, True), (1, 0, False)),
    ],
)
def test_a_low_regret_passes_only_with_a_cost_near_the_equilibriums(cost, equilibrium, passes):
    assert verdict([cost], [0.01], [equilibrium]).converged is passes
    assert not verdict([cost], [0.06], [equilibrium]).converged


@given(st.integers(1, 3000), st.floats(1e-12, 0.1), st.sampled_from([-1, 1]))
def test_a_share_is_printed_on_its_own_side_of_the_tolerance(basis_points, offset, side):
    tolerance = basis_points / 10_000
    printed = float(percent_beside(tolerance * (1 + side * offset), tolerance).strip("%"))
    assert (printed > basis_points / 100) == (side > 0)
