"""The records through which the round loop and the learning rules talk."""

import numpy as np

#: The learning rules. An external source reports from Python: a user's learner, a cartel, an RL agent.
(
    EXTERNAL,
    FORMULA,
    HEDGE,
    FICTITIOUS_PLAY,
    REGRET_MATCHING,
    BANDIT,
    Q_LEARNING,
    TABULAR_Q,
    ROTH_EREV,
    POLICY_GRADIENT,
    IMITATE,
) = range(11)

#: The kinds of feedback, in the order of `observation.FEEDBACK`.
NONE, OWN, MARKET, COUNTERFACTUAL, NEIGHBOURS, REPORTS = range(6)

#: A learner that remembers the last price knows which of so many equal bands of all reports held it.
PRICE_BANDS = 4


def record(whole: str, real: str) -> np.dtype:
    """A structured type with these names of whole-number and of real fields."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


#: What is fixed about a source. A `_start` is a position in an array that all sources share. `grid` and
#: `bins` count its reports and its bins of cost, and `low` and `high` are its report range. The last
#: names of each kind are learners' options.
SOURCE = record(
    "rule feedback grid grid_start bins bins_start memory_start memory_end feedback_start "
    "neighbours neighbours_start levels period degree",
    "low high levels_per_unit learning_rate discount exploration forgetting mutation",
)

#: A source's part in the current round. `draw` is its uniform random number, `choice` its report's index.
TURN = record("choice", "cost draw report rate payment")
