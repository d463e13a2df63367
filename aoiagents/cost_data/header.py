"""Finding the column of costs: its sheet or separator, its header row and its place in that row."""

import re
import unicodedata
from dataclasses import dataclass

from aoiagents.cost_data.sheets import Row, Sheet, TextSheet, top_rows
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


def cell_text(cell: object) -> str:
    """A cell without the spaces, visible or not, around it."""
    return "" if cell is None else str(cell).strip().strip("\u200b\ufeff")


def comparable(cell: object) -> str:
    """A name without its letter case, stray spaces and choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", cell_text(cell)).casefold().split())


def find_header(sheets: list[Sheet], column: str | None) -> Header:
    """The header that names `column`. Without a name: the column "cost", or the only one."""
    tops = [(sheet, top_rows(sheet)) for sheet in sheets]
    for ignore_unit in (False, True):
        found = [
            header
            for sheet, rows in tops
            if (header := _header_in(sheet, rows, "cost" if column is None else column, ignore_unit))
        ]
        if len(found) > 1 and not isinstance(found[0].sheet, TextSheet):
            names = ", ".join(repr(header.sheet.name) for header in found)
            raise InputError(f"the sheets {names} each have the column; set sheet to one of them")
        if found:
            # Of the ways to split a text file, the right one gives its header the most cells.
            return max(found, key=lambda header: len(header.names))

    filled = [(sheet, rows) for sheet, top in tops if (rows := [row for row in top if _width(row)])]
    if not filled:
        raise MissingColumnError("the file is empty; give it a header and one cost a row")
    if column is None and (header := _only_column(filled)):
        return header
    names = ", ".join(repr(name[:40]) for name in _likely_header(filled)[:20])
    problem = "the column of costs is not named" if column is None else f"there is no column {column!r}"
    raise MissingColumnError(f"{problem}; the header seems to be {names}. Set column to one of its names")


def _header_in(sheet: Sheet, rows: list[Row], column: str, ignore_unit: bool) -> Header | None:
    wanted = comparable(column)
    candidates = []
    for index, (number, cells) in enumerate(rows):
        keys = [_UNIT.sub("", comparable(cell)) if ignore_unit else comparable(cell) for cell in cells]
        if places := [place for place, key in enumerate(keys) if key == wanted]:
            # A title may say "Cost" too, but it has fewer cells than the header, or no number below.
            below = (cell_text(cell) for _, later in rows[index + 1 :] for cell in later[places[0] :][:1])
            above_number = any(map(str.isdigit, next(filter(None, below), "")))
            candidates.append(((_width(rows[index]), above_number, -number), number, cells, places))
    if not candidates:
        return None
    _, number, cells, places = max(candidates, key=lambda candidate: candidate[0])
    names = [cell_text(cell) for cell in cells]
    exact = [place for place in places if names[place] == column.strip()]
    if len(exact or places) > 1:
        twins = " and ".join(repr(names[place]) for place in places)
        raise InputError(f"row {number}: the columns {twins} both match {column!r}; rename one of them")
    (place,) = exact or places
    notes = [f"The column {names[place]!r} was taken for {column!r}."] if ignore_unit else []
    if above := sum(earlier < number and _width((earlier, row)) > 0 for earlier, row in rows):
        notes.append(f"Skipped {above} {'row' if above == 1 else 'rows'} above the header in row {number}.")
    return Header(sheet, number, names, place, tuple(notes))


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


def _likely_header(filled: list[tuple[Sheet, list[Row]]]) -> list[str]:
    rows = [row for _, rows in filled for row in rows]
    worded = [row for row in rows if not any(_starts_as_number((0, [cell])) for cell in row[1])]
    _, cells = max(worded or rows, key=_width)
    return [name for cell in cells if (name := cell_text(cell))]


def _width(row: Row) -> int:
    return sum(bool(cell_text(cell)) for cell in row[1])


def _starts_as_number(row: Row) -> bool:
    return re.match(r"(\W|[A-Z]{3} )*\d", "".join(map(cell_text, row[1]))) is not None
