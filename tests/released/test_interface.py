"""What a release offered keeps working. The pinned files in tests/data are never made again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from aoiagents import Learner, Scenario, evaluate, load_scenario, run
from aoiagents.learners import Bandit, Hedge, Markup
from mechanisms import CompleteInfo, FirstPrice, Market, Naive, Optimal, PowerAgeCost, Source, Uniform
from tests.aoiagents.scenario_files import UNIFORM, document
from tests.released.interface import FACTS

HERE = Path(__file__).parent
RELEASES = sorted((HERE.parent / "data").glob("interface-*.json"))


@pytest.mark.parametrize("part", FACTS)
def test_nothing_released_is_gone(part):
    released = {fact for path in RELEASES for fact in json.loads(path.read_text()).get(part, [])}
    assert released
    assert sorted(released - set(FACTS[part]())) == []


@pytest.mark.parametrize("program", sorted(path.name for path in HERE.glob("program-*")))
def test_a_program_written_against_a_release_runs(program, tmp_path):
    shutil.copytree(HERE / program, tmp_path, dirs_exist_ok=True)
    finished = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def test_a_plugin_keeps_its_own_attributes_where_a_later_release_uses_their_names():
    class Capped(FirstPrice):
        reserve = 15.0

        def clear(self, reports):
            return super().clear(np.minimum(reports, self.reserve))

    class Allowances(Optimal):
        def __init__(self, market):
            super().__init__(market)
            self.budget = np.array([1.0, 2.0])

    class Shader(Learner):
        report_range = 0.5

        def report(self, costs):
            return costs + self.report_range * (30 - costs)

    market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))
    assert Capped(market, 0.2).clear([10, 25]).payments[0] == 2
    assert Capped(market, 0.2).clear([20, 25]).payments.sum() == 3
    scenario = Scenario(
        market,
        [FirstPrice(market, 0.2), Allowances],
        learners=Shader(report_range=0.5),
        rounds=1,
        solve=False,
    )
    assert "budget" not in evaluate(scenario)["notes"][1]
    assert run(scenario).summary["destination_cost"][0] == pytest.approx(2.5 + 0.2 * 65 / 3, rel=1e-4)


def test_a_built_in_class_is_found_under_the_module_that_once_held_it():
    mechanisms = {
        "mechanisms.pay_as_bid:Naive": Naive,
        "mechanisms.pay_as_bid:CompleteInfo": CompleteInfo,
        "mechanisms.optimal:Optimal": Optimal,
    }
    learners = {
        "aoiagents.learners.counterfactual:Hedge": Hedge,
        "aoiagents.learners.reinforcement:Bandit": Bandit,
        "aoiagents.learners.fixed:Markup": Markup,
    }
    scenario = load_scenario(
        document(
            mechanisms=[{"kind": kind} for kind in mechanisms],
            sources=[{"prior": UNIFORM, "learner": {"kind": kind}} for kind in learners],
        )
    )
    assert [type(each) for each in scenario.mechanisms] == list(mechanisms.values())
    assert [type(each) for each in scenario.learners] == list(learners.values())
