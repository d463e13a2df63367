"""Parsing edge lists and GraphML. Nodes keep the names that the file gives them."""

import csv
import re
import unicodedata
import warnings
from xml.etree import ElementTree

import networkx as nx

from mechanisms.inputs.errors import InputError

_Row = tuple[int, list[str]]

_HEADER_PAIRS = (
    *(("source", "target"), ("source", "neighbour"), ("source", "neighbor"), ("source", "destination")),
    *(("from", "to"), ("src", "dst"), ("node1", "node2"), ("nodea", "nodeb"), ("source1", "source2")),
)
_NUMBER = re.compile(r"\d{1,15}(\.\d+)?([eE]\+?0?\d)?")
# A spreadsheet's error, such as #REF!, is a broken link and no comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|%|//).*|^\s*\"#.*|^sep=.$")
# NetworkX writes an edge's attributes after it, as a dictionary.
_ATTRIBUTES = re.compile(r"[\s,;]\{.*\}\s*$")


def parse_network(text: str) -> nx.Graph:
    """The graph in GraphML, if the text opens with a tag, else in an edge list."""
    return _graphml(text.lstrip()) if text.lstrip().startswith("<") else _edge_list(text)


def _graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise InputError("GraphML that defines XML entities is not read; export the graph without them")
    try:
        root = ElementTree.fromstring(text)
        graphs = len(root.findall(".//{*}graph"))
        if graphs != 1:
            raise InputError(f"the file holds {graphs} GraphML graphs; save exactly one, without groups")
        with warnings.catch_warnings():
            # They concern attributes and ports, which are not used.
            warnings.simplefilter("ignore")
            graph = nx.parse_graphml(text)
    except InputError:
        raise
    except (ElementTree.ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"this is not valid GraphML ({error}); export the graph again") from None
    if undeclared := set(graph) - {node.get("id") for node in root.findall(".//{*}node")}:
        raise InputError(f"an edge ends at {min(undeclared)!r}, which is not a <node>; declare or correct it")
    return graph


def _edge_list(text: str) -> nx.Graph:
    rows = _rows(unicodedata.normalize("NFKC", text))
    graph = nx.Graph()
    for line, cells in _endpoints(rows):
        nodes = [str(int(float(cell))) if _is_whole_number(cell) else cell for cell in cells]
        if not nodes[0]:
            raise InputError(f"line {line}: the first node is missing; give two nodes, or one on its own")
        graph.add_node(nodes[0])
        if len(nodes) > 1 and nodes[1]:
            graph.add_edge(*nodes)
    if not graph:
        raise InputError("the file lists no links; write one a line, such as 0,1")
    _check_names(list(graph))
    return graph


def _is_whole_number(cell: str) -> bool:
    """Also as `numpy.savetxt` and spreadsheets write it: 3.0 or 3.000e+00."""
    return _NUMBER.fullmatch(cell) is not None and float(cell).is_integer()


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


def _rows(text: str) -> list[_Row]:
    lines = [_ATTRIBUTES.sub("", _COMMENT.sub("", line)) for line in text.split("\n")]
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
    return rows


def _endpoints(rows: list[_Row]) -> list[_Row]:
    """The one or two cells of each row that name nodes."""
    for place, (_, cells) in enumerate(rows[:20]):
        names = [re.sub(r"[\W_]", "", cell).casefold() for cell in cells]
        for pair in _HEADER_PAIRS:
            if set(pair) <= set(names):
                return _named_columns(rows[place + 1 :], names, pair)
    # A title or an unknown header is safe to drop only above numbered nodes.
    numbered = [any(map(_is_whole_number, cells[:2])) for _, cells in rows]
    if any(numbered):
        rows = rows[numbered.index(True) :]
    _check_weights(rows)
    return [(line, cells[:2]) for line, cells in rows]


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


def _check_weights(rows: list[_Row]) -> None:
    """Without a header, a third cell must be a weight and not a further neighbour."""
    links = [(line, cells) for line, cells in rows if len(cells) > 1]
    longer = [(line, cells) for line, cells in links if len(cells) > 2]
    if not longer:
        return
    nodes = {cell for _, cells in rows for cell in cells[:2]}
    could_list_neighbours = len({cells[0] for _, cells in rows}) == len(rows) and all(
        cells[2] in nodes and cells[2] not in cells[:2] for _, cells in longer
    )
    if could_list_neighbours or any(len(cells) != 3 for _, cells in links):
        raise InputError(
            f"line {longer[0][0]} has {len(longer[0][1])} entries, which may be neighbours or weights; "
            "write one link a line, or add a header such as source,target,weight"
        )
    for line, cells in longer:
        _check_weight(line, cells[2])


def _check_weight(line: int, weight: str) -> None:
    try:
        positive = float(weight.replace(",", ".")) > 0
    except ValueError:
        positive = False
    if not positive:
        raise InputError(
            f"line {line}: the weight {weight[:40]!r} is not a positive number; every listed link "
            "counts alike, so remove the line or the weights"
        )
