"""Finding the column of costs: its sheet or separator, its header row and its place in that row."""

import math
import re
import unicodedata
from dataclasses import dataclass

from aoiagents.cost_data.amounts import is_amount
from aoiagents.cost_data.sheets import Row, Sheet, TextSheet, cell_text, filled_rows, filled_width
from aoiagents.text.number_text import counted
from mechanisms.inputs.errors import InputError

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")


class MissingColumnError(InputError):
    """No header names the column."""


@dataclass(frozen=True)
class Header:
    """Where the costs stand. `row` counts from 1 and is 0 if there is no header; `place` from 0."""

    sheet: Sheet
    row: int
    names: list[str]
    place: int
    notes: tuple[str, ...] = ()


def comparable(cell: object) -> str:
    """A name without its letter case, stray spaces and choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", cell_text(cell)).casefold().split())


def find_header(sheets: list[Sheet], column: str | None) -> Header:
    """The header that names `column`. Without a name: the column "cost", or the only one."""
    tops = [(sheet, filled_rows(sheet)) for sheet in sheets]
    for ignore_unit in (False, True):
        found = [
            header
            for sheet, rows in tops
            if (header := _header_in(sheet, rows, "cost" if column is None else column, ignore_unit))
        ]
        if len(found) > 1 and not isinstance(found[0].sheet, TextSheet):
            raise several_sheets([header.sheet for header in found])
        if found:
            # Of the ways to split a text file, the right one gives its header the most cells.
            return max(found, key=lambda header: len(header.names))

    filled = [(sheet, rows) for sheet, rows in tops if rows]
    if not filled:
        raise MissingColumnError("the file is empty; give it a header and one cost a row")
    if column is None and (header := _only_column(filled)):
        return header
    problem = "the column of costs is not named" if column is None else f"there is no column {column!r}"
    raise MissingColumnError(f"{problem}; {_offer_columns(filled)}")


def several_sheets(sheets: list[Sheet]) -> InputError:
    names = ", ".join(repr(sheet.name) for sheet in sheets)
    return InputError(f"the sheets {names} each have the column; set sheet to one of them")


def rows_above(rows: list[Row], header_row: int) -> list[str]:
    """A note on the rows that stand above the header, if any do."""
    count = sum(number < header_row for number, _ in rows)
    return [f"Skipped {counted(count, 'row')} above the header in row {header_row}."] * (count > 0)


def _header_in(sheet: Sheet, rows: list[Row], column: str, ignore_unit: bool) -> Header | None:
    wanted = comparable(column)
    candidates = []
    for index, (number, cells) in enumerate(rows):
        keys = [_UNIT.sub("", comparable(cell)) if ignore_unit else comparable(cell) for cell in cells]
        if places := [place for place, key in enumerate(keys) if key == wanted]:
            # A title may say "Cost" too, but it has fewer cells than the header, or no number below.
            below = (cell_text(cell) for _, later in rows[index + 1 :] for cell in later[places[0] :][:1])
            above_number = any(map(str.isdigit, next(filter(None, below), "")))
            candidates.append(((filled_width(rows[index]), above_number, -number), number, cells, places))
    if not candidates:
        return None
    _, number, cells, places = max(candidates, key=lambda candidate: candidate[0])
    names = [cell_text(cell) for cell in cells]
    exact = [place for place in places if names[place] == column.strip()]
    if len(exact or places) > 1:
        twins = " and ".join(repr(names[place]) for place in places)
        choices = " or ".join(f"column = {place + 1}" for place in places)
        raise InputError(
            f"row {number}: the columns {twins} each match {column!r}; choose by position: {choices}"
        )
    (place,) = exact or places
    notes = [f"The column {names[place]!r} was taken for {column!r}."] if ignore_unit else []
    return Header(sheet, number, names, place, (*notes, *rows_above(rows, number)))


def _only_column(filled: list[tuple[Sheet, list[Row]]]) -> Header | None:
    sheet, rows = filled[0]
    start = next((index for index, row in enumerate(rows) if _starts_as_number(row)), None)
    places = {place for _, cells in rows for place, cell in enumerate(cells) if cell_text(cell)}
    if start is None or len(places) > 1 or (len(filled) > 1 and not isinstance(sheet, TextSheet)):
        return None
    (place,) = places
    # With no header to show that there is one column, "1,25" may be two.
    telling = rows[start - 1 : start] if start else rows
    if isinstance(sheet, TextSheet) and any(re.search(r"[,;|\t]", str(cells[place])) for _, cells in telling):
        return None
    if start == 0:
        return Header(sheet, 0, [""] * (place + 1), place)
    number, cells = rows[start - 1]
    note = f"{cell_text(cells[place])[:40]!r} in row {number} was taken for the header."
    return Header(sheet, number, [cell_text(cell) for cell in cells], place, (note,))


def _offer_columns(filled: list[tuple[Sheet, list[Row]]]) -> str:
    """The names of the likeliest header or, if the file has none, the positions of its numbers."""

    def numbers(row: Row) -> list[int]:
        return [place for place, cell in enumerate(row[1]) if is_amount(cell_text(cell))]

    # The right way to split a text gives many rows of several cells, and numbers among them.
    _, rows = max(
        filled, key=lambda each: sum(filled_width(row) > 1 and bool(numbers(row)) for row in each[1])
    )
    first = max(rows, key=filled_width)
    worded = [
        row
        for row in rows
        if not numbers(row) and (row is first or 2 * filled_width(row) > filled_width(first))
    ]
    last_number = max((row[0] for row in rows if numbers(row)), default=math.inf)
    if headers := [row for row in worded if row[0] < last_number]:
        names = [repr(name[:40]) for cell in max(headers, key=filled_width)[1] if (name := cell_text(cell))]
        return (
            f"the header seems to be {', '.join(names[:20])}. "
            "Set column to one of its names, or to a position, counted from 1"
        )
    cells = first[1]
    choices = [f"column = {place + 1} for {cell_text(cells[place])!r}" for place in numbers(first)[:8]]
    return (
        "the file seems to have no header. Set column to a position, counted from 1"
        f"{': ' * bool(choices)}{', or '.join(choices)}"
    )


def _starts_as_number(row: Row) -> bool:
    return re.match(r"(\W|[A-Z]{3} )*\d", "".join(map(cell_text, row[1]))) is not None
