"""A learner with `costly = True` is asked once a round, and its strategy is estimated from its play."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Learner, Scenario, load_run, run, trained_model
from tests.aoiagents.simulation.models import known_market, uniform_market


class Adviser(Learner):
    costly = True
    noise = 0.0

    def report(self, costs):
        print("asked for", len(costs))
        share = 0.5 + self.noise * self.rng.uniform(-1, 1, len(costs))
        return costs + share * (self.report_range[1] - costs)


def scenario(learner, market=None, **settings):
    return Scenario(market or uniform_market(), [m.Naive], learners=learner, **{"rounds": 100, **settings})


@pytest.mark.parametrize("market", [uniform_market(), known_market()], ids=["private", "known"])
def test_it_is_asked_once_a_round_and_never_otherwise(market, tmp_path, capsys):
    run(scenario(Adviser(noise=0.2), market, rounds=40), out=tmp_path)
    longer = scenario(Adviser(noise=0.2), market)
    run(longer, out=tmp_path, resume=True)
    trained_model(load_run(tmp_path), scenario=longer).trained()[0].report([7.0, 9.0])
    assert capsys.readouterr().out.splitlines() == ["asked for 1"] * 200


def test_a_straight_rule_is_estimated_exactly():
    costly, asked = (run(scenario(Adviser(costly=each), solve=False)).summary for each in (True, False))
    assert costly["destination_cost"][0] == pytest.approx(asked["destination_cost"][0], rel=1e-6)
    # The two estimates differ in their last digits, which breaks the ties of equal costs.
    assert costly["relative_regret"][0] == pytest.approx(asked["relative_regret"][0], abs=1e-3)
    assert "estimated from its last 50 rounds" in str(costly["notes"][0])


def test_the_stated_error_of_a_noisy_rule_is_about_the_true_one():
    truth = run(scenario(Adviser(costly=False, noise=0.4), rounds=1, solve=False)).summary[
        "destination_cost"
    ][0]
    scores = []
    for seed in range(6):
        summary = run(scenario(Adviser(noise=0.4), seed=seed, solve=False)).summary
        scores.append((summary["destination_cost"][0] - truth) / summary["destination_cost_error"][0])
    assert 0.2 < np.sqrt(np.mean(np.square(scores))) < 2.5
