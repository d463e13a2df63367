"""Networks in tables, as people and spreadsheets write them: edge lists and adjacency matrices.

A table leaves things open. Its first row may be a header or a link, and `#` may start a comment or be part of
a name, as in "Plant #1". Of these readings, the first that has one node for each source is taken.
"""

import csv
import re
import unicodedata
from contextlib import suppress

import networkx as nx
import numpy as np

from mechanisms.inputs.errors import InputError

_Row = tuple[int, list[str]]

#: The attribute of a graph that says what was assumed in reading it.
NOTES = "aoiagents notes"

_HEADER_PAIRS = (
    *(("source", "target"), ("source", "neighbour"), ("source", "neighbor"), ("source", "destination")),
    *(("from", "to"), ("src", "dst"), ("node1", "node2"), ("nodea", "nodeb"), ("source1", "source2")),
    *((f"from{noun}", f"to{noun}") for noun in ("node", "id", "nodeid")),
    ("sourceid", "targetid"),
)
_NUMBER = re.compile(r"\d{1,15}(\.\d+)?([eE]\+?0?\d)?")
# NetworkX writes an edge's attributes after it, as a dictionary.
_NEVER_DATA = re.compile(r'^\s*"?(#|%|//)+(\s.*|[^\s,;|]*)$|^sep=.$|[\s,;]\{.*\}\s*$')
# A spreadsheet's error, such as #REF!, is a broken link and no comment.
_LINE_COMMENT = re.compile(r'^\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//).*')
_END_COMMENT = re.compile(r"\s(#(?!N/A|[A-Z/0]+[!?])|%|//)(?!\s?\d+\s*($|[,;|\t\"#])).*")


def read_table(text: str, size: int) -> nx.Graph:
    """The graph of the reading with `size` nodes, or else of the plainest one."""
    lines = [_NEVER_DATA.sub("", line) for line in unicodedata.normalize("NFKC", text).split("\n")]
    whole = [_LINE_COMMENT.sub("", line) for line in lines]
    versions = [lines, _without_end_comments(lines), whole, _without_end_comments(whole)]
    plainest = _rows(versions[-1])
    if (graph := _adjacency_matrix([cells for _, cells in plainest])) is not None:
        return graph
    for version in dict.fromkeys(map(tuple, versions)):
        rows = plainest if list(version) == versions[-1] else _rows(list(version))
        for skipping in range(3):
            with suppress(InputError):
                graph = _edge_list(rows, skipping)
                if len(graph) == size:
                    return graph
    cells = [cell for _, row in plainest for cell in row]
    if abs(len(cells) ** 0.5 - len(plainest)) < 1.5 and cells.count("0") > max(len(plainest), len(cells) / 4):
        raise InputError(
            "this looks like an adjacency matrix, but is not a square of numbers; give each source one row "
            "and one column, with 0 for no link, and nothing else but their names"
        )
    return _edge_list(plainest, 0)


def _without_end_comments(lines: list[str]) -> list[str]:
    return [_END_COMMENT.sub("", line) for line in lines]


def _rows(lines: list[str]) -> list[_Row]:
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
            rows.append((number, cells))
    used = sorted({place for _, cells in rows for place, cell in enumerate(cells) if cell})
    return [(number, [cells[place] for place in used if place < len(cells)]) for number, cells in rows]


def _adjacency_matrix(rows: list[list[str]]) -> nx.Graph | None:
    """The graph of a square table of numbers, with or without names along its top and side."""
    count = max(map(len, rows), default=0)
    for side in (1, 0):
        size = count - side
        body, above = [cells + [""] * (count - len(cells)) for cells in rows[-size:]], rows[:-size]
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
        if named_twice := bool(side and top and sorted(top) == sorted(names)):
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


def _edge_list(rows: list[_Row], skipping: int) -> nx.Graph:
    """Among named nodes, `skipping` 1 takes the lone names at the top for a title, and 2 the next row too."""
    for place, (_, cells) in enumerate(rows[:20]):
        names = [re.sub(r"[\W_]", "", cell).casefold() for cell in cells]
        for pair in _HEADER_PAIRS:
            if set(pair) <= set(names):
                return _graph(_named_columns(rows[place + 1 :], names, pair))
    if not rows:
        return _graph(rows)
    first = next((place for place, (_, cells) in enumerate(rows) if len(cells) > 1), 0)
    top, second = ([cells for _, cells in rows[first : first + 2]] + [[], []])[:2]
    if len(top) > 2 and top[0].casefold() in ("", "index", "edge", "link", "row"):
        # R and pandas write the rows' numbers under an empty name.
        return _graph(
            _first_columns(
                [(line, cells[1:]) for line, cells in rows[first + 1 :] if cells[1:]], len(top) > 3
            )
        )
    numbered = [any(map(_is_whole_number, cells[:2])) for _, cells in rows]
    notes = []
    # A title or a header is plain to see above numbered nodes, and so is a word above weights.
    if any(numbered):
        start = numbered.index(True)
    elif len(top) > 2 and _is_weighted(second) and not _is_weighted(top):
        start = first + 1
    elif start := (0, first, first + (len(top) > 1))[skipping]:
        skipped = {cell for _, cells in rows[:start] for cell in cells[:2]}
        if any(cell in skipped for _, cells in rows[start:] for cell in cells[:2]):
            raise InputError("these names recur, so they are nodes")
        notes = [f"Line {rows[start - 1][0]} was taken for a header, as the rest has a node for each source."]
    graph = _graph(_first_columns(rows[start:], headed=start > 0 and len(rows[start - 1][1]) > 2))
    if top == [str(len(graph)), str(len(rows) - first - 1)]:
        notes.append(
            f"Line {rows[first][0]} was read as a link. If it counts the nodes and links, remove it."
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


def _named_columns(rows: list[_Row], names: list[str], pair: tuple[str, str]) -> list[_Row]:
    endpoints = []
    for line, cells in rows:
        if len(cells) > len(names):
            raise InputError(f"line {line} has more cells than the header; write one link a line")
        record = dict(zip(names, cells, strict=False))
        if record.get("weight"):
            _check_weight(line, record["weight"])
        endpoints.append((line, cells if len(cells) == 1 else [record.get(name, "") for name in pair]))
    return endpoints


def _first_columns(rows: list[_Row], headed: bool) -> list[_Row]:
    """The first two cells of each row. A third must be a weight or have a header, and be no neighbour."""
    longer = [(line, cells) for line, cells in rows if len(cells) > 2]
    nodes = {cell for _, cells in rows for cell in cells[:2]}
    could_list_neighbours = len({cells[0] for _, cells in rows}) == len(rows) and all(
        cells[2] in nodes and cells[2] not in cells[:2] for _, cells in longer
    )
    uneven = not headed and any(len(cells) not in (1, 3) for _, cells in rows)
    if longer and (could_list_neighbours or uneven):
        raise InputError(
            f"line {longer[0][0]} has {len(longer[0][1])} entries, which may be neighbours or weights; "
            "write one link a line, add a header such as source,target,weight, or end the name of a list "
            "of neighbours in .adjlist"
        )
    for line, cells in longer:
        if not headed or _is_weighted(cells) or cells[2] in nodes:
            _check_weight(line, cells[2])
    return [(line, cells[:2]) for line, cells in rows]


def _check_weight(line: int, weight: str) -> None:
    with suppress(ValueError):
        if float(weight.replace(",", ".")) > 0:
            return
    raise InputError(
        f"line {line}: the weight {weight[:40]!r} is not a positive number; every listed link "
        "counts alike, so remove the line or the weights"
    )
