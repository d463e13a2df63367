import csv
import io

import pandas as pd
import pytest

from aoiagents.files.spreadsheets import csv_bytes


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1", "\0=1"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_no_cell_starts_a_formula_whichever_separator_opens_the_file(text, separator, dtype):
    table = pd.DataFrame({"cost": [1.5], text: pd.Series([text], dtype=dtype)})
    cells = [
        cell
        for row in csv.reader(io.StringIO(csv_bytes(table).decode("utf-8-sig")), delimiter=separator)
        for cell in row
    ]
    assert not any(cell.strip().startswith(("=", "+", "-", "@")) for cell in cells)


def test_numbers_and_ordinary_text_come_back_unchanged(tmp_path):
    table = pd.DataFrame(
        {"label": ["posted-price, né", None], "gain": [-0.1, float("inf")], "key": ["-2", 3]}
    )
    (tmp_path / "table.csv").write_bytes(csv_bytes(table))
    back = pd.read_csv(tmp_path / "table.csv")
    assert back["label"][0] == "posted-price, né"
    assert pd.isna(back["label"][1])
    assert back[["gain", "key"]].to_numpy().tolist() == [[-0.1, -2], [float("inf"), 3]]
