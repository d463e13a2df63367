import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoiagents.scenario import ScenarioError, example_paths, load_scenario
from dashboard.components.widgets import source_choices
from dashboard.components.wording import problem_words
from dashboard.form.changes import differ, true_words
from dashboard.form.controls import Controls
from dashboard.form.layout import PARTS, part_controls
from dashboard.form.loading import load_uploads
from dashboard.form.values import read_form, read_value, show_value
from dashboard.inputs.catalogue import Kinds
from dashboard.inputs.uploads import Uploads
from dashboard.pages.mechanism_layout import start
from dashboard.state.library import Library
from dashboard.state.workspace import Setup, Workspace
from mechanisms import InputError
from tests.dashboard.samples import tables, toml

NUMBERS = st.integers(-(10**18), 10**18) | st.floats(allow_nan=False)
WORDS = st.text("ab 5.,[]\"'=é", min_size=1).filter(str.strip)
VALUES = st.recursive(
    NUMBERS | st.booleans() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@given(VALUES, st.sampled_from(["value", "list", "table"]))
def test_a_value_survives_its_field(value, reading):
    assert read_value(show_value(value, reading), reading) == value


@pytest.mark.parametrize(
    ("text", "reading", "value"),
    [
        (".5", "value", 0.5),
        ("1,5", "value", "1,5"),
        (" ", "value", None),
        ("007", "text", "007"),
        ("1, 5, 10", "list", [1, 5, 10]),
        ("15,000", "whole", 15_000),
        ("15,00", "whole", "15,00"),
        ("1,500", "value", "1,500"),
        ("2", "items", [2]),
        ("north, south", "items", ["north", "south"]),
        ("s = 0.5, scale = 3", "table", {"s": 0.5, "scale": 3}),
    ],
)
def test_fields_read_what_people_type(text, reading, value):
    assert read_value(text, reading) == value


def through_the_form(document, files):
    controls = Controls(Kinds({}), files)
    tops = [part for name in PARTS for part in part_controls(controls, name, document)]
    parts = [part for top in tops for part in (top, *top._traverse())]
    fields = [part for part in parts if isinstance(getattr(part, "id", None), dict) and "as" in part.id]
    return read_form({"id": field.id, "value": field.value} for field in fields)


@pytest.mark.filterwarnings("ignore:.*empty cells")
@pytest.mark.parametrize("name", example_paths())
def test_an_example_is_the_same_after_the_form(name):
    scenario = load_scenario(name)
    files = scenario.provenance.files
    for document in (scenario.document, scenario.resolved):
        read = through_the_form(document, files)
        assert not differ(document, read)
        assert Kinds({}).build(read, files).resolved == scenario.resolved


def test_a_list_too_long_for_fields_is_carried_whole():
    document = tables(places=[{"name": f"p{number}", "sources": [0, 1]} for number in range(60)])
    assert through_the_form(document, {}) == document


def test_an_edit_keeps_the_words_that_the_user_wrote_and_loses_those_of_the_example():
    origin = load_scenario("two-uniform").document
    document = Setup.of(origin, {}).document
    assert true_words(document, origin) == {key: origin[key] for key in ("name", "description")}
    edited = true_words({**document, "seed": 9, "channel": {"loss": 0.5}}, origin)
    assert edited["name"] == "two-uniform, channel loss = 0.5, seed 9"
    assert f"seed from {origin['seed']} to 9" in edited["description"]
    own = {"name": "mine", "description": "My words."}
    assert true_words({**document, "seed": 9, **own}, origin) == own


def test_a_new_file_or_event_is_named_plainly():
    origin = load_scenario("bid-log").document
    edits = {"bids": {**origin["bids"], "file": "mine.csv"}, "events": [{"round": 5}]}
    words = true_words({**Setup.of(origin, {}).document, **edits}, origin)
    assert words["name"] == "bid-log, mine.csv, 1 event"
    assert words["description"].endswith("to mine.csv, 1 event.")


def test_a_source_is_not_labelled_with_a_prior_that_an_event_replaces():
    assert source_choices(load_scenario("two-uniform").resolved)[0] == (0, "0: uniform, 5 to 30")
    assert source_choices(load_scenario("price-shock").resolved) == [(0, "0"), (1, "1")]


def test_a_problem_is_worded_with_the_labels_of_the_form():
    with pytest.raises(ScenarioError) as caught:
        Kinds({}).build(
            tables(age_cost={"kind": "log", "max_age": -1}, sources=[{"prior": {"kind": "fixed"}}])
        )
    assert [problem_words(problem) for problem in caught.value.problems] == [
        "Age cost, Ceiling on age: must be above 0, not -1.",
        "Group 1, Prior, Known cost: needs a value.",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mechanisms": [{"kind": "json:JSONDecoder"}]}, "named at start-up"),
        ({"sources": [{"prior": {"kind": "data", "file": "costs.csv"}}]}, "Upload it first"),
        ({"network": {"kind": "file", "file": "costs.csv"}}, "Upload it first"),
        ({"rounds": 10**9}, "limit is 100,000,000"),
        ({"rounds": 10**8, "replications": 500}, "reports"),
    ],
)
def test_a_browser_cannot_import_read_or_overload(changes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "costs.csv").write_text("cost\n" + "\n".join(map(str, range(1, 50))))
    with pytest.raises(ScenarioError, match=message):
        Kinds({}).build(tables(**changes))


def send(workspace, document, **files):
    uploads = [
        {"name": name.replace("_", "."), "content": "data:," + base64.b64encode(text.encode()).decode()}
        for name, text in files.items()
    ]
    return load_uploads(workspace, uploads, Setup(document, {}, document)).setup


def test_uploaded_files_find_their_place(tmp_path):
    workspace = Workspace(Library(tmp_path, tmp_path))
    sources = [{"prior": {"kind": "data", "file": "data\\mine.csv", "column": "price"}}]
    loaded = send(workspace, {}, s_toml=toml(sources=sources), mine_csv="price\n1\n2\n3\n4\n5\n6\n7\n8\n9\n")
    prior = workspace.kinds.build(loaded.document, workspace.uploads.files(loaded.tokens)).market.priors[0]
    assert prior.quantile(0.5) == pytest.approx(5, abs=1)
    assert send(workspace, tables(), g_edges="0 1").document["network"] == {"kind": "file", "file": "g.edges"}
    with pytest.raises(InputError, match="--plugin"):
        send(workspace, tables(), rules_py="")


def test_uploads_of_one_name_stay_apart_and_the_oldest_give_way():
    uploads = Uploads(capacity=8)
    first, second = uploads.keep({"a": b"1111"}), uploads.keep({"a": b"2222"})
    assert (uploads.files(second), uploads.files(first)) == ({"a": b"2222"}, {"a": b"1111"})
    uploads.keep({"b": b"3333"})
    assert (uploads.files(second), uploads.files(first)) == ({}, {"a": b"1111"})


def test_the_mechanism_page_starts_each_source_below_its_rivals():
    market = load_scenario("five-mechanisms").market
    for source in range(market.size):
        cost, report, rivals = start(market, source)
        assert cost == report < min(rivals)


def test_the_mechanism_page_starts_at_round_numbers_under_a_shock():
    cost, report, rivals = start(load_scenario("energy-price").market, 0)
    assert all(value == round(value, 1) for value in (cost, report, *rivals))
