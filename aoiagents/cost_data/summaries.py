"""Which rows of a table are totals or averages, and not observations.

A word alone does not tell, since a supplier may be called Total Energy, and nor does a sum alone. A row is
left out on two signs of these three: a word such as "total", the arithmetic, and a gap where the other rows
have an entry, such as an item's number. One sign gives a note.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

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
#: So many rows seldom add up to the next by chance.
_LONG_BLOCK = 5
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
    uses = Counter(entry.label for entry in entries)
    return len(list(takewhile(lambda entry: _is_lone_statistic(entry, uses), reversed(entries))))


@dataclass
class _Sum:
    """The sum of some costs, and how many they are."""

    amount: float = 0.0
    count: int = 0

    def add(self, cost: float) -> None:
        self.amount += cost
        self.count += 1


def find_summaries(entries: list[Entry], costs: list[float]) -> tuple[set[int], list[int]]:
    """The rows to leave out, and those that are kept in doubt."""
    texts = {entry.text for entry in entries}
    summary_texts = {text for text in texts if _TOTAL.search(text) or _STATISTIC.search(text)}
    named = [entry.text in summary_texts for entry in entries]
    ordinary = [entry for entry in entries if entry.text not in summary_texts]
    filled = Counter(place for entry in ordinary for place in entry.filled)
    always_filled = {place for place, count in filled.items() if count == len(ordinary)}
    usually_filled = {place for place, count in filled.items() if count > len(ordinary) / 2}
    uses = Counter(entry.label for entry in entries)
    sums_below = _sums_below(costs, named)
    summaries: set[int] = set()
    doubtful: list[int] = []
    since_summary = _Sum()
    since_top = _Sum()
    for index, (entry, cost, is_named) in enumerate(zip(entries, costs, named, strict=True)):
        if entry.after_total:
            since_summary = _Sum()
        gaps = usually_filled.difference(entry.filled)
        follows_summary = since_top.count > 0 and since_summary.count == 0
        is_long_block = since_summary.count >= _LONG_BLOCK
        # With tax, or with the lots of another sheet, a total is more than the sum.
        tops_summary = follows_summary and cost >= since_top.amount
        is_total = is_named and _TOTAL.search(entry.text) is not None
        if is_total:
            exceeds = tops_summary or (is_long_block and cost >= since_summary.amount > 0)
            adds_up = exceeds or _is_any(cost, since_summary.amount, since_top.amount, *sums_below[index])
        elif is_named:
            # Other statistics may follow a bare "Average", so that one is kept for its note.
            is_worded = uses[entry.label] == 1 and not _is_lone_statistic(entry, uses)
            adds_up = since_top.count > 1 and is_worded and _is_any(cost, since_top.amount / since_top.count)
        else:
            lacks_first_cell = 0 in gaps
            least_items = 2 if lacks_first_cell else 3
            sums = [each.amount for each in (since_summary, since_top) if each.count >= least_items]
            adds_up = _is_any(cost, *sums) or (tops_summary and since_top.count >= _LONG_BLOCK)
        is_surcharge = follows_summary and _is_surcharge(entries, index)
        if is_surcharge or (adds_up and (is_named or gaps)) or (is_named and gaps & always_filled):
            summaries.add(entry.row)
            since_summary = _Sum()
            continue
        if is_total or _is_lone_statistic(entry, uses) or (adds_up and (is_long_block or follows_summary)):
            doubtful.append(entry.row)
        since_summary.add(cost)
        since_top.add(cost)
    heads = {entries[index].row for index in _group_heads(costs)}
    return summaries, sorted(set(doubtful) | (heads - summaries))


def _group_heads(costs: list[float]) -> list[int]:
    """If the whole table falls into groups of several costs that each stand under their sum: those sums."""
    heads = [0]
    below = _Sum()

    def is_complete() -> bool:
        return below.count > 1 and _is_any(costs[heads[-1]], below.amount)

    for index, cost in enumerate(costs[1:], start=1):
        if is_complete():
            heads.append(index)
            below = _Sum()
        else:
            below.add(cost)
    return heads if len(costs) >= _LONG_BLOCK and is_complete() else []


def _is_surcharge(entries: list[Entry], index: int) -> bool:
    """A tax or a discount leads up to another total or ends the table, where an item has more below it."""
    return _SURCHARGE.search(entries[index].text) is not None and all(
        following.after_total or _TOTAL.search(following.text) or _SURCHARGE.search(following.text)
        for following in entries[index + 1 : index + 2]
    )


def _sums_below(costs: list[float], named: list[bool]) -> list[tuple[float, float]]:
    """For a total that heads its items: the costs down to the next named row, and down to the end."""
    sums = []
    to_next_named = 0.0
    to_end = 0.0
    for cost, is_named in zip(reversed(costs), reversed(named), strict=True):
        sums.append((to_next_named, to_end))
        if is_named:
            to_next_named = 0.0
        else:
            to_next_named += cost
            to_end += cost
    return sums[::-1]


def _is_any(cost: float, *sums: float) -> bool:
    """Within what rounding the items to cents can add up to."""
    return cost > 0 and any(math.isclose(cost, each, rel_tol=1e-3) for each in sums)


def _is_lone_statistic(entry: Entry, uses: Counter[str]) -> bool:
    return uses[entry.label] == 1 and _ONLY_STATISTIC.fullmatch(entry.label) is not None
