"""The [shock] table, from the file to the rounds and back out of a stored run."""

import numpy as np
import pandas as pd
import pytest

from aoiagents import MarketModel, ScenarioError, evaluate, load_run, load_scenario, parallel_env, run, solve
from aoiagents.scenario import scenario_from_dict
from mechanisms import Shock, ShockedPrior, Uniform

FACTORS = {"factors": [1, 1.5, 2], "weights": [1, 2, 1]}
PRICES = b"day;price\nMon;30,0\nTue;10,0\nWed;20,0\nThu;20,0\n"


def document(shock=FACTORS, low=5, high=15, **changes):
    tables = {
        "age_cost": {"kind": "power", "exponent": 1},
        "sources": [{"count": 2, "prior": {"kind": "uniform", "low": low, "high": high}}],
        "mechanisms": [{"kind": "naive"}, {"kind": "optimal"}],
        "rounds": 300,
        "shock": shock,
    }
    return tables | changes


def with_prices(prices=PRICES, **changes):
    tables = document({"file": "prices.csv", "column": "price"}, **changes)
    return scenario_from_dict(tables, files={"prices.csv": prices})


def costs_of_rounds(scenario, rounds):
    model = MarketModel(scenario)
    costs = []
    for _ in range(rounds):
        model.step()
        costs.append([agent.cost for agent in model.agents])
    return np.array(costs)


def test_drawn_costs_have_the_correlation_of_a_common_factor():
    # Var z = 1/8 and E z² = 19/8, so the covariance is 100/8 and the variance 100/8 + (19/8)(100/12).
    costs = costs_of_rounds(load_scenario(document()), 3000)
    assert costs.mean() == pytest.approx(15, abs=0.5)
    assert np.corrcoef(costs.T)[0, 1] == pytest.approx(12.5 / (12.5 + 19.79), abs=0.08)


def test_a_series_multiplies_each_rounds_costs_in_its_order():
    unshocked = costs_of_rounds(load_scenario(document(None)), 9)
    factors = costs_of_rounds(with_prices(), 9) / unshocked
    for own in factors.T:
        assert own == pytest.approx([1.5, 0.5, 1, 1, 1.5, 0.5, 1, 1, 1.5])


def test_one_factor_gives_exactly_the_figures_of_the_scaled_market():
    shocked = load_scenario(document({"factors": [2]}))
    scaled = load_scenario(document(None, low=10, high=30))
    pd.testing.assert_frame_equal(evaluate(shocked), evaluate(scaled), check_exact=True)
    pd.testing.assert_frame_equal(solve(shocked).strategies, solve(scaled).strategies, check_exact=True)
    for column in ("destination_cost", "relative_regret"):
        assert run(shocked).summary[column].tolist() == run(scaled).summary[column].tolist()


def test_a_stored_run_keeps_the_series_and_resumes_as_if_it_had_not_stopped(tmp_path):
    run(with_prices(rounds=150), out=tmp_path)
    resumed = run(with_prices(), out=tmp_path, resume=True)
    assert (
        resumed.summary["destination_cost"].tolist()
        == run(with_prices()).summary["destination_cost"].tolist()
    )
    stored = load_scenario(load_run(tmp_path).scenario)
    assert stored.market == with_prices().market
    assert stored.market.shock.series == (2, 0, 1, 1)


def test_a_run_does_not_resume_under_another_series(tmp_path):
    run(with_prices(rounds=150), out=tmp_path)
    with pytest.raises(ValueError, match="shock"):
        run(with_prices(b"day,price\n1,10\n2,30\n3,20\n4,20\n"), out=tmp_path, resume=True)


def test_the_shock_multiplies_the_costs_of_a_later_phase_too():
    event = {"round": 100, "prior": {"kind": "uniform", "low": 8, "high": 20}}
    scenario = load_scenario(document(events=[event]))
    assert scenario.phases[1].market.priors[0] == ShockedPrior(Uniform(8, 20), Shock(**FACTORS))
    assert scenario.market.report_highs.tolist() == [40, 40]
    assert load_scenario(scenario.resolved).phases == scenario.phases
    later = evaluate(load_scenario(document(low=8, high=20)))
    assert evaluate(scenario)["truthful_cost"].tolist() == pytest.approx(later["truthful_cost"].tolist())


def test_results_say_that_optimal_is_not_optimal_and_that_a_series_is_replayed():
    scenario = with_prices()
    for summary in (evaluate(scenario), solve(scenario).summary, run(scenario).summary):
        assert summary["notes"].str.contains("no longer optimal").tolist() == [False, True]
        assert summary["notes"].str.contains("replays 4 values").all()


KNOWN = [{"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [5, 30]}]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (document({}), "shock: give either factors"),
        (document({"factors": [1, 2], "file": "prices.csv"}), "and not both"),
        (document({"factors": [1, 2], "levels": 4}), "shock.levels: goes only with a file"),
        (document({"file": "prices.csv", "weights": [1]}), "shock.weights: goes only with factors"),
        (document({"factors": [1, -2]}), r"shock.factors\[1\]"),
        (document({"factors": [1, 2], "weights": [1]}), "give one for each"),
        (document({"file": "absent.csv"}), "shock.file"),
        (document(costs="kept"), 'does not cover costs = "kept"'),
        (document(network={"kind": "complete", "cartels": True}), "does not cover cartels"),
        (document(sources=KNOWN), "does not cover a known cost"),
    ],
)
def test_what_a_shock_does_not_cover_is_refused_by_name(tables, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(tables)


@pytest.mark.parametrize("price", ["0", "-3.5"])
def test_a_price_that_is_no_factor_is_refused(price):
    with pytest.raises(ScenarioError, match=r"prices\.csv"):
        with_prices(f"day,price\n1,10\n2,{price}\n3,20\n".encode())


@pytest.mark.parametrize(
    ("count", "high", "shock", "equilibrium_cost"),
    [(2, 15, FACTORS, 5.893415), (4, 30, {"factors": [0.8, 1.25]}, 5.423598)],
)
def test_the_default_learner_reaches_the_equilibrium(count, high, shock, equilibrium_cost):
    sources = [{"count": count, "prior": {"kind": "uniform", "low": 5, "high": high}}]
    tables = document(shock, sources=sources, mechanisms=[{"kind": "naive"}], rounds=None)
    (row,) = run(load_scenario(tables)).summary.to_dict("records")
    assert row["destination_cost"] == pytest.approx(equilibrium_cost, rel=0.01)
    assert row["converged"]
    assert "news" not in row["notes"]


def test_a_rule_that_cannot_use_the_news_is_named_where_that_matters():
    tables = document()
    tables["sources"][0]["learner"] = {"kind": "bandit"}
    under_naive, under_optimal = run(load_scenario(tables)).summary["notes"]
    assert "news about its rivals, which `bandit` cannot use" in under_naive
    assert "news" not in under_optimal


def test_an_environment_shows_its_agents_the_shocked_costs():
    scenario = with_prices()
    env = parallel_env(scenario, rounds=400)
    observations, _ = env.reset(seed=0)
    seen = []
    while env.agents:
        assert env.observation_space("source_0").contains(observations["source_0"])
        seen.append(observations["source_0"][0])
        observations, *_ = env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    dear, cheap, usual, _ = np.reshape(seen, (-1, 4)).mean(axis=0)
    assert (dear - usual) / (usual - cheap) == pytest.approx(1, abs=0.5)
    assert dear > usual > cheap
