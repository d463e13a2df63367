"""A sweep's figures and its report."""

import pytest

from aoiagents import sweep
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
    assert page.count('class="figure-data"') == len(result.figures()) == 6
    assert LABEL not in page and "&lt;b&gt;best" in page
