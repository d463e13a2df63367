"""The rows of a delimited text file or of a workbook, numbered as a spreadsheet would show them."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from mechanisms.inputs.errors import InputError

_log = logging.getLogger(__name__)

MAX_ROWS = 1_100_000
_PROGRESS_ROWS = 20_000
_MAX_WORKBOOK_CELLS = 10_000_000
_MAX_UNPACKED_BYTES = 400_000_000
#: How far down a header is looked for.
HEADER_ROWS = 200

# No text file holds this character, so splitting at it leaves each line whole.
_NO_SEPARATOR = "\0"
# A line that is added to the text. If a quote is left open, it ends up inside a cell.
_END = "\0end"
_LAST_ROWS = ([_END], _END.split(_NO_SEPARATOR))


class Row(NamedTuple):
    number: int
    cells: list[object]

    def text(self, place: int) -> str:
        """The cell at `place`, counted from 0, or "" past the row's end."""
        return cell_text(self.cells[place]) if place < len(self.cells) else ""


@dataclass(frozen=True)
class TextSheet:
    """A text file as split at one `separator`; None reads it as a single column."""

    text: str
    separator: str | None
    name = ""

    @property
    def size(self) -> int:
        """About how many rows there are."""
        return self.text.count("\n")

    def rows(self) -> Iterator[Row]:
        lines = chain(io.StringIO(self.text.rstrip("\n") + "\n"), [_END])
        reader = csv.reader(lines, delimiter=self.separator or _NO_SEPARATOR, skipinitialspace=True)
        number = 0
        try:
            for number, cells in enumerate(reader, start=1):
                if cells in _LAST_ROWS:
                    return
                if cells and cells[-1].endswith(_END):
                    raise _open_quote(number)
                _check_row_count(number)
                yield Row(number, list(cells))
        except csv.Error:
            raise _open_quote(number + 1) from None


@dataclass(frozen=True)
class WorkbookSheet:
    name: str
    cells: list[list[object]]
    separator = None

    @property
    def size(self) -> int:
        return len(self.cells)

    def rows(self) -> Iterator[Row]:
        return (Row(number, cells) for number, cells in enumerate(self.cells, start=1))


Sheet = TextSheet | WorkbookSheet


def cell_text(cell: object) -> str:
    """A cell without the spaces, visible or not, around it."""
    return "" if cell is None else str(cell).strip().strip("\u200b\ufeff")


def filled_width(row: Row) -> int:
    """How many cells of the row are not empty."""
    return sum(bool(cell_text(cell)) for cell in row.cells)


def filled_rows(sheet: Sheet) -> list[Row]:
    """The rows in which a header may stand, as far as they can be split, without the blank ones."""
    rows: list[Row] = []
    # The wrong separator can leave a quote open; with the right one, reading the rest reports it.
    with suppress(InputError):
        rows.extend(islice(sheet.rows(), HEADER_ROWS))
    return list(filter(filled_width, rows))


def text_sheets(text: str) -> list[Sheet]:
    """The ways to split a text file into columns, or the one that its first line declares."""
    if declared := re.match(r'"?sep=(.)"?\s*?\n', text):
        return [TextSheet("\n" + text[declared.end() :], declared[1])]
    return [TextSheet(text, separator) for separator in (None, "\t", ";", "|", ",")]


def workbook_sheets(data: bytes, only: str | None, name: str) -> list[Sheet]:
    """The sheets of an xlsx file, or the one named `only`. A formula gives its saved value."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(
                    f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB; "
                    "save the columns that are needed as CSV"
                )
            has_formulas = any(
                re.search(rb"<(\w+:)?f[ >/]", archive.read(member))
                for member in archive.namelist()
                if "worksheets/" in member
            )
        sheets = _cells(data, only, name, saved_values=True)
        if has_formulas:
            _show_uncomputed_formulas(sheets, _cells(data, only, name, saved_values=False))
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook can fail anywhere in the zip, XML and style readers, with any error.
        raise InputError(
            f"this is not a readable xlsx workbook ({error}); save it again as .xlsx or as CSV"
        ) from None
    return [WorkbookSheet(title, cells) for title, cells in sheets.items()]


class UncomputedFormula(str):
    """A formula whose workbook was saved without its value."""


def _cells(data: bytes, only: str | None, name: str, saved_values: bool) -> dict[str, list[list[object]]]:
    # Slow to import, and most files are text.
    from openpyxl import load_workbook

    sheets: dict[str, list[list[object]]] = {}
    count = 0
    with warnings.catch_warnings():
        # They concern styles and extensions, which are not used.
        warnings.simplefilter("ignore")
        workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)
        for sheet in workbook.worksheets:
            if only is not None and sheet.title.strip().casefold() != only.strip().casefold():
                continue
            # Some programs record too small a range, which would hide the rest of the rows.
            sheet.reset_dimensions()
            rows = sheets.setdefault(sheet.title, [])
            for cells in sheet.iter_rows():
                # A formula that gave empty text has a value, unlike one that was never computed.
                rows.append(
                    ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in cells]
                )
                _check_row_count(len(rows))
                if len(rows) % _PROGRESS_ROWS == 0:
                    _log.info("%s: unpacked %s rows of the sheet %r", name, f"{len(rows):,}", sheet.title)
                count += len(cells)
                if count > _MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"the workbook has more than {_MAX_WORKBOOK_CELLS:,} cells; save the costs as CSV"
                    )
    if not sheets and only is not None:
        names = ", ".join(repr(sheet.title) for sheet in workbook.worksheets)
        raise InputError(f"there is no sheet {only!r}; set sheet to one of {names}")
    return sheets


def _show_uncomputed_formulas(
    values: dict[str, list[list[object]]], formulas: dict[str, list[list[object]]]
) -> None:
    for name, rows in values.items():
        for cells, written in zip(rows, formulas[name], strict=True):
            for place, formula in enumerate(written):
                if formula is not None and cells[place] is None:
                    cells[place] = UncomputedFormula(formula)


def _open_quote(row: int) -> InputError:
    return InputError(f'row {row}: a cell opens with " and is never closed; close or remove the quote')


def _check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"there are more than {MAX_ROWS:,} rows; a random sample of them fits as well")
