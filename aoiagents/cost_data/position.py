"""Finding a column of costs by its number, in a file whose header may be missing or repeat a name."""

import re
from statistics import mode

from aoiagents.cost_data.amounts import is_amount, is_missing
from aoiagents.cost_data.header import Header, MissingColumnError, rows_above, several_sheets
from aoiagents.cost_data.sheets import Row, Sheet, TextSheet, cell_text, filled_rows, filled_width
from mechanisms.inputs.errors import InputError


def header_at(sheets: list[Sheet], column: int, decimal: str | None) -> Header:
    """The header over column number `column`, counted from 1. Its row is 0 if the costs start at once."""
    place = column - 1
    sheet, rows = _choose_sheet(sheets, place, decimal)
    start = _first_cost(rows, place)
    if start == 0:
        names = [f"column {number + 1}" for number in range(mode(len(cells) for _, cells in rows))]
        note = f"No header was found, so row {rows[0][0]} is read as a cost: {_cell(rows[0], place)[:40]!r}."
        return Header(sheet, 0, names + [""] * (column - len(names)), place, (note,))
    # Under a header of several rows, the fullest one tells how many columns there are.
    _, fullest = max(reversed(rows[:start]), key=filled_width)
    number, title = rows[start - 1][0], _cell(rows[start - 1], place)
    names = [cell_text(cell) for cell in fullest] + [""] * (column - len(fullest))
    notes = [f"Column {column} is headed {title[:40]!r} in row {number}.", *rows_above(rows, number)]
    return Header(sheet, number, names, place, tuple(notes))


def _choose_sheet(sheets: list[Sheet], place: int, decimal: str | None) -> tuple[Sheet, list[Row]]:
    """The sheet that has numbers there, or the way to split a text that gives the most."""
    found = []
    for sheet in sheets:
        rows = filled_rows(sheet)
        least_cells = 2 if sheet.separator and len(sheets) > 1 else 1
        count = sum(len(row[1]) >= least_cells and is_amount(_cell(row, place), decimal) for row in rows)
        found += [(count, sheet, rows)] if count else []
    if not found:
        raise MissingColumnError(f"column {place + 1} holds no numbers; columns are counted from 1")
    if len(found) > 1 and not isinstance(found[0][1], TextSheet):
        raise several_sheets([sheet for _, sheet, _ in found])
    # Among equals the first wins, and the comma comes last: beside another separator it is a decimal mark.
    most, sheet, rows = max(found, key=lambda each: each[0])
    count, other, other_rows = found[-1]
    if sheet.separator is None and other.separator == "," and count == most and decimal != ",":
        start = _first_cost(rows, place)
        if start == 0:
            raise InputError(
                f"row {rows[0][0]}: {_cell(rows[0], 0)[:40]!r} may be one number or two columns; "
                'add a header, or set decimal = "," for one number and decimal = "." for two columns'
            )
        if "," in _cell(rows[start - 1], 0):
            return other, other_rows
    return sheet, rows


def _first_cost(rows: list[Row], place: int) -> int:
    """The index of the first row below the header, or 0 if there is none."""
    numbers = [is_amount(_cell(row, place)) for row in rows]
    first = numbers.index(True)
    worded = [
        index
        for index, row in enumerate(rows)
        if not numbers[index] and _cell(row, place) and not is_missing(_cell(row, place))
    ]
    # A line of a title, such as "Year, 2024", is shorter than the header below it.
    for index in (index for index in worded if index > first and any(numbers[index:])):
        if filled_width(rows[index]) > max(map(filled_width, rows[:index])):
            first = numbers.index(True, index)
        break
    if above := [index for index in worded if index < first]:
        # A first row such as "2024-05-01, about 12" is a damaged cost, and no header.
        damaged = _cell(rows[0], 0)[:1].isdigit() and re.search(r"[\d#]|^inf", _cell(rows[0], place))
        return 0 if above == [0] and place > 0 and damaged else above[-1] + 1
    return first + 1 if _heads_numbers(rows[first:]) else 0


def _heads_numbers(rows: list[Row]) -> bool:
    """Whether the first row has a word above a column of numbers, as in the header "item, 2023, 2024"."""
    return len(rows) > 2 and any(
        _cell(rows[0], place).isalpha()
        and not is_missing(_cell(rows[0], place))
        and all(is_amount(_cell(row, place)) for row in rows[1:20])
        for place in range(len(rows[0][1]))
    )


def _cell(row: Row, place: int) -> str:
    return cell_text(row[1][place]) if place < len(row[1]) else ""
