"""The keys of a scenario file, each declared once; see `keys.py`. Checking needs no numerical library."""

import datetime
import math
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, TypeAdapter, model_validator

from aoiagents.files import limits
from aoiagents.scenario.bid_schema import BidsTable, check_bidders, read_bidders
from aoiagents.scenario.keys import key
from aoiagents.scenario.network_schema import NETWORK_TABLES as NETWORK_TABLES
from aoiagents.scenario.network_schema import NetworkTable, check_network
from aoiagents.scenario.place_schema import PLACES_EXAMPLE, PlacesFileTable, PlaceTable, read_places_key
from aoiagents.scenario.prior_schema import PRIOR_TABLES as PRIOR_TABLES
from aoiagents.scenario.prior_schema import PriorTable, read_prior
from aoiagents.scenario.shock_schema import ShockTable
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

_CEILING = {
    "label": "Ceiling on age",
    "hint": "Older data costs no more.",
    "words": "Ceiling on age",
    "home": "[age_cost], of any kind but curve",
}
CurvePoints = Annotated[list[NotNegative], Field(min_length=2, max_length=limits.MAX_BINS)]


class PowerTable(KindTable):
    exponent: Positive = key("Exponent α", "Age x costs x^α.", start=1)
    max_age: Positive | None = key(default=None, **_CEILING)


class GrowthTable(KindTable):
    rate: Positive = key("Rate r", "Age x costs e^(rx) − 1.", start=0.1)
    max_age: Positive | None = key(default=None, **_CEILING)


class LogTable(KindTable):
    max_age: Positive | None = key(default=None, **_CEILING)


class CurveTable(KindTable):
    rates: CurvePoints = key(
        "Rates", "Ascending total rates of a measured curve.", start=[0.05, 0.1, 0.2, 0.4]
    )
    costs: CurvePoints = key("Age costs", "One for each rate.", start=[10, 5, 3, 2])
    is_mean_age: bool = key("Is the mean age", "Whether the curve is the mean AoI.", default=False)


AGE_COST_TABLES: dict[str, type[KindTable]] = {
    "power": PowerTable,
    "exponential": GrowthTable,
    "log": LogTable,
    "curve": CurveTable,
}


class ChannelTable(Table):
    loss: Annotated[Number, Field(ge=0, lt=1)] | None = key(
        "Loss",
        "The chance that an update is lost.",
        default=None,
        empty="none",
        words="Chance that an update is lost",
        home="[channel]",
    )
    delay: NotNegative | None = key(
        "Delay",
        "Until an update arrives.",
        default=None,
        empty="none",
        words="Delay of an update",
        home="[channel]",
    )
    service_rate: Positive | None = key(
        "Service rate",
        "Of a first-come queue, in updates per unit of time.",
        default=None,
        empty="none",
        words="Service rate of the queue",
        home="[channel]",
    )


