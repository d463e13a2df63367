"""The lower bound: what the destination would pay if it knew the true costs."""

from mechanisms.naive import Naive


class CompleteInfo(Naive):
    """The naive rule given the true costs: a lower bound on the cost, which no real destination has.

    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    needs_true_costs = True
    truthful = None
    dominant_strategy = None
