import numpy as np
import pytest

from aoiagents import MarketModel, load_scenario
from aoiagents.rl import assess
from mechanisms import InputError
from tests.aoiagents.scenario_files import document

FIRST_PRICE = {"kind": "first-price", "rate": 0.2}
MARKET = load_scenario(document(mechanisms=[{"kind": "naive"}, FIRST_PRICE, {"kind": "complete-info"}]))
KNOWN = [{"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20]}]


def shading(cost):
    """The equilibrium of the first-price auction."""
    return (cost + 30) / 2


@pytest.mark.parametrize(
    "policies",
    [
        lambda cost: cost,
        [float, lambda observation: [observation[0]]],
        {"source_0": lambda costs: costs[:, None].astype("float32"), "source_1": lambda cost: min(cost, 30)},
    ],
)
def test_truthful_policies_in_any_form_have_the_known_regret_under_naive(policies):
    found = assess(MARKET, policies, mechanism="naive")
    assert found.regret == pytest.approx(0.331714, rel=1e-3)
    assert found.destination_cost == pytest.approx(MARKET.mechanisms[0].expected_cost(), rel=1e-5)
    assert found.exact


def test_the_textbook_equilibrium_has_no_regret_and_is_drawn_on_the_solved_one():
    found = assess(MARKET, shading, "first-price")
    assert found.relative_regret < 1e-3
    assert found.destination_cost == pytest.approx(2.5 + 0.2 * (5 + 50 / 3), rel=1e-6)
    assert found.converged
    curves = {trace.name: trace for trace in found.figure(source=1).data}
    assert curves["first-price"].y[:60] == pytest.approx(
        shading(np.array(curves["first-price"].x[:60])), rel=1e-4
    )
    assert "first-price, equilibrium" in curves
    assert not assess(MARKET, lambda cost: 30, "first-price").converged


@pytest.mark.parametrize("takes_arrays", [True, False])
def test_a_random_policy_is_drawn_from_and_not_averaged(takes_arrays):
    rng = np.random.default_rng(0)
    policy = (
        (lambda costs: rng.uniform(20, 30, costs.shape)) if takes_arrays else lambda cost: rng.uniform(20, 30)
    )
    found = assess(MARKET, policy, "first-price")
    # The lower of two such reports averages 20 + 10/3, and a source wins half the time at any cost.
    assert found.destination_cost == pytest.approx(2.5 + 0.2 * (20 + 10 / 3), abs=0.012)
    assert 0 < found.destination_cost.error < 0.006
    assert found.payoffs == pytest.approx([0.1 * (20 + 10 / 3 - 17.5)] * 2, abs=0.01)
    assert not found.exact


def test_known_costs_with_a_policy_that_seldom_explores():
    rng, scenario = np.random.default_rng(0), load_scenario(document(sources=KNOWN, mechanisms=[FIRST_PRICE]))
    found = assess(scenario, [lambda cost: 6 if rng.random() < 0.05 else 20, lambda cost: 20])
    assert found.price == pytest.approx(0.05 * 6 + 0.95 * 20, abs=0.06)
    assert found.figure().data[-1].y == pytest.approx([19.3, 19.3], abs=0.06)


def known(**learner):
    sources = [{**KNOWN[0], "learner": {"kind": "tabular-q", "grid": 8, **learner}}]
    return load_scenario(document(sources=sources, mechanisms=[{"kind": "naive"}]))


def test_known_costs_are_judged_on_the_sources_own_grids_as_in_a_run():
    # At 8 each earns 3 × 0.125. The next report down, 6, would earn 1 × 0.289, but 7.99 nearly 0.75.
    tied = assess(known(), lambda cost: 8)
    assert tied.converged and tied.equilibrium_cost == pytest.approx(4)
    assert (tied.grid_regret, tied.relative_regret) == pytest.approx((0, 0.5), abs=1e-6)
    assert not assess(known(), lambda cost: 10).converged
    assert not assess(known(), lambda cost: 7.9).converged


def test_a_learner_with_memory_is_refused():
    with pytest.raises(InputError, match="source 0 remembers the last round"):
        assess(known(), MarketModel(known(memory=True)).trained())


def test_a_policy_for_one_observation_is_not_taken_for_one_of_arrays():
    found = assess(
        MARKET, lambda observation: np.full_like(observation, shading(observation[0])), "first-price"
    )
    assert found.destination_cost == pytest.approx(2.5 + 0.2 * 65 / 3, rel=1e-4)


def test_an_adaptive_mechanism_learns_from_the_policies_and_not_from_the_truth():
    adaptive = load_scenario(document(rounds=1000, mechanisms=[{"kind": "learned-optimal"}]))
    found = assess(adaptive, lambda cost: 30)
    # If everyone always reports 30, that is also the virtual cost, where the truth would give about 55.
    assert found.rates.sum() == pytest.approx(1 / np.sqrt(60), rel=0.02)
    assert "against these policies" in found.notes[0]


def test_a_bound_ignores_the_policies():
    found = assess(MARKET, shading, "complete-info")
    assert found.destination_cost == pytest.approx(MARKET.mechanisms[2].expected_cost(), rel=1e-5)
    assert found.regret == 0


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([shading], "the market has 2, and got 1"),
        ({"a": shading, "b": shading}, "source_0 to source_1"),
        ([shading, 12], "source 1 must be a function"),
        (lambda cost: 1.2 * cost, r"reports 30\.0.* at the cost 25.* from 5 to 30"),
        (lambda cost: np.nan, "reports nan"),
        (lambda cost: cost / shading.missing, "failed with AttributeError"),
    ],
)
def test_bad_policies_are_refused(policies, message):
    with pytest.raises(InputError, match=message):
        assess(MARKET, policies)
