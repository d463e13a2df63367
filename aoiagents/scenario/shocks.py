"""From the [shock] table to the shock, and back; and what a result says of it."""

from collections.abc import Iterable
from typing import Any

import mechanisms
from aoiagents.files import limits
from aoiagents.files.named_files import NamedFiles
from aoiagents.scenario.catalogue import kind_of
from aoiagents.scenario.errors import located
from aoiagents.scenario.shock_schema import ShockTable
from mechanisms.composite.composite import class_of

_NOT_OPTIMAL = (
    "Under a shock it is no longer optimal: it is designed as if costs were independent, and a rule that "
    "uses their correlation can cost less (Crémer and McLean 1988). It stays truthful."
)
_NEWS_UNUSED = (
    "Under the shock a source's own cost is news about its rivals, which {learners} cannot use, and so may "
    "never reach the equilibrium. The default learner can use it."
)
_NEWS_UNKNOWN = (
    "Under the shock a source's own cost is news about its rivals, which {learners} can use only by learning "
    "apart for different costs. Set uses_cost_news to True or False in the class to say whether it does."
)
_REPLAYED = (
    "The shock replays {rounds:,} values, rounded to {levels} factors. Expected figures count each value "
    "once, and take it that a source learns of the factor from its own cost alone, not from earlier rounds."
)


def build_shock(table: ShockTable, files: NamedFiles, origin: str) -> "tuple[mechanisms.Shock, list[str]]":
    """The shock, and what the user should be told about the reading of its file."""
    if table.factors is not None:
        with located(origin, "shock", fields=table.written()):
            return mechanisms.Shock(table.factors, table.weights, table.series), []
    from aoiagents.cost_data import read_costs

    assert table.file is not None
    with located(origin, "shock", "file"):
        data, _ = files.read(table.file)
    with located(origin, "shock"):
        values, notes = read_costs(data, table.file, table.column, decimal=table.decimal, sheet=table.sheet)
        if len(values) > limits.MAX_SERIES:
            raise mechanisms.InputError(
                f"{table.file} has {len(values):,} values, and the limit is {limits.MAX_SERIES:,}; "
                "keep a part of them, or take means over longer periods"
            )
        options = {} if table.levels is None else {"levels": table.levels}
        try:
            return mechanisms.Shock.from_series(values, **options), list(notes)
        except mechanisms.InputError as error:
            raise mechanisms.InputError(f"{table.file}: {error}") from error


def describe_shock(shock: "mechanisms.Shock") -> dict[str, Any]:
    """A table that gives this shock again, without any file."""
    if shock.series is None:
        return {"factors": list(shock.factors), "weights": list(shock.weights)}
    return {"factors": list(shock.factors), "series": list(shock.series)}


def before_shock(prior: "mechanisms.Prior | None") -> "mechanisms.Prior | None":
    """The prior as a scenario's table gives it."""
    return prior.base if isinstance(prior, mechanisms.ShockedPrior) else prior


def shock_notes(mechanism: "mechanisms.Mechanism") -> list[str]:
    """What every result under a shock says of this mechanism."""
    shock = mechanism.market.shock
    notes = []
    if shock is not None and issubclass(class_of(mechanism), mechanisms.Optimal | mechanisms.LearnedOptimal):
        notes.append(_NOT_OPTIMAL)
    if shock is not None and shock.series is not None:
        notes.append(_REPLAYED.format(rounds=len(shock.series), levels=len(shock.factors)))
    return notes


def news_notes(mechanism: "mechanisms.Mechanism", learners: Iterable[Any]) -> list[str]:
    """Name the learning rules that cannot use what a cost tells of the rivals, where that could matter."""
    if mechanism.market.shock is None or mechanism.market.size == 1 or mechanism.needs_true_costs:
        return []
    if mechanism.dominant_strategy:  # the truth is best whatever the rivals' costs
        return []
    abilities = {kind_of(type(each), "learner"): getattr(each, "uses_cost_news", None) for each in learners}
    notes = []
    for ability, note in ((False, _NEWS_UNUSED), (None, _NEWS_UNKNOWN)):
        kinds = [f"`{kind}`" for kind, own in abilities.items() if own is ability]
        if kinds:
            notes.append(note.format(learners=" and ".join(kinds)))
    return notes
