"""Which two columns of a table of links are their ends: those that the key `ends` or the header names."""

import re
from collections.abc import Sequence

from mechanisms.inputs.errors import InputError

#: A column's name, or its position counted from 1.
Ends = Sequence[str | int]

#: Two names are plainly a link's ends if they differ just in such a pair of words: from_bus and to_bus.
_OPPOSITES = (
    ("from", "to"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "neighbour"),
    ("source", "neighbor"),
    ("origin", "destination"),
    ("src", "dst"),
)
_NUMBERED_PAIRS = (("node1", "node2"), ("nodea", "nodeb"), ("source1", "source2"))
#: What may stand beside such a word, and still leave the column one of nodes and not of times or lengths.
_NODE_NOUN = re.compile(r"(node|bus|vertex|site|station|sensor)?(id|name)?")
_ABOUT_THE_LINK = re.compile(r"(edge|link|line|branch|row)?(id|name|label|index|key|no|nr|number)?")
_MEASURE = re.compile(
    r"w|(edge|link)?(weight|value|strength|length|dist|cost|capacity|bandwidth|delay|latency|count|flow|km)\w*"
)
NAME_THE_ENDS = "name the two columns in [network], by header or by position from 1, as in ends = [2, 3]"


def bare(name: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def plain_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The places of the two ends, if the row is a header that says plainly which they are."""
    names = [bare(cell) for cell in header]
    for one, other in _NUMBERED_PAIRS:
        if one in names and other in names:
            return names.index(one), names.index(other)
    for start, end in _OPPOSITES:
        # The shortest names first: "from" and "to" are the ends, though there be "from_name" and "to_name".
        for name in sorted(names, key=len):
            partner = name.replace(start, end, 1)
            if start in name and partner in names and _NODE_NOUN.fullmatch(name.replace(start, "", 1)):
                return names.index(name), names.index(partner)
    return None


def named_ends(header: Sequence[str], ends: Ends) -> tuple[int, int] | None:
    """The places of the columns that `ends` gives, if the row has all those that it names."""
    names = [bare(cell) for cell in header]
    if any(isinstance(end, str) and bare(end) not in names for end in ends):
        return None
    one, other = (names.index(bare(end)) if isinstance(end, str) else end - 1 for end in ends)
    if one == other:
        raise InputError("ends names one column twice; name the two ends of a link")
    return one, other


def require_first_two(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Refuse a table of three columns or more, unless its header shows that the first two are the ends."""
    first, second, *others = (bare(cell) for cell in header)
    nodes = {cell for cells in rows for cell in cells[:2]}
    are_measures = all(_MEASURE.fullmatch(name) for name in others)
    # As in "bus0" and "bus1".
    stem = first[:-1]
    are_twins = bool(stem) and second[:-1] == stem and not any(name[:-1] == stem for name in others)
    share_nodes = not {cells[0] for cells in rows}.isdisjoint(cells[1] for cells in rows if len(cells) > 1)
    others_have_nodes = any(cell in nodes for cells in rows for cell in cells[2:])
    are_only_nodes = share_nodes and not others_have_nodes
    if _ABOUT_THE_LINK.fullmatch(first) or not (are_measures or are_twins or are_only_nodes):
        listed = ", ".join(repr(cell[:30]) for cell in header[:12])
        raise InputError(
            f"the header ({listed}) does not say which columns are a link's ends; {NAME_THE_ENDS}"
        )
