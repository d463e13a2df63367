"""Networks in tables, as people and spreadsheets write them: edge lists and adjacency matrices.

A table leaves things open. Its first row may be a header or a link, and `#` may start a comment or be part of
a name, as in "Plant #1". Of these readings, the first that has one node for each source is taken.
"""

import csv
import re
import unicodedata
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import networkx as nx
import numpy as np

from aoiagents.scenario.network_ends import (
    NAME_THE_ENDS,
    Ends,
    bare,
    named_ends,
    plain_ends,
    require_first_two,
)
from mechanisms.inputs.errors import InputError


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Top(Enum):
    """What the first lines are taken for, where the nodes have names and so look no different."""

    LINKS = auto()
    TITLE = auto()
    TITLE_AND_HEADER = auto()


#: The attribute of a graph that says what was assumed in reading it.
NOTES = "aoiagents notes"

_HEADER_ROWS = 20
_NUMBER = re.compile(r"\d{1,15}(\.\d+)?([eE]\+?0?\d)?")
# NetworkX writes an edge's attributes after it, as a dictionary.
_NEVER_DATA = re.compile(r'^\s*"?(#|%|//)+(\s.*|[^\s,;|]*)$|^sep=.$|[\s,;]\{.*\}\s*$')
# A spreadsheet's error, such as #REF!, is a broken link and no comment.
_LINE_COMMENT = re.compile(r'^\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//).*')
_END_COMMENT = re.compile(r"\s(#(?!N/A|[A-Z/0]+[!?])|%|//)(?!\s?\d+\s*($|[,;|\t\"#])).*")


def read_links(text: str, size: int, ends: Ends | None = None) -> nx.Graph:
    """The graph of the reading with `size` nodes, or else of the plainest one."""
    lines = [_NEVER_DATA.sub("", line) for line in unicodedata.normalize("NFKC", text).split("\n")]
    uncommented = [_LINE_COMMENT.sub("", line) for line in lines]
    barest = _without_end_comments(uncommented)
    plainest = _rows(barest, keep_empty_columns=ends is not None)
    if ends is None and (graph := _adjacency_matrix([row.cells for row in plainest])) is not None:
        return graph
    for version in dict.fromkeys(map(tuple, (lines, _without_end_comments(lines), uncommented, barest))):
        rows = (
            plainest if list(version) == barest else _rows(list(version), keep_empty_columns=ends is not None)
        )
        for top in _Top:
            with suppress(InputError):
                graph = _edge_list(rows, top, ends, size)
                if len(graph) == size:
                    return graph
    cells = [cell for _, row in plainest for cell in row]
    is_square = abs(len(cells) ** 0.5 - len(plainest)) < 1.5
    if ends is None and is_square and cells.count("0") > max(len(plainest), len(cells) / 4):
        raise InputError(
            "this looks like an adjacency matrix, but is not a square of numbers; give each source one row "
            "and one column, with 0 for no link, and nothing else but their names"
        )
    return _edge_list(plainest, _Top.LINKS, ends, size)


def _without_end_comments(lines: list[str]) -> list[str]:
    return [_END_COMMENT.sub("", line) for line in lines]


