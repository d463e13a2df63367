"""Reading a log of bids: a row for each bid, with its round and perhaps its bidder and a scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aoiagents.cost_data import Table, read_table
from aoiagents.cost_data.column import least_outlier
from aoiagents.cost_data.header import MissingColumnError, comparable
from aoiagents.cost_data.rows import RowNotes
from aoiagents.cost_data.summaries import is_plain_total
from aoiagents.scenario.bid_schema import BidsTable
from aoiagents.text.suggestions import closest
from mechanisms import InputError
from mechanisms.numerics.arrays import Array, Indices

_NO_BID = "Skipped {count} row{s} without a bid ({rows})."
_ZERO = "Skipped {count} bid{s} of 0, which most logs write for no bid ({rows})."
_NO_ROUND = "Skipped {count} row{s} without a round ({rows})."
_NO_SCALE = "Skipped {count} row{s} of rounds in which a scale is missing or 0 ({rows})."
_TOTAL = "Skipped {count} row{s} with the total of a round ({rows})."
_AGAIN = (
    "Found {count} row{s} whose source has bid in that round before ({rows}). Each counts as a rival; "
    "remove revised bids, and give each lot a round of its own."
)
_FAR = "Found {count} bid{s} over ten times all others ({rows}); correct or empty any that is a slip."
#: Where more rows than this share have no round, the gaps are the layout of the file, and no slips.
_MOST_WITHOUT_ROUND = 0.1
ONE_ROW_EACH = (
    "A log of winning bids alone is not read, and nor is one with the bidders side by side in columns: "
    "give every bid, won or lost, a row of its own"
)


@dataclass(frozen=True, eq=False)
class BidLog:
    """Arrays with an entry for each bid.

    bids: the amounts, divided by their scale.
    rounds: the rounds, numbered from 0 in the order of time.
    groups: the bidders' groups, numbered from 0.
    """

    bids: Array
    rounds: Indices
    groups: Indices
    notes: tuple[str, ...]


def read_log(data: bytes, keys: BidsTable, bidders: Sequence[Sequence[str] | None]) -> BidLog:
    """`bidders` has each group's names in the log, or None for the group of all who are not named."""
    needs_names = any(names is not None for names in bidders)
    table = _read_columns(data, keys, needs_names)
    rows = np.array(table.rows, dtype=int)
    notes = RowNotes()
    usable = np.ones(len(rows), dtype=bool)

    def skip(sentence: str, chosen: np.ndarray) -> None:
        notes.add(sentence, *rows[usable & chosen].tolist())
        usable[chosen] = False

    bids = table.numbers(keys.bid)
    skip(_NO_BID, np.isnan(bids))
    skip(_ZERO, bids == 0)
    rounds = _round_numbers(table.texts(keys.round))
    _refuse_merged_rounds(table, keys, rows[usable & (rounds < 0)], int(usable.sum()))
    skip(_NO_ROUND, rounds < 0)
    sources, names = _source_numbers(table, keys)
    if table.has(keys.source):
        skip(_TOTAL, _is_total(bids, rounds, sources, names, usable))
    if keys.scale is not None:
        scales = table.numbers(keys.scale)
        # Without one of its bids, a round would pass for a smaller market.
        skip(_NO_SCALE, np.isin(rounds, rounds[usable & ~(scales > 0)]))
        bids = bids / np.where(usable, scales, 1.0)
    if not usable.any():
        raise InputError(f"{table.name}: no row has a bid above 0 and a round; give one bid a row")

    rows = rows[usable]
    bids = bids[usable]
    rounds = rounds[usable]
    sources = sources[usable]
    if table.has(keys.source):
        is_named = np.array([bool(name) for name in names])[sources]
        notes.add(_AGAIN, *rows[pd.Index(rounds * len(names) + sources).duplicated() & is_named].tolist())
    notes.add(_FAR, *rows[bids >= least_outlier(bids.tolist())].tolist())
    groups, group_notes = _group_numbers(table.name, rows, sources, names, bidders)
    own_notes = [f"{table.name}: {note}" for note in (*notes.sentences(), *group_notes)]
    return BidLog(bids, np.unique(rounds, return_inverse=True)[1], groups, (*table.notes, *own_notes))