class OptionsTable(KindTable):
    """A learner's table. Its further keys are the options of its class, which checks them."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            _check_storable(value, name)
        return self


def _check_storable(value: Any, *path: str | int) -> None:
    if isinstance(value, float) and math.isnan(value):
        refuse("must be a number, not nan.", *path)
    if isinstance(value, datetime.date | datetime.time):
        refuse("an option cannot be a date or a time. Put it in quotes.", *path)
    if isinstance(value, dict):
        for name, item in value.items():
            _check_storable(item, *path, name)
    if isinstance(value, list):
        for index, item in enumerate(value):
            _check_storable(item, *path, index)


def _check_label(label: str) -> str:
    if not label.strip() or any(character < " " for character in label):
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
    label: Label | None = key("Label", default=None, empty="the kind")
    belief: Annotated[Any, PlainValidator(_read_belief)] = None
    design_channel: Annotated[Any, PlainValidator(_read_design_channel)] = None


def _read_range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        refuse(f"must be the lowest and the highest report, as in [5, 30], not {show(value)}.")
    low, high = TypeAdapter(list[NotNegative]).validate_python(value)
    return low, high


_PRIOR_EXAMPLE = 'prior = { kind = "uniform", low = 5, high = 30 }'


class SourceTable(Table):
    count: Annotated[Whole, Field(ge=1, le=limits.MAX_SOURCES)] = key(
        "Sources", "How many symmetric ones.", default=1, words="Number of sources"
    )
    max_rate: Positive | None = key(
        "Cap", "Updates per unit of time.", default=None, empty="none", words="Cap on a source's rate"
    )
    prior: Annotated[KindTable | None, PlainValidator(read_prior)] = key(
        "Prior", default=None, empty="inferred from bids", kinds=PRIOR_TABLES, example=_PRIOR_EXAMPLE
    )
    report_range: Annotated[tuple[float, float] | None, PlainValidator(_read_range)] = key(
        "Report range",
        "The lowest and highest report, such as 6, 20. A fixed cost needs one.",
        default=None,
        empty="the prior's support",
        home="[[sources]], beside the prior",
    )
    learner: OptionsTable | None = key("Learner", default=None, example='learner = { kind = "hedge" }')
    bidders: Annotated[list[str] | None, PlainValidator(read_bidders)] = key(
        "Bidders", "Its names in a log of bids.", default=None, empty="all the rest", home="[[sources]]"
    )


class EventTable(Table):
    round: Annotated[Whole, Field(ge=0, le=limits.MAX_ROUNDS)] = key(
        "Round",
        "It holds once so many rounds are played; 0 for the start.",
        start=10_000,
        words="Round of the event",
    )
    sources: Annotated[list[Index], Field(max_length=limits.MAX_SOURCES)] | None = key(
        "Sources", "Their numbers from 0, such as 2, 3.", default=None, empty="all"
    )
    present: bool | None = key(
        "Present", "Whether they enter or leave.", default=None, empty="as before", home="[[events]]"
    )
    prior: PriorTable | None = key(
        "New prior",
        default=None,
        empty="as before",
        kinds=PRIOR_TABLES,
        example='prior = { kind = "uniform", low = 8, high = 30 }',
    )
    redesign: bool = key(
        "Redesign",
        "Whether the mechanisms are told the new priors.",
        default=True,
        words="Mechanisms are told",
        home="[[events]]",
    )

    @model_validator(mode="after")
    def _check_that_it_acts(self) -> Self:
        if self.present is None and self.prior is None and "redesign" not in self.model_fields_set:
            refuse("this event changes nothing. Set whether its sources are present, or give them a prior.")
        return self


Rounds = Annotated[Whole, Field(ge=1, le=limits.MAX_ROUNDS)]


class Settings(Table):
    """The top-level keys that `Scenario` has as fields. One that is left out takes the default there."""

    name: str | None = key("Name", default=None)
    description: str | None = key("Description", default=None)
    seed: Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)] | None = key(
        "Seed", "One seed gives one result.", default=None
    )
    rounds: Rounds | None = key("Rounds", "Each round: draw costs, report, clear, pay, learn.", default=None)
    replications: Annotated[Whole, Field(ge=1, le=limits.MAX_REPLICATIONS)] | None = key(
        "Replications", "More than one gives bands and intervals.", default=None
    )
    costs: Literal["redrawn", "kept"] | None = key(
        "Costs", "Redrawn every round, or kept (persistent types).", default=None, words="Draw of costs"
    )
    tolerance: Positive | None = key(
        "Tolerance", "The regret that counts as converged.", default=None, words="Tolerance of regret"
    )
    cost_tolerance: Positive | None = key(
        "Cost tolerance",
        "How far the cost may be from an equilibrium's.",
        default=None,
        words="Tolerance of cost",
    )
    stop_when_stable: Rounds | None = key(
        "Stop when stable",
        "Rounds in which the greedy play of tabular-q has not changed.",
        default=None,
        words="Stable rounds before stopping",
    )
    solve: bool | None = key(
        "Solve the equilibrium", "The Bayes–Nash one, to compare with what is learned.", default=None
    )
    controls: bool | None = key(
        "Collusion controls",
        "With known costs and memory, also train myopic and memoryless learners.",
        default=None,
    )


class Labels(Table):
    labels: list[Label | None]


class ScenarioTable(Settings):
    discount: Annotated[Number, Field(gt=0, lt=1)] | None = key(
        "Discount",
        "Factor per unit of time, for one source.",
        default=None,
        empty="none",
        words="Discount factor",
    )
    age_cost: Annotated[KindTable, PlainValidator(partial(by_kind, AGE_COST_TABLES))] = key(
        "Age cost",
        "What data of a given age costs the destination, per unit of time.",
        kinds=AGE_COST_TABLES,
        example='[age_cost] with kind = "power" and exponent = 1',
    )
    channel: ChannelTable | None = key(
        "Channel", default=None, example="[channel] with keys such as loss = 0.2"
    )
    sources: Annotated[list[SourceTable], Field(min_length=1, max_length=limits.MAX_SOURCES)] = key(
        "Sources",
        row="group",
        example="a [[sources]] table, with double brackets, for each group of symmetric sources",
    )
    mechanisms: Annotated[list[MechanismTable], Field(min_length=1, max_length=limits.MAX_MECHANISMS)] = key(
        "Mechanisms",
        row="mechanism",
        example='a [[mechanisms]] table, with double brackets and a key such as kind = "optimal"',
    )
    network: Annotated[NetworkTable | None, PlainValidator(partial(by_kind, NETWORK_TABLES))] = key(
        "Network",
        "Links matter to imitating learners and to cartels.",
        default=None,
        empty="none",
        kinds=NETWORK_TABLES,
        example='[network] with a key such as kind = "ring"',
    )
    places: Annotated[list[PlaceTable] | PlacesFileTable | None, PlainValidator(read_places_key)] = key(
        "Places",
        "Each has an age of its own, and only its sources can update it.",
        default=None,
        row="place",
        example=PLACES_EXAMPLE,
    )
    events: Annotated[list[EventTable], Field(max_length=limits.MAX_EVENTS)] = key(
        "Events",
        "At a given round, sources enter or leave, or their prior changes.",
        default=[],
        row="event",
        example="an [[events]] table, with double brackets and a key such as round = 10_000",
    )
    shock: ShockTable | None = key(
        "Common shock",
        "A hidden factor multiplies all costs, so that they move together.",
        default=None,
        empty="none",
        example="[shock] with a key such as factors = [1, 1.5, 2]",
    )
    bids: BidsTable | None = key(
        "Log of bids",
        "The priors are inferred from it.",
        default=None,
        empty="none",
        example='[bids] with file = "log.csv" and under = "naive"',
    )
    sweep: dict[str, Any] = key("Sweep", default={}, editable=False)

    @model_validator(mode="after")
    def _check_across_tables(self) -> Self:
        size = sum(group.count for group in self.sources)
        if size > limits.MAX_SOURCES:
            refuse(f"there are {size:,}, and the limit is {limits.MAX_SOURCES:,}. Lower a count.", "sources")
        for index, group in enumerate(self.sources):
            if group.prior is None and self.bids is None:
                refuse(f"missing. Add {_PRIOR_EXAMPLE}.", "sources", index, "prior")
        check_bidders([group.bidders for group in self.sources], self.bids is not None)
        labels = [table.label for table in self.mechanisms]
        for index, table in enumerate(self.mechanisms):
            if table.label is not None and table.label in labels[:index]:
                refuse(f"{table.label!r} is used twice. Choose another label.", "mechanisms", index, "label")
            if isinstance(table.belief, tuple) and len(table.belief) != len(self.sources):
                message = (
                    f"has {len(table.belief)} priors. Give one table, or a list of {len(self.sources)}: "
                    "one for each [[sources]] table."
                )
                refuse(message, "mechanisms", index, "belief")
        if self.network is not None:
            check_network(self.network, size)
        return self
