"""The cells below the header that hold observations, with a note on every row that is left out."""

import math
import re
from collections import defaultdict
from itertools import pairwise

from aoiagents.cost_data.amounts import is_currency, is_missing, read_amounts
from aoiagents.cost_data.header import Header, comparable
from aoiagents.cost_data.sheets import TextSheet, UncomputedFormula, cell_text
from aoiagents.cost_data.summaries import Entry, entry_of, find_summaries, is_plain_total, statistics_at_foot
from mechanisms.inputs.errors import InputError

_RULE = re.compile(r"[-=_*+:` ]{3,}")
_BRACKETED_UNIT = re.compile(r"[(\[]\D*[)\]]")

_EMPTY = "Skipped {count} empty cell{s} ({rows})."
_MISSING = "Skipped {count} marker{s} of a missing value, such as NA or - ({rows})."
_REMARK = "Skipped {count} row{s} of remarks, units or repeated headings ({rows})."
_SUMMARY = "Skipped {count} row{s} of totals or averages ({rows})."
_STRAY = (
    "Kept {count} row{s} summing up or labelled like a summary ({rows}); "
    "remove any that holds no observed cost."
)
_ZERO = "Found {count} cost{s} of 0 ({rows}); if 0 stands for unknown, empty the cell{s}."
_FAR = (
    "Found {count} cost{s} over ten times all others ({rows}), which the prior then has to reach; "
    "empty any cell that stands for unknown."
)
_SHORT = "Kept {count} row{s} with fewer cells than the header ({rows}); check that no cell has slipped."
_FOLDED = "Found {count} quoted cell{s} over several lines ({rows}); check that no quote hides rows."


def read_column(header: Header, decimal: str | None) -> tuple[list[float], list[str]]:
    """The costs in the order of the file, and the notes on them."""
    events: dict[str, list[int]] = defaultdict(list)
    entries = _entries(header, events)
    for _ in range(statistics_at_foot(entries)):
        events[_SUMMARY].append(entries.pop().row)
    if not entries:
        raise InputError(f"there are no costs below the header in row {header.row}; give one cost a row")
    amounts, notes = read_amounts(
        [(each.row, each.cell) for each in entries], decimal, header.sheet.separator
    )
    summaries, events[_STRAY] = find_summaries(entries, amounts)
    events[_SUMMARY] += summaries
    kept = {
        entry.row: cost for entry, cost in zip(entries, amounts, strict=True) if entry.row not in summaries
    }
    costs = list(kept.values())
    if (
        len(costs) > 5
        and costs[-1] > max(costs[:-1])
        and math.isclose(costs[-1], sum(costs[:-1]), rel_tol=1e-4)
    ):
        raise InputError(
            f"row {max(kept)}: {costs[-1]:.12g} is the sum of the costs above it; "
            "remove it if it is a total, or move it up if it is a cost"
        )
    far = _least_outlier(costs)
    events[_ZERO] = [number for number, cost in kept.items() if cost == 0]
    events[_FAR] = [number for number, cost in kept.items() if cost >= far]
    return costs, [*header.notes, *(_note(form, rows) for form, rows in events.items() if rows), *notes]


def _entries(header: Header, events: dict[str, list[int]]) -> list[Entry]:
    """The rows that have something in the column. The numbers of the others are added to `events`."""
    entries: list[Entry] = []
    blank_rows: list[int] = []
    after_total = False
    for number, row in header.sheet.rows():
        if number <= header.row:
            continue
        texts = [cell_text(cell) for cell in row]
        if not any(texts):
            blank_rows.append(number)
            continue
        # Where there is only one column, a blank row among the costs is an empty cell.
        if entries and sum(map(bool, header.names)) <= 1:
            events[_EMPTY] += blank_rows
        blank_rows = []
        if _is_remark(texts, header, first=not entries):
            events[_REMARK].append(number)
            continue
        if is_plain_total(comparable(next(filter(None, texts)))):
            events[_SUMMARY].append(number)
            after_total = True
            continue
        if isinstance(header.sheet, TextSheet) and (doubt := _check_alignment(number, texts, header)):
            events[doubt].append(number)
        if header.place >= len(row) or not texts[header.place]:
            events[_EMPTY].append(number)
            continue
        if is_missing(texts[header.place]):
            events[_MISSING].append(number)
            continue
        cell = row[header.place]
        if isinstance(cell, UncomputedFormula):
            raise InputError(
                f"row {number}: the formula {cell[:40]!r} has no saved value; "
                "open the workbook in a spreadsheet and save it again"
            )
        entries.append(
            entry_of(number, texts[header.place] if isinstance(cell, str) else cell, texts, after_total)
        )
        after_total = False
    return entries


def _least_outlier(costs: list[float]) -> float:
    """The least cost in the highest tenth that is over ten times the next below it; infinite if none is."""
    highest = sorted(costs)[-2 - len(costs) // 10 :] if len(costs) > 5 else []
    return next((above for below, above in pairwise(highest) if above > 10 * below > 0), math.inf)


def _is_remark(texts: list[str], header: Header, first: bool) -> bool:
    cost = texts[header.place] if header.place < len(texts) else ""
    if texts[0].startswith("# ") or (texts[0].startswith("#") and len(texts) == 1 < len(header.names)):
        return True
    if not cost or cost[-1].isdigit():
        return False
    return (
        all(_RULE.fullmatch(text) for text in texts if text)
        or comparable(cost) == comparable(header.names[header.place])
        or (
            first and (is_currency(cost.split("/")[0].strip()) or _BRACKETED_UNIT.fullmatch(cost) is not None)
        )
    )


def _check_alignment(number: int, texts: list[str], header: Header) -> str | None:
    """Refuse a row whose cost may be split or moved by a stray separator; name a lesser doubt."""
    separator, width, after = header.sheet.separator, len(header.names), header.place + 1
    # Under the header "cost, EUR", the row "12,5" is more likely one cell than two.
    unnamed_after = after >= width or not header.names[after] or is_currency(header.names[after])
    digits_after = separator == "," and after < len(texts) and texts[after][:1].isdigit()
    if any(texts[width:]) or (digits_after and (unnamed_after or len(texts) > width)):
        raise InputError(
            f"row {number} has more cells than the header has names, so its cost is ambiguous; "
            f"put quotes around any cell that holds {separator!r}, or name every column"
        )
    if separator and any("\n" in text and separator in text for text in texts):
        return _FOLDED
    if header.place < len(texts) and any(header.names[len(texts) :]):
        return _SHORT
    return None


def _note(form: str, rows: list[int]) -> str:
    plural = "s" if len(rows) > 1 else ""
    listed = ", ".join(map(str, sorted(rows)[:5])) + (", …" if len(rows) > 5 else "")
    return form.format(count=f"{len(rows):,}", s=plural, rows=f"row{plural} {listed}")