def _rows(lines: list[str], keep_empty_columns: bool) -> list[_Row]:
    uses = {mark: sum(mark in line.strip() for line in lines) for mark in "\t;,|"}
    uses[" "] = sum(" " in line.strip() and not any(mark in line for mark in ";,|\t") for line in lines)
    separator = max(uses, key=uses.__getitem__)
    rows = []
    for number, line in enumerate(lines, start=1):
        spaced = separator == " " or not (separator in line or re.search(r"[^\d\s]", line))
        if spaced:
            line = " ".join(line.split())
        try:
            parts = next(csv.reader([line], delimiter=" " if spaced else separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; write one link a line, such as 0,1") from None
        cells = [part.strip() for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        if any(character.isalnum() for cell in cells for character in cell):
            rows.append(_Row(number, cells))
    if keep_empty_columns:
        return rows
    used = sorted({place for _, cells in rows for place, cell in enumerate(cells) if cell})
    return [_Row(number, [cells[place] for place in used if place < len(cells)]) for number, cells in rows]


def _adjacency_matrix(rows: list[list[str]]) -> nx.Graph | None:
    """The graph of a square table of numbers, with or without names along its top and side."""
    count = max(map(len, rows), default=0)
    for side in (1, 0):
        size = count - side
        body = [cells + [""] * (count - len(cells)) for cells in rows[-size:]]
        above = rows[:-size]
        top = above[-1][-size:] if above and len(above[-1]) >= size else None
        # Names along the side leave a corner that holds no number.
        if side and top and len(above[-1]) > size and _NUMBER.fullmatch(above[-1][0]):
            continue
        if size < 2 or len(body) < size or any(len(cells) > 1 for cells in above[:-1]):
            continue
        try:
            matrix = np.array(
                [[(cell or "0").replace(",", ".") for cell in row[side:]] for row in body], float
            )
        except ValueError:
            continue
        names = [cells[0] for cells in body] if side else top or list(map(str, range(size)))
        named_twice = bool(side and top and sorted(top) == sorted(names))
        if named_twice:
            matrix = matrix[:, [(top or []).index(name) for name in names]]
        if not named_twice and not all(map(all, body)):
            continue
        # Two or three columns of numbers are more often links, with their weights.
        plain = not matrix.diagonal().any() or np.isin(matrix, (0, 1)).all()
        if len(set(names)) == size and (
            named_twice or (size > 2 and plain) or (size > 3 and (matrix == matrix.T).all())
        ):
            if not (matrix >= 0).all():
                raise InputError("the adjacency matrix has a negative or missing entry; write 0 for no link")
            return nx.from_numpy_array(matrix, nodelist=names)
    return None


def _edge_list(rows: list[_Row], top: _Top, ends: Ends | None, size: int) -> nx.Graph:
    if ends is not None and all(isinstance(end, int) for end in ends):
        places = named_ends([], ends)
        assert places is not None
        width = max((len(row.cells) for row in rows), default=0)
        if max(places) >= width > 1:
            raise InputError(f"ends names column {max(places) + 1}, but the table has only {width} columns")
        return _unheaded_links([row for row in _chosen_columns(rows, places) if any(row.cells)], top, size)
    for place, row in enumerate(rows[:_HEADER_ROWS]):
        places = plain_ends(row.cells) if ends is None else named_ends(row.cells, ends)
        if places is not None:
            _check_under_header(rows[place + 1 :], row.cells)
            return _graph(_chosen_columns(rows[place + 1 :], places))
    if ends is not None:
        widest = max((row.cells for row in rows[:_HEADER_ROWS]), key=len, default=[])
        raise InputError(
            f"no header has the columns {list(ends)!r}; set ends to two of {widest[:12]!r}, or to positions"
        )
    return _unheaded_links(rows, top, size)


def _unheaded_links(rows: list[_Row], top: _Top, size: int) -> nx.Graph:
    """The links in the first two columns, below any title and any header that does not name them."""
    if not rows:
        return _graph(rows)
    first = next((place for place, row in enumerate(rows) if len(row.cells) > 1), 0)
    first_cells = rows[first].cells
    second_cells = rows[first + 1].cells if first + 1 < len(rows) else []
    if len(first_cells) > 2 and first_cells[0].casefold() in ("", "index", "edge", "link", "row"):
        # R and pandas write the rows' numbers under an empty name.
        links = [_Row(row.line, row.cells[1:]) for row in rows[first + 1 :] if row.cells[1:]]
        return _graph(_first_columns(links, first_cells[1:], size))
    numbered = [any(map(_is_whole_number, row.cells[:2])) for row in rows]
    notes = []
    # A title or a header is plain to see above numbered nodes, and so is a word above weights.
    if any(numbered):
        start = numbered.index(True)
    elif len(first_cells) > 2 and _is_weighted(second_cells) and not _is_weighted(first_cells):
        start = first + 1
    else:
        start = 0 if top is _Top.LINKS else first
        if top is _Top.TITLE_AND_HEADER and len(first_cells) > 1:
            start += 1
        skipped = {cell for row in rows[:start] for cell in row.cells[:2]}
        if any(cell in skipped for row in rows[start:] for cell in row.cells[:2]):
            raise InputError("these names recur, so they are nodes")
        if start:
            notes.append(
                f"Line {rows[start - 1].line} was taken for a header, as the rest has a node for each source."
            )
    header = rows[start - 1].cells if start else []
    graph = _graph(_first_columns(rows[start:], header, size))
    if first_cells == [str(len(graph)), str(len(rows) - first - 1)]:
        notes.append(
            f"Line {rows[first].line} was read as a link. If it counts the nodes and links, remove it."
        )
    graph.graph[NOTES] = notes
    return graph


def _graph(links: list[_Row]) -> nx.Graph:
    graph = nx.Graph()
    for line, cells in links:
        nodes = [str(int(float(cell))) if _is_whole_number(cell) else cell for cell in cells]
        if not nodes[0]:
            raise InputError(f"line {line}: the first node is missing; give two nodes, or one on its own")
        nx.add_path(graph, filter(None, nodes))
    if not graph:
        raise InputError("the file lists no links; write one a line, such as 0,1")
    _check_names(list(graph))
    return graph


def _is_whole_number(cell: str) -> bool:
    """Also as `numpy.savetxt` and spreadsheets write it: 3.0 or 3.000e+00."""
    return _NUMBER.fullmatch(cell) is not None and float(cell).is_integer()


def _is_weighted(cells: list[str]) -> bool:
    return len(cells) > 2 and re.fullmatch(r"-?[\d.,]+([eE][+-]?\d+)?", cells[2]) is not None


def _check_names(nodes: list[str]) -> None:
    """Refuse the slips that would turn one node into two, or move every node to another source."""
    words = [node for node in nodes if not node.isdecimal()]
    if 0 < len(words) < len(nodes):
        raise InputError(
            f"the node {words[0][:40]!r} is not a whole number like the others; "
            "correct it, or start its line with # if it is a comment"
        )
    spellings: dict[str, str] = {}
    for node in words:
        if (other := spellings.setdefault(node.casefold(), node)) != node:
            raise InputError(f"the nodes {other!r} and {node!r} differ only in case; spell each one way")


def _check_under_header(rows: list[_Row], header: list[str]) -> None:
    names = [bare(cell) for cell in header]
    for line, cells in rows:
        if len(cells) > len(names):
            raise InputError(f"line {line} has more cells than the header; write one link a line")
        weight = dict(zip(names, cells, strict=False)).get("weight")
        if weight:
            _check_weight(line, weight)


def _chosen_columns(rows: list[_Row], places: tuple[int, int]) -> list[_Row]:
    """A line with a single cell is a node without links, and stays as it is."""
    chosen = []
    for line, cells in rows:
        ends = [cells[place] if place < len(cells) else "" for place in places]
        chosen.append(_Row(line, cells if len(cells) == 1 else ends))
    return chosen


def _first_columns(rows: list[_Row], header: list[str], size: int) -> list[_Row]:
    """The first two cells of each row. A third must be a weight or have a header, and be no neighbour."""
    headed = len(header) > 2
    longer = [row for row in rows if len(row.cells) > 2]
    if headed:
        require_first_two(header, [row.cells for row in rows])
    nodes = {cell for _, cells in rows for cell in cells[:2]}
    could_list_neighbours = len({cells[0] for _, cells in rows}) == len(rows) and all(
        cells[2] in nodes and cells[2] not in cells[:2] for _, cells in longer
    )
    uneven = not headed and any(len(cells) not in (1, 3) for _, cells in rows)
    if longer and (could_list_neighbours or uneven):
        raise InputError(
            f"line {longer[0].line} has {len(longer[0].cells)} entries, which may be neighbours or weights; "
            "write one link a line, add a header such as source,target,weight, or end the name of a list "
            f"of neighbours in .adjlist. If two columns are the ends, {NAME_THE_ENDS}"
        )
    if not headed and _could_number_links(rows, size):
        raise InputError(f"the first column may number the links, or be one of their ends; {NAME_THE_ENDS}")
    for line, cells in longer:
        if not headed or _is_weighted(cells) or cells[2] in nodes:
            _check_weight(line, cells[2])
    return [_Row(line, cells[:2]) for line, cells in rows]


def _could_number_links(rows: list[_Row], size: int) -> bool:
    """Whether no first cell recurs, and the next two columns would make a network of `size` nodes too."""
    links = [row.cells for row in rows if len(row.cells) > 2]
    nodes = {cell for cells in links for cell in cells[1:3]} | {
        row.cells[0] for row in rows if len(row.cells) == 1
    }
    is_one_kind = len({_is_whole_number(node) for node in nodes}) == 1
    share_nodes = not {cells[1] for cells in links}.isdisjoint(cells[2] for cells in links)
    is_star = len({cells[1] for cells in links}) == 1
    has_own_numbers = len({cells[0] for cells in links}) == len(links) > 1
    has_loops = any(cells[1] == cells[2] for cells in links)
    return (
        has_own_numbers and len(nodes) == size and is_one_kind and (share_nodes or is_star) and not has_loops
    )


def _check_weight(line: int, weight: str) -> None:
    with suppress(ValueError):
        if float(weight.replace(",", ".")) > 0:
            return
    raise InputError(
        f"line {line}: the weight {weight[:40]!r} is not a positive number; every listed link "
        f"counts alike, so remove the line or the weights. If it is a node, {NAME_THE_ENDS}"
    )
