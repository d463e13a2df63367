"""The cells below the header that hold observations, with a note on every row that is left out."""

import math
import re
from collections import Counter, defaultdict
from itertools import pairwise

from aoiagents.cost_data.amounts import is_currency, read_amounts
from aoiagents.cost_data.header import Header, cell_text, comparable
from aoiagents.cost_data.sheets import TextSheet, UncomputedFormula
from mechanisms.inputs.errors import InputError

_TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計|总计|합계) ?:?"
)
_STATISTIC = re.compile(
    r"(average|avg|mean|median|mode|min|minimum|max|maximum|range|count|variance|sd|std"
    r"|(std?|standard)[. _]*(dev|deviation|err|error)|mittelwert|durchschnitt|anzahl|moyenne|promedio)"
    r"\.?( (costs?|price|value))? ?:?"
)
_RULE = re.compile(r"[-=_*+:` ]{3,}")
_BRACKETED_UNIT = re.compile(r"[(\[]\D*[)\]]")

_EMPTY = "Skipped {count} empty cell{s} ({rows})."
_REMARK = "Skipped {count} row{s} of remarks, units or repeated headings ({rows})."
_SUMMARY = "Skipped {count} row{s} of totals or averages ({rows})."
_STRAY = "Kept {count} row{s} labelled like a summary ({rows}); remove any that holds no observed cost."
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
    cells: list[tuple[int, object]] = []
    labels: list[str] = []
    blank_rows: list[int] = []
    for number, row in header.sheet.rows():
        if number <= header.row:
            continue
        texts = [cell_text(cell) for cell in row]
        if not any(texts):
            blank_rows.append(number)
            continue
        # Where there is only one column, a blank row among the costs is an empty cell.
        if cells and sum(map(bool, header.names)) <= 1:
            events[_EMPTY] += blank_rows
        blank_rows = []
        if _is_remark(texts, header, first=not cells):
            events[_REMARK].append(number)
            continue
        label = comparable(next(filter(None, texts)))
        if _TOTAL.fullmatch(label):
            events[_SUMMARY].append(number)
            continue
        if isinstance(header.sheet, TextSheet) and (doubt := _check_alignment(number, texts, header)):
            events[doubt].append(number)
        if header.place >= len(row) or not texts[header.place]:
            events[_EMPTY].append(number)
            continue
        cell = row[header.place]
        if isinstance(cell, UncomputedFormula):
            raise InputError(
                f"row {number}: the formula {cell[:40]!r} has no saved value; "
                "open the workbook in a spreadsheet and save it again"
            )
        cells.append((number, texts[header.place] if isinstance(cell, str) else cell))
        labels.append(label)

    # "Average" may also be an ordinary value, such as a grade; a summary is at the foot and unique.
    uses = Counter(labels)
    while cells and _STATISTIC.fullmatch(labels[-1]) and uses[labels[-1]] == 1:
        labels.pop()
        events[_SUMMARY].append(cells.pop()[0])
    events[_STRAY] = [
        number
        for (number, _), label in zip(cells, labels, strict=True)
        if uses[label] == 1 and _STATISTIC.fullmatch(label)
    ]
    if not cells:
        raise InputError(f"there are no costs below the header in row {header.row}; give one cost a row")
    costs, notes = read_amounts(cells, decimal, header.sheet.separator)
    if (
        len(costs) > 5
        and costs[-1] > max(costs[:-1])
        and math.isclose(costs[-1], sum(costs[:-1]), rel_tol=1e-4)
    ):
        raise InputError(
            f"row {cells[-1][0]}: {cells[-1][1]} is the sum of the costs above it; "
            "remove it if it is a total, or move it up if it is a cost"
        )
    rows, far = [number for number, _ in cells], _least_outlier(costs)
    events[_ZERO] = [number for number, cost in zip(rows, costs, strict=True) if cost == 0]
    events[_FAR] = [number for number, cost in zip(rows, costs, strict=True) if cost >= far]
    return costs, [*header.notes, *(_note(form, rows) for form, rows in events.items() if rows), *notes]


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
