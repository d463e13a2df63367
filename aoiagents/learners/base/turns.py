"""A learner's two steps of a round in Python, with the user's line for whatever goes wrong."""

from typing import Any, NoReturn

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.kernels import Record
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from aoiagents.plugins.loading import describe_failure
from aoiagents.plugins.rule_lines import user_paths
from mechanisms import InputError, Source
from mechanisms.numerics.arrays import Array


def choose(learner: GridLearner, turn: Record) -> int:
    """The index of its report."""
    try:
        learner.choice = choice = int(learner.choose(turn["cost"], turn["draw"]))
    except Exception as error:
        raise failure(learner, f"in choose, given the cost {turn['cost']:g}", error) from error
    if not 0 <= choice < len(learner.candidates):
        refuse(learner, f"chose the index {choice}; choose from 0 to {len(learner.candidates) - 1}")
    return choice


def report(learner: Learner, turn: Record) -> int:
    """Puts its report in the turn. The loop checks the range."""
    turn["report"] = _reports(learner, np.array((turn["cost"],)))[0]
    return 0


def learn(learner: Learner, observed: Observation, state: int) -> int:
    """Returns whether its greedy play changed."""
    is_grid = isinstance(learner, GridLearner)
    own: Any = learner
    if is_grid and own.remembers:
        own.previous_state = own.state
        own.state = state
    try:
        learner.learn(observed)
    except Exception as error:
        when = f"in learn, given cost={observed.cost:g} and report={observed.report:g}"
        hint = f"\nWhat the feedback {learner.feedback!r} does not cover is None; declare another."
        raise failure(learner, when, error, hint if "NoneType" in str(error) else "") from error
    return records.CHANGED if is_grid and own.greedy_changed else records.UNCHANGED


def observation(feedback: str, turn: Record, total: float, price: float, rows: Array) -> Observation:
    """What the feedback declares, and no more. `rows` are its two rows in `State.feedback`."""
    own = (turn["cost"], turn["report"], turn["rate"], turn["payment"])
    if feedback == "market":
        return Observation(*own, total_rate=total, price=price)
    if feedback == "counterfactual":
        return Observation(*own, rates=rows[0].copy(), payments=rows[1].copy())
    if feedback == "neighbours":
        return Observation(*own, neighbour_payoffs=rows[0].copy(), neighbour_markups=rows[1].copy())
    if feedback == "reports":
        return Observation(*own, reports=rows[0].copy())
    return Observation(*own)


def checked_reports(learner: Learner, source: Source, costs: Array) -> Array:
    reports = _reports(learner, costs.copy())
    check_range(learner, source, reports, costs)
    return reports


def check_range(learner: Learner, source: Source, reports: Array, costs: Array | None = None) -> None:
    """Without `costs`, they are its candidates."""
    low = source.report_low
    high = source.report_high
    inside = (reports >= low) & (reports <= high) & (reports > 0)
    if inside.all():
        return
    at = inside.argmin()
    found = f"has the candidate {float(reports[at])!r}"
    if costs is not None:
        found = f"reported {float(reports[at])!r} at the cost {float(costs[at])!r}"
    refuse(learner, f"{found}; keep reports above 0 and from {low:g} to {high:g}, with numpy.clip")


def failure(learner: Learner, when: str, error: BaseException, hint: str = "") -> InputError:
    cls = type(learner)
    return InputError(
        f"the learner {cls.__name__} failed {when}: {describe_failure(error, user_paths(cls))}{hint}"
    )


def refuse(learner: Learner, problem: str) -> NoReturn:
    raise InputError(f"the learner {type(learner).__name__} {problem}")


def _reports(learner: Learner, costs: Array) -> Array:
    """The learner may change `costs`."""
    shape = costs.shape
    first = costs[0]
    try:
        reports = np.asarray(learner.report(costs), dtype=float)
    except Exception as error:
        raise failure(learner, f"in report, given {_given(shape[0], first)}", error) from error
    if reports.shape != shape:
        given = _given(shape[0], first)
        refuse(
            learner,
            f"returned the shape {reports.shape} for {given}; return an array with a report for each cost",
        )
    return reports


def _given(count: int, first: float) -> str:
    return f"the cost {first:g}" if count == 1 else f"an array of {count:,} costs"
