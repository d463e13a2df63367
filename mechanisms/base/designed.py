"""Mechanisms that are designed for a prior, and can be held to a budget.

A budget B on the expected payments P has a Lagrange multiplier: the destination minimises A + λP in place of
A + P, which multiplies every score by λ. The scores still rise with the report, so the truth stays dominant.
λ is the least number from 1 up at which P ≤ B. Where demand jumps, P may jump too, and so stay below B.
"""

import logging
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

from mechanisms.base.scoring import ScoreMechanism
from mechanisms.inputs.errors import InputError, positive_number
from mechanisms.market.beliefs import Belief, believed_market, believed_priors
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior

#: The largest virtual cost times this is still a float.
_MOST_MULTIPLIER = 1e50
_ROUNDING = 1e-14
#: Of the multiplier's logarithm.
_ACCURACY = 1e-11
_MOST_ITERATIONS = 200
#: Over more places than this, the search for a multiplier takes seconds, and tells how far it is.
_FEW_PLACES = 50

_log = logging.getLogger(__name__)


class DesignedMechanism(ScoreMechanism):
    belief: Belief = None
    #: The most that it may expect to pay, by its belief and its design channel.
    budget: float | None = None
    #: The same, if the constructor was given it. A subclass may have a `budget` of its own meaning.
    planned_budget: float | None = None

    def __init__(self, market: Market, belief: Belief, design_channel: Channel | None) -> None:
        super().__init__(market, design_channel=design_channel)
        self.belief = belief
        believed_priors(market, belief)

    @property
    def budget_multiplier(self) -> float:
        """What all scores are multiplied by to keep within the budget: 1 if none binds."""
        return self._multiplier

    @cached_property
    def _design_priors(self) -> Sequence[Prior]:
        return believed_priors(self.market, self.belief)

    def _keep_within(self, budget: float | None) -> None:
        """Call this last in the constructor."""
        if budget is not None:
            self.share_budget([self], budget)

    @classmethod
    def share_budget(cls, mechanisms: Sequence[Self], budget: float) -> None:
        """Give them the one multiplier that keeps their total within it. They must have no tables yet."""
        payments = [mechanism._payments_by_multiplier() for mechanism in mechanisms]
        multiplier = cls._least_multiplier(budget, payments, accuracy=_ACCURACY)
        for mechanism in mechanisms:
            mechanism._multiplier = multiplier
            mechanism.budget = mechanism.planned_budget = float(budget)

    def _payments_by_multiplier(self) -> Callable[[float], float]:
        return lambda multiplier: self._planned(_multiplier=multiplier)._expected_payments()

    def _planned(self, **changes: Any) -> Self:
        """A copy with nothing cached, in the market that the designer expects."""
        cls = type(self)
        market = believed_market(self.design_market, self.belief)
        kept = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(cls, name, None), cached_property)
        }
        planned = cls.__new__(cls)
        vars(planned).update(kept, market=market, design_channel=None, **changes)
        return planned

    @staticmethod
    def _least_multiplier(
        budget: float, payments: Sequence[Callable[[float], float]], accuracy: float
    ) -> float:
        budget = positive_number("budget", budget)
        excesses: dict[float, float] = {}

        def excess(log_multiplier: float) -> float:
            if log_multiplier not in excesses:
                total = sum(paid_at(math.exp(log_multiplier)) for paid_at in payments)
                excesses[log_multiplier] = total - budget * (1 + _ROUNDING)
                if len(payments) > _FEW_PLACES:
                    message = "fitting %d places to the budget of %g: the multiplier %.8g pays %.8g"
                    _log.info(message, len(payments), budget, math.exp(log_multiplier), total)
            return excesses[log_multiplier]

        low = high = 0.0
        most = math.log(_MOST_MULTIPLIER)
        while excess(high) > 0:
            if high == most:
                raise InputError(
                    f"budget ({budget:g}) cannot be met: the least rate at which the age cost is finite "
                    f"already takes payments of {budget + excess(high):.6g}; raise the budget above that"
                )
            low = high
            high = min(2 * high + 1, most)
        if high > 0:
            from scipy.optimize import brentq

            brentq(excess, low, high, xtol=accuracy, maxiter=_MOST_ITERATIONS)
        # The search may end on either side of a jump. Take the side within the budget, clear of rounding.
        least = min(trial for trial, over in excesses.items() if over <= 0)
        return math.exp(least + _ACCURACY) if least > 0 else 1.0
