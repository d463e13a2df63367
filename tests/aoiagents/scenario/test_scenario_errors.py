import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoiagents.files import limits
from aoiagents.scenario import ScenarioError, load_scenario, scenario_from_dict
from mechanisms import InputError
from tests.aoiagents.scenario_files import MARKET, UNIFORM, document, write

PRIOR = '{ kind = "uniform", low = 5, high = 30 }'
NAIVE = 'kind = "naive"'
SCIPY = '{ kind = "scipy", low = 1, high = 9, '

# The text to replace, its replacement, the key at fault, and a part of the message.
SLIPS = [
    ("rounds = 300", "ronuds = 300", "ronuds", "Did you mean 'rounds'?"),
    ("rounds = 300", "rounds = 0", "rounds", "at least 1"),
    ("rounds = 300", "rounds = 2.5", "rounds", "whole number"),
    ("rounds = 300", 'rounds = "300"', "rounds", "no quotes"),
    ("rounds = 300", "rounds = true", "rounds", "not true"),
    ("rounds = 300", "rounds = 1e12", "rounds", "at most 1,000,000,000"),
    ("rounds = 300", 'costs = "fixed"', "costs", "'redrawn' or 'kept'"),
    ("rounds = 300", "discount = 1", "discount", "below 1"),
    ("rounds = 300", "discount = 0.9", "discount", "one source"),
    ("rounds = 300", "cost_tolerance = 0", "cost_tolerance", "above 0"),
    ("rounds = 300", "stop_when_stable = true", "stop_when_stable", "not true"),
    (PRIOR, '{ kind = "data", file = "a.csv", column = 0 }', "sources[0].prior.column", "its number from 1"),
    ("seed = 3", "seed = -1", "seed", "at least 0"),
    ("exponent = 1", "exponent = 0", "age_cost.exponent", "above 0"),
    ("exponent = 1", "", "age_cost.exponent", "missing"),
    ("exponent = 1", "exponent = 1\nreplications = 2", "age_cost.replications", "above the first table"),
    ("exponent = 1", "exponent = 1\nmax_age = 0", "age_cost.max_age", "above 0"),
    ("exponent = 1", "exponent = 1\ndelay = 1", "age_cost.delay", "belongs in [channel]"),
    ("rounds = 300", "delay = 1", "delay", "belongs in [channel]"),
    ("rounds = 300", "max_age = 1", "max_age", "belongs in [age_cost]"),
    ("rounds = 300", "channel = { loss = 1 }", "channel.loss", "below 1"),
    ("rounds = 300", "channel = { lost = 0.1 }", "channel.lost", "Did you mean 'loss'?"),
    (NAIVE, NAIVE + "\ndesign_channel = { delay = -1 }", "mechanisms[0].design_channel.delay", "at least 0"),
    ('"power"', '"Power"', "age_cost.kind", "Did you mean 'power'?"),
    ("[[sources]]", "[sources]", "sources", "double brackets"),
    ("count = 2", "count = 0", "sources[0].count", "at least 1"),
    ("count = 2", "count = 1_000_000_000", "sources[0].count", "at most 10,000"),
    ("count = 2", "report_range = 30", "sources[0].report_range", "as in [5, 30]"),
    ("count = 2", "report_range = [-1, 30]", "sources[0].report_range[0]", "at least 0"),
    ("count = 2", "report_range = [30, 5]", "sources[0].report_range", "report_range"),
    (PRIOR, '{ kind = "fixed", cost = 5 }', "sources[0].report_range", "report_range"),
    ("count = 2", "max_rate = -1", "sources[0].max_rate", "above 0"),
    ("count = 2", "maxrate = 1", "sources[0].maxrate", "Did you mean 'max_rate'?"),
    ("count = 2", 'learner = "hedge"', "sources[0].learner", '{ kind = "hedge" }'),
    ("count = 2", 'learner = { kind = "hege" }', "sources[0].learner.kind", "Did you mean 'hedge'?"),
    ("count = 2", 'learner = { kind = "hedge", grid = 1e9 }', "sources[0].learner.grid", "grid"),
    ("low = 5, high = 30", "low = 30, high = 5", "sources[0].prior", "low (30) must be below high (5)"),
    ("low = 5", "low = -5", "sources[0].prior.low", "at least 0"),
    ("low = 5", "low = nan", "sources[0].prior.low", "finite"),
    ("high = 30", "high = inf", "sources[0].prior.high", "finite"),
    ("high = 30", "hihg = 30", "sources[0].prior.hihg", "Did you mean 'high'?"),
    ('kind = "uniform", ', "", "sources[0].prior.kind", "uniform, exponential"),
    ('"uniform"', '"exponential"', "sources[0].prior", "one of rate and mean"),
    (
        PRIOR,
        '{ kind = "histogram", edges = [1, 3, 2], weights = [1, 1] }',
        "sources[0].prior.edges",
        "2 follows 3",
    ),
    (
        PRIOR,
        '{ kind = "histogram", edges = [1, 2], weights = [1, 1] }',
        "sources[0].prior.weights",
        "each bin",
    ),
    (PRIOR, '{ kind = "histogram", edges = [1, 2], weights = [0] }', "sources[0].prior.weights", "above 0"),
    (PRIOR, SCIPY + 'name = "lognormal" }', "sources[0].prior.name", "Did you mean 'lognorm'?"),
    (PRIOR, SCIPY + 'name = "poisson" }', "sources[0].prior.name", "not a continuous"),
    (PRIOR, SCIPY + 'name = "test" }', "sources[0].prior.name", "not a continuous"),
    (PRIOR, SCIPY + 'name = "gamma" }', "sources[0].prior.params", "{ a = ... }"),
    (PRIOR, SCIPY + 'name = "gamma", params = { a = -1 } }', "sources[0].prior.params", "not defined"),
    (PRIOR, SCIPY + 'name = "norm", params = { mu = 1 } }', "sources[0].prior.params.mu", "loc, scale"),
    (PRIOR, '{ kind = "data", file = "costs.csv" }', "sources[0].prior.file", "no file 'costs.csv'"),
    (NAIVE, 'kind = "optimum"', "mechanisms[0].kind", "Did you mean 'optimal'?"),
    (NAIVE, 'kind = "quantized"\nlevel = 4', "mechanisms[0].level", "Did you mean 'levels'?"),
    (NAIVE, 'kind = "quantized"\nstep = nan', "mechanisms[0].step", "nan"),
    (NAIVE, 'kind = "quantized"\nstep = -1', "mechanisms[0].step", "above 0"),
    (NAIVE, 'kind = "quantized"\nstep = 1e-12', "mechanisms[0].step", "cells"),
    (NAIVE, 'kind = "first-price"', "mechanisms[0].rate", "add it"),
    (NAIVE, NAIVE + "\nreplications = 2", "mechanisms[0].replications", "above the first table"),
    (NAIVE, NAIVE + '\nlabel = " "', "mechanisms[0].label", "visible text"),
    (NAIVE, f'kind = "optimal"\nbelief = [{PRIOR}, {PRIOR}]', "mechanisms[0].belief", "list of 1"),
    (
        NAIVE,
        'kind = "optimal"\nbelief = [{ kind = "uniform", low = 5 }]',
        "mechanisms[0].belief[0].high",
        "missing",
    ),
    (NAIVE, NAIVE + '\n[network]\nkind = "rign"', "network.kind", "Did you mean 'ring'?"),
    (NAIVE, NAIVE + '\n[network]\nkind = "ring"\nneighbors = 2', "network.neighbors", "'neighbours'?"),
    (NAIVE, NAIVE + '\n[network]\nkind = "ring"\nneighbours = 4', "network.neighbours", "number of sources"),
    (NAIVE, NAIVE + '\n[network]\nkind = "ring"\nmembers = 3', "network.members", "at most"),
    (NAIVE, NAIVE + '\n[network]\nkind = "ring"\nmembers = [1, 1]', "network.members", "twice"),
    (NAIVE, NAIVE + '\n[network]\nkind = "edges"\nedges = [[1, 2]]', "network.edges[0]", "from 0 to 1"),
]


