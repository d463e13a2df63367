"""A scenario's places, from a list or from a bipartite graph, and back to tables."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aoiagents.files import limits
from aoiagents.scenario.errors import located
from aoiagents.scenario.place_schema import PlaceTable
from aoiagents.scenario.validation import validate
from mechanisms import InputError, Market, Place
from mechanisms.composite.composing import check_market
from mechanisms.market.places import check_places

if TYPE_CHECKING:
    import networkx as nx


def as_places(given: Any, market: Market, origin: str) -> tuple[Place, ...]:
    """`given` is a bipartite graph, or a list of `Place` objects or of their tables."""
    with located(origin, "places"):
        places = _listed(given, market.size, origin)
        check_places(places, market.size)
        check_market(market)
    return places


def _listed(given: Any, size: int, origin: str) -> tuple[Place, ...]:
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        places = _from_graph(given, size)
    elif isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        places = [_as_place(entry, origin, index) for index, entry in enumerate(given)]
    else:
        raise InputError(
            f"must be a list such as [Place('harbour', [0, 1])], or a bipartite NetworkX graph, "
            f"not a {type(given).__name__}"
        )
    if len(places) > limits.MAX_PLACES:
        raise InputError(f"there are {len(places):,}, and the limit is {limits.MAX_PLACES:,}; merge some")
    return tuple(places)


def describe_places(places: Sequence[Place]) -> list[dict[str, Any]]:
    """The `[[places]]` tables."""
    tables = []
    for place in places:
        table = {"name": place.name, "sources": list(place.sources), "weight": place.weight}
        if place.position is not None:
            table["position"] = list(place.position)
        tables.append(table)
    return tables


def _as_place(entry: Any, origin: str, index: int) -> Place:
    if isinstance(entry, Place):
        return entry
    if not isinstance(entry, Mapping):
        raise InputError(f"each must be a Place such as Place('harbour', [0, 1]), not {entry!r}")
    table = validate(PlaceTable, dict(entry), origin, "places", index)
    with located(origin, "places", index, fields=PlaceTable.model_fields):
        return Place(**table.written())


def _from_graph(graph: "nx.Graph", size: int) -> list[Place]:
    """Each node that is not a source is a place, with its attributes `weight` and `position` or `pos`."""
    graph = graph.to_undirected(as_view=True)
    numbers = _source_numbers(graph, size)
    for one, other in graph.edges():
        if (one in numbers) == (other in numbers):
            side = "sources" if one in numbers else "places"
            raise InputError(
                f"the graph links two {side}, {one!r} and {other!r}; each edge must link a source to a place"
            )
    return [
        Place(
            str(node),
            tuple(numbers[neighbour] for neighbour in graph.neighbors(node)),
            attributes.get("weight", 1.0),
            attributes.get("position", attributes.get("pos")),
        )
        for node, attributes in graph.nodes(data=True)
        if node not in numbers
    ]


def _source_numbers(graph: "nx.Graph", size: int) -> dict[Hashable, int]:
    """The sources are the nodes 0 to n − 1 or, failing those, the nodes with `bipartite=0` in their order."""
    sides = dict(graph.nodes(data="bipartite"))
    if all(number in graph for number in range(size)):
        source_side = sides[0]
        unused = [node for node, side in sides.items() if side == source_side and node not in range(size)]
        if source_side is not None and unused:
            raise InputError(
                f"the graph has {size + len(unused)} nodes on the side of node 0, and the market "
                f"{size} sources; give it one node for each source"
            )
        return {number: number for number in range(size)}
    marked = [node for node, side in sides.items() if side == 0]
    if len(marked) == size:
        return {node: number for number, node in enumerate(marked)}
    missing = next(number for number in range(size) if number not in graph)
    raise InputError(
        f"the graph has no node {missing}, so source {missing} has no place; call the sources' nodes 0 to "
        f"{size - 1}, or give exactly those {size} nodes the attribute bipartite=0"
    )
