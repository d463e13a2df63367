"""Several named columns of one table, such as a log of bids or a file of places."""

from collections.abc import Sequence

import numpy as np

from aoiagents.cost_data.amounts import is_missing, read_amounts
from aoiagents.cost_data.header import find_columns
from aoiagents.cost_data.opening import check_decimal, naming_file, read_sheets
from aoiagents.cost_data.rows import RowNotes, data_rows
from aoiagents.cost_data.sheets import Sheet, cell_text
from aoiagents.cost_data.ties import Floats


class Table:
    """The cells of the chosen columns, by the names under which they were asked for.

    name: stands for the file in messages.
    headings: the names of all the file's columns.
    rows: the number of each row that holds data, as a spreadsheet shows it.
    notes: what the user should be told. Reading a column's numbers may add to them.
    """

    def __init__(
        self,
        sheets: list[Sheet],
        name: str,
        columns: Sequence[str],
        optional: Sequence[str],
        decimal: str | None,
    ) -> None:
        header, places = find_columns(sheets, columns, optional)
        self.name = name
        self.headings = header.names
        self.rows: list[int] = []
        self._decimal = decimal
        self._separator = header.sheet.separator
        self._cells: dict[str, list[object]] = {column: [] for column in places}
        row_notes = RowNotes()
        targets = [(self._cells[column], place) for column, place in places.items()]
        for row in data_rows(header, list(places.values()), name, row_notes):
            self.rows.append(row.number)
            for cells, place in targets:
                cell = row.cells[place]
                cells.append(row.texts[place] if cell is None or isinstance(cell, str) else cell)
        self.notes = [f"{name}: {note}" for note in (*header.notes, *row_notes.sentences())]

    def has(self, column: str) -> bool:
        """Whether an optional column is there."""
        return column in self._cells

    def texts(self, column: str) -> list[str]:
        """Each row's cell as text; "" if it is empty. A workbook's 3.0 is "3"."""
        return [cell if isinstance(cell, str) else _as_text(cell) for cell in self._cells[column]]

    def numbers(self, column: str, signed: bool = False) -> Floats:
        """Each row's number; NaN if the cell is empty or says "NA". Only a `signed` one may be negative."""
        cells = self._cells[column]
        filled = [index for index, cell in enumerate(cells) if not _is_gap(cell)]
        with naming_file(self.name):
            amounts, notes = read_amounts(
                [(self.rows[index], cells[index]) for index in filled], self._decimal, self._separator, signed
            )
        for note in notes:
            if f"{self.name}: {note}" not in self.notes:
                self.notes.append(f"{self.name}: {note}")
        values = np.full(len(cells), np.nan)
        values[filled] = amounts
        return values


def read_table(
    data: bytes,
    name: str,
    columns: Sequence[str],
    *,
    optional: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The `columns` of the CSV, TSV or xlsx file whose content is `data`, and the `optional` ones it has.

    Blank rows, remarks, repeated headings and rows that start with "Total" are left out, with a note.
    """
    with naming_file(name):
        check_decimal(decimal)
        table, notes = read_sheets(
            data, name, sheet, lambda sheets: Table(sheets, name, columns, optional, decimal)
        )
    table.notes += [f"{name}: {note}" for note in notes]
    return table


def _is_gap(cell: object) -> bool:
    return isinstance(cell, str) and not cell[-1:].isdigit() and (not cell or is_missing(cell))


def _as_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else cell_text(cell)
