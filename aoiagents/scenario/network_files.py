"""Network files: the standard formats through NetworkX and SciPy, and otherwise tables.

The format is told from the content. Nodes keep the names that the file gives them.
"""

import io
import json
import re
import warnings
from collections.abc import Callable
from xml.etree import ElementTree

import networkx as nx

from aoiagents.files.formats import HTML, JSON, XML, binary_format, format_of, not_read
from aoiagents.files.limits import MAX_SOURCES
from aoiagents.files.text_files import decode_text
from aoiagents.scenario.network_ends import Ends
from aoiagents.scenario.network_tables import read_links
from mechanisms.inputs.errors import InputError

#: The usual endings of the files that can be read.
NETWORK_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".edges", ".edgelist", ".adjlist"),
    *(".graphml", ".gexf", ".gml", ".net", ".mtx", ".json"),
)
_SAVE_AS = "save the network as an edge list in CSV, or as GraphML, GEXF, GML, Pajek or Matrix Market"


def parse_network(data: bytes, name: str, size: int, ends: Ends | None = None) -> nx.Graph:
    """The graph in a file. Where a table can be read in several ways, the one with `size` nodes counts."""
    found = format_of(data, name)
    if binary_format(data) or found == HTML:
        raise not_read(str(found), _SAVE_AS)
    text = decode_text(data, name)
    graph = _in_standard_format(text.strip(), name, found)
    if graph is None:
        return read_links(text, size, ends)
    if ends is not None:
        raise InputError("this is no table of links, so it has no columns; remove the key ends")
    return graph


def _in_standard_format(text: str, name: str, found: str | None) -> nx.Graph | None:
    if found == XML:
        return _checked("GEXF" if "<gexf" in text[:5000] else "GraphML", _xml, text)
    if found == JSON:
        return _checked("node-link JSON", _node_link, text)
    for title, opening, parse in (
        ("Matrix Market", r"%+MatrixMarket", _matrix_market),
        ("GML", r"^\s*graph\s*\[", _gml),
        ("Pajek", r"^\*vertices\b", _pajek),
    ):
        if re.search(opening, text[:5000], re.IGNORECASE | re.MULTILINE):
            return _checked(title, parse, text)
    if found:
        raise not_read(found, _SAVE_AS)
    if re.search(r"(?m)^\S+ \d+\n\S+ \{.*\}$", text[:5000]):
        return _checked("multiline adjacency list", _multiline, text)
    if name.lower().endswith(".adjlist"):
        return _checked("adjacency list", lambda text: nx.parse_adjlist(re.findall(r".*\S.*", text)), text)
    return None


def _checked(title: str, parse: Callable[[str], nx.Graph], text: str) -> nx.Graph:
    try:
        with warnings.catch_warnings():
            # They concern attributes and ports, which are not used.
            warnings.simplefilter("ignore")
            return parse(text)
    except InputError:
        raise
    except Exception as error:
        # These parsers let a damaged file fail anywhere, with any error.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200] or "it is cut short"
        raise InputError(f"this is not valid {title} ({cause}); export the graph again") from None


def _multiline(text: str) -> nx.Graph:
    return nx.parse_multiline_adjlist(iter(text.split("\n")))


def _xml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise InputError("XML that defines entities is not read; export the graph without them")
    root = ElementTree.fromstring(text)
    title = {"graphml": "GraphML", "gexf": "GEXF"}.get(root.tag.rpartition("}")[2])
    if title is None:
        raise not_read("XML that is neither GraphML nor GEXF", _SAVE_AS)
    if (graphs := len(root.findall(".//{*}graph"))) != 1:
        raise InputError(f"the file holds {graphs} {title} graphs; save exactly one, without groups")
    graph = nx.parse_graphml(text) if title == "GraphML" else nx.read_gexf(io.StringIO(text))
    return _declared(graph, {node.get("id") for node in root.findall(".//{*}node")})


def _node_link(text: str) -> nx.Graph:
    tables, _ = json.JSONDecoder().raw_decode(text)
    if not isinstance(tables, dict) or "nodes" not in tables or tables.keys().isdisjoint(("links", "edges")):
        raise not_read('JSON without the lists "nodes" and "links"', _SAVE_AS)
    graph = nx.node_link_graph(tables, edges="links" if "links" in tables else "edges")
    return _declared(graph, set(list(graph)[: len(tables["nodes"])]))


def _declared(graph: nx.Graph, nodes: set[object]) -> nx.Graph:
    """NetworkX makes up a node for an edge with a misspelt end."""
    if undeclared := set(graph) - nodes:
        raise InputError(
            f"an edge ends at {min(undeclared, key=str)!r}, which is not a node; declare or correct it"
        )
    return graph


def _gml(text: str) -> nx.Graph:
    # Many published files repeat a link without declaring that they may.
    graph = nx.parse_gml(re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1), label="id")
    labels = nx.get_node_attributes(graph, "label")
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _pajek(text: str) -> nx.Graph:
    if re.search(r"(?im)^\*(edges|arcs)list", text):
        raise not_read("a Pajek file with lists of neighbours", _SAVE_AS)
    lines = [line.strip() for line in text.split("\n") if line.strip() and not line.startswith("%")]
    start = next(index for index, line in enumerate(lines) if line.lower().startswith("*vertices"))
    count = _node_count(int(lines[start].split()[1]))
    if lines[start + 1].startswith("*"):
        # The list of vertices is optional, but NetworkX needs it.
        lines[start + 1 : start + 1] = [f"{number} {number}" for number in range(1, count + 1)]
    graph = nx.parse_pajek(lines)
    return _declared(graph, set(nx.get_node_attributes(graph, "id")))


def _matrix_market(text: str) -> nx.Graph:
    from scipy import sparse
    from scipy.io import mminfo, mmread

    # Some collections write the banner with a single percent sign.
    data = ("%%" + text.lstrip("%").replace("\xa0", " ") + "\n").encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    if rows != columns or entries > len(data):
        raise InputError(
            f"the matrix declares {rows} by {columns} with {entries:,} entries; give a whole, square one"
        )
    _node_count(rows)
    return nx.from_scipy_sparse_array(sparse.csr_array(mmread(io.BytesIO(data))) != 0)


def _node_count(count: int) -> int:
    if count > MAX_SOURCES:
        raise InputError(f"the network has {count:,} nodes, and a market at most {MAX_SOURCES:,} sources")
    return count
