"""The keys of `[network]`."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter

from aoiagents.files import limits
from aoiagents.scenario.keys import key
from aoiagents.scenario.validation import Index, KindTable, Number, Whole, refuse


def _read_members(value: Any) -> int | list[int]:
    return TypeAdapter(list[Index] if isinstance(value, list) else Index).validate_python(value)


class NetworkTable(KindTable):
    members: Annotated[int | list[int] | None, PlainValidator(_read_members)] = key(
        "Members", "The first k, or a list such as 0, 2, 3.", default=None, words="Sources in the network"
    )
    cartels: bool = key("Cartels", "Each connected group colludes.", default=False, words="Cartels")


class RingTable(NetworkTable):
    neighbours: Whole | None = key("Neighbours", "An even number.", default=None)


class SmallWorldTable(RingTable):
    rewiring: Number | None = key("Rewiring", "The chance that a link moves.", default=None)


class ScaleFreeTable(NetworkTable):
    links: Whole | None = key("Links", "That each new source makes.", default=None)


def _read_ends(value: Any) -> list[str | int]:
    is_pair = isinstance(value, list) and len(value) == 2 and value[0] != value[1]
    if not is_pair or not all(isinstance(end, str) or (type(end) is int and end >= 1) for end in value):
        refuse(f'must be two columns, by name or by position from 1, as in ["bus0", "bus1"], not {value!r}.')
    return list(value)


class NetworkFileTable(NetworkTable):
    file: str = key("File", "An edge list or another graph file.")
    ends: Annotated[list[str | int] | None, PlainValidator(_read_ends)] = key(
        "Ends",
        "The two columns of a table of links, such as bus0, bus1.",
        default=None,
        empty="as the header says",
    )


Link = Annotated[list[Index], Field(min_length=2, max_length=2)]


class EdgesTable(NetworkTable):
    edges: Annotated[list[Link], Field(max_length=limits.MAX_EDGES)] = key(
        "Edges", "Such as [[0, 1], [1, 2]]."
    )


NETWORK_TABLES: dict[str, type[NetworkTable]] = {
    "complete": NetworkTable,
    "ring": RingTable,
    "small-world": SmallWorldTable,
    "scale-free": ScaleFreeTable,
    "file": NetworkFileTable,
    "edges": EdgesTable,
}


def check_network(network: NetworkTable, size: int) -> None:
    """Refuse a member or an edge that is not among the `size` sources."""
    numbering = f"The {size} sources are numbered from 0 to {size - 1}."
    members = network.members
    if isinstance(members, int) and members > size:
        refuse(f"must be at most the number of sources ({size}), not {members}.", "network", "members")
    if isinstance(members, list):
        if max(members, default=0) >= size:
            refuse(f"there is no source {max(members)}. {numbering}", "network", "members")
        if len(set(members)) < len(members):
            refuse("names a source twice. List each member once.", "network", "members")
    edges = network.edges if isinstance(network, EdgesTable) else []
    for index, edge in enumerate(edges):
        if max(edge) >= size:
            refuse(f"there is no source {max(edge)}. {numbering}", "network", "edges", index)