def _read_columns(data: bytes, keys: BidsTable, needs_names: bool) -> Table:
    wanted = {"bid": keys.bid, "round": keys.round}
    if needs_names or "source" in keys.model_fields_set:
        wanted["source"] = keys.source
    if keys.scale is not None:
        wanted["scale"] = keys.scale
    optional = [] if "source" in wanted else [keys.source]
    try:
        return read_table(
            data, keys.file, list(wanted.values()), optional=optional, decimal=keys.decimal, sheet=keys.sheet
        )
    except MissingColumnError as error:
        key = next((key for key, column in wanted.items() if column == error.column), None)
        if key is None:
            raise
        layout = f" {ONE_ROW_EACH}." if key in ("bid", "round") else ""
        remedy = f'{closest(wanted[key], error.headings)}Name the column in [bids], as {key} = "...".'
        raise InputError(f"{error}. {remedy}{layout}") from None


def _round_numbers(labels: list[str]) -> Indices:
    """From 0, and -1 for no label. Rounds are in the order of their numbers, or else in that of the file."""
    numbers, distinct = pd.factorize(np.array([label or None for label in labels], dtype=object))
    values = pd.to_numeric(distinct, errors="coerce").astype(float)
    if not len(values) or np.isnan(values).any():
        return numbers
    places = values.argsort(kind="stable").argsort()
    return np.where(numbers < 0, -1, places[numbers])


def _refuse_merged_rounds(table: Table, keys: BidsTable, rows_without: Indices, bids: int) -> None:
    if len(rows_without) > max(2, _MOST_WITHOUT_ROUND * bids):
        raise InputError(
            f"{table.name}: row {rows_without[0]} and {len(rows_without) - 1:,} more have a bid but no "
            f"{keys.round!r}; write the round in every row, also where a spreadsheet merges the cells"
        )


def _source_numbers(table: Table, keys: BidsTable) -> tuple[Indices, list[str]]:
    """A number for each row's bidder, and the name of each number."""
    if not table.has(keys.source):
        return np.zeros(len(table.rows), dtype=int), [""]
    numbers, names = pd.factorize(np.array(table.texts(keys.source), dtype=object))
    return numbers, list(names)


def _is_total(
    bids: Array, rounds: Indices, sources: Indices, names: list[str], usable: np.ndarray
) -> np.ndarray:
    """A bidder may be called Total. A row is a total only if it is the sum of the round's other bids too."""
    is_called_total = np.isin(
        sources, [k for k, name in enumerate(names) if is_plain_total(comparable(name))]
    )
    others = usable & ~is_called_total
    sums = np.bincount(rounds[others], bids[others], minlength=rounds.max(initial=0) + 1)
    return is_called_total & np.isclose(bids, sums[rounds], rtol=1e-3, atol=0)


def _group_numbers(
    file: str, rows: Indices, sources: Indices, names: list[str], bidders: Sequence[Sequence[str] | None]
) -> tuple[Indices, list[str]]:
    """Each bid's group, and a note on names that the log lacks."""
    listed = {comparable(name): group for group, each in enumerate(bidders) for name in each or ()}
    rest = next((group for group, each in enumerate(bidders) if each is None), -1)
    groups = np.array([listed.get(comparable(name), rest) for name in names])[sources]
    if (groups < 0).any():
        first = int(np.argmax(groups < 0))
        name = names[sources[first]]
        raise InputError(
            f"{file}: row {rows[first]}: the source {name[:40]!r} is in no group. Add it to the bidders of a "
            "[[sources]] table, or leave one table without bidders, for all the rest"
        )
    seen = {comparable(names[source]) for source in np.unique(sources)}
    unseen = [repr(name) for each in bidders for name in each or () if comparable(name) not in seen]
    return groups, [f"There is no bid of {', '.join(unseen[:10])}; check the spelling."] if unseen else []
