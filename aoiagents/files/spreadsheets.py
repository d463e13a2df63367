"""Tables as CSV that a spreadsheet opens without running any of their text as a formula."""

import re
import unicodedata

import pandas as pd

# A spreadsheet set to another list separator starts a new cell after a semicolon, a tab or a line end.
_CELL_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """The table without its index, after the byte-order mark by which Excel recognises UTF-8.

    Text that could start a formula gets an apostrophe before it.
    """
    safe = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(place, pd.array([_inert(cell) for cell in table.iloc[:, place]], dtype=object))
    safe.columns = [_inert(name) for name in table.columns]
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig", "replace")


def _inert(cell: object) -> object:
    if not isinstance(cell, str) and pd.api.types.is_scalar(cell):
        return cell
    text = str(cell).replace("\r\n", "\n").replace("\r", "\n")
    # Spreadsheets drop control characters, which would uncover a formula behind them.
    text = "".join(part for part in text if part in "\t\n" or unicodedata.category(part) != "Cc")
    return text if _NUMBER.fullmatch(text) else _CELL_START.sub(r"\1'", text)
