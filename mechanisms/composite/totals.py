"""From the figures of each place to those of the whole market."""

import math
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from mechanisms.market.outcome import Estimate, ExpectedOutcome, add_estimates
from mechanisms.market.places import Place

#: These add up over the places. Any other figure is averaged over them, by their weights.
_ADDITIVE = ("cost", "payments", "total_rate")


def whole_outcome(places: Sequence[Place], outcomes: Sequence[ExpectedOutcome]) -> ExpectedOutcome:
    figures = {}
    for field in fields(ExpectedOutcome):
        by_place = [getattr(outcome, field.name) for outcome in outcomes]
        adds_up = field.name in _ADDITIVE
        figures[field.name] = add_estimates(by_place) if adds_up else mean_over(places, by_place)
    return ExpectedOutcome(**figures)


def mean_over(places: Sequence[Place], figures: Sequence[float]) -> Estimate:
    """The mean of a figure over the places at which it is defined, by their weights."""
    defined = [index for index, figure in enumerate(figures) if not math.isnan(figure)]
    if not defined:
        return Estimate(math.nan)
    weights = np.array([places[index].weight for index in defined])
    return add_estimates([figures[index] for index in defined], list(weights / weights.sum()))
