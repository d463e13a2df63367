"""The tables of a run, with their columns and types. docs/reference/storage.md says what each means."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, partial
from typing import Any, ClassVar, Self

import pandas as pd

from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.places import PLACE_COLUMNS
from mechanisms.inputs.errors import InputError

_SUMMARY = [name for column in SUMMARY.values() for name in column.stored_names]
_BY_REPLICATION = [column.name for column in SUMMARY.values() if column.origin is not None]
_NAMES = {
    "summary": " ".join(_SUMMARY),
    "history": "mechanism replication round " + " ".join(_BY_REPLICATION),
    "strategies": "mechanism round source cost mean_report lowest_mean highest_mean rate",
    "equilibria": "mechanism source cost mean_report",
    "sources": "mechanism source learner cartel markup rate payoff regret relative_regret grid_regret",
    "edges": "source neighbour",
    "play": "mechanism replication round source cost report rate payment price total_rate",
    "recorded": "mechanism replication round name value",
    "collusion": """mechanism variant replication price collusion_index lowest_report second_report tempted
        punished returned paid gain""",
    "forced_deviation": """mechanism variant step price undisturbed_price deviator_report rival_report
        deviator_payoff undisturbed_payoff""",
    "places": "mechanism " + " ".join(PLACE_COLUMNS),
}
#: The tables that are about a run's last phase, each with the table that has the same for all phases.
BY_PHASE = {
    "summary": "phases",
    "sources": "phase_sources",
    "equilibria": "phase_equilibria",
    "places": "phase_places",
}
#: The tables whose rounds run through all phases.
BY_ROUND = ("history", "strategies", "play")

_NAMES |= {
    by_phase: _NAMES[name].replace("mechanism", "mechanism from_round") for name, by_phase in BY_PHASE.items()
}
_NAMES["phases"] += " rounds_to_converge"
_TYPES: dict[str, Any] = {
    **{column.name: column.dtype for column in SUMMARY.values()},
    **dict.fromkeys(("learner", "name", "variant"), str),
    **dict.fromkeys(
        ("round", "from_round", "replication", "source", "neighbour", "cartel", "step", "competing_sources"),
        "int64",
    ),
}

#: Each table's columns in order, with their types.
COLUMNS = {
    table: {name: _TYPES.get(name, "float64") for name in names.split()} for table, names in _NAMES.items()
}


def typed_table(name: str, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """The table `name` with the rows of `frame`, or with none. A figure that `frame` lacks is null."""
    if frame is None or not len(frame):
        return _empty_table(name).copy()
    return _typed(frame.reset_index(drop=True), COLUMNS[name])


@cache
def _empty_table(name: str) -> pd.DataFrame:
    """Most of a run's tables are empty, and a copy is far quicker than giving each column its type."""
    return _typed(pd.DataFrame(), COLUMNS[name])


def _typed(rows: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    table = rows.reindex(columns=list(types))
    return table.astype({column: kind for column, kind in types.items() if table[column].dtype != kind})


@dataclass(frozen=True, eq=False, repr=False)
class RunTables:
    #: The names of its tables. Each is a pandas DataFrame.
    TABLES: ClassVar[tuple[str, ...]] = tuple(COLUMNS)

    #: The scenario's tables as a dictionary, with the defaults filled in. `load_scenario` takes it.
    scenario: dict[str, Any]
    #: False if the run was stopped early.
    complete: bool
    #: A row for each mechanism, at its last checkpoint.
    summary: pd.DataFrame
    #: A row for each mechanism, replication and checkpoint.
    history: pd.DataFrame
    #: Each source's mean report by its cost, at each checkpoint.
    strategies: pd.DataFrame
    #: Each source's mean report by its cost, in the solved equilibrium.
    equilibria: pd.DataFrame
    #: A row for each mechanism and source, at the last checkpoint.
    sources: pd.DataFrame
    #: The network's edges.
    edges: pd.DataFrame
    #: What each source reported and got in some of the rounds.
    play: pd.DataFrame = field(default_factory=partial(typed_table, "play"))
    #: The numbers that an adaptive mechanism recorded as it went.
    recorded: pd.DataFrame = field(default_factory=partial(typed_table, "recorded"))
    #: With known costs: where each replication ended, and how it answered a forced deviation.
    collusion: pd.DataFrame = field(default_factory=partial(typed_table, "collusion"))
    #: The mean path of play around a forced deviation.
    forced_deviation: pd.DataFrame = field(default_factory=partial(typed_table, "forced_deviation"))
    #: The SHA-256 of each plug-in's source when the run was made, by kind.
    plugin_digests: dict[str, str] = field(default_factory=dict)
    _: KW_ONLY
    #: With places: a row for each mechanism and place, at the last checkpoint.
    places: pd.DataFrame = field(default_factory=partial(typed_table, "places"))
    #: With events: the rows of `summary` at the end of each phase.
    phases: pd.DataFrame = field(default_factory=partial(typed_table, "phases"))
    #: With events: the rows of `sources` in each phase.
    phase_sources: pd.DataFrame = field(default_factory=partial(typed_table, "phase_sources"))
    #: With events: the rows of `equilibria` in each phase.
    phase_equilibria: pd.DataFrame = field(default_factory=partial(typed_table, "phase_equilibria"))
    #: With events: the rows of `places` in each phase.
    phase_places: pd.DataFrame = field(default_factory=partial(typed_table, "phase_places"))

    def phase(self, number: int) -> Self:
        """The result as it stood at the end of one phase, counted from 0, and with that phase's rounds alone.

        Its verdicts and figures are those of that phase. A negative number counts from the end.
        """
        starts = sorted(set(self.phases["from_round"])) or [0]
        if not isinstance(number, int) or not -len(starts) <= number < len(starts):
            raise InputError(f"there is no phase {number!r}; choose one from 0 to {len(starts) - 1}")
        if self.phases.empty:
            return self
        start = starts[number]
        tables: dict[str, Any] = {}
        for name, by_phase in BY_PHASE.items():
            rows = getattr(self, by_phase)
            tables[by_phase] = typed_table(by_phase, rows[rows["from_round"] == start])
            tables[name] = typed_table(name, tables[by_phase])
        first = start + 1 if start else 0
        last = tables["summary"]["rounds"].max()
        for name in (*BY_ROUND, "recorded"):
            rows = getattr(self, name)
            tables[name] = typed_table(name, rows[rows["round"].between(first, last)])
        if last < self.scenario["rounds"]:  # collusion is tested only at the end of a run
            tables |= {name: typed_table(name) for name in ("collusion", "forced_deviation")}
        return replace(self, **tables)

    def __post_init__(self) -> None:
        """Tables of an older format, stored or given by a program, gain the later columns."""
        for name in self.TABLES:
            object.__setattr__(self, name, _with_later_columns(getattr(self, name), COLUMNS[name]))


def _with_later_columns(table: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    added = {name: math.nan for name, kind in types.items() if name not in table and kind == "float64"}
    if "low_regret" in types and "low_regret" not in table and "converged" in table:
        added["low_regret"] = table["converged"]  # format 1 tested nothing else
    if not added:
        return table
    table = table.assign(**added)
    declared = [name for name in types if name in table]
    return table[[*declared, *table.columns.drop(declared)]]
