import io
import logging

import numpy as np
import pytest
from openpyxl import Workbook

from aoiagents.cost_data import fit_cost_file, read_table, rows
from mechanisms import InputError

COLUMNS = ["place", "weight"]


@pytest.mark.parametrize(
    "data",
    [
        b"place,x,weight\nKai,-1.5,2.5\nDock,2,\n",
        "Survey\n\nWeight (kg);X;Place\n2,5;-1,5;Kai\n\nn/a;2;Dock\nTotal;;\n".encode("utf-16"),
        b"place\tx\tweight\n# a remark\nKai\t-1.5\t2.5\nplace\tx\tweight\nDock\t2\n",
    ],
)
def test_several_columns_are_read_however_the_file_was_saved(data):
    table = read_table(data, "t.csv", COLUMNS, optional=["x", "y"])
    assert table.texts("place") == ["Kai", "Dock"]
    np.testing.assert_array_equal(table.numbers("weight"), [2.5, np.nan])
    assert table.numbers("x", signed=True).tolist() == [-1.5, 2]
    assert not table.has("y")


def test_the_sheet_that_has_all_columns_is_taken():
    workbook = Workbook()
    workbook.active.append(["place", "remark"])
    sheet = workbook.create_sheet("links")
    for row in (COLUMNS, [3.0, 1.25]):
        sheet.append(row)
    saved = io.BytesIO()
    workbook.save(saved)
    table = read_table(saved.getvalue(), "t.xlsx", COLUMNS)
    assert (table.texts("place"), table.numbers("weight").tolist(), table.rows) == (["3"], [1.25], [2])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"place,size\na,1\n", "t.csv: there is no column 'weight'; the header seems to be 'place', 'size'"),
        (b"place,weight\na,1,5\n", "row 2 has more cells"),
        (b"place,weight\na,-1\n", "t.csv: row 2: '-1' is negative"),
        (b"place;weight\na;1.250\n", "ambiguous"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read_table(data, "t.csv", COLUMNS).numbers("weight")


@pytest.mark.parametrize(
    "opening",
    ["Times are local\n<html><body>", "<meta charset=utf-8><div>", "MIME-Version: 1.0\n\n", "<!-- x -->\n"],
)
@pytest.mark.parametrize("column", ["cost", 2])
def test_html_saved_as_xls_is_named(opening, column):
    cells = "".join(f"<tr><td>{hour}</td><td>{hour},5</td></tr>\n" for hour in (12, 14, 9))
    data = f"{opening}<table>\n<tr><td>hour</td><td>cost</td></tr>\n{cells}</table>".encode()
    with pytest.raises(InputError, match="HTML"):
        fit_cost_file(data, "t.xls", column)


@pytest.mark.parametrize(
    ("heading", "warns"),
    [
        ("bid", True),
        ("Winning Bid (EUR)", True),
        ("offerPrice", True),
        ("low_bid", True),
        ("forbidden", False),
    ],
)
def test_bids_are_not_taken_for_costs_without_a_warning(heading, warns):
    for column in (heading, None, 1):
        notes = fit_cost_file(f"{heading}\n4\n7\n9\n".encode(), "t.csv", column).notes
        assert any("bids are not costs" in note for note in notes) == warns


def test_a_large_file_shows_progress_and_is_read_once(monkeypatch, caplog):
    monkeypatch.setattr(rows, "PROGRESS_ROWS", 40)
    data = "\n".join(["cost", *map(str, range(101, 200))]).encode()
    with caplog.at_level(logging.INFO, "aoiagents"):
        for _ in range(3):
            fit_cost_file(data, "large.csv")
    assert [message.split(" of ")[0] for message in caplog.messages] == [
        "large.csv: read 40",
        "large.csv: read 80",
    ]
