"""The records through which the round loop and the learning rules talk."""

import numpy as np

#: Where a source's reports come from: from outside the loop (a cartel, an RL agent), from a formula that
#: NumPy has worked out for a block of rounds, or from a learner that the loop calls, compiled or in Python.
OUTSIDE, FORMULA, COMPILED, PYTHON = range(4)

#: What a learner's entry points return, unless it is the index of a report.
FAILED = -1
UNCHANGED, CHANGED = 0, 1

#: The kinds of feedback, in the order of `observation.FEEDBACK`.
NONE, OWN, MARKET, COUNTERFACTUAL, NEIGHBOURS, REPORTS = range(6)

#: A learner that remembers the last price knows which of so many equal bands of all reports held it.
PRICE_BANDS = 4


def record(whole: str, real: str) -> np.dtype:
    """A structured type with these names of whole-number and of real fields."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


#: What is fixed about a source. A `_start` is a position in an array that all sources share. `grid` counts
#: its candidate reports, and `on_grid` says whether it keeps to them. `told` is the length of its rows of
#: feedback. `low` and `high` are its report range.
SOURCE = record(
    "player is_built_in feedback on_grid grid grid_start told feedback_start neighbours_start levels",
    "low high levels_per_unit",
)

#: A source's part in the current round. `draw` is its uniform random number, `choice` its report's index.
TURN = record("choice", "cost draw report rate payment")

#: The addresses of one learner's attributes and of its entry points.
#: `busy` says which of the two is being called, so that a failure can be traced.
CALL = record("learner report learn busy", "")
IDLE, REPORTING, LEARNING, OUT_OF_RANGE = range(4)
