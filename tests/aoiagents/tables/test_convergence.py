import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoiagents.tables.convergence import cost_gap, has_converged, nearest_equilibrium_cost
from aoiagents.text.number_text import percent_beside


def test_each_replication_is_compared_with_the_equilibrium_nearest_to_it():
    assert nearest_equilibrium_cost([2.1, 5.8], [(2, 6)] * 2, [True, True]) == 4
    assert nearest_equilibrium_cost([2.1, 5.8], [(2, 6)] * 2, [True, False]) == 2
    assert nearest_equilibrium_cost([5.0], [(2, 6, math.inf)], [True]) == 6
    assert nearest_equilibrium_cost([math.inf], [(2, math.inf)], [True]) == math.inf


@pytest.mark.parametrize(
    ("cost", "equilibrium", "passes"),
    [
        *((1.019, 1, True), (1.021, 1, False), (0.979, 1, False), (1.021e-9, 1e-9, False)),
        *((math.inf, 1, False), (1, math.inf, False), (math.inf, math.inf, True)),
        *((5, math.nan, True), (0, 0, True), (1, 0, False)),
    ],
)
def test_a_low_regret_passes_only_with_a_cost_near_the_equilibriums(cost, equilibrium, passes):
    assert has_converged(0.01, 0.05, cost_gap(cost, equilibrium), 0.02) is passes
    assert not has_converged(0.06, 0.05, cost_gap(cost, equilibrium), 0.02)


@given(st.integers(1, 3000), st.floats(1e-12, 0.1), st.sampled_from([-1, 1]))
def test_a_share_is_printed_on_its_own_side_of_the_tolerance(basis_points, offset, side):
    tolerance = basis_points / 10_000
    printed = float(percent_beside(tolerance * (1 + side * offset), tolerance).strip("%"))
    assert (printed > basis_points / 100) == (side > 0)
