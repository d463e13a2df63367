"""Places from a table with a row for each link: `place`, `source`, and optionally `weight`, `x` and `y`."""

import math
import unicodedata
from collections import defaultdict
from typing import Any

from aoiagents.files import limits
from aoiagents.scenario.place_results import listed_names
from mechanisms import InputError, Place

_OF_A_PLACE = ("weight", "x", "y")
_LAYOUT = "give it the headers place and source, and a row for each source that passes a place"


def read_places(
    data: bytes, name: str, decimal: str | None = None, sheet: str | None = None
) -> tuple[list[Place], list[str]]:
    """The places in the order of their first rows, and notes on how the file was read."""
    from aoiagents.cost_data import read_table

    if not data.strip():
        raise InputError(f"{name}: the file is empty; {_LAYOUT}")
    table = read_table(data, name, ["place", "source"], optional=_OF_A_PLACE, decimal=decimal, sheet=sheet)
    numbers = {column: table.numbers(column, signed=True) for column in _OF_A_PLACE if table.has(column)}
    try:
        if not len(table.rows):
            raise InputError(f"there is nothing below the header; {_LAYOUT}")
        if table.has("x") != table.has("y"):
            raise InputError("a position needs both x and y; add the other column, or remove this one")
        names = _place_names(table.rows, table.texts("place"))
        sources = _sources_by_place(names, table.texts("source"))
        values = {column: _one_for_each_place(column, names, cells) for column, cells in numbers.items()}
        places = [_place(place, members, values) for place, members in sources.items()]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notes = list(table.notes)
    columns_read = 2 + len(numbers)
    if len([heading for heading in table.headings if heading]) > columns_read:
        known = ("place", "source", *numbers)
        ignored = [heading for heading in table.headings if heading and heading.casefold() not in known]
        notes.append(
            f"{name}: ignored {', '.join(map(repr, ignored))}; the columns that count are place, source, "
            "weight, x and y."
        )
    unweighted = [place for place in places if "weight" in values and place.name not in values["weight"]]
    if unweighted:
        notes.append(f"{name}: no weight is given for {listed_names(unweighted)}, so it is 1.")
    return places, notes


def _place_names(rows: Any, cells: list[str]) -> dict[int, str]:
    """The name in each row. Two that differ only in case or a full stop are more likely a slip."""
    names = {}
    spellings: dict[str, str] = {}
    for row, cell in zip(rows, cells, strict=True):
        name = unicodedata.normalize("NFC", " ".join(cell.split()))
        if not name:
            raise InputError(f"row {row}: the place is not named; write its name in each of its rows")
        if len(name) > limits.MAX_LABEL_LENGTH:
            raise InputError(f"row {row}: the name has over {limits.MAX_LABEL_LENGTH} letters; shorten it")
        likeness = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:")
        first = spellings.setdefault(likeness, name)
        if name != first:
            raise InputError(f"row {row}: {name!r} is spelt {first!r} above; spell each place in one way")
        names[row] = name
    return names


def _sources_by_place(names: dict[int, str], cells: list[str]) -> dict[str, set[int]]:
    """A link may be listed many times, as in a log of visits."""
    sources = defaultdict(set)
    for (row, name), text in zip(names.items(), cells, strict=True):
        if not text:
            raise InputError(
                f"row {row}: the place {name!r} has no source; give the number of one, or remove the row"
            )
        digits = text.removesuffix(".0")
        if not digits.isdecimal() or len(digits) > len(str(limits.MAX_SOURCES)):
            raise InputError(
                f"row {row}: {text[:40]!r} is not the number of a source; number the sources from 0, in the "
                "order of the [[sources]] tables, and give one in each row"
            )
        sources[name].add(int(digits))
    return sources


def _one_for_each_place(column: str, names: dict[int, str], numbers: Any) -> dict[str, float]:
    """A place's value may stand in one of its rows or in all, but must be the same."""
    values: dict[str, float] = {}
    for (row, name), number in zip(names.items(), numbers, strict=True):
        if math.isnan(number):
            continue
        first = values.setdefault(name, float(number))
        if number != first:
            raise InputError(
                f"row {row}: the {column} of {name!r} is {number:g} here and {first:g} above; "
                "it belongs to the place, so give one value"
            )
    return values


def _place(name: str, sources: set[int], values: dict[str, dict[str, float]]) -> Place:
    own = {column: by_place[name] for column, by_place in values.items() if name in by_place}
    if ("x" in own) != ("y" in own):
        raise InputError(f"the place {name!r} has only one of x and y; give both, or neither")
    position = (own["x"], own["y"]) if "x" in own else None
    try:
        return Place(name, tuple(sources), own.get("weight", 1.0), position)
    except InputError as error:
        raise InputError(f"the place {name!r}: {error}") from None
