import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mechanisms as m
from mechanisms.numerics.inverse_table import InverseTable


@settings(max_examples=60, derandomize=True, deadline=None)
@given(place=st.integers(501, 2999), height=st.floats(1e-3, 1e3))
def test_within_a_jump_between_two_slopes_the_inverse_is_its_place(place, height):
    place /= 100
    table = InverseTable(lambda z: z + height * (z > place), np.array([5.0, 30.0]), np.ones_like)
    inverse, tail = table(place + height * np.linspace(0.01, 0.99, 9))
    assert inverse == pytest.approx(place, rel=1e-9) and tail == pytest.approx(30 - place, abs=1e-8)


@pytest.mark.parametrize("place", [12.7, 15, 15.3])
def test_a_score_that_jumps_is_paid_the_integral_of_its_rate(place):
    class Penalty(m.ScoreMechanism):
        def score(self, reports, prior):
            return reports + 10 * (reports > place) * (prior.low == 5)

    market = m.Market([m.Source(m.Uniform(5, 30)), m.Source(m.Uniform(6, 40))], m.PowerAgeCost(1))
    # It sells 1/√(2z) at each report z up to the jump, and loses to the rival's 20 from there on.
    assert Penalty(market).clear([8, 20]).payments[0] == pytest.approx(2 + np.sqrt(2 * place) - 4)


@pytest.mark.parametrize(
    "age_cost",
    [
        lambda age: age + 10.0 * (age > 5),
        m.RateAgeCost(lambda f: 1 / (2 * f) + 10 * np.maximum(1 - 5 * f, 0)),
    ],
)
def test_a_penalty_past_a_deadline_holds_the_demand_at_the_deadline(age_cost):
    market = m.Market([m.Source(m.Uniform(5, 30))], age_cost)
    assert market.valuation.demand(np.linspace(13, 62, 50)) == pytest.approx(0.2)
    assert m.Benchmark(market).expected_cost() == pytest.approx(2.5 + 30 * 0.2)
