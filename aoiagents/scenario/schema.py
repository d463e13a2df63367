"""The keys of a scenario file. Checking them needs no numerical library."""

import datetime
import math
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, TypeAdapter, model_validator

from aoiagents.files import limits
from aoiagents.scenario.prior_schema import PRIOR_TABLES as PRIOR_TABLES
from aoiagents.scenario.prior_schema import PriorTable, read_prior
from aoiagents.scenario.validation import (
    Index,
    KindTable,
    NotNegative,
    Number,
    Positive,
    Table,
    Whole,
    by_kind,
    refuse,
    show,
)


class PowerTable(KindTable):
    exponent: Positive
    max_age: Positive | None = None


class GrowthTable(KindTable):
    rate: Positive
    max_age: Positive | None = None


class LogTable(KindTable):
    max_age: Positive | None = None


class CurveTable(KindTable):
    rates: list[NotNegative] = Field(min_length=2, max_length=limits.MAX_BINS)
    costs: list[NotNegative] = Field(min_length=2, max_length=limits.MAX_BINS)
    is_mean_age: bool = False


AGE_COST_TABLES: dict[str, type[KindTable]] = {
    "power": PowerTable,
    "exponential": GrowthTable,
    "log": LogTable,
    "curve": CurveTable,
}


class ChannelTable(Table):
    loss: Annotated[Number, Field(ge=0, lt=1)] | None = None
    delay: NotNegative | None = None
    service_rate: Positive | None = None


class OptionsTable(KindTable):
    """A learner's table. Its further keys are the options of its class, which checks them."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            _check_storable(value, name)
        return self


def _check_storable(value: Any, *key: str | int) -> None:
    if isinstance(value, float) and math.isnan(value):
        refuse("must be a number, not nan.", *key)
    if isinstance(value, datetime.date | datetime.time):
        refuse("an option cannot be a date or a time. Put it in quotes.", *key)
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            _check_storable(item, *key, name)


def _check_label(label: str) -> str:
    if not label.strip() or any(ord(character) < 32 for character in label):
        refuse(f"must be one line of visible text, not {show(label)}.")
    return label


def _read_belief(value: Any) -> Any:
    """Tables are priors. Anything else is left for the class, since a plug-in may mean another thing."""
    if isinstance(value, dict):
        return read_prior(value)
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return tuple(TypeAdapter(list[PriorTable]).validate_python(value))
    _check_storable(value)
    return value


def _read_design_channel(value: Any) -> Any:
    """As for `belief`, a plug-in may mean another thing by anything but a table."""
    if isinstance(value, dict):
        return ChannelTable.model_validate(value)
    _check_storable(value)
    return value


Label = Annotated[str, Field(max_length=limits.MAX_LABEL_LENGTH), AfterValidator(_check_label)]


class MechanismTable(OptionsTable):
    label: Label | None = None
    belief: Annotated[Any, PlainValidator(_read_belief)] = None
    design_channel: Annotated[Any, PlainValidator(_read_design_channel)] = None


def _read_range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        refuse(f"must be the lowest and the highest report, as in [5, 30], not {show(value)}.")
    low, high = TypeAdapter(list[NotNegative]).validate_python(value)
    return low, high


class SourceTable(Table):
    count: Whole = Field(default=1, ge=1, le=limits.MAX_SOURCES)
    max_rate: Positive | None = None
    prior: PriorTable
    report_range: Annotated[tuple[float, float] | None, PlainValidator(_read_range)] = None
    learner: OptionsTable | None = None


def _read_members(value: Any) -> int | list[int]:
    return TypeAdapter(list[Index] if isinstance(value, list) else Index).validate_python(value)


class NetworkTable(KindTable):
    members: Annotated[int | list[int] | None, PlainValidator(_read_members)] = None
    cartels: bool = False


class RingTable(NetworkTable):
    neighbours: Whole | None = None


class SmallWorldTable(RingTable):
    rewiring: Number | None = None


class ScaleFreeTable(NetworkTable):
    links: Whole | None = None


class NetworkFileTable(NetworkTable):
    file: str


class EdgesTable(NetworkTable):
    edges: list[Annotated[list[Index], Field(min_length=2, max_length=2)]] = Field(
        max_length=limits.MAX_EDGES
    )


NETWORK_TABLES: dict[str, type[NetworkTable]] = {
    "complete": NetworkTable,
    "ring": RingTable,
    "small-world": SmallWorldTable,
    "scale-free": ScaleFreeTable,
    "file": NetworkFileTable,
    "edges": EdgesTable,
}


class Settings(Table):
    """The top-level keys that `Scenario` has as fields. One that is left out takes the default there."""

    name: str | None = None
    description: str | None = None
    seed: Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)] | None = None
    rounds: Annotated[Whole, Field(ge=1, le=limits.MAX_ROUNDS)] | None = None
    replications: Annotated[Whole, Field(ge=1, le=limits.MAX_REPLICATIONS)] | None = None
    costs: Literal["redrawn", "kept"] | None = None
    tolerance: Positive | None = None
    cost_tolerance: Positive | None = None
    stop_when_stable: Annotated[Whole, Field(ge=1, le=limits.MAX_ROUNDS)] | None = None
    solve: bool | None = None
    controls: bool | None = None


class Labels(Table):
    labels: list[Label | None]


class ScenarioTable(Settings):
    discount: Annotated[Number, Field(gt=0, lt=1)] | None = None
    age_cost: Annotated[KindTable, PlainValidator(partial(by_kind, AGE_COST_TABLES))]
    channel: ChannelTable | None = None
    sources: list[SourceTable] = Field(min_length=1, max_length=limits.MAX_SOURCES)
    mechanisms: list[MechanismTable] = Field(min_length=1, max_length=limits.MAX_MECHANISMS)
    network: Annotated[NetworkTable | None, PlainValidator(partial(by_kind, NETWORK_TABLES))] = None
    sweep: dict[str, Any] = Field(default={})

    @model_validator(mode="after")
    def _check_across_tables(self) -> Self:
        size = sum(group.count for group in self.sources)
        if size > limits.MAX_SOURCES:
            refuse(f"there are {size:,}, and the limit is {limits.MAX_SOURCES:,}. Lower a count.", "sources")
        labels = [table.label for table in self.mechanisms]
        for index, table in enumerate(self.mechanisms):
            if table.label is not None and table.label in labels[:index]:
                refuse(f"{table.label!r} is used twice. Choose another label.", "mechanisms", index, "label")
            if isinstance(table.belief, tuple) and len(table.belief) != len(self.sources):
                refuse(
                    f"has {len(table.belief)} priors. Give one table, or a list of {len(self.sources)}: "
                    "one for each [[sources]] table.",
                    *("mechanisms", index, "belief"),
                )
        if self.network is not None:
            _check_network(self.network, size)
        return self


def _check_network(network: NetworkTable, size: int) -> None:
    numbering = f"The {size} sources are numbered from 0 to {size - 1}."
    members = network.members
    if isinstance(members, int) and members > size:
        refuse(f"must be at most the number of sources ({size}), not {members}.", "network", "members")
    if isinstance(members, list):
        if max(members, default=0) >= size:
            refuse(f"there is no source {max(members)}. {numbering}", "network", "members")
        if len(set(members)) < len(members):
            refuse("names a source twice. List each member once.", "network", "members")
    for index, edge in enumerate(network.edges if isinstance(network, EdgesTable) else ()):
        if max(edge) >= size:
            refuse(f"there is no source {max(edge)}. {numbering}", "network", "edges", index)
