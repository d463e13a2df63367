"""Finding columns by name: their sheet or separator, their header row and their places in that row."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from aoiagents.cost_data.amounts import is_amount
from aoiagents.cost_data.sheets import Row, Sheet, TextSheet, cell_text, filled_rows, filled_width
from aoiagents.text.number_text import counted
from mechanisms.inputs.errors import InputError

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")
_LISTED_NAMES = 20
_LISTED_POSITIONS = 8

#: A sheet, and those of its first rows that are not blank.
Top = tuple[Sheet, list[Row]]


class MissingColumnError(InputError):
    """No header names the column. `column` is its name, and `headings` those of the likeliest header."""

    column: str | None = None
    headings: Sequence[str] = ()


@dataclass(frozen=True)
class Header:
    """Where a column stands. `row` counts from 1 and is 0 if there is no header; `place` from 0."""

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
    tops = _tops(sheets)
    header = _header_naming(tops, ["cost" if column is None else column], can_use_position=True)
    if header is None and column is None:
        header = _only_column(tops)
    if header is not None:
        return header
    problem = "the column of costs is not named" if column is None else f"there is no column {column!r}"
    raise MissingColumnError(f"{problem}; {_offer_columns(tops)}")


def find_columns(
    sheets: list[Sheet], columns: Sequence[str], optional: Sequence[str]
) -> tuple[Header, dict[str, int]]:
    """The header that names all `columns`, and the place of each, and of each optional one that it has."""
    tops = _tops(sheets)
    header = _header_naming(tops, columns, can_use_position=False)
    if header is None:
        raise _missing_column(tops, columns)
    places = {}
    notes = list(header.notes)
    for column in (*columns, *optional):
        matches = _matches(header.names, column, ignore_unit=False)
        if not matches and (matches := _matches(header.names, column, ignore_unit=True)):
            notes.append(_taken_for(header.names[matches[0]], column))
        if matches:
            places[column] = _one_place(header.row, header.names, matches, column, can_use_position=False)
    return replace(header, notes=tuple(dict.fromkeys(notes))), places


def several_sheets(sheets: list[Sheet]) -> InputError:
    names = ", ".join(repr(sheet.name) for sheet in sheets)
    return InputError(f"the sheets {names} each have the column; set sheet to one of them")


def rows_above(rows: list[Row], header_row: int) -> list[str]:
    """A note on the rows that stand above the header, if any do."""
    count = sum(row.number < header_row for row in rows)
    return [f"Skipped {counted(count, 'row')} above the header in row {header_row}."] if count else []


def _tops(sheets: list[Sheet]) -> list[Top]:
    tops = [(sheet, rows) for sheet in sheets if (rows := filled_rows(sheet))]
    if not tops:
        raise MissingColumnError("the file is empty; give it a header and one cost a row")
    return tops


def _header_naming(tops: list[Top], columns: Sequence[str], can_use_position: bool) -> Header | None:
    """The header that has all `columns`, with the place of the first."""
    for ignore_unit in (False, True):
        found = []
        for sheet, rows in tops:
            if header := _header_in(sheet, rows, columns, ignore_unit, can_use_position):
                found.append(header)
        if len(found) > 1 and not isinstance(found[0].sheet, TextSheet):
            raise several_sheets([header.sheet for header in found])
        if found:
            # Of the ways to split a text file, the right one gives its header the most cells.
            return max(found, key=lambda header: len(header.names))
    return None


def _header_in(
    sheet: Sheet, rows: list[Row], columns: Sequence[str], ignore_unit: bool, can_use_position: bool
) -> Header | None:
    column, *others = columns
    candidates = [
        index
        for index, row in enumerate(rows)
        if _matches(row.cells, column, ignore_unit)
        and all(_matches(row.cells, other, ignore_unit=True) for other in others)
    ]
    if not candidates:
        return None

    def likelihood(index: int) -> tuple[int, bool]:
        # A title may say "Cost" too, but it has fewer cells than the header, or no number below.
        place = _matches(rows[index].cells, column, ignore_unit)[0]
        below = next(filter(None, (row.text(place) for row in rows[index + 1 :])), "")
        return filled_width(rows[index]), any(map(str.isdigit, below))

    row = rows[max(candidates, key=likelihood)]
    names = [cell_text(cell) for cell in row.cells]
    place = _one_place(row.number, names, _matches(names, column, ignore_unit), column, can_use_position)
    notes = [_taken_for(names[place], column)] if ignore_unit else []
    return Header(sheet, row.number, names, place, (*notes, *rows_above(rows, row.number)))


def _matches(cells: Sequence[object], column: str, ignore_unit: bool) -> list[int]:
    """The places of the cells that name `column`, with or without a unit in brackets after it."""
    wanted = comparable(column)
    names = map(comparable, cells)
    return [
        place
        for place, name in enumerate(names)
        if name == wanted or (ignore_unit and _UNIT.sub("", name) == wanted)
    ]


def _one_place(row: int, names: list[str], matches: list[int], column: str, can_use_position: bool) -> int:
    """The only match, or the only one that is spelt exactly like `column`."""
    best = [place for place in matches if names[place] == column.strip()] or matches
    if len(best) == 1:
        return best[0]
    twins = " and ".join(repr(names[place]) for place in matches)
    positions = " or ".join(f"column = {place + 1}" for place in matches)
    remedy = f"choose by position: {positions}" if can_use_position else "name one in full, or rename it"
    raise InputError(f"row {row}: the columns {twins} each match {column!r}; {remedy}")


def _taken_for(heading: str, column: str) -> str:
    return f"The column {heading!r} was taken for {column!r}."


def _only_column(tops: list[Top]) -> Header | None:
    sheet, rows = tops[0]
    is_text = isinstance(sheet, TextSheet)
    start = next((index for index, row in enumerate(rows) if _starts_as_number(row)), None)
    places = {place for row in rows for place, cell in enumerate(row.cells) if cell_text(cell)}
    if start is None or len(places) > 1 or (len(tops) > 1 and not is_text):
        return None
    (place,) = places
    # With no header to show that there is one column, "1,25" may be two.
    telling = [rows[start - 1]] if start else rows
    if is_text and any(re.search(r"[,;|\t]", str(row.cells[place])) for row in telling):
        return None
    if start == 0:
        return Header(sheet, 0, [""] * (place + 1), place)
    row = rows[start - 1]
    note = f"{row.text(place)[:40]!r} in row {row.number} was taken for the header."
    return Header(sheet, row.number, [cell_text(cell) for cell in row.cells], place, (note,))


def _missing_column(tops: list[Top], columns: Sequence[str]) -> MissingColumnError:
    def named(row: Row) -> list[str]:
        return [column for column in columns if _matches(row.cells, column, ignore_unit=True)]

    row = max((row for _, rows in tops for row in rows), key=lambda row: (len(named(row)), filled_width(row)))
    found = named(row)
    header = row if found else _likeliest_header(_likeliest_rows(tops))
    column = next(column for column in columns if column not in found)
    if header is None:
        error = MissingColumnError(f"the file seems to have no header; give it one with {_listed(columns)}")
    else:
        headings = [name for cell in header.cells if (name := cell_text(cell))]
        error = MissingColumnError(
            f"there is no column {column!r}; the header seems to be {_listed(headings)}"
        )
        error.headings = headings
    error.column = column
    return error


def _offer_columns(tops: list[Top]) -> str:
    """The names of the likeliest header or, if the file has none, the positions of its numbers."""
    rows = _likeliest_rows(tops)
    if (header := _likeliest_header(rows)) is not None:
        names = [name for cell in header.cells if (name := cell_text(cell))]
        return (
            f"the header seems to be {_listed(names)}. "
            "Set column to one of its names, or to a position, counted from 1"
        )
    advice = "the file seems to have no header. Set column to a position, counted from 1"
    fullest = max(rows, key=filled_width)
    places = _places_of_numbers(fullest)[:_LISTED_POSITIONS]
    choices = [f"column = {place + 1} for {fullest.text(place)!r}" for place in places]
    return f"{advice}: {', or '.join(choices)}" if choices else advice


def _likeliest_rows(tops: list[Top]) -> list[Row]:
    """The right way to split a text gives many rows of several cells, and numbers among them."""

    def records(rows: list[Row]) -> int:
        return sum(filled_width(row) > 1 and bool(_places_of_numbers(row)) for row in rows)

    return max((rows for _, rows in tops), key=records)


def _likeliest_header(rows: list[Row]) -> Row | None:
    """The fullest row of words that has numbers below it."""
    fullest = max(rows, key=filled_width)
    last_with_numbers = max((row.number for row in rows if _places_of_numbers(row)), default=math.inf)
    worded = [row for row in rows if row.number < last_with_numbers and not _places_of_numbers(row)]
    wide = [row for row in worded if 2 * filled_width(row) > filled_width(fullest)]
    return max(wide, key=filled_width, default=None)


def _places_of_numbers(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row.cells) if is_amount(cell_text(cell))]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:_LISTED_NAMES])


def _starts_as_number(row: Row) -> bool:
    return re.match(r"(\W|[A-Z]{3} )*\d", "".join(map(cell_text, row.cells))) is not None
