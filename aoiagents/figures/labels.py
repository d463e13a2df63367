"""The mechanisms of a result, in order and with their colours."""

from typing import TYPE_CHECKING

from aoiagents.figures.theme import mechanism_colours
from mechanisms.errors import InputError

if TYPE_CHECKING:
    from aoiagents.result import Result


def result_colours(result: "Result") -> dict[str, str]:
    """The colour of each mechanism that has rows in the result."""
    tables = (result.summary, result.history, result.strategies)
    labels = [label for table in tables for label in table["mechanism"].unique()]
    # Counting in those that have yet to run keeps a colour from changing while a run is watched.
    planned = [table.get("label") or table["kind"] for table in result.scenario.get("mechanisms", [])]
    colours = mechanism_colours([*labels, *planned])
    return {label: colours[label] for label in labels}


def bound_labels(result: "Result") -> set[str]:
    """The mechanisms that are told the true costs, under which reports mean nothing."""
    return set(result.summary["mechanism"][result.summary["needs_true_costs"].astype(bool)])


def check_mechanism(result: "Result", mechanism: str | None) -> None:
    """Refuse a label that a finished run does not have. In an unfinished one it may be yet to come."""
    labels = result.summary["mechanism"].tolist()
    if result.complete and mechanism is not None and mechanism not in labels:
        raise InputError(f"the run has no mechanism {mechanism!r}; choose one of {', '.join(labels)}")
