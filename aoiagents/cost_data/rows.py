"""The rows below a header that hold data, with a note on every row that is left out."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from aoiagents.cost_data.amounts import is_currency
from aoiagents.cost_data.header import Header, comparable
from aoiagents.cost_data.sheets import TextSheet, UncomputedFormula, cell_text
from aoiagents.cost_data.summaries import is_plain_total
from mechanisms.inputs.errors import InputError

_log = logging.getLogger(__name__)

_RULE = re.compile(r"[-=_*+:` ]{3,}")
_BRACKETED_UNIT = re.compile(r"[(\[]\D*[)\]]")
_LISTED_ROWS = 5
#: A large file logs its progress after each so many rows.
PROGRESS_ROWS = 100_000

EMPTY = "Skipped {count} empty cell{s} ({rows})."
SUMMARY = "Skipped {count} row{s} of totals or averages ({rows})."
_REMARK = "Skipped {count} row{s} of remarks, units or repeated headings ({rows})."
_SHORT = "Kept {count} row{s} with fewer cells than the header ({rows}); check that no cell has slipped."
_FOLDED = "Found {count} quoted cell{s} over several lines ({rows}); check that no quote hides rows."


class RowNotes:
    """Row numbers, gathered under the sentence that applies to them."""

    def __init__(self) -> None:
        self._rows: dict[str, list[int]] = defaultdict(list)

    def add(self, sentence: str, *rows: int) -> None:
        """`sentence` may hold {count}, {rows}, and {s} for a plural ending."""
        self._rows[sentence] += rows

    def sentences(self) -> list[str]:
        return [_sentence(sentence, rows) for sentence, rows in self._rows.items() if rows]


class DataRow(NamedTuple):
    """cells: as the sheet has them. texts: the same as text. after_total: a "Total" row was just skipped."""

    number: int
    cells: list[object]
    texts: list[str]
    after_total: bool


def data_rows(header: Header, places: Sequence[int], name: str, notes: RowNotes) -> Iterator[DataRow]:
    """The rows that are neither blank nor remarks nor plain totals. Each reaches to all of `places`.

    `places` are the columns that will be read, and `name` stands for the file in the progress log.
    """
    alignment = _Alignment(header, places) if isinstance(header.sheet, TextSheet) else None
    has_one_column = sum(map(bool, header.names)) <= 1
    width = max(places) + 1
    blank_rows: list[int] = []
    is_first = True
    after_total = False
    for number, cells in header.sheet.rows():
        if number % PROGRESS_ROWS == 0:
            _log.info("%s: read %s of about %s rows", name, f"{number:,}", f"{header.sheet.size:,}")
        if number <= header.row:
            continue
        texts = [cell_text(cell) for cell in cells]
        label = next(filter(None, texts), None)
        if label is None:
            blank_rows.append(number)
            continue
        # Where there is only one column, a blank row among the others is an empty cell.
        if blank_rows and has_one_column and not is_first:
            notes.add(EMPTY, *blank_rows)
        blank_rows = []
        if _is_remark(texts, header, places, is_first):
            notes.add(_REMARK, number)
            continue
        if not label[-1].isdigit() and is_plain_total(comparable(label)):
            notes.add(SUMMARY, number)
            after_total = True
            continue
        if alignment is not None:
            alignment.check(number, texts, notes)
        if len(cells) < width:
            texts += [""] * (width - len(cells))
            cells = [*cells, *[None] * (width - len(cells))]
        if alignment is None:
            _refuse_formulas(number, [cells[place] for place in places])
        yield DataRow(number, cells, texts, after_total)
        is_first = False
        after_total = False


def _is_remark(texts: list[str], header: Header, places: Sequence[int], is_first: bool) -> bool:
    """Whether the row is a comment, a ruled line, the header again, or the units below the header."""
    if texts[0].startswith("# ") or (texts[0].startswith("#") and len(texts) == 1 < len(header.names)):
        return True
    filled = []
    for place in places:
        if place < len(texts) and texts[place]:
            if texts[place][-1].isdigit():
                return False
            filled.append(place)
    if not filled:
        return False
    is_rule = all(_RULE.fullmatch(text) for text in texts if text)
    repeats_header = all(comparable(texts[place]) == comparable(header.names[place]) for place in filled)
    return is_rule or repeats_header or (is_first and all(_is_unit(texts[place]) for place in filled))


def _is_unit(text: str) -> bool:
    return is_currency(text.split("/")[0].strip()) or _BRACKETED_UNIT.fullmatch(text) is not None


class _Alignment:
    """Refuses a row of a text file whose cells a stray separator may have split or moved."""

    def __init__(self, header: Header, places: Sequence[int]) -> None:
        assert isinstance(header.sheet, TextSheet)
        self._names = header.names
        self._separator = header.sheet.separator
        self._has_quotes = '"' in header.sheet.text
        self._first_place = min(places)
        # Under the header "cost, EUR", the row "12,5" is more likely one cell than two.
        self._after = [place + 1 for place in places] if self._separator == "," else []
        self._unnamed_after = [place for place in self._after if not self._is_named(place)]

    def _is_named(self, place: int) -> bool:
        return place < len(self._names) and bool(self._names[place]) and not is_currency(self._names[place])

    def check(self, number: int, texts: list[str], notes: RowNotes) -> None:
        width = len(self._names)
        is_long = len(texts) > width
        suspects = self._after if is_long else self._unnamed_after
        is_split = suspects and any(place < len(texts) and texts[place][:1].isdigit() for place in suspects)
        if is_split or (is_long and any(texts[width:])):
            raise InputError(
                f"row {number} has more cells than the header has names, so its cost is ambiguous; "
                f"put quotes around any cell that holds {self._separator!r}, or name every column"
            )
        if self._has_quotes and self._is_folded(texts):
            notes.add(_FOLDED, number)
        elif self._first_place < len(texts) < width and any(self._names[len(texts) :]):
            notes.add(_SHORT, number)

    def _is_folded(self, texts: list[str]) -> bool:
        separator = self._separator
        return separator is not None and any("\n" in text and separator in text for text in texts)


def _refuse_formulas(number: int, cells: list[object]) -> None:
    for cell in cells:
        if isinstance(cell, UncomputedFormula):
            raise InputError(
                f"row {number}: the formula {cell[:40]!r} has no saved value; "
                "open the workbook in a spreadsheet and save it again"
            )


def _sentence(sentence: str, rows: list[int]) -> str:
    plural = "s" if len(rows) > 1 else ""
    listed = ", ".join(map(str, sorted(rows)[:_LISTED_ROWS]))
    if len(rows) > _LISTED_ROWS:
        listed += ", …"
    return sentence.format(count=f"{len(rows):,}", s=plural, rows=f"row{plural} {listed}")
