"""A sweep's figures and its report."""

import pytest

from aoiagents import sweep
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.report import sweep_report
from mechanisms import InputError
from tests.aoiagents.sweeps.sweep_files import perform_here, write_sweep

COUNT, AGE = "sources.0.count", "age_cost"
LOG, LINEAR = {"kind": "log"}, {"kind": "power", "exponent": 1}
LABEL = "<b>best</b>"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    mechanisms = [{"kind": "naive"}, {"kind": "optimal", "label": LABEL}]
    path = write_sweep(
        folder, {COUNT: [2, 1], AGE: [LOG, LINEAR]}, mechanisms=mechanisms, replications=2, rounds=1
    )
    with pytest.MonkeyPatch.context() as monkeypatch:
        perform_here(monkeypatch)
        return sweep(path, folder / "out")


def drawn(figure):
    return [trace for trace in figure.data if not trace.showlegend]


def test_a_figure_shows_the_summary_in_the_order_of_its_key(result):
    naive, _ = drawn(result.figure(COUNT, "rent", where={AGE: LINEAR}))
    rows = result.summary.iloc[[6, 2]]
    assert (list(naive.x), list(naive.y)) == ([1, 2], rows["rent"].tolist())
    assert list(naive.error_y.array) == (rows["rent_high"] - rows["rent"]).tolist()


def test_tables_are_categories_and_other_keys_are_styles(result):
    traces = drawn(result.figure(AGE))
    assert {trace.x for trace in traces} == {("log", "power (exponent 1)")}
    assert len({(trace.marker.color, trace.marker.symbol) for trace in traces}) == 4


def test_a_difference_changes_sign_with_its_baseline(result):
    (forward,) = drawn(result.difference_figure(COUNT, where={AGE: LOG}))
    (backward,) = drawn(result.difference_figure(COUNT, baseline=LABEL, where={AGE: LOG}))
    assert list(forward.y) == result.differences["difference"][[2, 0]].tolist()
    assert list(backward.y) == [-value for value in forward.y]


@pytest.mark.parametrize("choice", [{"by": "count"}, {"measure": "cost"}, {"where": {COUNT: 3}}])
def test_an_unknown_key_measure_or_value_is_refused(result, choice):
    with pytest.raises(InputError):
        result.figure(**choice)


def test_the_report_has_each_figure_and_users_text_stays_text(result):
    page = sweep_report(result)
    assert page.count('class="figure-data"') == len(result.figures()) == 8
    assert LABEL not in page and "&lt;b&gt;best" in page


def test_axes_and_legends_have_words_for_the_keys(result):
    figure = result.figure(COUNT)
    assert figure.layout.xaxis.title.text == "Number of sources"
    assert "Age cost: log" in [trace.name for trace in figure.data]
    assert all(COUNT not in each.to_json() for each in result.figures().values())


def test_every_key_gets_words_of_its_own():
    scenario = {"sources": [{}, {}], "mechanisms": [{"kind": "rules.py:Cap"}, *[{"kind": "optimal"}] * 2]}
    words = {
        "mechanisms.0.rate": "Rate of Cap",
        "mechanisms.1.design_channel.loss": "Loss of the design channel of optimal",
        "mechanisms.1.budget": "Budget of optimal (mechanisms.1.budget)",
        "mechanisms.2.budget": "Budget of optimal (mechanisms.2.budget)",
        "sources.1.learner.learning_rate": "Learning rate of the learner (group 2)",
        "sources.0.prior.params.scale": "Scale of the prior (group 1)",
        "age_cost.exponent": "Exponent of the age cost",
        "seed": "Seed",
    }
    assert key_words(words, scenario) == words


def test_a_notebook_shows_one_line_or_a_table_in_words(result):
    assert repr(result) == f"<SweepResult of market (run): 2 of {COUNT} × 2 of {AGE}; 16 finished>"
    page = result._repr_html_()
    assert page.count("<tr>") == 9 and "Number of sources" in page
    assert LABEL not in page and "&lt;b&gt;best" in page


def test_the_summary_is_exported_with_its_keys_in_words(result, tmp_path):
    (path,) = result.export(tmp_path, figure_format="none", table_format="latex")
    lines = path.read_text(encoding="utf-8").splitlines()
    assert lines[3].startswith(r"\shortstack[l]{Number of\\sources} & Age cost & ")
    assert lines[5].startswith("2 & log & naive & ")
    assert f"${result.summary['destination_cost'][0]:.4g} " in lines[5]
