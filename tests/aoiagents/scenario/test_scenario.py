import json
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from aoiagents import fit_costs
from aoiagents.learners import BUILT_IN as LEARNERS
from aoiagents.scenario import (
    DEFAULT_EXAMPLE,
    Scenario,
    ScenarioError,
    example_descriptions,
    example_paths,
    example_questions,
    load_scenario,
    parse_toml,
    read_scenario,
    scenario_from_bytes,
    scenario_from_dict,
    to_toml,
)
from mechanisms import (
    Channel,
    Exponential,
    Fixed,
    Histogram,
    Market,
    Naive,
    Optimal,
    PowerAgeCost,
    Quantized,
    Source,
    Truncated,
    Uniform,
)
from tests.aoiagents.scenario_files import MARKET, RULES, UNIFORM, document, write

COSTS = "cost\n" + "\n".join(f"{cost:.2f}" for cost in np.random.default_rng(0).uniform(4, 20, 200))
DATA = {"kind": "data", "file": "costs.csv", "column": "cost"}
TWO = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))


def edges_of(size, **network):
    tables = document(sources=[{"count": size, "prior": UNIFORM}], network=network)
    graph = scenario_from_dict(tables, files={"links.txt": b"0 1\n1 2\n2 3\n"}).network
    assert list(graph) == list(range(size))
    return sorted(graph.edges)


def test_a_file_gives_the_objects_that_python_would(tmp_path):
    text = MARKET.replace("count = 2", "count = 2\nmax_rate = 0.2") + (
        '[[mechanisms]]\nkind = "quantized"\nstep = 1\n'
        '[[sources]]\nprior = { kind = "exponential", mean = 4, low = 0, high = 9 }\n'
        'learner = { kind = "truthful" }\n[sweep]\n"age_cost.exponent" = [1, 2]\n'
    )
    scenario = load_scenario(write(tmp_path, text))
    sources = [Source(Uniform(5, 30), 0.2)] * 2 + [Source(Exponential(0, 9, rate=0.25))]
    assert scenario.market == Market(sources, PowerAgeCost(1))
    assert [type(mechanism) for mechanism in scenario.mechanisms] == [Naive, Quantized]
    assert [type(learner) for learner in scenario.learners] == [LEARNERS["hedge"]] * 2 + [
        LEARNERS["truthful"]
    ]
    assert (scenario.name, scenario.seed, scenario.rounds, scenario.replications) == ("market", 3, 300, 1)
    assert scenario.sweep == {"age_cost.exponent": [1, 2]}


