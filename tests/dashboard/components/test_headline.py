from aoiagents import load_scenario, run
from dashboard.components.headline import headline
from tests.aoiagents.scenario_files import UNIFORM, document


def test_the_cheapest_has_the_unit_of_the_model_and_names_a_tie():
    sources = [{"prior": UNIFORM, "learner": {"kind": "truthful"}}]
    mechanisms = [{"kind": "benchmark"}, {"kind": "posted-price", "price": 30}]
    scenario = document(sources=sources, mechanisms=mechanisms, discount=0.9, rounds=1, solve=False)
    _, sentence = headline(run(load_scenario(scenario)))[-1]
    assert "as a discounted total" in sentence and "ties with" in sentence
