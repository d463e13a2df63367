"""Places in a scenario: inline, from a file and from a graph, and what `evaluate` says of them."""

import math
import pickle
from dataclasses import replace

import networkx as nx
import pytest

import mechanisms as m
from aoiagents import Scenario, evaluate
from aoiagents.scenario import ScenarioError, scenario_from_dict

TABLES = [
    {"name": "centre", "sources": [0, 1, 2], "weight": 4.0, "position": [0.5, -1.5]},
    {"name": "Süd", "sources": [2], "weight": 0.5, "position": [2.0, 1.0]},
]
PLACES = tuple(m.Place(**table) for table in TABLES)
MARKET = {
    "age_cost": {"kind": "power", "exponent": 1},
    "sources": [{"count": 3, "prior": {"kind": "uniform", "low": 5, "high": 30}}],
    "mechanisms": [{"kind": "optimal", "label": "best"}, {"kind": "benchmark"}],
}
CSV = (
    "place,source,weight,x,y\ncentre,0,4,0.5,-1.5\ncentre,1,4,0.5,-1.5\nSüd,2,0.5,2,1\ncentre,2,4,0.5,-1.5\n"
)


def load(**changes):
    return scenario_from_dict({**MARKET, "places": TABLES, **changes})


def from_file(data):
    document = {**MARKET, "places": {"file": "map.csv"}}
    return scenario_from_dict(document, files={"map.csv": data}, restricted=True)


@pytest.mark.parametrize(
    "data",
    [
        CSV.encode(),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        CSV.replace(",", ";").replace(".", ",").encode("cp1252"),
        (CSV + "centre,0,,,\n").encode(),
        (CSV + "Su\u0308d,2,0.5,2,1\n").encode(),
    ],
)
def test_a_file_gives_the_same_places_as_tables_and_is_not_needed_again(data):
    scenario = from_file(data)
    assert scenario.places == PLACES
    assert scenario.provenance.files == {"map.csv": data}
    assert scenario_from_dict(scenario.resolved).places == PLACES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("place,source\n", "nothing below the header"),
        (CSV + "quay,,1,0,0\n", "row 6: the place 'quay' has no source"),
        (CSV + "quay,phone 2,1,0,0\n", "row 6: 'phone 2' is not the number of a source"),
        (CSV + "Centre.,0,4,0.5,-1.5\n", "row 6: 'Centre.' is spelt 'centre' above"),
        (CSV + "centre,0,3,0.5,-1.5\n", "row 6: the weight of 'centre' is 3 here and 4 above"),
        ("place,source,x\na,0,1\n", "needs both x and y"),
        ("place,source\na,1\na,2\na,3\n", "numbered from 0 to 2"),
        ("place,source\na,0\na,1\n", "source 2 has no place"),
    ],
)
def test_a_wrong_file_is_explained(text, message):
    with pytest.raises(ScenarioError, match=message):
        from_file(text.encode())


def test_a_column_that_is_not_read_gets_a_note():
    scenario = from_file(b"place,source,weights\na,0,3\na,1,3\na,2,3\n")
    assert "ignored 'weights'" in scenario.provenance.notes[0]


def test_a_bipartite_graph_gives_the_places():
    plain = load(places=None)
    numbered = nx.Graph([("centre", 0), (1, "centre"), ("centre", 2), ("Süd", 2)])
    for table in TABLES:
        numbered.add_node(table["name"], weight=table["weight"], pos=table["position"])
    named = nx.Graph()
    named.add_nodes_from(["ann", "bo", "cy"], bipartite=0)
    named.update(nx.relabel_nodes(numbered, {0: "ann", 1: "bo", 2: "cy"}))
    for graph in (numbered, named):
        assert replace(plain, places=graph).places == PLACES
    numbered.add_edge(0, 1)
    with pytest.raises(ScenarioError, match="links two sources"):
        replace(plain, places=numbered)
    named.add_node("island")
    with pytest.raises(ScenarioError, match="'island' has no source"):
        replace(plain, places=named)


def test_mechanisms_follow_a_change_of_places_and_keep_their_labels():
    scenario = load()
    plain = replace(scenario, places=None)
    assert plain.resolved == load(places=None).resolved
    assert type(plain.mechanisms[0]) is m.Optimal
    again = pickle.loads(pickle.dumps(replace(plain, places=PLACES)))
    assert again.resolved == scenario.resolved
    assert again.mechanisms[0].expected_cost() == scenario.mechanisms[0].expected_cost()
    with pytest.raises(ScenarioError, match="Give the places too"):
        Scenario(scenario.market, scenario.mechanisms)


def test_evaluate_gives_each_place_and_counts_them_as_progress():
    calls = []
    table = evaluate(load(), progress=lambda *call: calls.append(call))
    assert calls == [("best", 0, 4), ("best", 1, 4), ("benchmark", 2, 4), ("benchmark", 3, 4)]
    row = table.iloc[1]
    centre, alone = row["places"]
    # A lone source is paid 30, at which the demand is √(w / 60).
    rate = math.sqrt(0.5 / 60)
    expected = {"name": "Süd", "price": 30, "rate": rate, "mean_age": 0.5 / rate, "cost": 60 * rate}
    assert {key: alone[key] for key in expected} == pytest.approx(expected)
    assert (centre["competing_sources"], alone["competing_sources"]) == (3, 1)
    assert row["truthful_cost"] == pytest.approx(centre["cost"] + alone["cost"])
    assert row["mean_age"] == pytest.approx((4 * centre["mean_age"] + 0.5 * alone["mean_age"]) / 4.5)


def test_notes_tell_of_split_caps_of_the_budget_and_of_an_infinite_cost():
    capped = [{**MARKET["sources"][0], "max_rate": 1}]
    mechanisms = [{"kind": "optimal", "budget": 2}, {"kind": "posted-price", "price": 20}]
    budgeted, posted = evaluate(load(sources=capped, mechanisms=mechanisms))["notes"]
    assert "split evenly" in budgeted
    assert "within the budget of 2" in budgeted
    assert "infinite at 'centre', 'Süd'" in posted


def test_cartels_and_the_discounted_model_are_refused_by_name():
    with pytest.raises(ScenarioError, match="places do not cover cartels"):
        load(network={"kind": "complete", "cartels": True})
    one_source = [{**MARKET["sources"][0], "count": 1}]
    with pytest.raises(ScenarioError, match="discounted model does not cover places"):
        load(discount=0.9, sources=one_source, places=[{"name": "a", "sources": [0]}])
