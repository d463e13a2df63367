"""One column of observed costs, without the totals and averages that stand among them."""

import math
import re
from itertools import pairwise

from aoiagents.cost_data.amounts import is_missing, read_amounts
from aoiagents.cost_data.header import Header
from aoiagents.cost_data.rows import EMPTY, SUMMARY, RowNotes, data_rows
from aoiagents.cost_data.summaries import Entry, entry_of, find_summaries, statistics_at_foot
from mechanisms.inputs.errors import InputError

_MISSING = "Skipped {count} marker{s} of a missing value, such as NA or - ({rows})."
_STRAY = (
    "Kept {count} row{s} summing up or labelled like a summary ({rows}); "
    "remove any that holds no observed cost."
)
_ZERO = "Found {count} cost{s} of 0 ({rows}); if 0 stands for unknown, empty the cell{s}."
_FAR = (
    "Found {count} cost{s} over ten times all others ({rows}), which the prior then has to reach; "
    "empty any cell that stands for unknown."
)
_BID_WORDS = re.compile(
    r"\b(bid(s|ding|price|amount|amt|value|total)?|offer(s|ed)?|ask(s|ing)?|quot(es?|ed|ations?)|tender(ed)?"
    r"|(an)?gebot\w*|offres?|ofertas?|offert[ae])\b"
)
#: With fewer costs, one may be the sum of the others, or far above them, by chance.
_LEAST_TO_JUDGE = 6


def read_column(header: Header, decimal: str | None, name: str) -> tuple[list[float], list[str]]:
    """The costs in the order of the file `name`, and the notes on them."""
    notes = RowNotes()
    entries = _entries(header, name, notes)
    for _ in range(statistics_at_foot(entries)):
        notes.add(SUMMARY, entries.pop().row)
    if not entries:
        raise InputError(f"there are no costs below the header in row {header.row}; give one cost a row")
    cells = [(entry.row, entry.cell) for entry in entries]
    amounts, amount_notes = read_amounts(cells, decimal, header.sheet.separator)
    summaries, doubtful = find_summaries(entries, amounts)
    notes.add(_STRAY, *doubtful)
    notes.add(SUMMARY, *summaries)
    kept = {
        entry.row: cost for entry, cost in zip(entries, amounts, strict=True) if entry.row not in summaries
    }
    if not kept:
        raise InputError("every row is a total or an average; give one cost a row")
    costs = list(kept.values())
    if _ends_in_its_sum(costs):
        raise InputError(
            f"row {max(kept)}: {costs[-1]:.12g} is the sum of the costs above it; "
            "remove it if it is a total, or move it up if it is a cost"
        )
    far = least_outlier(costs)
    notes.add(_ZERO, *(number for number, cost in kept.items() if cost == 0))
    notes.add(_FAR, *(number for number, cost in kept.items() if cost >= far))
    return costs, [*header.notes, *notes.sentences(), *amount_notes]


def bids_warning(heading: str) -> list[str]:
    """A note if the heading, such as "Bid (EUR)", "low_bid" or "OfferPrice", speaks of bids."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", heading).casefold()
    if _BID_WORDS.search(spaced) is None or "cost" in spaced:
        return []
    return [
        f"The column {heading[:40]!r} seems to hold bids, and bids are not costs: a source that is paid its "
        "bid asks for more than its cost. To estimate the costs, name the file in a [bids] table and run "
        "`aoiagents infer`."
    ]


def _entries(header: Header, name: str, notes: RowNotes) -> list[Entry]:
    """The rows that have something in the column."""
    entries: list[Entry] = []
    after_total = False
    for row in data_rows(header, [header.place], name, notes):
        after_total = after_total or row.after_total
        text = row.texts[header.place]
        if not text:
            notes.add(EMPTY, row.number)
        elif is_missing(text):
            notes.add(_MISSING, row.number)
        else:
            cell = row.cells[header.place]
            entries.append(
                entry_of(row.number, text if isinstance(cell, str) else cell, row.texts, after_total)
            )
            after_total = False
    return entries


def _ends_in_its_sum(costs: list[float]) -> bool:
    *others, last = costs
    return (
        len(costs) >= _LEAST_TO_JUDGE and last > max(others) and math.isclose(last, sum(others), rel_tol=1e-4)
    )


def least_outlier(values: list[float]) -> float:
    """The least value in the highest tenth that is over ten times the next below it; infinite if none is."""
    if len(values) < _LEAST_TO_JUDGE:
        return math.inf
    compared = len(values) // 10 + 2
    highest = sorted(values)[-compared:]
    return next((above for below, above in pairwise(highest) if above > 10 * below > 0), math.inf)
