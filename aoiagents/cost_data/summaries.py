"""Which rows of a table are totals or averages, and not observations.

A word alone does not tell, since a supplier may be called Total Energy, and nor does a sum alone. A row is
left out on two signs of these three: a word such as "total", the arithmetic, and a gap where the other rows
have an entry, such as an item's number. One sign gives a note.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

from aoiagents.cost_data.header import comparable

_TOTAL_WORDS = (
    r"(grand |sub-? ?|sous-)?totals?|sum|(zwischen|gesamt|end)?summe|(ins)?gesamt(betrag|preis|kosten)?"
    r"|(sub)?totale|(sub)?totaal|totalt|somme|suma|summa|soma|razem|celkem|toplam|yhteensä|összesen|итого|всего"
    r"|(carried|brought) (forward|over)|übertrag"
)
_UNSPACED_TOTAL_WORDS = "合计|合計|总计|総計|小計|小计|합계|소계"
_STATISTIC_WORDS = (
    r"average|avg|mean|median|mode|min|minimum|max|maximum|range|count|variance|sd|std"
    r"|(std?|standard)[. _]*(dev|deviation|err|error)|mittelwert|durchschnitt|anzahl|moyenne|promedio"
)
_ONLY_TOTAL = re.compile(rf"({_TOTAL_WORDS}|{_UNSPACED_TOTAL_WORDS}) ?:?")
_ONLY_STATISTIC = re.compile(rf"((overall|weighted) )?({_STATISTIC_WORDS})\.?( (costs?|price|value))? ?:?")
_TOTAL = re.compile(rf"(?<!lump.)\b({_TOTAL_WORDS})\b|{_UNSPACED_TOTAL_WORDS}")
_STATISTIC = re.compile(rf"(^|\| )((overall|weighted) )?({_STATISTIC_WORDS})\b")
_SURCHARGE = re.compile(r"\b(vat|tax|gst|mwst|ust|tva|iva|btw|discount|contingency)\b")


@dataclass(frozen=True, slots=True)
class Entry:
    """A row with a cost. label: its first text. text: its worded cells. filled: the places that have any."""

    row: int
    cell: object
    label: str
    text: str
    filled: tuple[int, ...]
    after_total: bool


def is_plain_total(label: str) -> bool:
    """Whether a row's first text is "Total" and no more. Such a row is left out unread."""
    return _ONLY_TOTAL.fullmatch(label) is not None


def entry_of(row: int, cell: object, texts: list[str], after_total: bool) -> Entry:
    filled = tuple(place for place, text in enumerate(texts) if text)
    words = " | ".join(text for text in texts if not text.replace(".", "").isdigit()).casefold()
    return Entry(row, cell, comparable(texts[filled[0]]), words, filled, after_total)


def statistics_at_foot(entries: list[Entry]) -> int:
    """How many of the last rows are such as "Average". As an ordinary value, a grade say, it would recur."""
    uses, count = Counter(entry.label for entry in entries), 0
    while count < len(entries) and _is_lone_statistic(entries[-1 - count], uses):
        count += 1
    return count


def find_summaries(entries: list[Entry], costs: list[float]) -> tuple[set[int], list[int]]:
    """The rows to leave out, and those that are kept in doubt."""
    wording = {
        text for text in {entry.text for entry in entries} if _TOTAL.search(text) or _STATISTIC.search(text)
    }
    named = [entry.text in wording for entry in entries]
    ordinary = [entry.filled for entry, is_named in zip(entries, named, strict=True) if not is_named]
    filled = Counter(place for places in ordinary for place in places)
    always = {place for place, count in filled.items() if count == len(ordinary)}
    usually = {place for place, count in filled.items() if count > len(ordinary) / 2}
    uses, below = Counter(entry.label for entry in entries), _sums_below(costs, named)
    summaries: set[int] = set()
    doubtful: list[int] = []
    # The costs since the last summary, and those since the top.
    block, block_size, whole, size = 0.0, 0, 0.0, 0
    for index, (entry, cost, is_named, (part, rest)) in enumerate(
        zip(entries, costs, named, below, strict=True)
    ):
        if entry.after_total:
            block, block_size = 0.0, 0
        gaps = usually.difference(entry.filled)
        follows_summary = size > 0 and block_size == 0
        is_total = is_named and _TOTAL.search(entry.text) is not None
        if is_total:
            # With tax, or with the lots of another sheet, a total is more than the sum.
            exceeds = (cost >= block > 0 and block_size >= 5) or (follows_summary and cost >= whole)
            adds_up = exceeds or _is_any(cost, block, whole, part, rest)
        elif is_named:
            # Other statistics may follow a bare "Average", so that one is kept for its note.
            is_worded = uses[entry.label] == 1 and not _is_lone_statistic(entry, uses)
            adds_up = size > 1 and is_worded and _is_any(cost, whole / size)
        else:
            least = 2 if 0 in gaps else 3
            adds_up = _is_any(cost, block * (block_size >= least), whole * (size >= least))
            adds_up |= follows_summary and size >= 5 and cost >= whole
        is_surcharge = follows_summary and _is_surcharge(entries, index)
        if is_surcharge or (adds_up and (is_named or gaps)) or (is_named and gaps & always):
            summaries.add(entry.row)
            block, block_size = 0.0, 0
            continue
        if is_total or _is_lone_statistic(entry, uses) or (adds_up and (block_size >= 5 or follows_summary)):
            doubtful.append(entry.row)
        block, block_size, whole, size = block + cost, block_size + 1, whole + cost, size + 1
    heads = {entries[index].row for index in _group_heads(costs)}
    return summaries, sorted({*doubtful, *heads - summaries})


def _group_heads(costs: list[float]) -> list[int]:
    """If the whole table falls into groups of several costs that each stand under their sum: those sums."""
    heads, below, count = [0], 0.0, 0
    for index, cost in enumerate(costs[1:], start=1):
        if count > 1 and _is_any(costs[heads[-1]], below):
            heads.append(index)
            below, count = 0.0, 0
        else:
            below, count = below + cost, count + 1
    return heads if len(costs) > 4 and count > 1 and _is_any(costs[heads[-1]], below) else []


def _is_surcharge(entries: list[Entry], index: int) -> bool:
    """A tax or a discount leads up to another total or ends the table, where an item has more below it."""
    return _SURCHARGE.search(entries[index].text) is not None and all(
        following.after_total or _TOTAL.search(following.text) or _SURCHARGE.search(following.text)
        for following in entries[index + 1 : index + 2]
    )


def _sums_below(costs: list[float], named: list[bool]) -> list[tuple[float, float]]:
    """For a total that heads its items: the costs down to the next named row, and down to the end."""
    sums = accumulate(
        zip(costs[:0:-1], named[:0:-1], strict=True),
        lambda sums, row: (0.0, sums[1]) if row[1] else (sums[0] + row[0], sums[1] + row[0]),
        initial=(0.0, 0.0),
    )
    return list(sums)[::-1]


def _is_any(cost: float, *sums: float) -> bool:
    """Within what rounding the items to cents can add up to."""
    return cost > 0 and any(math.isclose(cost, each, rel_tol=1e-3) for each in sums)


def _is_lone_statistic(entry: Entry, uses: Counter[str]) -> bool:
    return uses[entry.label] == 1 and _ONLY_STATISTIC.fullmatch(entry.label) is not None
