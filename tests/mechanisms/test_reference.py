import numpy as np
import pytest

from tests.reference import MARKETS, build_mechanism, reference_market

CASES = [
    pytest.param(name, expected, id=f"{name}: {expected['mechanism']['kind']}")
    for name, case in MARKETS.items()
    for expected in case["expected"]
]


@pytest.mark.parametrize(("name", "expected"), CASES)
def test_outcomes_and_expected_cost_match_the_slow_computation(name, expected):
    mechanism = build_mechanism(expected["mechanism"], reference_market(name))
    outcome = mechanism.clear(MARKETS[name]["reports"])
    for computed, wanted in ((outcome.rates, expected["rates"]), (outcome.payments, expected["payments"])):
        assert np.all(np.abs(computed - wanted) <= 1e-6 * np.max(wanted, axis=1, keepdims=True))
    cost = mechanism.expected_cost()
    assert cost == pytest.approx(expected["truthful_cost"], rel=1e-6)
    assert cost.error == 0
