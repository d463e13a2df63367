"""A trial sets a source's truthful report beside one misreport. Each check reads a gain from the two.

With the cost c, and the rate f and payment h at the truth and at the misreport b:

    dominant_strategy   (h_b − c f_b) − (h_c − c f_c)   what the lie earns
    ex_post_rational    c f_c − h_c                     what staying out would save
    monotone            f_b − f_c, for b above c        the rate that a higher report adds
    feasible            max(f_c − cap, −f_c)            the rate beyond its limits; `feasibility` has this one
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mechanisms.numerics.arrays import Array, Indices

DOMINANT = "dominant_strategy"
EX_POST = "ex_post_rational"
MONOTONE = "monotone"
FEASIBLE = "feasible"
LONG_RUN = "long_run_truthful"
#: The checks whose gain is a rate.
OF_RATES = (MONOTONE, FEASIBLE)
#: The checks that need a misreport.
WITH_MISREPORT = (DOMINANT, MONOTONE)
#: A gain counts if it exceeds this share of the amounts whose difference it is.
TOLERANCE = 1e-7
#: It must also exceed this share of the market's usual amounts, since 0 may be computed as 1e-17.
FLOOR = 1e-9


@dataclass(frozen=True)
class Trials:
    #: Shape (trials, sources). Each trial's own source has its true cost there. A cost below the range of
    #: reports is cleared as the lowest report, which is the nearest to the truth.
    profiles: Array
    sources: Indices
    misreports: Array

    @classmethod
    def of(cls, rivals: Array, sources: Any, costs: Any, misreports: Any) -> Self:
        """Trials against `rivals`, whose own columns are ignored. The rest may be scalars."""
        count = len(rivals)
        profiles = np.array(rivals)
        sources = np.broadcast_to(sources, count)
        profiles[np.arange(count), sources] = costs
        return cls(profiles, sources, np.broadcast_to(misreports, count))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            profiles=np.concatenate([part.profiles for part in parts]),
            sources=np.concatenate([part.sources for part in parts]),
            misreports=np.concatenate([part.misreports for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Any) -> Self:
        return type(self)(self.profiles[rows], self.sources[rows], self.misreports[rows])

    @property
    def costs(self) -> Array:
        return self.profiles[np.arange(len(self)), self.sources]

    def own_reports(self, check: str) -> Array:
        """A row for each trial: the truth, and then the misreport if the check has one."""
        if check in WITH_MISREPORT:
            return np.column_stack([self.costs, self.misreports])
        return self.costs[:, None]


def gain_and_stake(check: str, cost: Array, truth: Array, lie: Array) -> tuple[Array, Array]:
    """The gain, and the largest amount in it. `truth` and `lie` stack the rate and the payment."""
    true_rate, true_payment = truth
    lying_rate, lying_payment = lie
    rate = np.maximum(np.abs(true_rate), np.abs(lying_rate))
    if check == MONOTONE:
        return lying_rate - true_rate, rate
    payment = np.maximum(np.abs(true_payment), np.abs(lying_payment))
    stake = np.maximum(cost * rate, payment)
    if check == EX_POST:
        return cost * true_rate - true_payment, stake
    return (lying_payment - true_payment) - cost * (lying_rate - true_rate), stake
