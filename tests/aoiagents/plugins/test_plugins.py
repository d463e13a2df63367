import os
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import mechanisms
from aoiagents.plugins.name_clash import refuse_hidden_package
from aoiagents.scenario import Scenario, ScenarioError, load_scenario, scenario_from_dict
from aoiagents.scenario.catalogue import load_plugin
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import MARKET, RULES, document, write, write_plugin

EXAMPLE = Path(__file__).parents[3] / "examples" / "plugin"


def rates_of(scenario):
    return scenario.mechanisms[0].clear(np.array([7.0, 12.0])).rates.tolist()


@pytest.fixture
def importable(tmp_path, monkeypatch):
    """A folder on the import path, whose modules are forgotten after the test."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    yield folder
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__", "")).startswith(str(folder)):
            del sys.modules[name]


def test_a_file_is_found_beside_the_scenario_and_gets_its_options(tmp_path):
    path = write_plugin(tmp_path)
    path.write_text(path.read_text() + "rate = 0.5\n")
    scenario = load_scenario(path)
    assert rates_of(scenario) == [0.5, 0]
    assert scenario.labels == ("rules.py:LowestWins",)
    assert scenario.provenance.files == {"rules.py": (tmp_path / "rules.py").read_bytes()}
    assert "rules" not in sys.modules


def test_an_edited_file_is_read_again(tmp_path):
    first = load_scenario(write_plugin(tmp_path))
    second = load_scenario(write_plugin(tmp_path, RULES.replace("0.2", "0.3")))
    assert (rates_of(first), rates_of(second)) == ([0.2, 0], [0.3, 0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    path = write_plugin(tmp_path)
    (tmp_path / "rules.py").write_bytes(RULES.replace("\n", "\r\n").encode(encoding))
    assert rates_of(load_scenario(path)) == [0.2, 0]


def test_a_plugin_and_its_sibling_reach_a_process_that_has_neither_file(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    write(home, "def half(x):\n    return x / 2\n", "halving.py")
    code = "import halving\n" + RULES.replace("self.rate *", "halving.half(self.rate) *")
    scenario = load_scenario(write_plugin(home, code))
    shutil.rmtree(home)
    assert rates_of(scenario_from_dict(scenario.document, files=scenario.provenance.files)) == [0.1, 0]
    script = (
        "import pickle, sys, numpy\nscenario = pickle.load(sys.stdin.buffer)\n"
        "outcome = scenario.mechanisms[0].clear(numpy.array([7., 12.]))\n"
        "print(outcome.rates[0], scenario.resolved['mechanisms'])"
    )
    answer = subprocess.check_output([sys.executable, "-c", script], input=cloudpickle.dumps(scenario))
    assert answer.decode().strip() == "0.1 [{'kind': 'rules.py:LowestWins'}]"


def test_a_module_is_imported_and_its_source_recorded(tmp_path, importable):
    write(importable, RULES, "my_rules.py")
    scenario = load_scenario(write(tmp_path, MARKET.replace("naive", "my_rules:LowestWins")))
    assert type(scenario.mechanisms[0]) is sys.modules["my_rules"].LowestWins
    assert scenario.provenance.files == {"module:my_rules": (importable / "my_rules.py").read_bytes()}


def test_a_module_that_is_not_installed_is_looked_for_beside_the_scenario(tmp_path):
    assert rates_of(load_scenario(write_plugin(tmp_path, kind="rules:LowestWins"))) == [0.2, 0]


def test_a_class_from_python_can_be_rebuilt_from_the_document(tmp_path):
    write(tmp_path, RULES, "rules.py")
    cls, market = load_plugin("rules.py:LowestWins", tmp_path), scenario_from_dict(document()).market
    scenario = Scenario(market, [cls(market, rate=0.4)])
    assert scenario.labels == ("LowestWins",)
    assert rates_of(scenario_from_dict(scenario.document, plugins=scenario.plugins)) == [0.4, 0]


@pytest.mark.parametrize(
    ("code", "kind", "expected"),
    [
        (
            RULES.replace("rate = 0.2", "rate = (0.2"),
            "rules.py:LowestWins",
            r"SyntaxError.*\n  rules.py, line 5",
        ),
        (
            RULES.replace("0.2", "1 / 0"),
            "rules.py:LowestWins",
            r"ZeroDivision.*\n  rules.py, line 5: rate = 1 / 0",
        ),
        ("import absent_package\n", "rules.py:LowestWins", r"absent_package.*\n  rules.py, line 1"),
        ("raise SystemExit(0)\n", "rules.py:LowestWins", r"SystemExit.*\n  rules.py, line 1"),
        (
            RULES + "\n    def __init__(self, market):\n        self.x = {}['x']\n",
            "rules.py:LowestWins",
            r"LowestWins cannot be built: KeyError.*\n  rules.py, line 13",
        ),
        (RULES, "rules.py:LowestWin", "Did you mean 'LowestWins'"),
        (RULES, "rules.py", '"rules.py:Class"'),
        (RULES, "rulez.py:LowestWins", "no file 'rulez.py'"),
        (RULES, "absent.module:LowestWins", "no module 'absent.module'"),
        (RULES.replace("(Mechanism)", ""), "rules.py:LowestWins", "not a subclass of Mechanism"),
    ],
)
def test_a_faulty_plugin_is_pointed_at(tmp_path, code, kind, expected):
    with pytest.raises(ScenarioError, match=expected) as caught:
        load_scenario(write_plugin(tmp_path, code, kind))
    assert caught.value.key[:2] == ("mechanisms", 0)


def test_a_module_that_fails_to_import_is_pointed_at(importable):
    write(importable, "x = 1\nimport absent_package\n", "my_rules.py")
    with pytest.raises(ScenarioError, match=r"my_rules.py, line 2: import absent_package"):
        scenario_from_dict(document(mechanisms=[{"kind": "my_rules:LowestWins"}]))


def test_a_users_own_mechanisms_file_loads_by_its_file_name(tmp_path):
    path = write_plugin(tmp_path, kind="mechanisms.py:LowestWins", file="mechanisms.py")
    assert rates_of(load_scenario(path)) == [0.2, 0]
    assert sys.modules["mechanisms"] is mechanisms
    with pytest.raises(ScenarioError, match=r'Write "mechanisms\.py:LowestWins"'):
        load_scenario(write(tmp_path, MARKET.replace("naive", "mechanisms:LowestWins")))


def test_a_hidden_package_is_explained(tmp_path):
    refuse_hidden_package("mechanisms")
    write(tmp_path, RULES, "mechanisms.py")
    script = write(tmp_path, "from aoiagents import load_scenario\n", "study.py")
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert "mechanisms.py hides the package 'mechanisms'" in finished.stderr


def test_text_for_a_numeric_option_is_refused_unless_the_class_allows_it(tmp_path):
    path = write_plugin(tmp_path)
    path.write_text(path.read_text() + 'rate = "0.5"\n')
    with pytest.raises(ScenarioError, match=r"mechanisms\[0\]\.rate: .*must be a number"):
        load_scenario(path)

    class Either(mechanisms.Mechanism):
        reserve: float | str = 20.0

    assert Either(load_scenario(write_plugin(tmp_path)).market, reserve="auto").reserve == "auto"


def test_the_example_package_installs_and_works(importable, tmp_path):
    source = shutil.copytree(EXAMPLE, tmp_path / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", importable, source]
    subprocess.run(install, check=True, env=os.environ | {"PIP_USER": "0"})
    kinds = {(entry["family"], entry["kind"]) for entry in invoke("list", "--json").results}
    assert {("mechanism", "handicap"), ("learner", "trial-and-error")} <= kinds

    # With uniform priors a weight of 1 makes the score the virtual cost.
    tables = document(mechanisms=[{"kind": "handicap", "weight": 1}, {"kind": "optimal"}])
    handicap, optimal = (each.clear([[7, 12], [20, 9]]) for each in scenario_from_dict(tables).mechanisms)
    np.testing.assert_allclose(handicap.payments, optimal.payments, rtol=1e-6)
    with pytest.raises(ScenarioError, match="named at start-up"):
        scenario_from_dict(tables, restricted=True)

    results = invoke("run", source / "market.toml", "--rounds", 12, "--json").results
    assert [entry["mechanism"] for entry in results] == ["handicap", "optimal"]
    assert results[0]["truthful_cost"] > results[1]["truthful_cost"]


def test_a_broken_installed_plugin_does_not_stop_the_listing(importable):
    info = importable / "broken-1.0.dist-info"
    info.mkdir()
    write(info, "Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n", "METADATA")
    write(info, "[aoiagents.mechanisms]\nbroken = absent:Rule\nnaive = absent:Rule\n", "entry_points.txt")
    listed = invoke("list", "--json")
    assert "'broken' is left out" in listed.err
    assert [entry["kind"] for entry in listed.results].count("naive") == 1
