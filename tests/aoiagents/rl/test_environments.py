import pickle
import sys
import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from aoiagents import load_scenario
from aoiagents.rl import assess, parallel_env, source_env
from aoiagents.simulation.model import MarketModel
from mechanisms import InputError
from tests.aoiagents.scenario_files import UNIFORM, document

KNOWN = [{"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20]}]
OPTIONS = [
    {},
    {"scaled": True, "feedback": "reports"},
    {"grid": 8, "feedback": "counterfactual"},
    {"feedback": "market"},
    {"feedback": "neighbours"},
]


def scenario(**changes):
    return load_scenario(document(**{"rounds": 30, **changes}))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_libraries_own_checks_pass(options):
    for each in (
        scenario(),
        scenario(sources=KNOWN, mechanisms=[{"kind": "first-price", "rate": 1, "ties": "random"}]),
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            # Gymnasium advises actions in [0, 1] and finite bounds, which the options decide.
            warnings.filterwarnings("ignore", ".*(normalized space|infinity)")
            parallel_api_test(parallel_env(each, **options), num_cycles=40)
            parallel_seed_test(lambda each=each: parallel_env(each, **options))
            check_env(source_env(each, **options), skip_render_check=True)


def test_truthful_agents_play_the_very_rounds_of_the_model():
    truthful = scenario(
        sources=[{"count": 2, "prior": UNIFORM, "learner": {"kind": "truthful"}}],
        mechanisms=[{"kind": "naive"}, {"kind": "learned-optimal", "period": 5}],
    )
    env, model = parallel_env(truthful, "learned-optimal"), MarketModel(truthful, "learned-optimal", seed=7)
    observations, _ = env.reset(seed=7)
    for number in range(1, 31):
        costs = np.hstack(list(observations.values()))
        observations, rewards, terminated, truncated, _ = env.step(observations)
        model.step()
        assert costs.tolist() == [agent.cost for agent in model.sources]
        assert list(rewards.values()) == pytest.approx([agent.payoff for agent in model.sources], rel=1e-7)
        assert (any(terminated.values()), all(truncated.values())) == (False, number == 30)
    assert env.agents == []


def test_an_action_is_a_report_in_any_of_its_forms():
    # 17.5 is half way up the range, and buys the rate 1/√35.
    for options, action, top in (({}, [17.5], [30]), ({"scaled": True}, [0.5], [1]), ({"grid": 3}, 1, 2)):
        env = parallel_env(scenario(), **options)
        cost = env.reset(seed=1)[0]["source_0"][0]
        cost = 5 + 25 * cost if options.get("scaled") else cost
        rewards = env.step({"source_0": action, "source_1": top})[1]
        assert rewards == pytest.approx({"source_0": (17.5 - cost) / np.sqrt(35), "source_1": 0})


@pytest.mark.parametrize(("feedback", "sees_rival"), [("none", False), ("own", False), ("market", True)])
def test_a_loser_learns_of_its_rival_only_what_its_feedback_declares(feedback, sees_rival):
    def told(rival_prior, rival_report):
        env = parallel_env(scenario(sources=[{"prior": UNIFORM}, {"prior": rival_prior}]), feedback=feedback)
        env.reset(seed=3)
        return repr([part["source_0"] for part in env.step({"source_0": 29, "source_1": rival_report})])

    assert told(UNIFORM, 8) == told({**UNIFORM, "high": 12}, 8)
    assert (told(UNIFORM, 8) != told(UNIFORM, 9)) == sees_rival


def test_feedback_follows_the_cost_in_the_observation():
    env = parallel_env(scenario(), feedback="market")
    cost = env.reset(seed=1)[0]["source_1"][0]
    observations, *_, infos = env.step({"source_0": 8, "source_1": 12})
    told = {"cost": cost, "report": 12, "rate": 0, "payment": 0, "total_rate": 0.25, "price": 8}
    assert infos["source_1"] == pytest.approx(told)
    assert observations["source_1"][1:] == pytest.approx(list(told.values()))


def test_each_episode_has_new_costs_until_the_seed_is_given_again():
    env = source_env(scenario())
    first, second, again = (env.reset(seed=seed)[0][0] for seed in (4, None, 4))
    assert first == again != second


def test_the_rivals_of_one_source_learn_and_can_be_assessed_after_a_reset():
    lone = scenario(rounds=1500, solve=False)
    env = source_env(lone, source=1, scaled=True)
    env.reset(seed=0)
    for _ in range(1500):
        env.step([1.0])
    env.reset()
    rival, agent = env.policies(lambda observation: [1.0])
    assert agent(7.0) == 30
    # Against a report of 30 the best one is just below, whatever the cost.
    assert rival.report([6.0, 20.0]).min() > 24
    assert assess(lone, [rival, agent]).regrets[0] < 0.1 * assess(lone, [lambda cost: cost, agent]).regrets[0]


def test_a_report_of_zero_is_raised_only_where_it_would_ask_for_an_infinite_rate():
    free = [{"count": 2, "prior": {**UNIFORM, "low": 0}}]
    both = scenario(sources=free, mechanisms=[{"kind": "naive"}, {"kind": "first-price", "rate": 1}])
    for label, is_raised in (("naive", True), ("first-price", False)):
        env = source_env(both, label, feedback="own")
        env.reset()
        assert (0 < env.step([0.0])[-1]["report"] < 0.1) == is_raised


@pytest.mark.parametrize("action", [31, np.nan, [7, 8], "low", None])
def test_a_wrong_action_is_refused_and_the_round_stays_open(action):
    env = source_env(scenario(), feedback="own")
    cost = env.reset()[0][0]
    with pytest.raises(InputError, match=r"the action of source_0 .* from 5 to 30"):
        env.step(action)
    assert env.step([7])[-1]["cost"] == cost


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: parallel_env(scenario(), "niave"), "no mechanism 'niave'"),
        (lambda: parallel_env(scenario(), feedback="all"), "feedback must be one of"),
        (lambda: parallel_env(scenario(), feedback="counterfactual"), "grid="),
        (lambda: source_env(scenario(), source=2), "from 0 to 1"),
        (lambda: parallel_env(scenario()).step({}), "call reset"),
        (lambda: source_env(scenario(), feedback="own").policies(abs), "functions of the cost"),
    ],
)
def test_misuse_is_refused(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_without_the_extra_the_remedy_is_given_and_assess_still_works(monkeypatch):
    monkeypatch.delitem(sys.modules, "aoiagents.rl.environments", raising=False)
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(InputError, match=r"aoiagents\[rl\]"):
        parallel_env(scenario())
    assert assess(scenario(), lambda cost: cost).regret > 0


CHANGING = {
    "sources": [{"count": 3, "prior": UNIFORM}],
    "mechanisms": [{"kind": "naive"}],
    "places": [{"name": "a", "sources": [0, 1], "weight": 4}, {"name": "b", "sources": [0, 2]}],
    "events": [
        {"round": 5, "sources": [0], "present": False},
        {"round": 10, "sources": [0], "present": True, "prior": {"kind": "uniform", "low": 31, "high": 40}},
    ],
}


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.filterwarnings("ignore:.*(normalized space|infinity)")
def test_the_libraries_checks_pass_with_places_and_events(options):
    parallel_api_test(parallel_env(scenario(**CHANGING), **options), num_cycles=40)
    parallel_seed_test(lambda: parallel_env(scenario(**CHANGING), **options))
    check_env(source_env(scenario(**CHANGING), **options), skip_render_check=True)


def test_an_agent_earns_at_all_its_places_and_nothing_while_absent():
    env = parallel_env(scenario(**CHANGING))
    observations, infos = env.reset(seed=1)
    for number in range(1, 16):
        cost, present = observations["source_0"]
        assert present == infos["source_0"]["present"] == (not 5 < number <= 10)
        assert (cost > 31) == (number > 10)
        observations, rewards, *_, infos = env.step({"source_0": 8, "source_1": 30, "source_2": 30})
        # At the price 8 a place of weight w demands sqrt(w / 16).
        assert rewards["source_0"] == pytest.approx(present * (8 - cost) * (0.5 + 0.25))
        env = pickle.loads(pickle.dumps(env))


def test_policies_are_assessed_in_the_last_phase():
    changing = scenario(**CHANGING)
    found = assess(changing, lambda cost: cost)
    assert found.destination_cost == pytest.approx(
        changing.in_phase(2).mechanisms[0].expected_cost(), rel=1e-4
    )
    assert "last phase, from round 10" in found.notes[0]