@pytest.mark.parametrize(("old", "new", "key", "remedy"), SLIPS)
def test_a_slip_names_the_file_the_key_and_the_remedy(tmp_path, old, new, key, remedy):
    path = write(tmp_path, MARKET.replace(old, new))
    with pytest.raises(ScenarioError) as caught:
        load_scenario(path)
    assert str(caught.value).startswith(f"{path}: {key}: ")
    assert remedy in caught.value.message
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("tolerance = 0,5", "decimal point"),
        ("tolerance = .5", "each side"),
        ("name = “mine”", "straight quotes"),
        ("name = mine", "double quotes"),
        ("solve = False", "lower case"),
        ('name = "C:\\data"', "forward slashes"),
        ("seed = 4", "each key once"),
        ("```toml", "backticks"),
    ],
)
def test_broken_toml_shows_the_line_and_the_remedy(tmp_path, line, remedy):
    with pytest.raises(ScenarioError, match=r"market\.toml: not valid TOML.*line 2") as caught:
        load_scenario(write(tmp_path, MARKET.replace("rounds = 300", line)))
    assert remedy in str(caught.value)
    assert line in str(caught.value)


def test_all_problems_come_with_key_paths_and_survive_pickling():
    wrong = document(rounds=0, sources=[{"prior": UNIFORM}, {"prior": UNIFORM | {"low": -1}}])
    with pytest.raises(ScenarioError) as caught:
        scenario_from_dict(wrong)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert [problem.key for problem in copy.problems] == [("rounds",), ("sources", 1, "prior", "low")]
    assert str(copy) == str(caught.value)


