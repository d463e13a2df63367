"""The graph that the sources sit on: undirected, with node i standing for source i (from 0)."""

import re
from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import networkx as nx

from aoiagents.files.limits import MAX_EDGES
from aoiagents.files.text_files import check_size
from aoiagents.scenario.network_ends import Ends
from aoiagents.scenario.network_files import parse_network
from aoiagents.scenario.network_tables import NOTES
from mechanisms.inputs.errors import InputError

MAX_NETWORK_BYTES = 50_000_000

NETWORK_KINDS: dict[str, dict[str, float]] = {
    "complete": {},
    "ring": {"neighbours": 2},
    "small-world": {"neighbours": 4, "rewiring": 0.1},
    "scale-free": {"links": 2},
}

_NUMBERED = re.compile(r"(\D*?)(-?\d{1,18})(?:\.0+)?")


def build_network(kind: str, size: int, seed: int, **parameters: Any) -> nx.Graph:
    """A connected graph of a standard family on `size` sources.

    - complete: every pair is linked.
    - ring: each source is linked to its `neighbours` nearest on a circle (an even number).
    - small-world: that ring, with each link moved with probability `rewiring` (Watts-Strogatz).
    - scale-free: each new source makes `links` links, preferring the well linked (Barabási-Albert).

    A default that is too large for the market gives way; a value that the user set does not.
    """
    if kind not in NETWORK_KINDS:
        raise InputError(f"there is no network kind {kind!r}; use one of {', '.join(NETWORK_KINDS)}")
    given = {key: value for key, value in parameters.items() if value is not None}
    if unknown := sorted(given.keys() - NETWORK_KINDS[kind].keys()):
        known = " and ".join(NETWORK_KINDS[kind]) or "no keys"
        raise InputError(f"a {kind} network takes {known}; remove {unknown[0]!r}")
    values = NETWORK_KINDS[kind] | given
    rewiring = values.get("rewiring", 0.0)
    if isinstance(rewiring, bool) or not isinstance(rewiring, Real) or not 0 <= float(rewiring) <= 1:
        raise InputError(f"rewiring ({rewiring!r}) is a probability; give a number from 0 to 1")

    if kind == "scale-free":
        links = _count("links", values["links"], size, "links" in given)
        _check_edge_count(links * size)
        return nx.barabasi_albert_graph(size, links, seed=seed) if links else nx.empty_graph(size)
    if values.get("neighbours") is None:
        neighbours = size - 1
    else:
        neighbours = _count("neighbours", values["neighbours"], size, "neighbours" in given)
    _check_edge_count(neighbours * size // 2)
    if neighbours == size - 1:
        return nx.complete_graph(size)
    if neighbours % 2:
        raise InputError(f"neighbours ({neighbours}) must be even, half on each side of the ring")
    return fit_network(nx.connected_watts_strogatz_graph(size, neighbours, rewiring, 1000, seed), size)


def read_network(data: bytes, name: str, size: int, ends: Ends | None = None) -> nx.Graph:
    """The graph in a file, fitted to `size` sources. `graph.graph["notes"]` says what was assumed.

    `ends` are the two columns of a table of links, by name or by position from 1.
    """
    check_size(data, name, MAX_NETWORK_BYTES)
    try:
        parsed = parse_network(data, name, size, ends)
        graph = fit_network(parsed, size)
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
    graph.graph["notes"] = [f"{name}: {note}" for note in parsed.graph.get(NOTES, ())]
    return graph


def fit_network(graph: nx.Graph, size: int) -> nx.Graph:
    """A plain copy of any NetworkX graph that has one node per source, on the nodes 0..size-1.

    Numbered nodes, bare or after a common stem ("s1", "s2"), are the sources in the order of their
    numbers, which may have gaps. Other names are the sources in the order in which the graph lists
    them. Directions, weights, repeated links and links from a node to itself are dropped.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(f"a network must be a NetworkX graph, not {type(graph).__name__}")
    nodes = list(graph)
    if len(nodes) != size:
        remedy = "Give each source one node"
        if len(nodes) < size:
            remedy += " (in an edge list, a source without links takes a line of its own)"
        raise InputError(
            f"the network has {len(nodes)} nodes ({_listed(nodes)}) but the market has {size} sources. "
            f"{remedy}, or change the number of sources"
        )
    _check_edge_count(graph.number_of_edges())
    source = _source_numbers(nodes)
    pairs = {tuple(sorted((source[one], source[other]))) for one, other in graph.edges() if one != other}
    fitted = nx.empty_graph(size)
    fitted.add_edges_from(sorted(pairs))
    return fitted


def _source_numbers(nodes: list[Hashable]) -> dict[Hashable, int]:
    matches = [match for node in nodes if (match := _NUMBERED.fullmatch(str(node)))]
    stems = {match[1] for match in matches}
    if len(matches) < len(nodes) or len(stems) != 1:
        return {node: place for place, node in enumerate(nodes)}
    # The hyphen of "sensor-1" is no minus sign.
    numbers = [abs(int(match[2])) if match[1] else int(match[2]) for match in matches]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"two of the nodes {_listed(nodes)} have the same number; write each number one way")
    ranks = {number: rank for rank, number in enumerate(sorted(numbers))}
    return {node: ranks[number] for node, number in zip(nodes, numbers, strict=True)}


def _count(key: str, value: Any, size: int, given: bool) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{key} ({value!r}) must be a whole number, at least 1")
    if given and int(value) >= size:
        raise InputError(f"{key} ({value}) must be below the number of sources ({size})")
    return min(int(value), size - 1)


def _check_edge_count(edges: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(f"the network has {edges:,} links, over the limit of {MAX_EDGES:,}; thin it out")


def _listed(nodes: list[Any]) -> str:
    shown = [str(node)[:30] for node in (nodes if len(nodes) <= 8 else [*nodes[:6], "…", nodes[-1]])]
    return ", ".join(shown) or "none"
