"""Finding a column of costs by its number, in a file whose header may be missing or repeat a name."""

import re
from statistics import mode
from typing import NamedTuple

from aoiagents.cost_data.amounts import is_amount, is_missing
from aoiagents.cost_data.header import Header, MissingColumnError, rows_above, several_sheets
from aoiagents.cost_data.sheets import Row, Sheet, TextSheet, cell_text, filled_rows, filled_width
from mechanisms.inputs.errors import InputError

_COMPARED_ROWS = 20


class _Reading(NamedTuple):
    """A sheet or a way to split a text, its first rows, and how many have a number in the column."""

    sheet: Sheet
    rows: list[Row]
    numbers: int


def header_at(sheets: list[Sheet], column: int, decimal: str | None) -> Header:
    """The header over column number `column`, counted from 1. Its row is 0 if the costs start at once."""
    place = column - 1
    sheet, rows, _ = _choose_reading(sheets, place, decimal)
    start = _first_cost(rows, place)
    if start == 0:
        width = mode(len(row.cells) for row in rows)
        names = [f"column {number}" for number in range(1, width + 1)] + [""] * (column - width)
        note = (
            f"No header was found, so row {rows[0].number} is read as a cost: {rows[0].text(place)[:40]!r}."
        )
        return Header(sheet, 0, names, place, (note,))
    # Under a header of several rows, the fullest one tells how many columns there are.
    fullest = max(reversed(rows[:start]), key=filled_width).cells
    names = [cell_text(cell) for cell in fullest] + [""] * (column - len(fullest))
    last = rows[start - 1]
    note = f"Column {column} is headed {last.text(place)[:40]!r} in row {last.number}."
    return Header(sheet, last.number, names, place, (note, *rows_above(rows, last.number)))


def _choose_reading(sheets: list[Sheet], place: int, decimal: str | None) -> _Reading:
    """The sheet that has numbers there, or the way to split a text that gives the most."""
    readings = []
    for sheet in sheets:
        rows = filled_rows(sheet)
        least_cells = 2 if sheet.separator and len(sheets) > 1 else 1
        numbers = sum(len(row.cells) >= least_cells and is_amount(row.text(place), decimal) for row in rows)
        if numbers:
            readings.append(_Reading(sheet, rows, numbers))
    if not readings:
        raise MissingColumnError(f"column {place + 1} holds no numbers; columns are counted from 1")
    if len(readings) > 1 and not isinstance(readings[0].sheet, TextSheet):
        raise several_sheets([reading.sheet for reading in readings])
    # Among equals the first wins, and the comma comes last: beside another separator it is a decimal mark.
    best = max(readings, key=lambda reading: reading.numbers)
    last = readings[-1]
    commas_fit_too = last.sheet.separator == "," and last.numbers == best.numbers and decimal != ","
    if best.sheet.separator is None and commas_fit_too:
        start = _first_cost(best.rows, place)
        if start == 0:
            first = best.rows[0]
            raise InputError(
                f"row {first.number}: {first.text(0)[:40]!r} may be one number or two columns; "
                'add a header, or set decimal = "," for one number and decimal = "." for two columns'
            )
        if "," in best.rows[start - 1].text(0):
            return last
    return best


def _first_cost(rows: list[Row], place: int) -> int:
    """The index of the first row below the header, or 0 if there is none."""
    texts = [row.text(place) for row in rows]
    is_number = [is_amount(text) for text in texts]
    worded = [
        index for index, text in enumerate(texts) if text and not is_number[index] and not is_missing(text)
    ]
    first = is_number.index(True)
    # A line of a title, such as "Year, 2024", is shorter than the header below it.
    between = next((index for index in worded if index > first and any(is_number[index:])), None)
    if between is not None and filled_width(rows[between]) > max(map(filled_width, rows[:between])):
        first = is_number.index(True, between)
    above = [index for index in worded if index < first]
    if not above:
        return first + 1 if _heads_numbers(rows[first:]) else 0
    # A first row such as "2024-05-01, about 12" is a damaged cost, and no header.
    is_damaged = place > 0 and rows[0].text(0)[:1].isdigit() and re.search(r"[\d#]|^inf", texts[0])
    return 0 if above == [0] and is_damaged else above[-1] + 1


def _heads_numbers(rows: list[Row]) -> bool:
    """Whether the first row has a word above a column of numbers, as in the header "item, 2023, 2024"."""
    first, *below = rows[:_COMPARED_ROWS]
    return len(below) > 1 and any(
        first.text(place).isalpha()
        and not is_missing(first.text(place))
        and all(is_amount(row.text(place)) for row in below)
        for place in range(len(first.cells))
    )