def test_a_missing_scenario_offers_what_is_near(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path)
    for name, meant in [
        ("markt.toml", "market.toml"),
        ("market", "market.toml"),
        ("two-unifrom", "two-uniform"),
    ]:
        with pytest.raises(InputError, match=f"Did you mean '?{meant}"):
            load_scenario(name)


@pytest.mark.parametrize(
    "content", [b"", b"\x89PNG\r\n\x1a\n\0\0\0", b"a = " + b"[" * 5000, b"seed = " + b"9" * 5000]
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, content):
    (tmp_path / "market.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"market\.toml"):
        load_scenario(tmp_path / "market.toml")


def test_limits_lie_above_real_use():
    sources = [{"count": 1000, "prior": UNIFORM}]
    assert scenario_from_dict(document(sources=sources, replications=32)).market.size == 1000
    with pytest.raises(ScenarioError, match=r"replications: .* GB of memory"):
        scenario_from_dict(document(sources=sources, replications=limits.MAX_REPLICATIONS))
    with pytest.raises(ScenarioError, match="sources: there are 11,000"):
        scenario_from_dict(document(sources=sources * 11))


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "market.toml").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        load_scenario(tmp_path / "market.toml")


@pytest.mark.parametrize("slip", [("low = 5", "low = 50"), ("naive", "niave")])
def test_an_error_does_not_wait_for_heavy_libraries(tmp_path, slip):
    path = write(tmp_path, MARKET.replace(*slip))
    script = (
        "import sys\nfrom aoiagents.cli import main\n"
        f"try: main(['run', {str(path)!r}])\n"
        "except SystemExit as ending: print(ending.code, *sys.modules)"
    )
    status, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert status == "2"
    assert not {"scipy", "pandas", "networkx", "mesa", "dash", "plotly"} & set(modules)


def _places(value):
    for key, item in list(value.items() if isinstance(value, dict) else enumerate(value)):
        yield value, key
        if isinstance(item, dict | list):
            yield from _places(item)


ODD_VALUES = [
    None,
    True,
    0,
    -1,
    3,
    0.5,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "x",
    "{x}",
    [],
    [[]],
    [1, "a"],
    {},
]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_one_wrong_value_loads_or_gives_a_scenario_error(data):
    tables = document(
        seed=1,
        sources=[
            {"count": 3, "max_rate": 1, "prior": dict(UNIFORM), "learner": {"kind": "hedge", "grid": 8}}
        ],
        mechanisms=[{"kind": "quantized", "label": "q", "levels": 2, "belief": [dict(UNIFORM)]}],
        network={"kind": "edges", "edges": [[0, 1]], "members": [0, 1], "cartels": True},
    )
    places = list(_places(tables))
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = data.draw(st.sampled_from(ODD_VALUES))
    try:
        scenario = scenario_from_dict(tables)
    except ScenarioError as error:
        assert error.key
    else:
        assert scenario_from_dict(scenario.resolved).resolved == scenario.resolved


@pytest.mark.parametrize("kind", ["normal", "Gaussian", "log-normal", "truncated_normal", "weibull", "beta"])
def test_a_well_known_distribution_gets_a_scipy_table_that_loads(tmp_path, kind):
    with pytest.raises(ScenarioError) as caught:
        load_scenario(write(tmp_path, MARKET.replace("uniform", kind)))
    assert "uniform" not in caught.value.message
    offered = caught.value.message.partition("numbers: ")[2].removesuffix(".")
    assert load_scenario(write(tmp_path, MARKET.replace(PRIOR, f"{{ {offered} }}"))).market.highs[0] == 30


def test_a_dictionary_that_holds_itself_is_refused():
    tables = document()
    tables["mechanisms"][0]["again"] = tables
    with pytest.raises(ScenarioError, match="nested too deeply"):
        load_scenario(tables)