def test_overrides_replace_top_level_keys(tmp_path):
    scenario = load_scenario(write(tmp_path), rounds=1e3, seed=0, replications=None)
    assert (scenario.rounds, scenario.seed, scenario.replications) == (1000, 0, 1)
    assert scenario.resolved["rounds"] == scenario.document["rounds"] == 1000
    with pytest.raises(ScenarioError, match="Did you mean 'rounds'"):
        load_scenario(write(tmp_path), round=5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_reads_as_the_clean_file(tmp_path, encoding, line_end):
    text = MARKET + 'label = "naïve €"\n'
    clean = load_scenario(write(tmp_path, text)).resolved
    (tmp_path / "market.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    saved = read_scenario(tmp_path / "market.toml")
    assert saved.resolved == clean
    assert bool(saved.provenance.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("name", example_paths())
def test_each_example_loads_and_is_described(name):
    scenario = read_scenario(name)
    assert example_descriptions()[name]
    again = scenario_from_dict(
        parse_toml(to_toml(scenario.resolved).encode(), name), plugins=scenario.plugins
    )
    assert again.resolved == scenario.resolved


def test_each_example_answers_one_question():
    assert sorted(name for names in example_questions().values() for name in names) == sorted(example_paths())


def test_the_default_example_is_listed_first():
    assert next(iter(example_paths())) == DEFAULT_EXAMPLE


def test_an_example_is_hidden_by_a_file_but_not_by_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "capped").mkdir()
    write(tmp_path, name="two-uniform")
    assert load_scenario("capped").market.size == 3
    assert load_scenario("two-uniform").labels == ("naive",)


def test_a_scenario_shows_as_a_short_line_and_as_a_table_of_text():
    mechanisms = [{"kind": "quantized", "levels": 4, "label": "<b>4</b>"}]
    scenario = load_scenario(document(name="<i>", description="<script>", mechanisms=mechanisms, rounds=1500))
    assert repr(scenario) == "<Scenario '<i>': 2 sources, 1 mechanism, 1,500 rounds, 1 replication, seed 0>"
    page = scenario._repr_html_()
    assert "uniform(low=5, high=30)" in page and "quantized(levels=4)" in page and "&lt;b&gt;4" in page
    assert not any(tag in page for tag in ("<i>", "<b>", "<script>"))


def test_only_repeats_are_numbered():
    tables = [{"kind": "quantized", "levels": levels} for levels in (2, 3, 4)]
    tables += [{"kind": "naive"}, {"kind": "vcg", "label": "quantized #3"}]
    scenario = scenario_from_dict(document(mechanisms=tables))
    assert scenario.labels == ("quantized", "quantized #2", "quantized #4", "naive", "quantized #3")
    assert scenario_from_dict(scenario.resolved).labels == scenario.labels
    with pytest.raises(ScenarioError, match=r"mechanisms\[1\].label: 'a' is used twice"):
        scenario_from_dict(document(mechanisms=[{"kind": "naive", "label": "a"}] * 2))


def test_a_belief_is_one_prior_or_one_for_each_table_of_sources():
    steep = {"kind": "exponential", "rate": 0.2, "low": 5, "high": 30}
    sources = [{"count": 2, "prior": UNIFORM}, {"prior": UNIFORM}]
    tables = [{"kind": "optimal", "belief": steep}, {"kind": "optimal", "belief": [steep, UNIFORM]}]
    scenario = scenario_from_dict(document(sources=sources, mechanisms=tables))
    prior, reports = Exponential(5, 30, rate=0.2), np.random.default_rng(1).uniform(5, 30, (50, 3))
    for mechanism, belief in zip(scenario.mechanisms, [prior, [prior, prior, Uniform(5, 30)]], strict=True):
        expected = Optimal(scenario.market, belief=belief).clear(reports)
        np.testing.assert_array_equal(mechanism.clear(reports).payments, expected.payments)
    assert scenario.resolved["mechanisms"] == tables


def test_networks_and_their_members():
    assert edges_of(4, kind="ring") == [(0, 1), (0, 3), (1, 2), (2, 3)]
    assert edges_of(4, kind="complete", members=3) == [(0, 1), (0, 2), (1, 2)]
    assert edges_of(4, kind="complete", members=[3, 1]) == [(1, 3)]
    assert edges_of(4, kind="ring", members=1) == edges_of(4, kind="complete", members=0) == []
    assert edges_of(4, kind="edges", edges=[[2, 0]]) == [(0, 2)]
    assert edges_of(4, kind="file", file="links.txt", members=[1, 2, 3]) == [(1, 2), (2, 3)]
    assert len(edges_of(10, kind="small-world", neighbours=4, rewiring=0.5)) == 20
    assert len(edges_of(10, kind="scale-free", links=1)) == 9


def test_resolved_loads_again_without_its_files(tmp_path):
    write(tmp_path, COSTS, "costs.csv")
    write(tmp_path, "0 1\n", "links.txt")
    tables = document(
        sources=[{"count": 2, "prior": DATA}],
        mechanisms=[{"kind": "optimal", "belief": DATA}],
        network={"kind": "file", "file": "links.txt", "cartels": True},
    )
    scenario = load_scenario(write(tmp_path, to_toml(tables)))
    assert scenario.provenance.files == {
        name: (tmp_path / name).read_bytes() for name in ("costs.csv", "links.txt")
    }
    again = scenario_from_dict(json.loads(json.dumps(scenario.resolved, allow_nan=False)))
    assert again.market == scenario.market
    assert (list(again.network.edges), again.cartels) == ([(0, 1)], True)
    assert again.mechanisms[0].expected_cost() == scenario.mechanisms[0].expected_cost()
    shipped = scenario_from_dict(scenario.document, files=scenario.provenance.files)
    assert shipped.resolved == scenario.resolved


def test_python_is_warned_of_skipped_cells_and_gets_the_same_prior_either_way(tmp_path):
    path = write(tmp_path, COSTS.replace("\n", "\n\n", 2), "costs.csv")
    with pytest.warns(UserWarning, match=r"costs\.csv: Skipped 1 empty cell \(row 4\)"):
        scenario = load_scenario(write(tmp_path, to_toml(document(sources=[{"prior": DATA}]))))
    with pytest.warns(UserWarning, match="Skipped 1 empty cell"):
        assert fit_costs(path).prior == scenario.market.priors[0]
    assert sum(scenario.resolved["sources"][0]["prior"]["observed"]["counts"]) == 200


def test_a_restricted_scenario_uses_only_what_it_is_handed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    code = f"open('imported', 'w').close()\n{RULES}"
    write(tmp_path, code, "tempting.py")
    write(tmp_path, COSTS, "costs.csv")
    handed = {"restricted": True, "folder": tmp_path, "files": {"tempting.py": code.encode()}}
    for kind in ("tempting.py:LowestWins", "tempting:LowestWins", f"{tmp_path / 'tempting.py'}:LowestWins"):
        for change in (
            {"mechanisms": [{"kind": kind}]},
            {"sources": [{"prior": UNIFORM, "learner": {"kind": kind}}]},
        ):
            with pytest.raises(ScenarioError, match="named at start-up"):
                scenario_from_dict(document(**change), **handed)
    assert not (tmp_path / "imported").exists()
    for file in ("costs.csv", str(tmp_path / "costs.csv")):
        for change in (
            {"sources": [{"prior": DATA | {"file": file}}]},
            {"network": {"kind": "file", "file": file}},
        ):
            with pytest.raises(ScenarioError, match="Upload it"):
                scenario_from_dict(document(**change), **handed)
    upload = to_toml(document(sources=[{"prior": DATA}], mechanisms=[{"kind": "mine"}])).encode()
    scenario = scenario_from_bytes(
        upload, "up.toml", files={"costs.csv": COSTS.encode()}, plugins={"mine": Optimal}
    )
    assert (scenario.labels, type(scenario.mechanisms[0])) == (("mine",), Optimal)


def test_a_scenario_from_objects_resolves_to_an_equivalent_file():
    priors = [
        Exponential(1, 9, mean=3),
        Histogram([1, 2, 9], [1, 3]),
        Truncated(stats.lognorm(0.5, scale=4), 1, 9),
    ]
    market = Market([Source(prior, max_rate=0.3) for prior in priors], PowerAgeCost(2))
    mechanisms = [Naive, Quantized(market, levels=3), Optimal(market, belief=Uniform(1, 9))]
    learner = LEARNERS["markup"](markup=0.3)
    scenario = Scenario(market, mechanisms, learners=learner, network=nx.path_graph("abc"), seed=np.int64(4))
    again = scenario_from_dict(json.loads(json.dumps(scenario.resolved)))
    assert again.labels == scenario.labels == ("naive", "quantized", "optimal")
    assert (again.seed, again.learners[2].markup, list(again.network.edges)) == (4, 0.3, [(0, 1), (1, 2)])
    reports = np.random.default_rng(2).uniform(1, 9, (50, 3))
    for loaded, made in zip(again.mechanisms, scenario.mechanisms, strict=True):
        np.testing.assert_array_equal(loaded.clear(reports).payments, made.clear(reports).payments)


def test_known_costs_and_report_ranges_load_and_resolve():
    sources = [Source(Fixed(5), report_range=(6, 20)), Source(Uniform(5, 10), report_range=(5, 30))]
    market = Market([*sources, Source(Uniform(5, 30))], PowerAgeCost(1))
    resolved = json.loads(json.dumps(Scenario(market, [Naive]).resolved))
    assert [table.get("report_range") for table in resolved["sources"]] == [[6, 20], [5, 30], None]
    assert load_scenario(resolved).market == market


def test_channels_and_ceilings_load_and_resolve():
    market = Market([Source(Uniform(5, 30))], PowerAgeCost(1, max_age=20), channel=Channel(0.2, 1.5, 0.6))
    resolved = json.loads(json.dumps(Scenario(market, [Optimal(market, design_channel=Channel())]).resolved))
    again = load_scenario(parse_toml(to_toml(resolved).encode(), "again"))
    assert again.market == market
    assert again.mechanisms[0].design_channel == Channel()
    curve = {"kind": "curve", "rates": [0.1, 0.2, 0.4], "costs": [9, 5, 4]}
    measured = load_scenario(load_scenario(document(age_cost=curve)).resolved)
    assert measured.market.valuation.at_rate(0.15) == pytest.approx(7)


def test_what_no_table_can_say_is_not_loaded_as_something_else():
    resolved = Scenario(Market(TWO.sources, math.sqrt), Naive).resolved
    assert resolved["age_cost"] == {"kind": "python", "name": "sqrt"}
    with pytest.raises(ScenarioError, match=r"age_cost\.kind"):
        scenario_from_dict(resolved)


@pytest.mark.parametrize(
    ("fields", "key"),
    [
        ({"market": "two-uniform"}, "market"),
        ({"mechanisms": []}, "mechanisms"),
        ({"mechanisms": ["naive"]}, "mechanisms"),
        ({"mechanisms": [Naive(Market(TWO.sources, PowerAgeCost(2)))]}, "mechanisms"),
        ({"learners": [None] * 3}, "learners"),
        ({"learners": Naive}, "learners"),
        ({"labels": ["a", "b"]}, "labels"),
        ({"mechanisms": [Naive, Optimal], "labels": ["a", "a"]}, "labels"),
        ({"rounds": 0}, "rounds"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"network": nx.path_graph(3)}, "network"),
        ({"cartels": True}, "cartels"),
    ],
)
def test_objects_get_the_same_checks(fields, key):
    with pytest.raises(ScenarioError) as caught:
        Scenario(**{"market": TWO, "mechanisms": [Naive]} | fields)
    assert caught.value.key[0] == key


def test_replace_keeps_labels_and_tables_with_their_mechanisms():
    tables = [{"kind": "naive", "label": "as reported"}, {"kind": "quantized", "levels": 2}]
    scenario = scenario_from_dict(document(mechanisms=tables, network={"kind": "ring"}))
    shorter = replace(scenario, rounds=7)
    assert (shorter.document["rounds"], shorter.document["network"]) == (7, {"kind": "ring"})
    swapped = replace(scenario, mechanisms=[Optimal, *reversed(scenario.mechanisms)])
    assert swapped.labels == ("optimal", "quantized", "as reported")
    assert swapped.document["mechanisms"] == [{"kind": "optimal"}, *reversed(tables)]
    assert replace(scenario, labels=["a", None]).resolved["mechanisms"][0]["label"] == "a"


TEXT = st.text(st.characters(codec="utf-8"), max_size=8)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(TEXT, VALUES, min_size=1, max_size=3), TEXT)
def test_written_toml_reads_back_the_same(table, name):
    tables = {"sweep": table, "mechanisms": [table, table], "name": name}
    assert parse_toml(to_toml(tables).encode(), "written") == tables


def test_a_learn_that_would_never_be_called_is_pointed_out(tmp_path):
    write(tmp_path, RULES + "\n    def learn(self, reports, outcome):\n        pass\n", "rules.py")
    with pytest.warns(UserWarning, match="subclass AdaptiveMechanism"):
        load_scenario(write(tmp_path, MARKET.replace("naive", "rules.py:LowestWins")))
